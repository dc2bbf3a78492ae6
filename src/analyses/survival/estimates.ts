// Medians and the log-rank test.
import { at } from '../../../protocols/base/errors.js'
import { type ChiSquaredTest, chiSquaredTest, NO_TEST, total } from '../math/counting.js'
import type { Reading } from './band.js'
import type { Window } from './follow-up.js'

/** R's, for whether a curve is at one half: √ε. */
const TOLERANCE = 2 ** -26

export interface Interval extends Window {
  /** At its start. */
  readonly atRisk: number
  readonly events: number
  readonly dropOuts: number
}

export interface Point extends Window {
  /** At the window's start. */
  readonly atRisk: number
  /** It is unknown where the known follow-up ends before the window of events does. */
  readonly events: number | null
  /** At the window's end. There are no bounds once it is 0. */
  readonly survival: number
  readonly lower: number | null
  readonly upper: number | null
  readonly isApproximate?: boolean
}

/**
 * The actuarial number at risk. A drop-out is at risk in its own step, so drop-outs that are spread evenly
 * over w steps miss (w − 1) / 2w of them: none of one step, which gives Kaplan–Meier, and half of many.
 */
export function exposed({ first, last, atRisk, dropOuts }: Interval): number {
  const width = last - first + 1
  return atRisk - (dropOuts * (width - 1)) / (2 * width)
}

/** A merged window that no row outlasts shows how rows ended and not when, since its end may be far too late. */
export const isOpenEnded = ({ first, last, atRisk, events, dropOuts }: Interval): boolean =>
  first < last && events + dropOuts === atRisk

export const reachesHalf = (share: number | null): boolean => share !== null && share < 0.5 + TOLERANCE

/** As in survfit, a curve that rests at one half reaches it in the middle of that stretch, and so gives two steps. */
export function stepsAtHalf(curve: readonly { step: number; value: number | null }[]): number[] {
  const { step, value = null } = curve.find((each) => reachesHalf(each.value)) ?? {}
  if (step === undefined || value === null) return []
  const next = value > 0.5 - TOLERANCE && curve.find((later) => later.value !== null && later.value < value)
  return next ? [step, next.step] : [step]
}

/** Each figure is the mean of its steps' times. It is unknown if there are none. */
export interface Median {
  readonly steps: readonly number[]
  /** Whether the curve falls to one half. */
  readonly isReached: boolean
  /** Where the ends of the curve's interval do. */
  readonly lower: readonly number[]
  readonly upper: readonly number[]
  readonly isApproximate: boolean
}

export function medianOf(readings: readonly Reading[]): Median {
  const stepsOf = (key: 'survival' | 'lower' | 'upper' | 'lowest' | 'highest'): number[] =>
    stepsAtHalf(readings.map((each) => ({ step: each.step, value: each[key] })))
  const steps = stepsOf('survival')
  return {
    steps,
    isReached: steps.length > 0,
    lower: stepsOf('lower'),
    upper: stepsOf('upper'),
    isApproximate: String(stepsOf('lowest')) !== String(stepsOf('highest')),
  }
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
    // Less than one event, which comes of spreading a window's, has no ties to correct for.
    const spread = n > 1 ? Math.min(events, (events * (n - events)) / (n - 1)) : 0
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
