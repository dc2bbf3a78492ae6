// Fixed ways to deal all values to two sides, which every site follows alike without knowing the others' values.
import { hash } from '../../../protocols/base/hash.js'

/** The side, 0 or 1, that a value is on in each of 64 splits. `key` is the value's one spelling. */
export const sidesOf = (key: string): number[] =>
  Array.from(hash('regression-split', key), (digit) => Number.parseInt(digit, 16) & 1)
