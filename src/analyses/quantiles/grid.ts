// The points at which a search looks. They depend on no data, and favour the round numbers that data has.
import { powerOfTen } from '../../tables/cells/numbers.js'
import { DECIMALS, DIGITS } from './values.js'

export const rising = (points: Iterable<bigint>): bigint[] =>
  [...new Set(points)].sort((a, b) => (a < b ? -1 : 1))

const powersOf = (first: number, last: number): bigint[] =>
  Array.from({ length: last - first + 1 }, (_, i) => powerOfTen(DECIMALS + first + i))

const POWERS = [0n, ...powersOf(-DECIMALS, DIGITS - 1).flatMap((power) => [-power, power])]

/** Where a search starts: every first digit from 0.01 to 900,000, their sizes below 0, and either side of 0 itself. */
export const FIRST_POINTS = rising([
  -1n,
  0n,
  ...powersOf(-2, 5).flatMap((power) => [
    -power,
    ...Array.from({ length: 9 }, (_, i) => BigInt(i + 1) * power),
  ]),
])

/** The least of 1, 2, 5, 10, 20, … that divides a width into so many parts or fewer. */
function strideOf(width: bigint, parts: number): bigint {
  for (let power = 1n; ; power *= 10n)
    for (const stride of [power, 2n * power, 5n * power]) if (stride * BigInt(parts) >= width) return stride
}

/**
 * Points above `low` and below `high`: the powers of ten, and round numbers that make up to so many parts. The number
 * just below each of those is a point too, so that a value which is a round number is found at once.
 */
export function pointsBetween(low: bigint, high: bigint, parts: number): bigint[] {
  const stride = strideOf(high - low - 1n, parts)
  const points = [...POWERS]
  for (let point = (low / stride) * stride; point <= high; point += stride) points.push(point - 1n, point)
  return rising(points.filter((point) => low < point && point < high))
}
