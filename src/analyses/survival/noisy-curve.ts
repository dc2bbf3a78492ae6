// A survival curve from noisy counts of events and drop-outs by window. Its interval covers three things:
// the noise, the sampling error as Greenwood gives it, and the unknown order of the rows within a window.
import { at } from '../../../protocols/base/errors.js'
import { total } from '../math/counting.js'
import { around, clamp, rising, runningTotals, Z_95 } from '../privacy/estimates.js'
import { varianceOfLead, varianceOfSum } from '../privacy/tree.js'
import type { Estimate } from '../result/estimate.js'

/** The curve ends where the number at risk is within so many deviations of 0. */
const LEAST_DEVIATIONS = 2

/** One group's noisy counts. */
export interface NoisyTable {
  /** By window. Each list comes from a tree whose totals have the noise `deviation`. */
  readonly events: readonly number[]
  readonly dropOuts: readonly number[]
  readonly deviation: number
  /** The rows that are followed to the end without an event. */
  readonly stayers: number
  readonly stayersDeviation: number
  /** How many steps each window has. */
  readonly widths: readonly number[]
}

/** At the end of a window. */
export interface NoisyPoint {
  readonly survival: number
  readonly lower: number
  readonly upper: number
}

/** The rows that reach a window, counted from 0. */
export function atRiskIn(table: NoisyTable, window: number): Estimate & { value: number; deviation: number } {
  const { events, dropOuts, stayers } = table
  const value = stayers + total(events.slice(window)) + total(dropOuts.slice(window))
  const variance = 2 * table.deviation ** 2 * varianceOfLead(events.length, window, 1)
  const deviation = Math.sqrt(variance + table.stayersDeviation ** 2)
  return { ...around(value, deviation), value, deviation }
}

/** The events in the windows from `from`, up to and without `to`. */
export function eventsIn({ events, deviation }: NoisyTable, from: number, to: number): Estimate {
  const variance = varianceOfSum(events.map((_, i) => Number(from <= i && i < to)))
  return around(total(events.slice(from, to)), deviation * Math.sqrt(variance))
}

/** Counts that are not negative, and whose running totals are nearest to the noisy ones. */
const smoothed = (counts: readonly number[]): number[] =>
  rising(runningTotals(counts)).map((sum, i, sums) => sum - (sums[i - 1] ?? 0))

/** The variance that the noise gives the logarithm of the survival after these windows, to first order. */
function noiseVariance(table: NoisyTable, windows: readonly { events: number; exposed: number }[]): number {
  // One more row at risk in a window raises log S by events / (exposed · (exposed − events)).
  const gains = runningTotals(windows.map(({ events, exposed }) => events / (exposed * (exposed - events))))
  const all = gains.at(-1) ?? 0
  // A row is at risk up to its own window. An event there also lowers log S by 1 / (exposed − events).
  const ofDropOuts = table.widths.map((_, i) => gains[i] ?? all)
  const ofEvents = ofDropOuts.map((gain, i) => {
    const window = windows[i]
    return window ? gain - 1 / (window.exposed - window.events) : gain
  })
  return (
    table.deviation ** 2 * (varianceOfSum(ofEvents) + varianceOfSum(ofDropOuts)) +
    (table.stayersDeviation * all) ** 2
  )
}

/** A point for each window, for as long as the rows at risk stand out from the noise. */
export function noisyCurve(table: NoisyTable): NoisyPoint[] {
  const events = smoothed(table.events)
  const dropOuts = smoothed(table.dropOuts)
  const windows: { events: number; exposed: number }[] = []
  const curve: NoisyPoint[] = []
  let atRisk = atRiskIn(table, 0).value
  let survival = 1
  let least = 1
  let most = 1
  let greenwood = 0
  for (const [i, width] of table.widths.entries()) {
    const ended = at(events, i)
    const lost = at(dropOuts, i)
    // A drop-out is at risk in its own step, so only those of earlier steps can be missing at an event.
    const early = width > 1 ? lost : 0
    if (atRisk - ended - early <= LEAST_DEVIATIONS * atRiskIn(table, i + 1).deviation) break
    const exposed = atRisk - (early * (width - 1)) / (2 * width)
    windows.push({ events: ended, exposed })
    survival *= 1 - ended / exposed
    least *= 1 - ended / (atRisk - early)
    most *= 1 - ended / atRisk
    greenwood += ended / (exposed * (exposed - ended))
    const reach = Z_95 * survival * Math.sqrt(greenwood + noiseVariance(table, windows))
    curve.push({ survival, lower: clamp(least - reach, 0, 1), upper: clamp(most + reach, 0, 1) })
    atRisk -= ended + lost
  }
  return curve
}
