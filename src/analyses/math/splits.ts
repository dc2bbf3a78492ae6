// Tests a column for one value in all but a few rows, with no value known. A hash deals all numbers to two sides, in fixed
// ways. If both sides of one split have minRows rows, no value is shared by all but a few, whichever sites hold the rows.
import { type Decimal, keyOf } from '../../tables/cells/numbers.js'
import { sidesOf } from '../../tables/cells/splits.js'

/** Two values fall on the same side of all splits once in 2^32. They then count as one. */
export const SPLITS = 32
export const SIDES = 2 * SPLITS

/** One site's rows on each side of each split. A test needs no count beyond minRows, so counting stops there. */
export class Splits {
  readonly counts = Array<number>(SIDES).fill(0)
  readonly #minRows: number
  /** How often each value has been counted. It stays short, as a few dozen values fill every side. */
  readonly #seen = new Map<string, number>()
  #unfilled: number

  constructor(minRows: number) {
    this.#minRows = minRows
    this.#unfilled = minRows > 1 ? SIDES : 0
  }

  add(value: Decimal): void {
    if (this.#unfilled === 0) return
    const key = keyOf(value)
    const seen = this.#seen.get(key) ?? 0
    if (seen === this.#minRows) return
    this.#seen.set(key, seen + 1)
    const sides = sidesOf(key)
    for (let split = 0; split < SPLITS; split++) {
      const side = 2 * split + (sides[split] ?? 0)
      const count = this.counts[side] ?? 0
      if (count === this.#minRows) continue
      this.counts[side] = count + 1
      if (count + 1 === this.#minRows) this.#unfilled--
    }
  }
}

/** Whether some split has two large sides. The flags of the sides, with 0 as small, begin at `first`. */
export function isVaried(small: readonly boolean[], first: number): boolean {
  for (let side = first; side < first + SIDES; side += 2) if (!small[side] && !small[side + 1]) return true
  return false
}
