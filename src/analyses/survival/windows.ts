// Divides time into windows of its own for each series, such as one group's events, and opens their counts.
//
// Each pass is one test and one sum, for all series at once. It tries many cuts in each window, and makes all those that
// leave minRows rows in every part. So the opened counts are those of disjoint large cells, and of their unions.
import { at } from '../../../protocols/base/errors.js'
import { Sum, Test } from '../define/batch.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import { Partition, type Range } from '../quantiles/partition.js'
import { LIMIT } from '../quantiles/values.js'
import type { Series, Window } from './follow-up.js'
import { type Mark, type Marks, runningOf } from './running.js'

const PASSES = 4
/** A pass tries about so many cuts in all, since a longer test takes more time. */
const CUTS = 1200
const LEAST_CUTS = 3
const MOST_CUTS = 47
/** Follow-up may end long before `until`. So the opening trial also has cuts that shrink by this factor. */
const SHRINK = 1.5

/** The times that a job asks for get a pass before all others, so that windows end there if they can. */
export const mostPasses = (hasTimes: boolean): number => PASSES + Number(hasTimes)

/** The steps at which a window might be cut. A cut is the last step of the earlier part. */
interface Wish<Data> {
  readonly partition: Partition<Data>
  readonly range: Pick<Range, 'low' | 'high'>
  /** It is unknown before the first sum. */
  readonly rows?: number
  readonly cuts: readonly number[]
}

/** Up to `most` steps, evenly spread. */
function spread({ first, last }: Window, most: number): number[] {
  const length = Math.min(most, last - first + 1)
  return Array.from(
    { length },
    (_, i) => first - 1 + Math.floor(((i + 1) * (last - first + 2)) / (length + 1)),
  )
}

const cutsEach = (windows: number): number =>
  Math.max(LEAST_CUTS, Math.min(MOST_CUTS, Math.floor(CUTS / windows)))

function openingCuts({ first, last }: Window, series: number): number[] {
  const cuts = spread({ first, last: last - 1 }, cutsEach(series))
  for (let step = Math.min(last / 8, last - 1); step >= first; step /= SHRINK) cuts.push(Math.floor(step))
  return cuts
}

function marksOf<Data>(partition: Partition<Data>, { last }: Window): Marks {
  const { ranges, floors, ceilings } = partition.knowledge
  const markOf = ([rows, point]: readonly [number, bigint]): Mark => ({
    step: Math.min(last, Number(point)),
    rows,
  })
  return {
    ends: ranges.map(({ high, upTo }) => markOf([upTo, high])),
    floors: floors.map(markOf),
    ceilings: ceilings.map(markOf),
  }
}

/** The windows that may still be cut, each with the steps that no flag has ruled out. */
function openWindows<Data>(partition: Partition<Data>, whole: Window, minRows: number) {
  const { least, most } = runningOf(whole, marksOf(partition, whole))
  return partition.knowledge.ranges.flatMap((range) => {
    const rows = range.upTo - range.below
    let first = Math.max(whole.first, Number(range.low) + 1)
    let last = Math.min(whole.last, Number(range.high)) - 1
    while (first <= last && at(most, first + 1) < range.below + minRows) first++
    while (first <= last && at(least, last + 1) > range.upTo - minRows) last--
    return rows >= 2 * minRows && first <= last ? [{ partition, range, rows, first, last }] : []
  })
}

async function cutAt<Data>(pool: Pool<Data>, sum: Sum<Data>, wishes: readonly Wish<Data>[]): Promise<void> {
  const test = new Test(pool)
  const trials = wishes.map(({ partition, range, rows, cuts }) => {
    const points = [...new Set(cuts)]
      .sort((a, b) => a - b)
      .map(BigInt)
      .filter((point) => range.low < point && point < range.high)
    // A bin is likely to be large if it has twice minRows rows on average.
    const stride = rows ? Math.max(1, Math.ceil((2 * pool.minRows * points.length) / rows)) : 1
    return { partition, trial: partition.tryCuts(test, range, points, { stride, aim: 0.5 }) }
  })
  await test.run({ uncovered: [UNCOVERED.flags] })
  const conclusions = trials.map(({ partition, trial }) => partition.cut(sum, trial))
  await sum.run('windows')
  for (const conclude of conclusions) conclude()
}

/** Each series must be large or empty over `whole`. `firstSum` has the caller's own counts, which are opened with the first of these. */
export async function openWindowsOf<Data>(
  pool: Pool<Data>,
  whole: Window,
  series: readonly Series<Data>[],
  times: readonly number[],
  firstSum: Sum<Data>,
): Promise<Marks[]> {
  const partitions = series.map((count) => {
    const upTo = (data: Data, point: bigint): number =>
      point < whole.first ? 0 : count(data, { first: whole.first, last: Math.min(whole.last, Number(point)) })
    return new Partition<Data>((data) => ({ upTo: (point) => upTo(data, point) }), pool.minRows)
  })
  const range = { low: -LIMIT, high: LIMIT }
  const opening = openingCuts(whole, series.length)
  const asked = times.filter((step) => step < whole.last)
  const cuts = asked.length > 0 ? asked : opening
  await cutAt(
    pool,
    firstSum,
    partitions.map((partition) => ({ partition, range, cuts })),
  )
  if (asked.length > 0) {
    // The first and the last window are tried even if they cannot be cut, since their flags tell how far the rows reach.
    const wishes = partitions.flatMap((partition) =>
      partition.knowledge.ranges.flatMap((range) => {
        const rows = range.upTo - range.below
        const isOuter = range.low === -LIMIT || range.high === LIMIT
        return rows >= (isOuter ? 1 : 2 * pool.minRows) ? [{ partition, range, rows, cuts: opening }] : []
      }),
    )
    await cutAt(pool, new Sum(pool), wishes)
  }
  for (let pass = 1; pass < PASSES; pass++) {
    const open = partitions
      .flatMap((partition) => openWindows(partition, whole, pool.minRows))
      .sort((a, b) => b.rows - a.rows)
      .slice(0, CUTS / LEAST_CUTS)
    const wishes = open.map((window) => ({ ...window, cuts: spread(window, cutsEach(open.length)) }))
    await cutAt(pool, new Sum(pool), wishes)
  }
  return partitions.map((partition) => marksOf(partition, whole))
}
