// Columns of numbers by group, which the private moments and quantiles both measure.
import { at } from '../../../protocols/base/errors.js'
import { total } from '../math/counting.js'
import type { Exclusion } from './clipping.js'
import { clamp } from './estimates.js'
import type { Bounds, NoisySums } from './pool.js'
import { type PrivateRow, UNLISTED } from './rows.js'

/** There is a series for each group and column. The groups are disjoint, so more of them add no noise. */
export interface Series {
  /** `cell` is a position in the row. */
  readonly columns: readonly { readonly cell: number; readonly bounds: Bounds }[]
  readonly groups?: { readonly cell: number; readonly count: number } | undefined
  /** Whether the figures end with one more group, of all the others together. It is their sum, and so costs nothing. */
  readonly hasOverall?: boolean | undefined
  /** Why a row in a listed group is left out. Default: it has a value in none of the columns. */
  readonly excludes?: ((row: PrivateRow) => Exclusion | undefined) | undefined
}

export const countSeries = ({ columns, groups }: Series): number => columns.length * (groups?.count ?? 1)

/** One series's noisy totals. */
export interface Measured extends NoisySums {
  /** Among the series' columns. */
  readonly column: number
}

/** Cuts a round's totals into those of each series, and adds the overall ones. */
export function bySeries(series: Series, { totals, deviation }: NoisySums): Measured[] {
  const { columns, hasOverall } = series
  const size = totals.length / countSeries(series)
  const own = Array.from({ length: countSeries(series) }, (_, i) => ({
    column: i % columns.length,
    totals: totals.slice(i * size, (i + 1) * size),
    deviation,
  }))
  const overall = (column: number): Measured => ({
    column,
    ...addedUp(own.filter((each) => each.column === column)),
  })
  return hasOverall ? [...own, ...[...columns.keys()].map(overall)] : own
}

/** The parts have one length, and independent noise. */
export const addedUp = (parts: readonly NoisySums[]): NoisySums => ({
  totals: at(parts, 0).totals.map((_, i) => total(parts.map(({ totals }) => at(totals, i)))),
  deviation: Math.hypot(...parts.map(({ deviation }) => deviation)),
})

/** Why a row with these categories is left out, if it is. */
export function exclusionOf(...categories: readonly number[]): Exclusion | undefined {
  if (categories.some(Number.isNaN)) return 'missing'
  return categories.includes(UNLISTED) ? 'unlisted' : undefined
}

/** Visits each value of a row, as its place from 0 to 1 within the bounds. Series are numbered group by group. */
export function eachValue(
  { columns, groups, excludes }: Series,
  row: PrivateRow,
  visit: (series: number, place: number) => void,
): Exclusion | undefined {
  const group = groups ? (row[groups.cell] ?? Number.NaN) : 0
  if (!(group >= 0)) return exclusionOf(group)
  let exclusion: Exclusion | undefined = 'missing'
  for (const [i, { cell, bounds }] of columns.entries()) {
    const value = row[cell] ?? Number.NaN
    if (Number.isNaN(value)) continue
    visit(group * columns.length + i, clamp((value - bounds.min) / (bounds.max - bounds.min), 0, 1))
    exclusion = undefined
  }
  return excludes ? excludes(row) : exclusion
}

/** How many of the rising `cuts` are below a value. */
export function cutsBelow(cuts: readonly number[], value: number): number {
  let from = 0
  let to = cuts.length
  while (from < to) {
    const middle = (from + to) >> 1
    if ((cuts[middle] ?? value) < value) from = middle + 1
    else to = middle
  }
  return from
}
