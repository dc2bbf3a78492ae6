// The grid of times, and one site's events and drop-outs on it. Step i ends at i·step, and the last at `until`.
import { at } from '../../../protocols/base/errors.js'
import { type Decimal, isBelow, keyOf, parseDecimal, powerOfTen } from '../../tables/cells/numbers.js'
import { invalidData } from '../../tables/errors.js'
import type { SiteTally } from '../define/tally.js'
import { NO_VALUE, positionsOf } from '../define/tally.js'
import { Fraction } from '../math/fraction.js'
import { toleranceOf } from './ties.js'

const ZERO: Decimal = { digits: 0n, scale: 0 }

/** The steps from `first` to `last`, both included. */
export interface Window {
  readonly first: number
  readonly last: number
}

/** One site's count of one kind of row, in one group. */
export type Series<Data> = (data: Data, window: Window) => number

export interface Grid extends Window {
  readonly step: Decimal
  readonly until: Decimal
}

/** ⌈time / step⌉ */
export function stepOf(time: Decimal, step: Decimal): number {
  const divisor = step.digits * powerOfTen(time.scale)
  return Number((time.digits * powerOfTen(step.scale) + divisor - 1n) / divisor)
}

/** The mean of the steps' times. */
export function timeOf({ step, until, last }: Grid, ...steps: number[]): Fraction {
  const stride = step.digits * powerOfTen(until.scale)
  const end = until.digits * powerOfTen(step.scale)
  const sum = steps.reduce((sum, i) => sum + (i === last ? end : BigInt(i) * stride), 0n)
  return new Fraction(sum, BigInt(steps.length) * powerOfTen(step.scale + until.scale))
}

/** The rounding noise that a time may have. It comes from the grid alone, so that every site ties alike. */
function noiseOf({ step, until }: Grid): Decimal {
  const toNumber = (value: Decimal): number => Number(keyOf(value))
  const tolerance = toleranceOf(toNumber(until) / 2, toNumber(step))
  return parseDecimal(tolerance.toPrecision(6), '.') ?? ZERO
}

function subtract(a: Decimal, b: Decimal): Decimal {
  const scale = Math.max(a.scale, b.scale)
  return { digits: a.digits * powerOfTen(scale - a.scale) - b.digits * powerOfTen(scale - b.scale), scale }
}

/** A group's rows. The lists are running totals: entry i counts the steps before i. */
export interface FollowUp {
  readonly events: Float64Array
  /** Rows without an event that end before the last step. */
  readonly dropOuts: Float64Array
  /** The others without an event up to `until`. They are at risk in every step. */
  stayers: number
}

export const within = (totals: Float64Array, { first, last }: Window): number =>
  at(totals, last + 1) - at(totals, first)

/** Its cells are the time, the event and, with `groups`, the group. */
export function tallyFollowUp(grid: Grid, groups?: readonly string[]): SiteTally<FollowUp[]> {
  const { step, until, first, last } = grid
  const noise = noiseOf(grid)
  const earliest = subtract(ZERO, noise)
  const groupOf = positionsOf(groups)
  const byGroup = (groups ?? ['']).map(
    (): FollowUp => ({
      events: new Float64Array(last + 2),
      dropOuts: new Float64Array(last + 2),
      stayers: 0,
    }),
  )
  function accumulate(counts: Float64Array): Float64Array {
    let sum = 0
    return counts.map((count) => {
      sum += count
      return sum
    })
  }
  return {
    add([time, event, label], place) {
      const group = groups ? groupOf.get(label) : 0
      if (group === undefined) return 'are in no listed group'
      if (typeof time !== 'object' || typeof event !== 'object') return NO_VALUE
      if (time.digits < 0n && isBelow(time, earliest))
        throw invalidData(
          place(0),
          'the time is negative. Correct it, or list it under "missing" if it stands for an unknown time.',
        )
      if (event.scale > 0 || (event.digits !== 0n && event.digits !== 1n)) {
        throw invalidData(
          place(1),
          'an event must be 1, or 0 for a row that ends without one. Recode the column (1 and 2 become 0 and 1), or list a code for "unknown" under "missing".',
        )
      }
      const rows = at(byGroup, group)
      // A time that passes the end of a step, or `until`, by no more than noise is tied with that end.
      const lowered = subtract(time, noise)
      const index = Math.max(first, stepOf(lowered, step))
      const isEvent = event.digits === 1n
      if (isEvent ? isBelow(until, lowered) : index >= last) rows.stayers++
      else {
        const counts = isEvent ? rows.events : rows.dropOuts
        counts[index + 1] = at(counts, index + 1) + 1
      }
      return undefined
    },
    finish: () => ({
      data: byGroup.map(({ events, dropOuts, stayers }) => ({
        events: accumulate(events),
        dropOuts: accumulate(dropOuts),
        stayers,
      })),
    }),
  }
}
