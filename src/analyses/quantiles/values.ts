// One site's numbers, as whole numbers in units of 10^−DECIMALS.
import { setImmediate } from 'node:timers/promises'
import { at } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import { invalidData } from '../../tables/errors.js'
import type { SiteTally } from '../define/tally.js'
import { NO_VALUE } from '../define/tally.js'
import { divideRounded } from '../math/fraction.js'

export const DECIMALS = 20
export const DIGITS = 18
/** Every value is nearer to zero than this, which is below 2^127. */
export const LIMIT = powerOfTen(DIGITS + DECIMALS)

const ROWS_BETWEEN_PAUSES = 1 << 16

export class Values {
  count = 0
  /** For each value, its bits from 64 up, and then the lower ones. */
  #words = new BigInt64Array(1024)

  push(value: bigint): void {
    if (2 * this.count === this.#words.length) {
      const grown = new BigInt64Array(2 * this.#words.length)
      grown.set(this.#words)
      this.#words = grown
    }
    this.#words[2 * this.count] = value >> 64n
    this.#words[2 * this.count++ + 1] = value
  }

  async each(visit: (value: bigint) => void): Promise<void> {
    for (let i = 0; i < this.count; i++) {
      if ((i + 1) % ROWS_BETWEEN_PAUSES === 0) await setImmediate()
      visit((at(this.#words, 2 * i) << 64n) + BigInt.asUintN(64, at(this.#words, 2 * i + 1)))
    }
  }
}

export function tallyValues(): SiteTally<Values> {
  const data = new Values()
  let rounded = 0
  let firstRounded = ''
  return {
    add([cell], place) {
      if (typeof cell !== 'object') return NO_VALUE
      const { digits, scale } = cell
      if (scale > DECIMALS && rounded++ === 0) firstRounded = place(0)
      const value =
        scale > DECIMALS
          ? divideRounded(digits, powerOfTen(scale - DECIMALS))
          : digits * powerOfTen(DECIMALS - scale)
      if (value >= LIMIT || value <= -LIMIT)
        throw invalidData(
          place(0),
          `the number has more than ${DIGITS} digits before the point. Correct it, or use a larger unit.`,
        )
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
