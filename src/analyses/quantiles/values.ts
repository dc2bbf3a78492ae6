// One site's numbers, as whole numbers in units of 10^−DECIMALS.
import { setImmediate } from 'node:timers/promises'
import type { MheError } from '../../../protocols/base/errors.js'
import { type Decimal, powerOfTen } from '../../tables/cells/numbers.js'
import { invalidData } from '../../tables/errors.js'
import type { SiteTally } from '../define/tally.js'
import { NO_VALUE } from '../define/tally.js'
import { exceeds, roundedTo } from '../math/moments.js'

export const DECIMALS = 20
export const DIGITS = 18
/** Every value is nearer to zero than this, which is below 2^127. */
export const LIMIT = powerOfTen(DIGITS + DECIMALS)

/** Sorting so many holds nothing up for long. */
const BLOCK_ROWS = 1 << 16

/** A block has, for each value, its bits from 64 up and then the lower ones. */
const valueIn = (block: BigInt64Array, row: number): bigint =>
  ((block[2 * row] ?? 0n) << 64n) + BigInt.asUintN(64, block[2 * row + 1] ?? 0n)

export class Values {
  count = 0
  /** Each is sorted. */
  readonly #blocks: BigInt64Array[] = []
  #pending: bigint[] = []

  /** The number has at most DIGITS digits before the point, and DECIMALS after it. */
  push({ digits, scale }: Decimal): void {
    this.count++
    if (this.#pending.push(digits * powerOfTen(DECIMALS - scale)) === BLOCK_ROWS) this.#flush()
  }

  /** How many values are at or below this one. */
  upTo(value: bigint): number {
    this.#flush()
    let count = 0
    for (const block of this.#blocks) {
      let from = 0
      for (let to = block.length / 2; from < to; ) {
        const middle = (from + to) >> 1
        if (valueIn(block, middle) <= value) from = middle + 1
        else to = middle
      }
      count += from
    }
    return count
  }

  async each(visit: (value: bigint) => void): Promise<void> {
    this.#flush()
    for (const block of this.#blocks) {
      for (let row = 0; row < block.length / 2; row++) visit(valueIn(block, row))
      await setImmediate()
    }
  }

  #flush(): void {
    if (this.#pending.length === 0) return
    const block = new BigInt64Array(2 * this.#pending.length)
    for (const [row, value] of this.#pending.sort((a, b) => (a < b ? -1 : Number(a > b))).entries()) {
      block[2 * row] = value >> 64n
      block[2 * row + 1] = value
    }
    this.#blocks.push(block)
    this.#pending = []
  }
}

export const tooLarge = (place: string): MheError =>
  invalidData(
    place,
    `the number has more than ${DIGITS} digits before the point. Correct it, or use a larger unit.`,
  )

export function tallyValues(): SiteTally<Values> {
  const data = new Values()
  let rounded = 0
  let firstRounded = ''
  return {
    add([cell], place) {
      if (typeof cell !== 'object') return NO_VALUE
      const value = roundedTo(cell, DECIMALS)
      if (exceeds(value, DIGITS)) throw tooLarge(place(0))
      if (cell.scale > DECIMALS && rounded++ === 0) firstRounded = place(0)
      data.push(value)
      return undefined
    },
    finish: () => ({
      data,
      notes:
        rounded > 0
          ? [`${rounded} number(s) are rounded to ${DECIMALS} decimals. The first is at ${firstRounded}.`]
          : [],
    }),
  }
}
