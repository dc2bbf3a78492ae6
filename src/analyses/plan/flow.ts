// The flow of a plan's rows. It opens nothing: each number is one that its analysis gives, or a sum of such.
import { at } from '../../../protocols/base/errors.js'
import { total } from '../math/counting.js'
import {
  type Column,
  columnIn,
  type Excluded,
  isAbsent,
  numberOf,
  type Outcome,
  type Result,
  type ResultTable,
  tableIn,
} from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'

/** Stands where an analysis uses other rows for each of its columns. */
export const BY_COLUMN = { absent: 'by column' }

/** The total of the cells in these rows, or the mark of one that is absent. Where they have noise, each has its own. */
function totalOf(columns: readonly Column[], rows = [...at(columns, 0).values.keys()]): Figure {
  const values = columns.flatMap((column) => rows.map((row) => at(column.values, row)))
  const lacking = values.find((value) => value === null || isAbsent(value))
  if (lacking !== undefined) return lacking
  const value = total(values.map(Number))
  const intervals = columns.flatMap((column) => rows.map((row) => column.intervals?.[row]))
  if (!intervals.some(Boolean)) return value
  // Each count and each end has been rounded, which can hide up to a half.
  const reaches = intervals.map((ends) => (ends ? (Number(ends[1]) - Number(ends[0])) / 2 + 0.5 : 0))
  const reach = Math.sqrt(total(reaches.map((each) => each * each)))
  return { value, lower: value - reach, upper: value + reach }
}

const countsIn =
  (table: string) =>
  (result: Result): Figure =>
    totalOf([columnIn(tableIn(result, table), 'count')])

/** By type, how its result gives the rows that are used. */
const USED = new Map<string, (result: Result) => Figure>(
  Object.entries({
    histogram: countsIn('counts'),
    crosstab: countsIn('counts'),
    quantiles: countsIn('total'),
    survival: countsIn('groups'),
    regression: countsIn('fit'),
    stats(result: Result) {
      const { values } = columnIn(tableIn(result, 'figures'), 'column')
      return new Set(values).size > 1 ? BY_COLUMN : countsIn('figures')(result)
    },
    // In each column, every row has a value or lacks one.
    describe(result: Result) {
      const column = (name: string): Column => columnIn(tableIn(result, 'figures'), name)
      const categories = column('category').values
      const totals = column('group').values.flatMap((group, row) =>
        group === null && categories[row] === null
          ? [totalOf([column('count'), column('missing')], [row])]
          : [],
      )
      return totals.find((each) => typeof each === 'number') ?? totals[0]
    },
  }),
)

function leftOut({ excluded, excludedIntervals }: Result, cause: keyof Excluded): Figure {
  if (!excludedIntervals) return excluded?.[cause]
  const [lower, upper] = excludedIntervals[cause]
  return { value: numberOf(excluded?.[cause]), lower, upper }
}

const HEADS = {
  analysis: 'text',
  filtered: { type: 'count', label: 'filtered out' },
  missing: { type: 'count', label: 'incomplete' },
  unlisted: { type: 'count', label: 'in no listed category' },
  used: 'count',
} as const

/** `types` are those of the analyses, in their order. */
export function flowTable(analyses: readonly Outcome[], types: readonly string[]): ResultTable {
  const rows = analyses.map(({ name, result }, i) => ({
    analysis: name,
    ...(result && {
      filtered: leftOut(result, 'filtered'),
      missing: leftOut(result, 'missing'),
      unlisted: leftOut(result, 'unlisted'),
      used: USED.get(at(types, i))?.(result),
    }),
  }))
  return tableOf('flow', HEADS, rows)
}
