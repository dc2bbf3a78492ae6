// Count, sum, mean and sample variance, exactly. Each site sends its count, sum and sum of squares,
// as integers in units of 10^−decimals; the planner splits them into residues modulo several primes.
import { z } from 'zod'
import { at, quote } from '../../protocols/base/errors.js'
import { powerOfTen } from '../tables/cells/numbers.js'
import { invalidData } from '../tables/errors.js'
import type { TableColumn } from '../tables/read.js'
import {
  type Figure,
  maxRows,
  NO_VALUE,
  names,
  positionsOf,
  quoteAll,
  type Recipe,
  text,
  tooManyRows,
  WITHHELD,
  whole,
} from './kind.js'
import { divideRounded, Fraction, type Json } from './render.js'

/** A job that allows fewer means it: a number with more is then an error, and is not rounded. */
const DEFAULT_DECIMALS = 20

export const statsFields = z
  .strictObject({
    columns: names(1000),
    groupBy: text.optional(),
    groups: names(1000).optional(),
    decimals: whole(0, 100).default(DEFAULT_DECIMALS),
    digits: whole(1, 100).default(18),
    maxRows,
  })
  .refine(
    ({ groupBy, groups }) => !groupBy === !groups,
    'groupBy names a column and groups lists its values: give both or neither',
  )
  .refine(({ decimals, digits }) => decimals + digits <= 130, 'decimals and digits may add up to 130 at most')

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

const FIGURES = ['count', 'sum', 'mean', 'variance'] as const

type Summary = Record<(typeof FIGURES)[number], Fraction | null>

export function stats(settings: z.output<typeof statsFields>, minRows: number): Recipe {
  const { columns, groupBy, groups, decimals, digits, maxRows } = settings
  const cells = columns.length * (groups?.length ?? 1)
  const groupOf = positionsOf(groups)
  const unit = powerOfTen(decimals)
  const max = BigInt(maxRows) * powerOfTen(2 * (digits + decimals))

  function summary(values: readonly Figure[], group: number, column: number): Summary {
    const start = 3 * (group * columns.length + column)
    const [n = null, sum = null, squares = null] = values.slice(start, start + 3)
    if (n === null || sum === null || squares === null)
      return { count: null, sum: null, mean: null, variance: null }
    return {
      count: new Fraction(n),
      sum: new Fraction(sum, unit),
      mean: n > 0n ? new Fraction(sum, n * unit) : null,
      variance: n > 1n ? new Fraction(n * squares - sum * sum, n * (n - 1n) * unit * unit) : null,
    }
  }

  const labels = [...(groupBy ? [groupBy] : []), 'column']
  const rowsOf = <T>(values: readonly Figure[], show: (summary: Summary) => T[]): (string | T)[][] =>
    (groups ?? ['']).flatMap((label, group) =>
      columns.map((name, column) => [
        ...(groups ? [label] : []),
        name,
        ...show(summary(values, group, column)),
      ]),
    )

  return {
    settings,
    reveals:
      `the count, sum, mean and variance of ${quoteAll(columns)}, over the rows of all contributing sites together` +
      (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : '') +
      (minRows > 2 ? '' : '. Where only one or two rows have a value, those figures give the values away'),
    circuit: (inputs) => ({ totals: inputs.sumOfAll('totals', { length: 3 * cells, max }) }),
    exact: true,
    cells: { length: 3 * cells, max, width: 3 },

    input: 'totals',
    columns: [
      ...columns.map((name): TableColumn => ({ name, type: 'number' })),
      ...(groupBy ? [{ name: groupBy, type: 'text', categories: groups, mustMatch: true } as const] : []),
    ],

    tally() {
      const totals = Array.from({ length: cells }, () => new Totals())
      let [rounded, firstRounded] = [0, '']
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
            values: totals.flatMap(({ count, sum, squares }) => [BigInt(count), sum, squares]),
            notes:
              rounded > 0
                ? [
                    `${rounded} number(s) are rounded to ${decimals} decimals. The first is at ${firstRounded}.`,
                  ]
                : [],
          }
        },
      }
    },

    text: (values) => [
      {
        header: [...labels, ...FIGURES],
        rows: rowsOf(values, ({ count, sum, mean, variance }) =>
          count
            ? [`${count}`, `${sum}`, mean?.toShort() ?? '-', variance?.toShort() ?? '-']
            : FIGURES.map(() => WITHHELD),
        ),
        labels: labels.length,
      },
    ],

    sheet: (values) => [
      [...labels, ...FIGURES],
      ...rowsOf(values, (each) => FIGURES.map((name) => each[name])),
    ],

    json(values) {
      const ofGroup = (group: number): Record<string, Json> => ({
        columns: Object.fromEntries(columns.map((name, column) => [name, summary(values, group, column)])),
      })
      return groups
        ? { groups: Object.fromEntries(groups.map((label, group) => [label, ofGroup(group)])) }
        : ofGroup(0)
    },
  }
}
