// Private counts, sums, means and variances, in one round.
//
// With the value scaled to u from −1 to 1, a row adds (u/√2, u²/√2, 1 − u²). Its squared length is convex in u², and
// is 1 at both ends. That leaves less noise in every figure than giving the three sums a third of ρ each.
import { at } from '../../../protocols/base/errors.js'
import type { Estimate } from '../result/estimate.js'
import { around, quotientOf } from './estimates.js'
import type { Bounds, PrivatePool } from './pool.js'
import { bySeries, countSeries, eachValue, type Series } from './series.js'

export interface Moments {
  readonly count: Estimate
  readonly sum: Estimate
  readonly mean: Estimate
  readonly variance: Estimate
  readonly sd: Estimate
}

const SUMS = 3

/** The deviations in a count and in Σu, as multiples of that in a total with a sensitivity of 1. */
export const momentsNoise = (columns: number): { count: number; sum: number } => ({
  count: Math.sqrt(3 * columns),
  sum: Math.sqrt(2 * columns),
})

const mapped = ({ value, lower, upper }: Estimate, map: (each: number) => number): Estimate => ({
  value: value === null ? null : map(value),
  lower: lower === null ? null : map(lower),
  upper: upper === null ? null : map(upper),
})

/** Σ(u − mean)² / (n − 1). `noise` is the variance in each of a series' three totals. */
function varianceOf(n: number, sum: number, squares: number, mean: Estimate, noise: number): Estimate {
  const centre = mean.value ?? 0
  // The sample variance of values from −1 to 1 is at most n / (n − 1).
  const fewest = Math.max(2, around(n, Math.sqrt(3 * noise)).lower ?? 0)
  const most = fewest / (fewest - 1)
  // The top is Σu²·(1 + centre²) − 2·centre·Σu + Σ(1 − u²)·centre², whose three noises are independent.
  const { value, lower, upper } = quotientOf(
    {
      top: squares - 2 * centre * sum + centre ** 2 * n,
      bottom: n - 1,
      topVariance: noise * (2 * (1 + centre ** 2) ** 2 + 8 * centre ** 2 + centre ** 4),
      bottomVariance: 3 * noise,
      covariance: noise * (2 + 3 * centre ** 2),
    },
    0,
    most,
  )
  // Squares about a centre that is off the true mean are too large by the square of that gap.
  const gap = Math.max(centre - (mean.lower ?? -1), (mean.upper ?? 1) - centre)
  // Where the noise has taken the estimate to 0, it would pass for a column with one value.
  return {
    value: value === 0 && noise > 0 ? null : value,
    lower: Math.max(0, (lower ?? 0) - most * gap ** 2),
    upper,
  }
}

function momentsOf(totals: readonly number[], deviation: number, { min, max }: Bounds): Moments {
  const sum = at(totals, 0) * Math.SQRT2
  const squares = at(totals, 1) * Math.SQRT2
  const n = squares + at(totals, 2)
  const noise = deviation ** 2
  const middle = (min + max) / 2
  const half = (max - min) / 2
  const mean = quotientOf(
    { top: sum, bottom: n, topVariance: 2 * noise, bottomVariance: 3 * noise, covariance: 0 },
    -1,
    1,
  )
  const variance = mapped(varianceOf(n, sum, squares, mean, noise), (each) => each * half ** 2)
  return {
    count: around(n, Math.sqrt(3 * noise)),
    sum: around(middle * n + half * sum, Math.sqrt(noise * (3 * middle ** 2 + 2 * half ** 2))),
    mean: mapped(mean, (each) => middle + half * each),
    variance,
    sd: mapped(variance, Math.sqrt),
  }
}

/** The figures of each series. They are those of the values once they are moved within their bounds. */
export async function privateMoments(
  pool: PrivatePool,
  series: Series,
): Promise<{ moments: Moments[]; countDeviation: number }> {
  const { columns } = series
  const sums = await pool.sum({
    step: 'pooling',
    length: SUMS * countSeries(series),
    sensitivity: Math.sqrt(columns.length),
    row: (cells, add) =>
      eachValue(series, cells, (index, place) => {
        const u = 2 * place - 1
        add(SUMS * index, u * Math.SQRT1_2)
        add(SUMS * index + 1, u * u * Math.SQRT1_2)
        add(SUMS * index + 2, 1 - u * u)
      }),
  })
  const moments = bySeries(series, sums).map(({ column, totals, deviation }) =>
    momentsOf(totals, deviation, at(columns, column).bounds),
  )
  return { moments, countDeviation: sums.deviation * Math.sqrt(3) }
}
