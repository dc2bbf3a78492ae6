// Opens each group's events and drop-outs by window. No opened count is small, and neither is any
// difference of them: the rows of a group fall into disjoint cells, of which each is large or empty.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { COUNT_RANGE, contradiction, total } from '../math/counting.js'
import { type FollowUp, type Window, within } from './follow-up.js'
import { findWindows, type Series } from './windows.js'

type Data = readonly FollowUp[]

export interface Interval extends Window {
  /** At its start. */
  readonly atRisk: number
  readonly events: number
  readonly dropOuts: number
}

/** What a group has too few of. Drop-outs or stayers then count as the other. The rest withhold the curve. */
export type Shortage = 'rows' | 'events' | 'rowsWithoutEvent' | 'dropOuts' | 'stayers'

export interface LifeTable {
  readonly count: number | null
  readonly shortage: Shortage | null
  readonly intervals: readonly Interval[] | null
}

interface Plan {
  readonly shortage: Shortage | null
  /** Each is undefined if it is withheld. The series are of events and of drop-outs. */
  readonly count?: Series<Data>
  readonly series?: readonly Series<Data>[]
}

/** `shortage` decides what is opened of the group. */
function planOf(group: number, whole: Window, shortage: Shortage | null): Plan {
  if (shortage === 'rows') return { shortage }
  const count: Series<Data> = (data) => at(totalsOf(at(data, group), whole), 0)
  if (shortage === 'events' || shortage === 'rowsWithoutEvent') return { shortage, count }
  const events: Series<Data> = (data, window) => within(at(data, group).events, window)
  const dropOuts: Series<Data> = (data, window) => {
    if (shortage === 'dropOuts') return 0
    const rows = at(data, group)
    return (
      within(rows.dropOuts, window) +
      (shortage === 'stayers' && window.last === whole.last ? rows.stayers : 0)
    )
  }
  return { shortage, count, series: [events, dropOuts] }
}

const TOTALS: readonly Shortage[] = ['rows', 'events', 'rowsWithoutEvent', 'dropOuts', 'stayers']

/** In the order of TOTALS. */
function totalsOf(rows: FollowUp, whole: Window): number[] {
  const events = within(rows.events, whole)
  const dropOuts = within(rows.dropOuts, whole)
  return [events + dropOuts + rows.stayers, events, dropOuts + rows.stayers, dropOuts, rows.stayers]
}

async function findShortages(pool: Pool<Data>, groups: number, whole: Window): Promise<(Shortage | null)[]> {
  const flags = await pool.areSmall({
    length: groups * TOTALS.length,
    counts: (data) => data.flatMap((rows) => totalsOf(rows, whole)),
  })
  return Array.from({ length: groups }, (_, group) => {
    const small = TOTALS.filter((_, i) => flags[group * TOTALS.length + i])
    // If both are small, their sum could give both away.
    if (small[0] === 'dropOuts' && small[1] === 'stayers') return 'rowsWithoutEvent'
    return small[0] ?? null
  })
}

/** Opens each series in each window, with one sum. */
async function openCounts(
  pool: Pool<Data>,
  step: string,
  series: readonly Series<Data>[],
  windows: readonly Window[],
): Promise<Map<Series<Data> | undefined, number[]>> {
  if (series.length === 0) return new Map()
  const length = series.length * windows.length
  const counts = (data: Data): number[] =>
    series.flatMap((count) => windows.map((window) => count(data, window)))
  const sums = await pool.sum({ step, length, ...COUNT_RANGE, values: counts, restsOn: { length, counts } })
  return new Map(
    series.map((each, i) => [each, sums.slice(i * windows.length, (i + 1) * windows.length).map(Number)]),
  )
}

export async function openLifeTables(pool: Pool<Data>, groups: number, whole: Window): Promise<LifeTable[]> {
  const plans = (await findShortages(pool, groups, whole)).map((shortage, group) =>
    planOf(group, whole, shortage),
  )
  const series = plans.flatMap((plan) => plan.series ?? [])
  const totals = await openCounts(
    pool,
    'totals',
    [...plans.flatMap(({ count }) => count ?? []), ...series],
    [whole],
  )
  const totalOf = (each?: Series<Data>): number => totals.get(each)?.[0] ?? 0

  // A series that is empty as a whole is empty in every window, and need not hold up a cut.
  const filled = series.filter((each) => totalOf(each) > 0)
  // Nor need the last step's drop-outs, of which there are none unless stayers count as such.
  const tested = filled.map((each): Series<Data> => {
    const isEmptyAtEnd = plans.some(({ shortage, series }) => shortage === null && series?.[1] === each)
    return (data, window) => (isEmptyAtEnd && window.first === whole.last ? pool.minRows : each(data, window))
  })
  let windows = [whole]
  if (pool.minRows <= 1)
    windows = Array.from({ length: whole.last - whole.first + 1 }, (_, i) => ({
      first: whole.first + i,
      last: whole.first + i,
    }))
  else if (filled.length > 0 && filled.every((each) => totalOf(each) >= 2 * pool.minRows))
    windows = await findWindows(pool, whole, tested)
  const counts = windows.length > 1 ? await openCounts(pool, 'steps', filled, windows) : totals
  if (filled.some((each) => total(counts.get(each) ?? []) !== totalOf(each))) throw contradiction()

  return plans.map(({ shortage, count, series }) => {
    if (!series) return { count: count ? totalOf(count) : null, shortage, intervals: null }
    let left = totalOf(count)
    const intervals = windows.map((window, i): Interval => {
      const [events = 0, dropOuts = 0] = series.map((each) => counts.get(each)?.[i])
      const atRisk = left
      left -= events + dropOuts
      return { ...window, atRisk, events, dropOuts }
    })
    if (left < 0) throw contradiction()
    return { count: totalOf(count), shortage, intervals }
  })
}
