// Count, sum, mean and sample variance, exactly. Each site gives its count, sum and sum of squares,
// as integers in units of 10^−decimals.
import { at, listNames, quote } from '../../protocols/base/errors.js'
import { type Decimal, powerOfTen } from '../tables/cells/numbers.js'
import { invalidData } from '../tables/errors.js'
import { defineAnalysis } from './define/analysis.js'
import { UNCOVERED } from './define/declarations.js'
import { field, type SettingsOf } from './define/fields.js'
import type { Numbers, Pool, Sums } from './define/pool.js'
import { NO_VALUE, positionsOf, type SiteTally, tooManyRows } from './define/tally.js'
import { DEFAULT_MAX_ROWS, groupFields, maxRows } from './define/usual-fields.js'
import { Fraction } from './math/fraction.js'
import { exceeds, momentsOf, roundedTo, Totals } from './math/moments.js'
import { isVaried, SIDES, Splits } from './math/splits.js'
import { privateStats } from './private-stats.js'
import { type Result, WITHHELD } from './result/result.js'
import { type Figure, tableOf } from './result/table.js'
import { quoteAll, quoted, sentences, smallCount } from './words.js'

/** A job that allows fewer means it: a number with more is then an error, and is not rounded. */
const DEFAULT_DECIMALS = 20
const DEFAULT_DIGITS = 18
/** A column in a group has a count, a sum and a sum of squares. */
const SUMS_A_CELL = 3

const fields = {
  columns: field.columns({ label: 'Columns of numbers' }),
  ...groupFields(1000),
  decimals: field.whole({ label: 'Decimals', min: 0, max: 100, default: DEFAULT_DECIMALS, isAdvanced: true }),
  digits: field.whole({
    label: 'Digits before the point',
    min: 1,
    max: 100,
    default: DEFAULT_DIGITS,
    isAdvanced: true,
  }),
  maxRows,
}

type Settings = SettingsOf<typeof fields>

/** Each list goes through the columns of one group after another. */
export interface StatsData {
  readonly totals: Numbers
  /** For each cell, its rows on each side of the fixed splits. */
  readonly sides: readonly (readonly number[])[]
}

const cellsOf = ({ columns, groups = ['all rows'] }: Settings): { group: string; column: string }[] =>
  groups.flatMap((group) => columns.map((column) => ({ group, column })))

/** The most that any of a site's sums can be. */
const maxOf = (maxRows: number, digits: number, decimals: number): bigint =>
  BigInt(maxRows) * powerOfTen(2 * (digits + decimals))

function tally(settings: Settings, minRows: number, isTotal = false): SiteTally<StatsData> {
  const { columns, groups, decimals, digits, maxRows } = settings
  const groupOf = positionsOf(groups)
  const cells = cellsOf(settings).map(() => ({ totals: new Totals(), splits: new Splits(minRows) }))
  let rounded = 0
  let firstRounded = ''

  function check(cell: Decimal, value: Decimal, count: number, place: () => string): void {
    if (cell.scale > decimals && decimals < DEFAULT_DECIMALS)
      throw invalidData(
        place(),
        `the number has ${cell.scale} decimals, and the job allows ${decimals}. Round it, or raise "decimals" in the job file.`,
      )
    if (exceeds(value, digits))
      throw invalidData(
        place(),
        `the number has more than ${digits} digits before the point. Correct it, or raise "digits" in the job file.`,
      )
    if (count >= maxRows) throw tooManyRows(place(), maxRows)
  }

  return {
    add(row, place) {
      const group = groups ? groupOf.get(row[columns.length]) : 0
      if (group === undefined) return 'are in no listed group'
      let reason: string | undefined = NO_VALUE
      for (let column = 0; column < columns.length; column++) {
        const cell = row[column]
        if (typeof cell !== 'object') continue
        const { totals, splits } = at(cells, group * columns.length + column)
        const value = roundedTo(cell, decimals)
        if (!isTotal) check(cell, value, totals.count, () => place(column))
        else if (exceeds(value, Math.max(digits, DEFAULT_DIGITS))) continue
        if (cell.scale > decimals && rounded++ === 0) firstRounded = place(column)
        totals.add(value)
        splits.add(value)
        reason = undefined
      }
      return reason
    },
    finish() {
      for (const { totals } of cells) totals.rescale(decimals)
      return {
        data: {
          totals: cells.flatMap(({ totals: { count, sum, squares } }) => [BigInt(count), sum, squares]),
          sides: cells.map(({ splits }) => splits.counts),
        },
        notes:
          rounded > 0
            ? [`${rounded} number(s) are rounded to ${decimals} decimals. The first is at ${firstRounded}.`]
            : [],
      }
    },
  }
}

function figuresOf(
  [count = null, sum = null, squares = null]: readonly (bigint | null)[],
  unit: bigint,
): Partial<Record<'count' | 'sum' | 'mean' | 'variance' | 'sd', Figure>> {
  if (count === null || sum === null || squares === null)
    return { count: count ?? WITHHELD, sum: WITHHELD, mean: WITHHELD, variance: WITHHELD, sd: WITHHELD }
  const { mean, variance } = momentsOf(count, sum, squares, unit)
  return {
    count,
    sum: new Fraction(sum, unit),
    mean,
    variance,
    sd: variance && Math.sqrt(variance.toNumber()),
  }
}

