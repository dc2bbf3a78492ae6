// The weighted mean of one long vector a site, in fixed point. Each site gives weight·value, rounded
// to `decimals`, and its weight. The mean is the quotient of their sums.
import { setImmediate as breathe } from 'node:timers/promises'
import { at, MheError, quote } from '../../protocols/base/errors.js'
import { powerOfTen } from '../tables/cells/numbers.js'
import { invalidData } from '../tables/errors.js'
import { defineAnalysis } from './define/analysis.js'
import { field, type SettingsOf } from './define/fields.js'
import type { Numbers } from './define/pool.js'
import type { SiteTally } from './define/tally.js'
import { divideRounded, spell } from './math/fraction.js'
import type { Plot } from './result/plots.js'
import type { Column } from './result/result.js'
import { tableOf } from './result/table.js'
import { counted, quoted } from './words.js'

const MAX_VALUES = 1 << 22
const ROWS_SHOWN = 20
const ROWS_BETWEEN_PAUSES = 1 << 16

const fields = {
  column: field.column({ label: 'Column' }),
  length: field.whole({
    label: 'Length',
    help: 'The number of values at each site.',
    min: 1,
    max: MAX_VALUES,
  }),
  weightColumn: field.column({
    label: 'Weight',
    help: "Its first row has the site's weight.",
    isOptional: true,
    none: 'Equal weights',
  }),
  decimals: field.whole({ label: 'Decimals', min: 0, max: 18, default: 6, isAdvanced: true }),
  maxValue: field.whole({ label: 'Largest magnitude', min: 1, max: 1e15, default: 1000 }),
  maxWeight: field.whole({ label: 'Largest weight', min: 1, max: 1e12, default: 1e6, isAdvanced: true }),
}

type Settings = SettingsOf<typeof fields>

/** The weight is given as large as the terms can be, so that the error of an approximate sum does not reach it. */
const weightUnitOf = ({ maxValue, decimals }: Settings): bigint => BigInt(maxValue) * powerOfTen(decimals)

function strictTally(settings: Settings): SiteTally<Numbers> {
  const { length, weightColumn, decimals, maxValue, maxWeight } = settings
  const unit = powerOfTen(decimals)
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
      terms.push(weight * weightUnitOf(settings))
      return { data: terms, notes: [`This site's vector has the weight ${weight}.`] }
    },
  }
}

/** Where no row may stop a job, a site whose rows are no such vector takes part with the weight 0. A part of one would be wrong. */
function tally(settings: Settings, _minRows: number, isTotal = false): SiteTally<Numbers> {
  const strict = strictTally(settings)
  if (!isTotal) return strict
  let fault: string | undefined
  const attempt = <T>(step: () => T): T | undefined => {
    try {
      return fault === undefined ? step() : undefined
    } catch (error) {
      if (!(error instanceof MheError && error.code === 'INVALID_DATA')) throw error
      fault = error.message
      return undefined
    }
  }
  return {
    add: (cells, place) => attempt(() => strict.add(cells, place)),
    finish: (file) =>
      attempt(() => strict.finish(file)) ?? {
        data: Array<bigint>(settings.length + 1).fill(0n),
        notes: [`This site's vector is left out, and has the weight 0. ${fault}`],
      },
  }
}

function plotOf(length: number, weight: bigint, title: string): Plot {
  if (weight <= 0n) return { mark: 'none', caption: ['The total weight is 0, so there is no mean to draw.'] }
  return length <= ROWS_SHOWN
    ? {
        mark: 'rows',
        table: 'means',
        label: 'row',
        bar: 'mean',
        title,
        caption: ['The mean vector, value by value.'],
      }
    : {
        mark: 'line',
        table: 'means',
        x: 'row',
        y: 'mean',
        caption: ['The mean vector, in the order of its rows.'],
      }
}

export const average = defineAnalysis({
  name: 'average',
  title: "Mean of the sites' vectors",
  fields,
  reveals: ({ column, length, weightColumn }) =>
    `the mean of the contributing sites' vectors of ${length} values in the column ${quote(column)}` +
    (weightColumn ? `, weighted by ${quote(weightColumn)}, and the sum of their weights` : ''),
  declares: () => ({
    uncovered: [],
    bySite:
      "each site's rows are one vector. Under a policy of version 2, a site whose rows are no valid vector has the weight 0. The total weight shows that, and the mean can then be one site's own values",
  }),
  tally,

  async run(pool, settings) {
    const { column, length, weightColumn, decimals, maxWeight } = settings
    const weightUnit = weightUnitOf(settings)
    const sums = await pool.sum({
      step: 'pooling',
      length: length + 1,
      max: weightUnit * BigInt(weightColumn ? maxWeight : 1),
      values: (terms) => terms,
      isApproximate: true,
      bySite: true,
    })
    const weight = divideRounded(at(sums, length), weightUnit)
    const means: (string | null)[] = []
    for (let i = 0; i < length; i++) {
      if ((i + 1) % ROWS_BETWEEN_PAUSES === 0) await breathe()
      means.push(weight > 0n ? spell({ digits: divideRounded(at(sums, i), weight), scale: decimals }) : null)
    }
    const label = `mean of ${column}`
    const columns: Column[] = [
      { name: 'row', type: 'count', isLabel: true, values: means.map((_, i) => i + 1) },
      { name: 'mean', type: 'exact', label, decimals, values: means },
    ]
    return {
      question: `What is the mean of the sites’ vectors of ${counted(length, 'value')} in ${quoted(column)}${weightColumn ? `, weighted by ${quoted(weightColumn)}` : ''}?`,
      tables: [
        { name: 'means', columns, mostRowsShown: ROWS_SHOWN },
        tableOf('total', { weight: 'exact' }, [{ weight }], { isHidden: true }),
      ],
      summary: [`Total weight: ${weight}`],
      plots: [plotOf(length, weight, label)],
    }
  },
})
