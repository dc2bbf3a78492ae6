// Survival in sessions of version 1 and 2: actuarial estimates, on windows that all groups share.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { NO_TEST, total } from '../math/counting.js'
import type { Result } from '../result/result.js'
import { type Reading, readingsOf } from '../survival/band.js'
import {
  exposed,
  type Interval,
  isOpenEnded,
  logRank,
  type Median,
  medianOf,
  type Point,
  reachesHalf,
  stepsAtHalf,
} from '../survival/estimates.js'
import { gridOf, type Settings } from '../survival/fields.js'
import type { FollowUp, Series, Window } from '../survival/follow-up.js'
import type { Group } from '../survival/group.js'
import {
  type ChooseWindows,
  courseOf,
  type LifeTable,
  openedOf,
  openLifeTables,
} from '../survival/life-table.js'
import { resultOf } from '../survival/result.js'
import { findWindows } from './survival-windows.js'

type Data = readonly FollowUp[]

const sharedWindows =
  (pool: Pool<Data>, whole: Window): ChooseWindows =>
  async (plans, filled, totalOf) => {
    if (pool.minRows <= 1)
      return Array.from({ length: whole.last + 1 }, (_, step) => ({ first: step, last: step }))
    if (filled.length === 0 || filled.some((each) => totalOf(each) < 2 * pool.minRows)) return [whole]
    // The last step has no drop-outs unless stayers count as such, so they need not hold up a cut.
    const tested = filled.map((each): Series<Data> => {
      const isEmptyAtEnd = plans.some(({ shortage, series }) => shortage === null && series?.[1] === each)
      return (data, window) =>
        isEmptyAtEnd && window.first === whole.last ? pool.minRows : each(data, window)
    })
    return findWindows(pool, whole, tested)
  }

type ActuarialPoint = Point & Interval

/** It ends when nobody is at risk. */
async function actuarialCurve(intervals: readonly Interval[]): Promise<ActuarialPoint[]> {
  const { NORMAL_975 } = await import('../math/distributions.js')
  let survival = 1
  let variance = 0
  return intervals
    .filter(({ atRisk, last, events, dropOuts }) => atRisk > 0 && (last > 0 || events + dropOuts > 0))
    .map((interval) => {
      const n = exposed(interval)
      const { events } = interval
      survival *= (n - events) / n
      if (survival === 0) return { ...interval, survival, lower: null, upper: null }
      // Greenwood: Var(log S) = Σ d / (n·(n − d))
      variance += events / (n * (n - events))
      const factor = Math.exp(NORMAL_975 * Math.sqrt(variance))
      return { ...interval, survival, lower: survival / factor, upper: Math.min(1, survival * factor) }
    })
}

/** Inside a window it is interpolated. */
function medianSteps(curve: readonly ActuarialPoint[]): number[] | undefined {
  const index = curve.findIndex(({ survival }) => reachesHalf(survival))
  const point = curve[index]
  if (!point) return undefined
  const { first, last, survival } = point
  if (first === last) {
    const [, next] = stepsAtHalf(curve.map((each) => ({ step: each.last, value: each.survival })))
    return next !== undefined && curve.some((each) => each.first === next && each.last === next)
      ? [last, next]
      : [last]
  }
  if (isOpenEnded(point)) return []
  const before = curve[index - 1]?.survival ?? 1
  const steps = Math.ceil(((last - first + 1) * (before - 0.5)) / (before - survival))
  return [Math.min(last, first - 1 + steps)]
}

function widened(point: Point, { isApproximate, lower, upper }: Reading): Point {
  if (!isApproximate) return point
  return {
    ...point,
    lower: Math.min(point.lower ?? 0, lower ?? 0),
    upper: Math.max(point.upper ?? 0, upper ?? 0),
    isApproximate,
  }
}

async function groupOf(table: LifeTable, whole: Window, pool: Pool<Data>): Promise<Group> {
  const { count, shortage, intervals } = table
  const course = courseOf(openedOf(table), whole, pool)
  if (!intervals || !course) return { count, shortage, events: null, median: null, curve: null }
  const readings = await readingsOf(course, whole)
  const points = await actuarialCurve(intervals)
  const followed = points.filter(({ last }) => last - whole.first < readings.length)
  const steps = medianSteps(points)
  const median: Median = { ...medianOf(readings), steps: steps ?? [], isReached: steps !== undefined }
  return {
    count,
    shortage,
    events: total(intervals.map(({ events }) => events)),
    median,
    curve: followed.map((point) => widened(point, at(readings, point.last - whole.first))),
    isCutShort: followed.length < points.length,
  }
}

export async function runAsReleased(pool: Pool<Data>, settings: Settings): Promise<Result> {
  const { first, last } = gridOf(settings, pool.minRows)
  const whole = { first, last }
  const tables = await openLifeTables(pool, settings.groups?.length ?? 1, whole, sharedWindows(pool, whole))
  const groups = await Promise.all(tables.map((table) => groupOf(table, whole, pool)))
  const known = tables.flatMap(({ intervals }) => (intervals ? [intervals] : []))
  const test = known.length === tables.length ? await logRank(known) : NO_TEST
  return resultOf(settings, pool.minRows, groups, test)
}
