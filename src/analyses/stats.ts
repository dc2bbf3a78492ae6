// Count, sum, mean and sample variance, exactly. Each site gives its count, sum and sum of squares,
// as integers in units of 10^−decimals.
import { at, listNames, quote } from '../../protocols/base/errors.js'
import { powerOfTen } from '../tables/cells/numbers.js'
import { invalidData } from '../tables/errors.js'
import { defineAnalysis } from './define/analysis.js'
import { field, type SettingsOf } from './define/fields.js'
import type { Numbers } from './define/pool.js'
import { NO_VALUE, positionsOf, type SiteTally, tooManyRows } from './define/tally.js'
import { groupFields, maxRows } from './define/usual-fields.js'
import { divideRounded, Fraction } from './math/fraction.js'
import { WITHHELD } from './result/result.js'
import { type Figure, tableOf } from './result/table.js'
import { quoteAll, quoted, sentences, smallCount } from './words.js'

/** A job that allows fewer means it: a number with more is then an error, and is not rounded. */
const DEFAULT_DECIMALS = 20
/** A column in a group has a count, a sum and a sum of squares. */
const SUMS_A_CELL = 3

const fields = {
  columns: field.columns({ label: 'Columns of numbers' }),
  ...groupFields(1000),
  decimals: field.whole({ label: 'Decimals', min: 0, max: 100, default: DEFAULT_DECIMALS, isAdvanced: true }),
  digits: field.whole({ label: 'Digits before the point', min: 1, max: 100, default: 18, isAdvanced: true }),
  maxRows,
}

/** Sums in units of 10^−scale. The scale grows with the data, which keeps the numbers small. */
class Totals {
  count = 0
  sum = 0n
  squares = 0n
  #scale = 0

  rescale(scale: number): void {
    const factor = powerOfTen(scale - this.#scale)
    this.sum *= factor
    this.squares *= factor * factor
    this.#scale = scale
  }

  add(digits: bigint, scale: number): void {
    if (scale > this.#scale) this.rescale(scale)
    const value = scale === this.#scale ? digits : digits * powerOfTen(this.#scale - scale)
    this.count++
    this.sum += value
    this.squares += value * value
  }
}

function tally({
  columns,
  groups,
  decimals,
  digits,
  maxRows,
}: SettingsOf<typeof fields>): SiteTally<Numbers> {
  const groupOf = positionsOf(groups)
  const totals = Array.from({ length: columns.length * (groups?.length ?? 1) }, () => new Totals())
  let rounded = 0
  let firstRounded = ''
  return {
    add(row, place) {
      const group = groups ? groupOf.get(row[columns.length]) : 0
      if (group === undefined) return 'are in no listed group'
      let reason: string | undefined = NO_VALUE
      for (let column = 0; column < columns.length; column++) {
        let cell = row[column]
        if (typeof cell !== 'object') continue
        if (cell.scale > decimals) {
          if (decimals < DEFAULT_DECIMALS) {
            throw invalidData(
              place(column),
              `the number has ${cell.scale} decimals, and the job allows ${decimals}. Round it, or raise "decimals" in the job file.`,
            )
          }
          if (rounded++ === 0) firstRounded = place(column)
          cell = {
            digits: divideRounded(cell.digits, powerOfTen(cell.scale - decimals)),
            scale: decimals,
          }
        }
        if ((cell.digits < 0n ? -cell.digits : cell.digits) >= powerOfTen(digits + cell.scale)) {
          throw invalidData(
            place(column),
            `the number has more than ${digits} digits before the point. Correct it, or raise "digits" in the job file.`,
          )
        }
        const total = at(totals, group * columns.length + column)
        total.add(cell.digits, cell.scale)
        if (total.count > maxRows) throw tooManyRows(place(column), maxRows)
        reason = undefined
      }
      return reason
    },
    finish() {
      for (const total of totals) total.rescale(decimals)
      return {
        data: totals.flatMap(({ count, sum, squares }) => [BigInt(count), sum, squares]),
        notes:
          rounded > 0
            ? [`${rounded} number(s) are rounded to ${decimals} decimals. The first is at ${firstRounded}.`]
            : [],
      }
    },
  }
}

function figuresOf(
  [n = null, sum = null, squares = null]: readonly (bigint | null)[],
  unit: bigint,
): Partial<Record<'count' | 'sum' | 'mean' | 'variance' | 'sd', Figure>> {
  if (n === null || sum === null || squares === null)
    return { count: WITHHELD, sum: WITHHELD, mean: WITHHELD, variance: WITHHELD, sd: WITHHELD }
  const variance = n > 1n ? new Fraction(n * squares - sum * sum, n * (n - 1n) * unit * unit) : null
  return {
    count: n,
    sum: new Fraction(sum, unit),
    mean: n > 0n ? new Fraction(sum, n * unit) : null,
    variance,
    sd: variance && Math.sqrt(variance.toNumber()),
  }
}

export const stats = defineAnalysis({
  name: 'stats',
  title: 'Count, mean and variance',
  fields,
  check: ({ decimals, digits }) =>
    decimals + digits > 130 ? 'decimals and digits may add up to 130 at most' : undefined,

  reveals: ({ columns, groupBy, groups }, minRows) =>
    sentences(
      `the count, sum, mean and variance of ${quoteAll(columns)}, over the rows of all contributing sites together` +
        (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : ''),
      minRows <= 2 && 'Where only one or two rows have a value, those figures give the values away',
      minRows > 1 &&
        'Sums are not tested for small counts: that of a column of 0 and 1 is a count, which is shown even if it is 1, ' +
          'and where all rows but a few have one value, the sums can give those few away',
    ).join('. '),
  caveat:
    'the sum of a column of 0 and 1 is a count, which is shown however small, and sums can give away the few rows that differ from the rest',
  withholds: (_, minRows) =>
    `a column's figures are withheld where the number of rows that have a value is ${smallCount(minRows)}`,
  tally,

  async run(pool, { columns, groupBy, groups, decimals, digits, maxRows }) {
    const cells = (groups ?? ['all rows']).flatMap((group) => columns.map((column) => ({ group, column })))
    const max = BigInt(maxRows) * powerOfTen(2 * (digits + decimals))
    const sums = await pool.sumUnlessSmall(
      { step: 'pooling', length: SUMS_A_CELL * cells.length, max, values: (totals) => totals },
      { length: cells.length, counts: (totals) => cells.map((_, i) => at(totals, SUMS_A_CELL * i)) },
      (position) => Math.floor(position / SUMS_A_CELL),
    )
    const rows = cells.map((cell, i) => ({
      ...cell,
      ...figuresOf(sums.slice(SUMS_A_CELL * i, SUMS_A_CELL * (i + 1)), powerOfTen(decimals)),
    }))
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
      plots: [
        {
          mark: 'rows',
          table: 'figures',
          facet: 'column',
          label: 'group',
          bar: 'mean',
          spread: 'sd',
          title: 'mean',
          caption,
        },
      ],
    }
  },
})
