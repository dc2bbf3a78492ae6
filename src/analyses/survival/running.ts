// What is known of how many rows of one kind have ended by each step, where only windows were opened.
import { at } from '../../../protocols/base/errors.js'
import type { Window } from './follow-up.js'

/** A number of rows that end in a step or before it. */
export interface Mark {
  readonly step: number
  readonly rows: number
}

export interface Marks {
  /** The ends of the windows, rising, up to the last step. Their numbers are exact. */
  readonly ends: readonly Mark[]
  /** At least so many rows. */
  readonly floors?: readonly Mark[]
  /** At most so many. */
  readonly ceilings?: readonly Mark[]
}

/** Running totals, in which entry i counts the steps before i. */
export interface Running {
  readonly ends: readonly Mark[]
  readonly least: Float64Array
  readonly most: Float64Array
  /** With the rows spread evenly between the places that are known. */
  readonly even: Float64Array
}

/** One group's rows. Those that are neither events nor drop-outs are at risk in every step. */
export interface Course {
  readonly count: number
  readonly events: Running
  readonly dropOuts: Running
}

export function runningOf({ first, last }: Window, { ends, floors = [], ceilings = [] }: Marks): Running {
  const start: Mark = { step: first - 1, rows: 0 }
  const least = new Float64Array(last + 2)
  const most = new Float64Array(last + 2).fill(at(ends, ends.length - 1).rows)
  for (const { step, rows } of [...ends, ...floors]) least[step + 1] = Math.max(at(least, step + 1), rows)
  for (const { step, rows } of [start, ...ends, ...ceilings])
    most[step + 1] = Math.min(at(most, step + 1), rows)
  for (let i = 1; i <= last + 1; i++) least[i] = Math.max(at(least, i), at(least, i - 1))
  for (let i = last; i >= 0; i--) most[i] = Math.min(at(most, i), at(most, i + 1))

  // A floor with a ceiling one row below it places that row, so the line goes through it.
  const capped = new Set(ceilings.map(({ rows }) => rows))
  const placed = floors.filter(({ rows }) => capped.has(rows - 1))
  const corners = [...new Set([start, ...ends, ...placed].map(({ step }) => step + 1))].sort((a, b) => a - b)
  const even = new Float64Array(last + 2)
  for (const [k, to] of corners.slice(1).entries()) {
    const from = at(corners, k)
    const rise = at(least, to) - at(least, from)
    for (let i = from + 1; i <= to; i++)
      even[i] = Math.min(
        at(most, i),
        Math.max(at(least, i), at(least, from) + (rise * (i - from)) / (to - from)),
      )
  }
  return { ends, least, most, even }
}

/** The rows at risk in a step. With `most` rows ended they are fewest, and with `least` they are most. */
export const atRiskAt = (course: Course, step: number, ended: 'least' | 'most' | 'even'): number =>
  course.count - at(course.events[ended], step) - at(course.dropOuts[ended], step)

/** The last step in which somebody is surely at risk. It is before the first if there are no rows. */
export function lastFollowed(course: Course, { first, last }: Window): number {
  let step = last
  while (step >= first && atRiskAt(course, step, 'most') <= 0) step--
  return step
}
