// What is tested before any sum of values is opened.
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Opening, Pool } from '../define/pool.js'
import { SPLITS, type Splits } from '../math/splits.js'
import { RECODE } from '../words.js'
import { type Design, nameOf } from './design.js'
import type { Model } from './model.js'
import { emptyCategory, noFit, tooFewRows } from './no-fit.js'
import { ALL_ROWS, type Site, totalOf, UNIT } from './rows.js'

const MAX_ROWS = 10n ** 12n
const ROWS_PER_COEFFICIENT = 3

export type Count = (site: Site) => number

/** A category, or a value of an outcome that is 0 or 1. */
export interface Group {
  readonly column: string
  readonly value: string
  readonly mayBeEmpty: boolean
  readonly count: Count
  /** It is small only if the group is empty. */
  readonly any: Count
}

/** A column of the design that must not be constant but for a few rows. */
export interface Spread {
  readonly name: string
  readonly column: number
  /** The rows that differ from their own site's commonest value. */
  readonly differing: Count
}

export const leastRows = ({ names: { length } }: Design, minRows: number): number =>
  minRows > 1 ? Math.max(length + minRows, ROWS_PER_COEFFICIENT * length) : length + 1

/** The cells whose pooled count is below minRows, zero included. */
export async function fewOf(
  pool: Pool<Site>,
  cells: readonly Count[],
  opening?: Opening,
): Promise<Set<Count>> {
  const counts = (site: Site): number[] => cells.map((count) => count(site))
  const small = await pool.areSmall({ ...opening, length: cells.length, counts, isZeroSmall: true })
  return new Set(cells.filter((_, i) => small[i]))
}

export async function checkCount(design: Design, pool: Pool<Site>): Promise<void> {
  const least = leastRows(design, pool.minRows)
  const values = ALL_ROWS.counts
  const sums = await pool.sum({ step: 'count', length: 1, min: 0, max: MAX_ROWS, values, restsOn: ALL_ROWS })
  if (at(sums, 0) < least) throw tooFewRows(design, least)
}

export function groupsOf(
  model: Model,
  { predictors, outcome, terms, extras }: Design,
  minRows: number,
): Group[] {
  const ones: Count = (site) => Number(totalOf(site, terms.length + 1) / UNIT)
  const zeros: Count = (site) => site.count - ones(site)
  const group = (column: string, value: string, count: Count, mayBeEmpty = false): Group => ({
    column,
    value,
    mayBeEmpty,
    count,
    any: (site) => (count(site) > 0 ? minRows : 0),
  })
  return [
    ...predictors.flatMap(({ name, categories = [] }, i) =>
      categories.map((value, level) => group(name, value, (site) => at(at(site.levels, i), level))),
    ),
    ...(extras.crossings ?? []).flatMap(({ name, cells }, i) =>
      cells.map((value, cell) => group(name, value, (site) => at(at(site.extras.crossings, i), cell), true)),
    ),
    ...(model.outcome.isBinary ? [zeros, ones] : []).map((count, value) =>
      group(outcome, String(value), count, true),
    ),
  ]
}

/** Where rows are compared within a site only, a category must vary within sites too. */
export function spreadsOf(model: Model, design: Design): Spread[] {
  const { predictors, terms, columns } = design
  const differing =
    (column: number, level?: number): Count =>
    (site) => {
      if (level === undefined) return at(site.varieties, column).others
      const count = at(at(site.levels, column), level)
      return Math.min(count, site.count - count)
    }
  return [
    ...terms.flatMap(({ predictor, level }, term) =>
      level === undefined || model.isBySite
        ? [{ name: nameOf(design, term), column: predictor, differing: differing(predictor, level) }]
        : [],
    ),
    ...(model.outcome.isBinary ? [] : [predictors.length]).map((column) => ({
      name: quote(at(columns, column).name),
      column,
      differing: differing(column),
    })),
  ]
}

const tooSmall = (what: string, minRows: number, remedy: string): MheError =>
  noFit(`${what}, so the model would show a small cell ("minRows" is ${minRows}). ${remedy}`)

