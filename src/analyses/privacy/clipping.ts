// Adds up one site's rows in integers, so that no row moves the total by more than a stated length.
// That holds whatever an analysis makes of a row: its numbers are rounded first, and then clipped.
import { setImmediate } from 'node:timers/promises'
import { at } from '../../../protocols/base/errors.js'
import type { Tallied } from '../define/excluded.js'
import type { PrivateRow, Rows } from './rows.js'

/** Why a row adds nothing. */
export type Exclusion = 'missing' | 'unlisted'

/** Adds a number to the row's vector, which starts as zeros. */
export type Add = (position: number, value: number) => void

export interface RowSums {
  /** For the progress. */
  readonly step: string
  readonly length: number
  /** Δ: the most that one row's vector can have in Euclidean length. A longer one is shortened. */
  readonly sensitivity: number
  /**
   * Makes one row's vector, from that row alone, or says why the row is left out. What is no finite number counts as 0,
   * and a row on which it throws counts as missing.
   */
  row(cells: PrivateRow, add: Add): Exclusion | undefined
}

/** These counts of rows follow the analysis's own totals. Such a row adds nothing else, so they cost no privacy. */
export const EXCLUSIONS = ['filtered', 'missing', 'unlisted'] as const

/** Δ is up to 2^24 units, so a double holds a row's squared length, and the sums of a batch, exactly. */
const UNIT_BITS = 24
const BATCH_ROWS = 1 << 16

export interface Scale {
  /** The integer that stands for 1. It is a power of two, so counts are exact. */
  readonly unit: number
  /** The most that the squares of a row's integers add up to. */
  readonly limit: number
  /** What a row that is left out adds to its count: the most that the limit allows. */
  readonly whole: number
}

export function scaleOf(sensitivity: number): Scale {
  let unit = 1
  while (sensitivity * unit <= 2 ** (UNIT_BITS - 1)) unit *= 2
  while (sensitivity * unit > 2 ** UNIT_BITS) unit /= 2
  const length = sensitivity * unit
  return { unit, limit: Math.ceil(length * length), whole: Math.floor(length) }
}

/** One row's vector. Most are sparse, so it lists the positions in use. */
class RowVector {
  readonly #values: Float64Array
  readonly #isUsed: Uint8Array
  readonly #used: number[] = []

  constructor(length: number) {
    this.#values = new Float64Array(length)
    this.#isUsed = new Uint8Array(length)
  }

  readonly add: Add = (position, value) => {
    if (!Number.isInteger(position) || !Number.isFinite(value) || this.#isUsed[position] === undefined) return
    if (this.#isUsed[position] === 0) this.#used.push(position)
    this.#isUsed[position] = 1
    this.#values[position] = at(this.#values, position) + value
  }

  /** Adds it to `totals`, in units and within the limit. */
  addTo(totals: Float64Array, { unit, limit, whole }: Scale): void {
    let squares = this.#change((value) => Math.max(-whole, Math.min(whole, Math.round(value * unit))))
    while (squares > limit) {
      const factor = Math.sqrt(limit / squares) * (1 - Number.EPSILON)
      squares = this.#change((value) => Math.trunc(value * factor))
    }
    for (const position of this.#used) totals[position] = at(totals, position) + at(this.#values, position)
  }

  clear(): void {
    for (const position of this.#used) {
      this.#values[position] = 0
      this.#isUsed[position] = 0
    }
    this.#used.length = 0
  }

  /** It gives the new sum of squares. */
  #change(change: (value: number) => number): number {
    let squares = 0
    for (const position of this.#used) {
      const value = change(at(this.#values, position))
      this.#values[position] = value
      squares += value * value
    }
    return squares
  }
}

/** The site's totals in units, and then its counts of EXCLUSIONS. They have no noise yet. */
export async function clippedSums({ data: rows, flow }: Tallied<Rows>, sums: RowSums): Promise<bigint[]> {
  const scale = scaleOf(sums.sensitivity)
  const vector = new RowVector(sums.length)
  const batch = new Float64Array(sums.length + EXCLUSIONS.length)
  let totals = Array.from(batch, () => 0n)
  totals[sums.length] = BigInt(flow.filtered) * BigInt(scale.whole)
  function exclusionOf(row: PrivateRow): Exclusion | undefined {
    try {
      return sums.row(row, vector.add)
    } catch {
      return 'missing'
    }
  }
  for (let start = 0; start < rows.count; start += BATCH_ROWS) {
    if (start > 0) await setImmediate()
    for (let i = start; i < Math.min(rows.count, start + BATCH_ROWS); i++) {
      const exclusion = exclusionOf(rows.get(i))
      if (exclusion === 'missing' || exclusion === 'unlisted') {
        const position = sums.length + EXCLUSIONS.indexOf(exclusion)
        batch[position] = at(batch, position) + scale.whole
      } else vector.addTo(batch, scale)
      vector.clear()
    }
    totals = totals.map((total, position) => total + BigInt(at(batch, position)))
    batch.fill(0)
  }
  return totals
}
