// The weighted mean of one long vector a site, in fixed point. Each site sends weight·value, rounded
// to `decimals`, and its weight; the receiver divides the sums.
import { z } from 'zod'
import { MheError, quote } from '../../protocols/base/errors.js'
import { powerOfTen } from '../tables/cells/numbers.js'
import { invalidData } from '../tables/errors.js'
import type { TableColumn } from '../tables/read.js'
import { type Figure, type Recipe, text, whole } from './kind.js'
import { divideRounded, Fraction } from './render.js'

const MAX_VALUES = 1 << 22
const ROWS_SHOWN = 20

export const averageFields = z.strictObject({
  column: text,
  length: whole(1, MAX_VALUES),
  weightColumn: text.optional(),
  decimals: whole(0, 18).default(6),
  maxValue: whole(1, 1e15).default(1000),
  maxWeight: whole(1, 1e12).default(1e6),
})

export function average(settings: z.output<typeof averageFields>): Recipe {
  const { column, length, weightColumn, decimals, maxValue, maxWeight } = settings
  const unit = powerOfTen(decimals)
  // The weight is sent as large as the terms can be, so that CKKS's rounding of those does not reach it.
  const weightUnit = BigInt(maxValue) * unit
  const max = weightUnit * BigInt(weightColumn ? maxWeight : 1)
  const weightOf = (values: readonly Figure[]): bigint => divideRounded(values[length] ?? 0n, weightUnit)
  const meanAt = (values: readonly Figure[], i: number): Fraction | null =>
    weightOf(values) > 0n ? new Fraction(divideRounded(values[i] ?? 0n, weightOf(values)), unit) : null

  return {
    settings,
    reveals: weightColumn
      ? `the mean of the contributing sites' vectors of ${length} values in the column ${quote(column)}, weighted by ${quote(weightColumn)}, and the sum of their weights`
      : `the mean of the contributing sites' vectors of ${length} values in the column ${quote(column)}`,
    circuit: (inputs) => ({ sums: inputs.sumOfAll('terms', { length: length + 1, max }) }),
    exact: false,
    input: 'terms',
    columns: [column, ...(weightColumn ? [weightColumn] : [])].map(
      (name): TableColumn => ({ name, type: 'number' }),
    ),

    tally() {
      const terms: bigint[] = []
      let weight = weightColumn ? undefined : 1n
      return {
        add([cell, given], place) {
          if (typeof given === 'object') {
            if (given.scale > 0 || given.digits < 0n || given.digits > maxWeight) {
              throw invalidData(
                place(1),
                `the weight must be a whole number from 0 to ${maxWeight}. Correct it, or raise "maxWeight" in the job file.`,
              )
            }
            weight ??= given.digits
            if (given.digits !== weight)
              throw invalidData(
                place(1),
                'a site has one weight. Give it in the first row, and repeat it or leave the cell empty below.',
              )
          }
          if (weight === undefined) throw invalidData(place(1), "the first row must give the site's weight.")
          // A site without samples has no values to give.
          const value = weight === 0n ? { digits: 0n, scale: 0 } : cell
          if (typeof value !== 'object')
            throw invalidData(place(0), 'the value is missing, and a vector needs all of its values.')
          if (terms.length === length)
            throw invalidData(
              place(0),
              `the job's vector has only ${length} values. Check "length" in the job file.`,
            )
          const divisor = powerOfTen(value.scale)
          if ((value.digits < 0n ? -value.digits : value.digits) > BigInt(maxValue) * divisor) {
            throw invalidData(
              place(0),
              `the value is beyond ±${maxValue}. Correct it, or raise "maxValue" in the job file.`,
            )
          }
          terms.push(divideRounded(weight * value.digits * unit, divisor))
          return undefined
        },
        finish(file) {
          if (terms.length < length || weight === undefined) {
            throw new MheError(
              'INVALID_DATA',
              `${file} has ${terms.length} value(s), and the job's vector has ${length}. Give one in each row.`,
            )
          }
          terms.push(weight * weightUnit)
          return { values: terms, notes: [`This site's vector has the weight ${weight}.`] }
        },
      }
    },

    text(values) {
      const rows = Array.from({ length: Math.min(length, ROWS_SHOWN) }, (_, i) => [
        String(i + 1),
        meanAt(values, i)?.toFixed(decimals) ?? '-',
      ])
      const rest =
        length > ROWS_SHOWN ? [`${length - ROWS_SHOWN} more values follow; --json prints them all.`] : []
      return [
        { header: ['row', `mean of ${column}`], rows, labels: 0 },
        ...rest,
        `Total weight: ${weightOf(values)}`,
      ]
    },

    sheet: (values) => [
      ['row', `mean of ${column}`],
      ...Array.from({ length }, (_, i) => [i + 1, meanAt(values, i)]),
    ],

    json: (values) => ({
      column,
      weight: new Fraction(weightOf(values)),
      mean: Array.from({ length }, (_, i) => meanAt(values, i)),
    }),
  }
}
