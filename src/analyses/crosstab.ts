// Counts by two columns of categories, with Pearson's test. No margin is opened: it would give a withheld cell away.
import { at, quote } from '../../protocols/base/errors.js'
import { foldName } from '../tables/cells/names.js'
import { defineAnalysis } from './define/analysis.js'
import { type AnalysisField, field, type SettingsOf } from './define/fields.js'
import { NO_VALUE, positionsOf } from './define/tally.js'
import {
  type ChiSquaredTest,
  COUNT_RANGE,
  findingsOf,
  NO_TEST,
  pearson,
  testLines,
  testTable,
} from './math/counting.js'
import { around, reachOf } from './privacy/estimates.js'
import { exclusionOf } from './privacy/series.js'
import { type Result, WITHHELD } from './result/result.js'
import { type Figure, tableOf } from './result/table.js'
import { quoteAll, quoted, sentences, smallCount } from './words.js'

const MAX_CELLS = 10_000

const side = (label: string): AnalysisField<{ readonly column: string; readonly categories: string[] }> =>
  field.group({
    label,
    fields: {
      column: field.column({ label }),
      categories: field.categories({ label: 'Categories', of: 'column' }),
    },
    expected: 'expected a column and its categories, such as { column: sex, categories: [0, 1] }',
  })

const fields = { rows: side('Rows by'), columns: side('Columns by') }

type Settings = SettingsOf<typeof fields>

const describeCells = ({ rows, columns }: Settings): string =>
  `how many rows, of all contributing sites together, have each pair of a ${quote(rows.column)} among ` +
  `${quoteAll(rows.categories)} and a ${quote(columns.column)} among ${quoteAll(columns.categories)}`

/** The counts go row by row. */
function resultOf(
  { rows, columns }: Settings,
  counts: readonly Figure[],
  test: ChiSquaredTest,
  caption: readonly string[],
): Result {
  const width = columns.categories.length
  const table = tableOf(
    'counts',
    {
      row: { type: 'text', label: rows.column },
      column: { type: 'text', label: columns.column },
      count: 'count',
    },
    counts.map((count, i) => ({
      row: at(rows.categories, Math.floor(i / width)),
      column: at(columns.categories, i % width),
      count,
    })),
    { spread: { down: 'row', across: 'column', cells: 'count' } },
  )
  return {
    question: `How many rows have each pair of ${quoted(rows.column)} and ${quoted(columns.column)}, and are the two related?`,
    findings: findingsOf(test, `${quoted(rows.column)} and ${quoted(columns.column)} are related`),
    tables: [table, testTable(test)],
    summary: testLines("Pearson's test", test),
    plots: [{ mark: 'heat', table: 'counts', down: 'row', across: 'column', count: 'count', caption }],
  }
}

export const crosstab = defineAnalysis({
  name: 'crosstab',
  title: 'Counts by two columns',
  fields,
  check({ rows, columns }) {
    if (foldName(rows.column) === foldName(columns.column))
      return 'rows and columns name the same column. To count by one column, use the type histogram'
    const cells = rows.categories.length * columns.categories.length
    return cells > MAX_CELLS ? `the table may have ${MAX_CELLS} cells at most` : undefined
  },

  reveals: (settings, minRows) =>
    describeCells(settings) +
    (minRows > 1
      ? '. No total is opened, but totals that are known from elsewhere can give a withheld count away'
      : ''),
  caveat: "a count of 0 is shown, so a job that is filtered to one person shows that person's categories",
  withholds: (_, minRows) => `a count that is ${smallCount(minRows)} is withheld, and with it the test`,

  tally({ rows, columns }) {
    const width = columns.categories.length
    const rowOf = positionsOf(rows.categories)
    const columnOf = positionsOf(columns.categories)
    const data = new Float64Array(rows.categories.length * width)
    return {
      add([first, second]) {
        if (first === undefined || second === undefined) return NO_VALUE
        const row = rowOf.get(first)
        const column = columnOf.get(second)
        if (row === undefined || column === undefined) return 'are in no listed category'
        data[row * width + column] = at(data, row * width + column) + 1
        return undefined
      },
      finish: () => ({ data }),
    }
  },

  async run(pool, { rows, columns }) {
    const { minRows, withholdsZeros } = pool
    const width = columns.categories.length
    const length = rows.categories.length * width
    const sums = await pool.sumUnlessSmall(
      { step: 'counts', length, ...COUNT_RANGE, values: (data) => data },
      { length, counts: (data) => data },
      (position) => position,
    )
    const isWithheld = sums.includes(null)
    const withheld = `Counts from ${withholdsZeros ? 0 : 1} to ${minRows - 1} are withheld, and so is the test. To get it, list only categories with more rows.`
    const { test, notes } = isWithheld
      ? { test: NO_TEST, notes: [withheld] }
      : await pearson(rows.categories.map((_, i) => sums.slice(i * width, (i + 1) * width).map(Number)))

    const caption = sentences(
      isWithheld && `A dashed cell is withheld: its count is ${smallCount(minRows, withholdsZeros)}.`,
    )
    const counts = sums.map((count) => count ?? WITHHELD)
    return { ...resultOf({ rows, columns }, counts, test, caption), notes }
  },

  private: {
    reveals: (settings) => `a noisy count of ${describeCells(settings)}`,
    forecast: (_, { deviations }) => [`Each count will be within ${reachOf(at(deviations, 0))}.`],
    async run(pool, settings) {
      const width = settings.columns.categories.length
      const { totals, deviation } = await pool.sum({
        step: 'counts',
        length: settings.rows.categories.length * width,
        sensitivity: 1,
        row([row = Number.NaN, column = Number.NaN], add) {
          add(row * width + column, 1)
          return exclusionOf(row, column)
        },
      })
      const counts = totals.map((count) => around(count, deviation))
      return {
        ...resultOf(settings, counts, NO_TEST, []),
        notes: ["Pearson's test is left out, as it would ignore the noise."],
        countDeviation: deviation,
      }
    },
  },
})
