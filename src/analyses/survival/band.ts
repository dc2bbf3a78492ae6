// Kaplan–Meier at each step, with an interval that covers the worst placing of the rows inside their windows.
//
// An event lowers the curve more, the fewer rows are at risk. So survival at a step is lowest if drop-outs come as early
// as they can, and as many events as can have come by then, each as late as it can. It is highest in the opposite case.
// The interval reaches from Greenwood's lower bound for the first of these to his upper bound for the second.
import { at } from '../../../protocols/base/errors.js'
import type { Window } from './follow-up.js'
import { atRiskAt, type Course, lastFollowed } from './running.js'

/** Two products of the same fractions can differ by so much. */
const ROUNDING = 1e-10

interface Product {
  readonly survival: number
  /** Greenwood's, of log S: Σ d / (n·(n − d)). */
  readonly variance: number
}

const START: Product = { survival: 1, variance: 0 }

/** One placing of the rows. It gives the product at the end of a step, were there so many events by then. */
function placing(
  count: number,
  events: Float64Array,
  dropOuts: Float64Array,
): (step: number, eventsSoFar: number) => Product {
  const before = [START]
  function after(step: number, eventsSoFar: number): Product {
    const product = at(before, step)
    const n = count - at(events, step) - at(dropOuts, step)
    const d = eventsSoFar - at(events, step)
    if (d <= 0) return product
    if (d >= n - ROUNDING) return { survival: 0, variance: 0 }
    return { survival: product.survival * ((n - d) / n), variance: product.variance + d / (n * (n - d)) }
  }
  for (let step = 0; step + 2 < events.length; step++) before.push(after(step, at(events, step + 1)))
  return after
}

/** At the end of a step. */
export interface Reading {
  readonly step: number
  readonly survival: number
  /** The 95% interval. There is none once survival is surely 0. */
  readonly lower: number | null
  readonly upper: number | null
  /** The Kaplan–Meier estimate of the rows themselves is between these. */
  readonly lowest: number
  readonly highest: number
  readonly isApproximate: boolean
  /** During the step. */
  readonly atRisk: number
  readonly isAtRiskApproximate: boolean
}

/** One for each step, from the first to the end of the known follow-up. */
export async function readingsOf(course: Course, whole: Window): Promise<Reading[]> {
  const { NORMAL_975 } = await import('../math/distributions.js')
  const factorOf = ({ variance }: Product): number => Math.exp(NORMAL_975 * Math.sqrt(variance))
  const { count, events, dropOuts } = course
  const evenly = placing(count, events.even, dropOuts.even)
  const worst = placing(count, events.least, dropOuts.most)
  const best = placing(count, events.most, dropOuts.least)
  let earliest = 0
  return Array.from({ length: lastFollowed(course, whole) - whole.first + 1 }, (_, i): Reading => {
    const step = whole.first + i
    const sureEvents = at(events.least, step + 1)
    while (at(events.most, earliest + 1) < sureEvents) earliest++
    const low = worst(step, at(events.most, step + 1))
    const even = evenly(step, at(events.even, step + 1))
    const high = best(earliest, sureEvents)
    const products = [low, even, high]
    const lower = Math.min(...products.map((each) => each.survival / factorOf(each)))
    const upper = Math.min(1, Math.max(...products.map((each) => each.survival * factorOf(each))))
    return {
      step,
      survival: even.survival,
      lower: high.survival > 0 ? lower : null,
      upper: high.survival > 0 ? upper : null,
      lowest: low.survival,
      highest: high.survival,
      isApproximate: high.survival - low.survival > ROUNDING,
      atRisk: Math.round(atRiskAt(course, step, 'even')),
      isAtRiskApproximate: atRiskAt(course, step, 'most') < atRiskAt(course, step, 'least'),
    }
  })
}
