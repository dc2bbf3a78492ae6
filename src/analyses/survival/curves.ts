// Each group's curve, median and figures at chosen times, and the log-rank test, from windows of the group's own.
import { at } from '../../../protocols/base/errors.js'
import { Sum } from '../define/batch.js'
import type { Pool } from '../define/pool.js'
import { contradiction, NO_TEST } from '../math/counting.js'
import type { Result } from '../result/result.js'
import { type Reading, readingsOf } from './band.js'
import { type Interval, logRank, medianOf, type Point } from './estimates.js'
import { gridOf, type Settings, stepsAsked } from './fields.js'
import type { FollowUp, Window } from './follow-up.js'
import type { Group } from './group.js'
import { courseOf, type Opened, openedOf, openLifeTables, planGroups } from './life-table.js'
import { resultOf } from './result.js'
import { atRiskAt, type Course } from './running.js'
import { openWindowsOf } from './windows.js'

type Data = readonly FollowUp[]

async function openGroups(pool: Pool<Data>, settings: Settings, whole: Window): Promise<Opened[]> {
  const size = settings.groups?.length ?? 1
  if (pool.minRows <= 1) {
    const steps = Array.from({ length: whole.last + 1 }, (_, step) => ({ first: step, last: step }))
    return (await openLifeTables(pool, size, whole, async () => steps)).map(openedOf)
  }
  const plans = await planGroups(pool, size, whole)
  const sum = new Sum(pool)
  const counts = plans.map(({ count }) => count && sum.count((data) => count(data, whole)))
  // Where drop-outs are too few to be opened, their series is empty by design.
  const searched = plans.flatMap(({ series = [], shortage }) =>
    series.slice(0, shortage === 'dropOuts' ? 1 : 2),
  )
  const marks = await openWindowsOf(pool, whole, searched, stepsAsked(settings), sum)
  const none = { ends: [{ step: whole.last, rows: 0 }] }
  return plans.map(({ shortage, series }, i) => {
    const [events, dropOuts] = series?.map((each) => marks[searched.indexOf(each)] ?? none) ?? []
    return { shortage, count: counts[i]?.() ?? null, marks: events && dropOuts ? { events, dropOuts } : null }
  })
}

/** A point where each window of events ends, and one where the known follow-up does. */
function pointsOf({ events }: Course, readings: readonly Reading[], whole: Window): Point[] {
  const followed = whole.first + readings.length - 1
  return events.ends.flatMap(({ step, rows }, i) => {
    const before = events.ends[i - 1] ?? { step: whole.first - 1, rows: 0 }
    if (before.step >= followed) return []
    const start = at(readings, before.step + 1 - whole.first)
    const end = at(readings, Math.min(step, followed) - whole.first)
    return {
      ...end,
      first: start.step,
      last: end.step,
      atRisk: start.atRisk,
      events: step <= followed || rows === before.rows ? rows - before.rows : null,
      isApproximate: end.isApproximate || start.isAtRiskApproximate,
    }
  })
}

/** For the test, a group counts only as far as it is known to be followed. */
function stepsOf(course: Course, readings: readonly Reading[], whole: Window): Interval[] {
  const { even } = course.events
  return Array.from({ length: whole.last - whole.first + 1 }, (_, i) => {
    const step = whole.first + i
    const isFollowed = i < readings.length
    return {
      first: step,
      last: step,
      atRisk: isFollowed ? atRiskAt(course, step, 'even') : 0,
      events: isFollowed ? at(even, step + 1) - at(even, step) : 0,
      dropOuts: 0,
    }
  })
}

export async function runSurvival(pool: Pool<Data>, settings: Settings): Promise<Result> {
  const { first, last } = gridOf(settings, pool.minRows)
  const whole = { first, last }
  const groups: Group[] = []
  const tables: Interval[][] = []
  for (const opened of await openGroups(pool, settings, whole)) {
    const { count, shortage } = opened
    const course = courseOf(opened, whole, pool)
    if (!course) {
      groups.push({ count, shortage, events: null, median: null, curve: null })
      continue
    }
    if (atRiskAt(course, last + 1, 'even') < 0) throw contradiction()
    const readings = await readingsOf(course, whole)
    const followed = first + readings.length - 1
    const hasRowsAtZero = atRiskAt(course, 1, 'even') < course.count
    groups.push({
      count,
      shortage,
      events: at(course.events.least, last + 1),
      median: medianOf(readings),
      curve: pointsOf(course, readings, whole).filter(({ last }) => last > 0 || hasRowsAtZero),
      isCutShort: followed < last && atRiskAt(course, followed + 1, 'least') > 0,
      readings,
    })
    tables.push(stepsOf(course, readings, whole))
  }
  const test = tables.length === groups.length ? await logRank(tables) : NO_TEST
  return resultOf(settings, pool.minRows, groups, test, { hasMarks: true })
}
