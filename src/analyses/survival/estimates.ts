// Kaplan–Meier, Greenwood and the log-rank test, from life tables.
import { at } from '../../../protocols/base/errors.js'
import { type ChiSquaredTest, chiSquaredTest, NO_TEST, total } from '../math/counting.js'
import type { Interval } from './life-table.js'

/** R's, for whether a curve is at one half: √ε. */
const TOLERANCE = 2 ** -26

export interface Point extends Interval {
  /** At the interval's end. There are no bounds once it is 0. */
  readonly survival: number
  readonly lower: number | null
  readonly upper: number | null
}

/**
 * The actuarial number at risk. A drop-out is at risk in its own step, so drop-outs that are spread evenly
 * over w steps miss (w − 1) / 2w of them: none of one step, which gives Kaplan–Meier, and half of many.
 */
function exposed({ first, last, atRisk, dropOuts }: Interval): number {
  const width = last - first + 1
  return atRisk - (dropOuts * (width - 1)) / (2 * width)
}

/** A merged window that no row outlasts shows how rows ended and not when, since its end may be far too late. */
const isOpenEnded = ({ first, last, atRisk, events, dropOuts }: Interval): boolean =>
  first < last && events + dropOuts === atRisk

/** It ends when nobody is at risk. */
export async function curveOf(intervals: readonly Interval[]): Promise<Point[]> {
  const { NORMAL_975 } = await import('../math/distributions.js')
  let survival = 1
  let variance = 0
  return intervals
    .filter(({ atRisk }) => atRisk > 0)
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

export interface Median {
  /** The median is the mean of these steps' times. It is unknown if there are none. */
  readonly steps: readonly number[]
  /** Where the curve reaches one half. */
  readonly point: Point
}

export function medianOf(curve: readonly Point[]): Median | null {
  const index = curve.findIndex(({ survival }) => survival < 0.5 + TOLERANCE)
  const point = curve[index]
  if (!point) return null
  const { first, last, survival } = point
  if (first === last) {
    // As in survfit, a curve that rests at one half has its median in the middle of that stretch.
    const next = survival > 0.5 - TOLERANCE && curve.find((later) => later.survival < survival)
    return { point, steps: next && next.first === next.last ? [last, next.last] : [last] }
  }
  if (isOpenEnded(point)) return { point, steps: [] }
  const before = curve[index - 1]?.survival ?? 1
  const steps = Math.ceil(((last - first + 1) * (before - 0.5)) / (before - survival))
  return { point, steps: [Math.min(last, first - 1 + steps)] }
}

/** The tables have the same windows. */
export async function logRank(tables: readonly (readonly Interval[])[]): Promise<ChiSquaredTest> {
  // Each row is a group's covariances, and then its observed less its expected events.
  const size = tables.length
  const rows = tables.map(() => new Float64Array(size + 1))
  for (const window of at(tables, 0).keys()) {
    const intervals = tables.map((intervals) => at(intervals, window))
    const events = total(intervals.map(({ events }) => events))
    if (events === 0 || intervals.every(isOpenEnded)) continue
    const atRisk = intervals.map(exposed)
    const n = total(atRisk)
    const spread = n > 1 ? (events * (n - events)) / (n - 1) : 0
    for (const [g, row] of rows.entries()) {
      const share = at(atRisk, g) / n
      for (let h = 0; h < size; h++)
        row[h] = at(row, h) + spread * share * (Number(g === h) - at(atRisk, h) / n)
      row[size] = at(row, size) + at(intervals, g).events - events * share
    }
  }
  // χ² = uᵀV⁻¹u, by elimination, over the groups that have a variance, less one: their u add up to 0.
  const compared = rows.flatMap((row, g) => (at(row, g) > 0 ? [g] : [])).slice(0, -1)
  let chiSquared = 0
  for (const g of compared) {
    const row = at(rows, g)
    const pivot = at(row, g)
    chiSquared += at(row, size) ** 2 / pivot
    for (const later of rows.slice(g + 1)) {
      const factor = at(later, g) / pivot
      for (let h = g; h <= size; h++) later[h] = at(later, h) - factor * at(row, h)
    }
  }
  return compared.length > 0 ? chiSquaredTest(chiSquared, compared.length) : NO_TEST
}
