// Private quantiles, from noisy counts of the rows up to each of some cuts. It takes two rounds.
//
// The first has many even cuts, and finds roughly where each quantile lies. The second has few cuts, all in those
// stretches, and so less noise. An interval ends at cuts that the counts show to be on either side of the quantile.
import { at } from '../../../protocols/base/errors.js'
import { total } from '../math/counting.js'
import type { Estimate } from '../result/estimate.js'
import { around, clamp, rising, runningTotals } from './estimates.js'
import type { Bounds, PrivatePool } from './pool.js'
import { bySeries, countSeries, cutsBelow, eachValue, type Series } from './series.js'
import { addToTree, countsOfTree, treeSensitivity, varianceOfLead } from './tree.js'

/** Of the two rounds. */
export const QUANTILE_SHARES = [1, 3] as const

const FIRST_CELLS = 1024
/** The rounds' intervals miss with the chances 0.5% and 4.5%, so both hold with 95% or more. */
const FIRST_Z = 2.807034
const SECOND_Z = 2.004655

const secondCells = (quantiles: number): number => (quantiles === 1 ? 16 : quantiles <= 3 ? 32 : 64)

/** The usual deviation in a quantile's rank, as a multiple of that in a second round's total with a sensitivity of 1. */
export function rankNoise(quantiles: number): number {
  const cells = secondCells(quantiles)
  return treeSensitivity(cells) * Math.sqrt(Math.log2(cells) / 12)
}

/** What a round shows of one series. All values are places from 0 to 1. */
interface Ranks {
  readonly column: number
  /** The upper end of each cell, rising. The last is 1. */
  readonly ends: readonly number[]
  /** The noisy number of rows up to and with each end. */
  readonly upTo: readonly number[]
  readonly count: number
  /** Of each of the tree's totals, and so of `count`. */
  readonly deviation: number
}

type Stretch = readonly [number, number]

/** `ends` has a list for each column, all of one length. */
async function measure(
  pool: PrivatePool,
  step: string,
  series: Series,
  ends: readonly (readonly number[])[],
): Promise<Ranks[]> {
  const cells = at(ends, 0).length
  const sums = await pool.sum({
    step,
    length: cells * countSeries(series),
    sensitivity: treeSensitivity(cells) * Math.sqrt(series.columns.length),
    row: (row, add) =>
      eachValue(series, row, (i, place) =>
        addToTree(add, i * cells, cells, cutsBelow(at(ends, i % ends.length), place)),
      ),
  })
  return bySeries(series, sums).map(({ column, totals, deviation }) => ({
    column,
    ends: at(ends, column),
    upTo: runningTotals(countsOfTree(totals)),
    count: at(totals, 0),
    deviation,
  }))
}

/**
 * R's quantile has the rank r = 1 + (n − 1)·p. It is above a cut that has r − 1 rows or fewer, and not above one with r.
 * The cuts are tested from each end inwards until one is in doubt, so that the many tests err no more often than one.
 */
function stretchOf({ ends, upTo, count, deviation }: Ranks, p: number, z: number): Stretch {
  const surplus = (i: number): number => at(upTo, i) - (count - 1) * p
  const margin = (i: number): number => z * deviation * Math.sqrt(varianceOfLead(ends.length, i + 1, p))
  let low = -1
  while (low < ends.length - 2 && surplus(low + 1) < -margin(low + 1)) low++
  let high = ends.length - 1
  while (high > low + 1 && surplus(high - 1) - 1 > margin(high - 1)) high--
  return [ends[low] ?? 0, at(ends, high)]
}

/** Where a total that rises evenly within each cell reaches a level. */
function placeOf(ends: readonly number[], totals: readonly number[], level: number): number {
  const cell = Math.min(ends.length - 1, cutsBelow(totals, level))
  const before = totals[cell - 1] ?? 0
  const start = ends[cell - 1] ?? 0
  const rise = at(totals, cell) - before
  return start + (at(ends, cell) - start) * (rise > 0 ? clamp((level - before) / rise, 0, 1) : 0.5)
}

/** The second round's ends for one column's series. Each quantile's stretch gets as many, of which most follow its rows and the rest its width. */
function closerEnds(series: readonly Ranks[], probabilities: readonly number[]): number[] {
  const { ends } = at(series, 0)
  const cells = secondCells(series.length * probabilities.length)
  const weights = ends.map(() => 0)
  const stretches = series.flatMap((ranks) => {
    const smooth = rising(ranks.upTo)
    return probabilities.map((p) => [smooth, ...stretchOf(ranks, p, FIRST_Z)] as const)
  })
  for (const [smooth, low, high] of stretches) {
    const first = Math.round(low * FIRST_CELLS)
    const last = Math.round(high * FIRST_CELLS) - 1
    const rows = at(smooth, last) - (smooth[first - 1] ?? 0)
    for (let cell = first; cell <= last; cell++) {
      const byRows = rows > 0 ? (at(smooth, cell) - (smooth[cell - 1] ?? 0)) / rows : 0
      weights[cell] = Math.max(at(weights, cell), 0.75 * byRows + 0.25 / (last - first + 1))
    }
  }
  const running = runningTotals(weights)
  const cuts = Array.from({ length: cells - 1 }, (_, i) =>
    placeOf(ends, running, (total(weights) * (i + 0.5)) / (cells - 1)),
  )
  return [...cuts, 1]
}

function quantileOf(first: Ranks, second: Ranks, p: number, { min, max }: Bounds): Estimate {
  const wide = stretchOf(first, p, FIRST_Z)
  const close = stretchOf(second, p, SECOND_Z)
  const common = [Math.max(wide[0], close[0]), Math.min(wide[1], close[1])] as const
  const [lower, upper] = common[0] <= common[1] ? common : close
  const place = placeOf(second.ends, rising(second.upTo), p * second.count)
  const valueAt = (each: number): number => clamp(min + each * (max - min), min, max)
  // With no cut on either side, the counts say nothing.
  const isUnknown = lower === 0 && upper === 1
  return {
    value: isUnknown ? null : valueAt(clamp(place, lower, upper)),
    lower: valueAt(lower),
    upper: valueAt(upper),
  }
}

export interface Quantiles {
  readonly count: Estimate
  readonly countDeviation: number
  /** In the order of the probabilities. */
  readonly quantiles: readonly Estimate[]
}

/** The quantiles of each series, once its values are moved within their bounds. It spends two shares. */
export async function privateQuantiles(
  pool: PrivatePool,
  series: Series,
  probabilities: readonly number[],
): Promise<Quantiles[]> {
  const even = Array.from({ length: FIRST_CELLS }, (_, i) => (i + 1) / FIRST_CELLS)
  const firsts = await measure(pool, 'search 1', series, Array(series.columns.length).fill(even))
  const closer = series.columns.map((_, i) =>
    closerEnds(
      firsts.filter(({ column }) => column === i),
      probabilities,
    ),
  )
  const seconds = await measure(pool, 'search 2', series, closer)
  return seconds.map((second, i) => {
    const first = at(firsts, i)
    const { bounds } = at(series.columns, second.column)
    // Each round's count weighs in inverse proportion to its variance.
    const weight = second.deviation ** 2 / (first.deviation ** 2 + second.deviation ** 2) || 0
    const countDeviation = second.deviation * Math.sqrt(1 - weight)
    return {
      count: around(weight * first.count + (1 - weight) * second.count, countDeviation),
      countDeviation,
      quantiles: probabilities.map((p) => quantileOf(first, second, p, bounds)),
    }
  })
}
