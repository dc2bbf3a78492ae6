// What is tested before any sum of values is opened.
import { at, type MheError, quote } from '../../../protocols/base/errors.js'
import { sidesOf } from '../../tables/cells/splits.js'
import type { Pool } from '../define/pool.js'
import { type Design, nameOf } from './design.js'
import type { Model } from './model.js'
import { emptyCategory, noFit, tooFewRows } from './no-fit.js'
import { ALL_ROWS, type Site, totalOf, UNIT } from './rows.js'

const MAX_ROWS = 10n ** 12n
const ROWS_PER_COEFFICIENT = 3
/** Two values fall on the same side of all splits once in 2^32. The model is then refused. */
const SPLITS = 32

type Count = (site: Site) => number

export const leastRows = ({ names: { length } }: Design, minRows: number): number =>
  minRows > 1 ? Math.max(length + minRows, ROWS_PER_COEFFICIENT * length) : length + 1

/** The cells whose pooled count is below minRows, zero included. */
async function fewOf(pool: Pool<Site>, cells: readonly Count[]): Promise<Set<Count>> {
  const counts = (site: Site): number[] => cells.map((count) => count(site))
  const small = await pool.areSmall({ length: cells.length, counts, isZeroSmall: true })
  return new Set(cells.filter((_, i) => small[i]))
}

async function checkCount(design: Design, pool: Pool<Site>): Promise<void> {
  const least = leastRows(design, pool.minRows)
  const sums = await pool.sum({
    step: 'count',
    length: 1,
    min: 0,
    max: MAX_ROWS,
    values: ALL_ROWS.counts,
    restsOn: ALL_ROWS,
  })
  if (at(sums, 0) < least) throw tooFewRows(design, least)
}

/** The categories, and the two values of an outcome that is 0 or 1. */
function groupsOf(
  model: Model,
  { predictors, outcome, terms }: Design,
): {
  column: string
  value: string
  count: Count
  mayBeEmpty?: boolean
}[] {
  const ones: Count = (site) => Number(totalOf(site, terms.length + 1) / UNIT)
  const zeros: Count = (site) => site.count - ones(site)
  return [
    ...predictors.flatMap(({ name, categories = [] }, i) =>
      categories.map((value, level) => ({
        column: name,
        value,
        count: (site: Site) => at(at(site.levels, i), level),
      })),
    ),
    ...(model.outcome.isBinary ? [zeros, ones] : []).map((count, value) => ({
      column: outcome,
      value: String(value),
      count,
      mayBeEmpty: true,
    })),
  ]
}

/**
 * Whether a column's values can be dealt to two sides that both have minRows rows. If they can, no value
 * is shared by all but a few rows, whichever sites hold it. A hash deals them, so no value need be known.
 */
function splitsOf(column: number): [Count, Count][] {
  const sides = new Map<string, number[]>()
  const sideOf = (key: string, split: number): number => {
    if (!sides.has(key)) sides.set(key, sidesOf(key))
    return sides.get(key)?.[split] ?? 0
  }
  const rowsOn =
    (split: number, side: number): Count =>
    (site) =>
      [...at(site.varieties, column).counts].reduce(
        (sum, [key, count]) => sum + (sideOf(key, split) === side ? count : 0),
        0,
      )
  return Array.from({ length: SPLITS }, (_, split) => [rowsOn(split, 0), rowsOn(split, 1)])
}

/** Throws if the Gram matrix must not be opened. It takes up to two tests and one sum. */
export async function checkCells(model: Model, design: Design, pool: Pool<Site>): Promise<void> {
  const { predictors, terms, columns } = design
  const { minRows } = pool
  if (minRows <= 1) return checkCount(design, pool)
  const least = leastRows(design, minRows)
  const tooSmall = (what: string, remedy: string): MheError =>
    noFit(`${what}, so the model would show a small cell ("minRows" is ${minRows}). ${remedy}`)

  const total: Count = (site) => site.count
  // It is rounded down, so that reaching minRows proves `least` rows. It mostly saves the round that opens the count.
  const plenty: Count = (site) => Math.floor((site.count * minRows) / least)
  const groups = groupsOf(model, design).map((group) => ({
    ...group,
    any: (site: Site) => (group.count(site) > 0 ? minRows : 0),
  }))
  // The rows that differ from their own site's commonest value: at least as many differ from the pool's.
  const differing =
    (column: number, level?: number): Count =>
    (site) => {
      if (level === undefined) return at(site.varieties, column).others
      const count = at(at(site.levels, column), level)
      return Math.min(count, site.count - count)
    }
  // Where rows are compared within a site only, a category must vary within sites too.
  const spreads = [
    ...terms.flatMap(({ predictor, level }, term) =>
      level === undefined || model.isBySite
        ? [{ name: nameOf(design, term), column: predictor, count: differing(predictor, level) }]
        : [],
    ),
    ...(model.outcome.isBinary ? [] : [predictors.length]).map((column) => ({
      name: quote(at(columns, column).name),
      column,
      count: differing(column),
    })),
  ]
  const few = await fewOf(pool, [
    total,
    plenty,
    ...groups.flatMap(({ count, any }) => [count, any]),
    ...spreads.map(({ count }) => count),
  ])

  if (few.has(total)) throw tooFewRows(design, least)
  for (const { column, value, count, any, mayBeEmpty } of groups) {
    if (few.has(any) && !mayBeEmpty) throw emptyCategory(column, value)
    if (few.has(count) && !few.has(any))
      throw tooSmall(
        `Fewer than ${minRows} rows have ${quote(value)} as their ${quote(column)}`,
        mayBeEmpty ? 'It needs more rows.' : 'Take that category off the list, or merge it with another.',
      )
  }
  if (few.has(plenty)) await checkCount(design, pool)

  const doubtful = spreads.filter(({ count }) => few.has(count))
  if (doubtful.length === 0) return
  const constant = (name: string, where: string): MheError =>
    tooSmall(
      `${name} is constant${where}, or is so but for fewer than ${minRows} rows`,
      'Take it out of the model, or use more rows.',
    )
  if (model.isBySite) throw constant(at(doubtful, 0).name, ' within each site')
  const splits = doubtful.map(({ column }) => splitsOf(column))
  const thin = await fewOf(pool, splits.flat(2))
  const unsplit = doubtful.find((_, i) =>
    at(splits, i).every((sides) => sides.some((side) => thin.has(side))),
  )
  if (unsplit) throw constant(unsplit.name, '')
}
