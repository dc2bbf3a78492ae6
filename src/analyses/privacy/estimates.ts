// Intervals from noisy sums. All that is here works on what has been opened, and so costs no privacy.
import { at } from '../../../protocols/base/errors.js'
import type { Estimate } from '../result/estimate.js'

/** A 95% interval reaches this many deviations to either side. */
export const Z_95 = 1.959963984540054

export const clamp = (value: number, min: number, max: number): number => Math.max(min, Math.min(max, value))

/** For a figure whose noise is normal. */
export const around = (value: number, deviation: number): Estimate => ({
  value,
  lower: value - Z_95 * deviation,
  upper: value + Z_95 * deviation,
})

/** The half-width of such an interval, for a sentence. */
export const reachOf = (deviation: number): string =>
  `±${Number((Z_95 * deviation).toPrecision(2)).toLocaleString('en-US', { maximumSignificantDigits: 2 })}`

export interface Quotient {
  readonly top: number
  readonly bottom: number
  /** Of the noises in the two. */
  readonly topVariance: number
  readonly bottomVariance: number
  readonly covariance: number
}

/**
 * Fieller's interval for a quotient that is known to lie from `min` to `max`: each q for which top − q·bottom could be
 * noise alone. There is no value where the bottom could be 0.
 */
export function quotientOf(quotient: Quotient, min: number, max: number): Estimate {
  const { top, bottom, topVariance, bottomVariance, covariance } = quotient
  // (top − q·bottom)² ≤ z²·Var(top − q·bottom) is a·q² − 2b·q + c ≤ 0.
  const a = bottom ** 2 - Z_95 ** 2 * bottomVariance
  const b = top * bottom - Z_95 ** 2 * covariance
  const c = top ** 2 - Z_95 ** 2 * topVariance
  if (bottom <= 0 || a <= 0) return { value: null, lower: min, upper: max }
  const root = Math.sqrt(Math.max(0, b * b - a * c))
  return {
    value: clamp(top / bottom, min, max),
    lower: clamp((b - root) / a, min, max),
    upper: clamp((b + root) / a, min, max),
  }
}

/** The nearest list, by least squares, that never falls and is never below 0. It pools adjacent violators. */
export function rising(values: readonly number[]): number[] {
  const blocks: { mean: number; size: number }[] = []
  for (const value of values) {
    let block = { mean: value, size: 1 }
    while (blocks.length > 0 && at(blocks, blocks.length - 1).mean > block.mean) {
      const before = blocks.pop() ?? block
      const size = before.size + block.size
      block = { mean: (before.mean * before.size + block.mean * block.size) / size, size }
    }
    blocks.push(block)
  }
  return blocks.flatMap(({ mean, size }) => Array<number>(size).fill(Math.max(0, mean)))
}

/** Entry i is the total of the counts up to and with i. */
export function runningTotals(counts: readonly number[]): number[] {
  let sum = 0
  return counts.map((count) => {
    sum += count
    return sum
  })
}