/** Opens each cell's count unless it is small, and its sums if its values also vary enough. */
function openTotals(pool: Pool<StatsData>, settings: Settings): Promise<(bigint | null)[]> {
  const { minRows, withholdsZeros } = pool
  const { maxRows, digits, decimals } = settings
  const { length } = cellsOf(settings)
  const sums: Sums<StatsData> = {
    step: 'pooling',
    length: SUMS_A_CELL * length,
    max: maxOf(Math.max(maxRows, DEFAULT_MAX_ROWS), Math.max(digits, DEFAULT_DIGITS), decimals),
    values: ({ totals }) => totals,
  }
  if (minRows <= 1) return pool.sum({ ...sums, uncovered: [UNCOVERED.rareValue] })
  // For each cell: its count, a count that is small only if the cell is empty and the job shows that, and its sides.
  const width = 2 + SIDES
  const counts = ({ totals, sides }: StatsData): (number | bigint)[] =>
    sides.flatMap((own, cell) => {
      const count = at(totals, SUMS_A_CELL * cell)
      return [count, count > 0 || withholdsZeros ? minRows : 0, ...own]
    })
  const cells = { length: width * length, counts, isZeroSmall: true, uncovered: [UNCOVERED.splits] }
  return pool.sumUnlessSmall(sums, cells, (position, small) => {
    const first = width * Math.floor(position / SUMS_A_CELL)
    if (small[first + 1]) return null
    if (small[first] || position % SUMS_A_CELL === 0 || isVaried(small, first + 2)) return first
    return small.indexOf(true, first + 2)
  })
}

/** As release 0.2 did, it tests the counts alone. */
function openTotalsAsReleased(pool: Pool<StatsData>, settings: Settings): Promise<(bigint | null)[]> {
  const cells = cellsOf(settings)
  const max = maxOf(settings.maxRows, settings.digits, settings.decimals)
  return pool.sumUnlessSmall(
    { step: 'pooling', length: SUMS_A_CELL * cells.length, max, values: ({ totals }) => totals },
    { length: cells.length, counts: ({ totals }) => cells.map((_, i) => at(totals, SUMS_A_CELL * i)) },
    (position) => Math.floor(position / SUMS_A_CELL),
  )
}

const thinNote = (minRows: number): string =>
  `Where only the count is shown, the values could not be split into two sets of ${minRows} rows with no value in common. There are too few, or nearly all are the same, and the sums would give the others away.`

function resultOf(settings: Settings, sums: readonly (bigint | null)[], minRows: number): Result {
  const { columns, groupBy, decimals } = settings
  const rows = cellsOf(settings).map((cell, i) => ({
    ...cell,
    ...figuresOf(sums.slice(SUMS_A_CELL * i, SUMS_A_CELL * (i + 1)), powerOfTen(decimals)),
  }))
  const isThin = rows.some(({ count, sum }) => count !== WITHHELD && sum === WITHHELD)
  const heads = {
    group: { type: 'text', label: groupBy ?? 'group', isHidden: !groupBy },
    column: 'text',
    count: 'exact',
    sum: 'exact',
    mean: { type: 'exact', digits: 6 },
    variance: { type: 'exact', digits: 6 },
    sd: { type: 'number', isHidden: true },
  } as const
  const caption = [
    'A bar is the mean. Its line reaches one standard deviation to either side: that is the spread of the rows, not a confidence interval.',
  ]
  return {
    question: `What are the count, sum, mean and variance of ${listNames(columns.map(quoted))}${groupBy ? `, by ${quoted(groupBy)}` : ''}?`,
    tables: [tableOf('figures', heads, rows)],
    ...(isThin && { notes: [thinNote(minRows)] }),
    plots: [
      {
        mark: 'rows',
        table: 'figures',
        facet: 'column',
        label: 'group',
        bar: 'mean',
        spread: 'sd',
        absence: 'no rows',
        title: 'mean',
        caption,
      },
    ],
  }
}

function reveals({ columns, groupBy, groups }: Settings, minRows: number): string {
  return sentences(
    `the count, sum, mean and variance of ${quoteAll(columns)}, over the rows of all contributing sites together` +
      (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : ''),
    minRows <= 2 && 'Where only one or two rows have a value, those figures give the values away',
  ).join('. ')
}

const withholdsSmall = (minRows: number): string =>
  `a column's figures are withheld where the number of rows that have a value is ${smallCount(minRows)}`

export const stats = defineAnalysis({
  name: 'stats',
  title: 'Count, mean and variance',
  fields,
  check: ({ decimals, digits }) =>
    decimals + digits > 130 ? 'decimals and digits may add up to 130 at most' : undefined,

  reveals,
  caveat:
    'the sum of a column of 0 and 1 is a count, which is shown however small, and sums can give away the few rows that differ from the rest',
  withholds: (_, minRows) =>
    `${withholdsSmall(minRows)}, and all but that number unless the values fall into two sets of ${minRows} rows with none in common`,
  declares: ({ columns }) => ({
    uncovered: [
      UNCOVERED.splits,
      UNCOVERED.rareValue,
      ...(columns.length > 1 ? [UNCOVERED.missing, UNCOVERED.likeColumns] : []),
    ],
  }),
  tally,
  private: privateStats,
  run: async (pool, settings) => resultOf(settings, await openTotals(pool, settings), pool.minRows),
  released: {
    withholds: (_, minRows) => withholdsSmall(minRows),
    declares: () => ({
      uncovered: [
        'the sums: that of a column of 0 and 1 is a count, which is shown even if it is 1, and where all rows but a few have one value, they can give those few away',
      ],
    }),
    run: async (pool, settings) =>
      resultOf(settings, await openTotalsAsReleased(pool, settings), pool.minRows),
  },
})
