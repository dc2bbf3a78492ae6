// The times at which a site has events, stratum after stratum, and the stretch of them for which each row is at risk.
import { at } from '../../../protocols/base/errors.js'
import { toleranceOf } from '../survival/ties.js'
import type { Design } from './design.js'
import { pacer } from './numbers.js'
import { BLOCK_ROWS, cellOf, type Site, toNumber } from './rows.js'

export interface EventTimes {
  readonly times: Float64Array
  /** It is 1 at each time that is the first of its stratum. */
  readonly startsStratum: Uint8Array
  /** By row, the position of the first time after its entry, and of the first after its exit. */
  readonly firsts: Uint32Array
  readonly ends: Uint32Array
}

/** How many of these rising numbers are at most `value`. */
export function countUpTo(sorted: ArrayLike<number>, value: number): number {
  let low = 0
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1
    if ((sorted[middle] ?? 0) <= value) low = middle + 1
    else high = middle
  }
  return low
}

/** Gives each row's follow-up time. */
export function exitsOf(site: Site): (row: number) => number {
  const column = site.origins.length - 1
  const origin = toNumber(at(site.origins, column))
  return (row) => cellOf(site, row, column) + origin
}

/** The first of each run of rising numbers that lie within `tolerance` of their neighbours. */
const firstsOfRuns = (sorted: Float64Array, tolerance: number): Float64Array =>
  sorted.filter((each, i) => i === 0 || each - (sorted[i - 1] ?? 0) > tolerance)

async function findEventTimes(site: Site, { predictors }: Design): Promise<EventTimes> {
  const { entries, strata } = site.extras
  const exitOf = exitsOf(site)
  const isEvent = (row: number): boolean => cellOf(site, row, predictors.length) === 1
  const pause = pacer()
  const all = new Float64Array(site.count + entries.length).map((_, i) =>
    i < site.count ? exitOf(i) : entries.of(i - site.count),
  )
  // As in R, entries and exits within rounding noise of each other are tied.
  const distinct = firstsOfRuns(all.sort(), 0)
  const mean = distinct.reduce((sum, each) => sum + Math.abs(each), 0) / distinct.length
  const ranked = firstsOfRuns(distinct, toleranceOf(mean, mean))

  // A key orders by stratum, and then by time.
  const span = ranked.length + 1
  const keyOf = (row: number, time: number): number => strata.of(row) * span + countUpTo(ranked, time)
  const eventKeys: number[] = []
  for (let row = 0; row < site.count; row++) {
    if (isEvent(row)) eventKeys.push(keyOf(row, exitOf(row)))
    if (row % BLOCK_ROWS === 0) await pause()
  }
  const keys = firstsOfRuns(Float64Array.from(eventKeys).sort(), 0)
  const firsts = new Uint32Array(site.count)
  const ends = new Uint32Array(site.count)
  for (let row = 0; row < site.count; row++) {
    const end = countUpTo(keys, keyOf(row, exitOf(row)))
    const first = countUpTo(keys, keyOf(row, entries.length > 0 ? entries.of(row) : Number.NEGATIVE_INFINITY))
    ends[row] = end
    // A row is at risk of its own event, even where its entry is tied with that.
    firsts[row] = Math.min(first, end - Number(isEvent(row)))
    if (row % BLOCK_ROWS === 0) await pause()
  }
  const stratumOf = (position: number): number => Math.floor((keys[position] ?? -span) / span)
  return {
    times: keys.map((key) => at(ranked, (key % span) - 1)),
    startsStratum: new Uint8Array(keys.length).map((_, i) => Number(stratumOf(i) !== stratumOf(i - 1))),
    firsts,
    ends,
  }
}

const known = new WeakMap<Site, EventTimes>()

export async function eventTimesOf(site: Site, design: Design): Promise<EventTimes> {
  const eventTimes = known.get(site) ?? (await findEventTimes(site, design))
  known.set(site, eventTimes)
  return eventTimes
}
