// Opens each group's events and drop-outs by window. No opened count is small, and neither is any
// difference of them: the rows of a group fall into disjoint cells, of which each is large or empty.
import { at } from '../../../protocols/base/errors.js'
import type { Protection } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import { COUNT_RANGE, contradiction, total } from '../math/counting.js'
import type { Interval } from './estimates.js'
import { type FollowUp, type Series, type Window, within } from './follow-up.js'
import { type Course, type Marks, runningOf } from './running.js'

type Data = readonly FollowUp[]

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

export const planGroups = async (pool: Pool<Data>, groups: number, whole: Window): Promise<Plan[]> =>
  (await findShortages(pool, groups, whole)).map((shortage, group) => planOf(group, whole, shortage))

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

/** Gives windows in which each of the series that are not empty is large. */
export type ChooseWindows = (
  plans: readonly Plan[],
  filled: readonly Series<Data>[],
  totalOf: (series: Series<Data>) => number,
) => Promise<Window[]>

/** The tables have the same windows. */
export async function openLifeTables(
  pool: Pool<Data>,
  groups: number,
  whole: Window,
  choose: ChooseWindows,
): Promise<LifeTable[]> {
  const plans = await planGroups(pool, groups, whole)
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
  const windows = await choose(plans, filled, totalOf)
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

/** What was opened of a group. Null is withheld. */
export interface Opened {
  readonly count: number | null
  readonly shortage: Shortage | null
  readonly marks: { readonly events: Marks; readonly dropOuts: Marks } | null
}

export function openedOf({ count, shortage, intervals }: LifeTable): Opened {
  if (!intervals) return { count, shortage, marks: null }
  const marksOf = (kind: 'events' | 'dropOuts'): Marks => {
    let rows = 0
    return {
      ends: intervals.map((interval) => {
        rows += interval[kind]
        return { step: interval.last, rows }
      }),
    }
  }
  return { count, shortage, marks: { events: marksOf('events'), dropOuts: marksOf('dropOuts') } }
}

/** Adds what a group's shortage says of its drop-outs. */
export function courseOf(
  { count, shortage, marks }: Opened,
  whole: Window,
  { minRows, withholdsZeros }: Protection,
): Course | null {
  if (count === null || !marks) return null
  const { ends, floors = [], ceilings = [] } = marks.dropOuts
  const { rows } = at(ends, ends.length - 1)
  const step = whole.last - 1
  // Stayers that count as drop-outs do so in the last step, which has no others.
  const hasStayers = shortage === 'stayers'
  const dropOuts = runningOf(whole, {
    ends,
    floors: [...floors, { step, rows: hasStayers ? rows - minRows + 1 : rows }],
    ceilings: [...ceilings, ...(hasStayers && !withholdsZeros ? [{ step, rows: rows - 1 }] : [])],
  })
  // Drop-outs that count as stayers may have left in any step.
  if (shortage === 'dropOuts') dropOuts.most.fill(minRows - 1, whole.first + 1)
  return { count, events: runningOf(whole, marks.events), dropOuts }
}
