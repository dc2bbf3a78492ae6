// Counts by two columns of categories, with Pearson's test. No margin is opened: it would give a withheld cell away.
import { z } from 'zod'
import { at, quote } from '../../protocols/base/errors.js'
import { foldName } from '../tables/cells/names.js'
import {
  type ChiSquaredTest,
  COUNT_RANGE,
  chiSquaredTest,
  NO_TEST,
  noteLines,
  testLines,
  total,
  WITHHELD,
} from './counting.js'
import { NO_VALUE, names, positionsOf, quoteAll, text } from './kind.js'
import type { Study } from './study.js'

const MAX_CELLS = 10_000
/** The usual rule of thumb, below which R warns too. */
const LEAST_EXPECTED = 5

const side = z.strictObject(
  { column: text, categories: names(1000) },
  {
    error: ({ code }) =>
      code === 'invalid_type'
        ? 'expected a column and its categories, such as { column: sex, categories: [0, 1] }'
        : undefined,
  },
)

export const crosstabFields = z
  .strictObject({ rows: side, columns: side })
  .refine(
    ({ rows, columns }) => foldName(rows.column) !== foldName(columns.column),
    'rows and columns name the same column. To count by one column, use the type histogram',
  )
  .refine(
    ({ rows, columns }) => rows.categories.length * columns.categories.length <= MAX_CELLS,
    `the table may have ${MAX_CELLS} cells at most`,
  )

export interface CrosstabResult {
  readonly counts: readonly (readonly (number | null)[])[]
  readonly test: ChiSquaredTest
  readonly notes: readonly string[]
}

async function pearson(counts: readonly number[][]): Promise<Omit<CrosstabResult, 'counts'>> {
  const rowTotals = counts.map(total)
  const columnTotals = at(counts, 0).map((_, j) => total(counts.map((row) => at(row, j))))
  const filled = (totals: number[]): number[] => totals.flatMap((sum, i) => (sum > 0 ? [i] : []))
  const [rows, columns] = [filled(rowTotals), filled(columnTotals)]
  if (rows.length < 2 || columns.length < 2)
    return {
      test: NO_TEST,
      notes: ['There is no test: it needs two rows and two columns that are not empty.'],
    }

  const n = total(rowTotals)
  let [chiSquared, sparse] = [0, 0]
  for (const i of rows) {
    for (const j of columns) {
      const expected = (at(rowTotals, i) * at(columnTotals, j)) / n
      chiSquared += (at(at(counts, i), j) - expected) ** 2 / expected
      if (expected < LEAST_EXPECTED) sparse++
    }
  }
  const cells = rows.length * columns.length
  const notes: string[] = []
  if (cells < rowTotals.length * columnTotals.length)
    notes.push('The test leaves out empty rows and columns.')
  if (sparse > 0)
    notes.push(
      `${sparse} of ${cells} cells have an expected count below ${LEAST_EXPECTED}, so p may be inaccurate.`,
    )
  return { test: await chiSquaredTest(chiSquared, (rows.length - 1) * (columns.length - 1)), notes }
}

export function crosstab(
  settings: z.output<typeof crosstabFields>,
  minRows: number,
): Study<Float64Array, CrosstabResult> {
  const { rows, columns } = settings
  const width = columns.categories.length
  const length = rows.categories.length * width
  const [rowOf, columnOf] = [positionsOf(rows.categories), positionsOf(columns.categories)]
  const header = [rows.column, ...columns.categories.map((name) => `${columns.column}=${name}`)]

  return {
    settings: { rows, columns },
    reveals:
      `how many rows, of all contributing sites together, have each pair of a ${quote(rows.column)} among ` +
      `${quoteAll(rows.categories)} and a ${quote(columns.column)} among ${quoteAll(columns.categories)}` +
      (minRows > 1
        ? `. Of a count from 1 to ${minRows - 1} it learns only that it is that small, and no total is opened. ` +
          'A count of 0 is shown. Totals that are known from elsewhere can give a withheld count away'
        : ''),
    most: { sums: 1, tests: 1 },
    columns: [rows, columns].map(({ column, categories }) => ({
      name: column,
      type: 'text',
      categories,
      mustMatch: true,
    })),

    tally() {
      const data = new Float64Array(length)
      return {
        add([first, second]) {
          if (first === undefined || second === undefined) return NO_VALUE
          const [row, column] = [rowOf.get(first), columnOf.get(second)]
          if (row === undefined || column === undefined) return 'are in no listed category'
          data[row * width + column] = at(data, row * width + column) + 1
          return undefined
        },
        finish: () => ({ data }),
      }
    },

    async run(pool) {
      const sums = await pool.sumUnlessSmall(
        { step: 'counts', length, ...COUNT_RANGE, values: (data) => data },
        { length, counts: (data) => data },
        (position) => position,
      )
      const counts = rows.categories.map((_, i) =>
        sums.slice(i * width, (i + 1) * width).map((sum) => (sum === null ? null : Number(sum))),
      )
      if (!sums.includes(null)) return { counts, ...(await pearson(counts.map((row) => row.map(Number)))) }
      const note = `Counts from 1 to ${minRows - 1} are withheld, and so is the test. To get it, list only categories with more rows.`
      return { counts, test: NO_TEST, notes: [note] }
    },

    text: ({ counts, test, notes }) => [
      {
        header,
        rows: counts.map((row, i) => [at(rows.categories, i), ...row.map((count) => `${count ?? WITHHELD}`)]),
        labels: 1,
      },
      ...testLines("Pearson's test", test),
      ...noteLines(notes),
    ],

    json: ({ counts, test, notes }) => ({
      counts: Object.fromEntries(
        counts.map((row, i) => [
          at(rows.categories, i),
          Object.fromEntries(row.map((count, j) => [at(columns.categories, j), count])),
        ]),
      ),
      ...test,
      notes,
    }),

    sheet: ({ counts }) => [header, ...counts.map((row, i) => [at(rows.categories, i), ...row])],
  }
}