export const nearlyConstant = (
  name: string,
  { isBySite }: Pick<Model, 'isBySite'>,
  minRows: number,
): MheError =>
  tooSmall(
    `${name} is constant${isBySite ? ' within each site' : ''}, or is so but for ${isBySite ? `fewer than ${minRows}` : 'too few'} rows`,
    minRows,
    'Take it out of the model, or use more rows.',
  )

/** A group whose `any` was not tested counts as small even if it is empty. */
export function checkGroups(groups: readonly Group[], few: ReadonlySet<Count>, minRows: number): void {
  for (const { column, value, count, any, mayBeEmpty } of groups) {
    if (few.has(any) && !mayBeEmpty) throw emptyCategory(column, value)
    if (few.has(count) && !few.has(any))
      throw tooSmall(
        `Fewer than ${minRows} rows have ${quote(value)} as their ${quote(column)}`,
        minRows,
        mayBeEmpty ? 'It needs more rows.' : 'Take that category off the list, or merge it with another.',
      )
  }
}

export const testsSplits = ({ isBySite }: Model, { extras }: Design): boolean =>
  !isBySite || Boolean(extras.weights || extras.offset)

/** Throws if the Gram matrix must not be opened. It takes one test and one sum. */
export async function checkCells(model: Model, design: Design, pool: Pool<Site>): Promise<void> {
  const { minRows, withholdsZeros } = pool
  if (minRows <= 1) return checkCount(design, pool)
  const total: Count = (site) => site.count
  const groups = groupsOf(model, design, minRows)
  const halvesOf = (splitsOf: (site: Site) => Splits): Count[][] =>
    Array.from({ length: SPLITS }, (_, split) =>
      [2 * split, 2 * split + 1].map(
        (side): Count =>
          (site) =>
            at(splitsOf(site).counts, side),
      ),
    )
  const { weights, offset, cluster } = design.extras
  // A column passes if all cells of one of its trials are large.
  const spreads = [
    ...spreadsOf(model, design).map(({ name, column, differing }) => ({
      name,
      isBySite: model.isBySite,
      trials: model.isBySite ? [[differing]] : halvesOf((site) => at(site.splits, column)),
    })),
    ...(weights
      ? [{ name: 'The weight', isBySite: false, trials: halvesOf((site) => site.extras.weights.splits) }]
      : []),
    ...(offset
      ? [{ name: 'The offset', isBySite: false, trials: halvesOf((site) => site.extras.offsets.splits) }]
      : []),
  ]
  const clusters: Count = (site) => site.extras.clusterNumbers.size
  const few = await fewOf(
    pool,
    [
      total,
      ...(cluster ? [clusters] : []),
      ...groups.flatMap(({ count, any }) => (withholdsZeros ? [count] : [count, any])),
      ...spreads.flatMap(({ trials }) => trials.flat()),
    ],
    {
      bySite: model.isBySite || cluster !== undefined,
      uncovered: testsSplits(model, design) ? [UNCOVERED.splits] : [],
    },
  )
  // Under a policy of version 2, a row whose outcome has another code counts as missing.
  const outcomes = model.outcome.isBinary ? [total, ...groups.slice(-2).map(({ count }) => count)] : []
  try {
    if (few.has(total)) throw tooFewRows(design, leastRows(design, minRows))
    checkGroups(groups, few, minRows)
  } catch (error) {
    if (!outcomes.some((cell) => few.has(cell))) throw error
    throw noFit(
      `${MheError.from(error).message} Rows count only if ${quote(design.outcome)} is 0 or 1. ${RECODE}`,
    )
  }
  if (few.has(clusters))
    throw tooSmall(`There are fewer than ${minRows} clusters`, minRows, 'Use smaller ones.')
  await checkCount(design, pool)
  const constant = spreads.find(({ trials }) => trials.every((cells) => cells.some((cell) => few.has(cell))))
  if (constant) throw nearlyConstant(constant.name, constant, minRows)
}
