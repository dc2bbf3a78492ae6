// JSON and CSV, for programs.
import { stringify } from 'csv-stringify/sync'
import { escapeJson, printable } from '../../../protocols/base/errors.js'
import type { Interval } from './estimate.js'
import { type Column, isAbsent, lengthOf, numberOf, type Result, type ResultTable } from './result.js'

/** A number that is written with all its digits, which may be more than a double holds. */
export class Exact {
  readonly #digits: string

  constructor(digits: string) {
    this.#digits = digits
  }

  toString(): string {
    return this.#digits
  }
}

/** An estimate's interval, on its way into JSON or a sheet. */
export class Ends {
  readonly lower: number | null
  readonly upper: number | null

  constructor([lower, upper]: Interval) {
    this.lower = lower
    this.upper = upper
  }
}

export type Json =
  string | number | boolean | null | Exact | Ends | readonly Json[] | { readonly [key: string]: Json }

/** What is withheld or otherwise absent is null. */
export function cellOf(column: Column & { readonly givesIntervals?: boolean }, row: number): Json {
  const { type, values, intervals, givesIntervals } = column
  if (givesIntervals && intervals?.[row]) return new Ends(intervals[row])
  const value = values[row] ?? null
  if (isAbsent(value)) return null
  return type === 'exact' && typeof value === 'string' ? new Exact(value) : value
}

/** Each row as a list. */
export const rowsOf = (columns: readonly Column[]): Json[][] =>
  Array.from({ length: columns[0]?.values.length ?? 0 }, (_, row) =>
    columns.map((column) => cellOf(column, row)),
  )

/** Each row as an object, by the names of the columns. */
export const recordsOf = (table: ResultTable): Record<string, Json>[] =>
  Array.from({ length: lengthOf(table) }, (_, row) =>
    Object.fromEntries(table.columns.map((column) => [column.name, cellOf(column, row)])),
  )

/** A header with the names of the columns, and then the rows. */
export const sheetOf = ({ columns }: ResultTable): Json[][] => [
  columns.map(({ name }) => name),
  ...rowsOf(columns),
]

export const jsonOf = ({ tables, notes = [] }: Result): Record<string, Json> => ({
  tables: Object.fromEntries(tables.map((table) => [table.name, recordsOf(table)])),
  notes,
})

/** What is withheld is null. */
export function excludedJson({ excluded }: Result): Record<string, Json> {
  if (!excluded) return {}
  const counts = Object.entries(excluded).map(([cause, count]) => [cause, numberOf(count)])
  return { excluded: Object.fromEntries(counts) }
}

/** One line of JSON, in which nothing controls a terminal. */
export function formatJson(value: Json): string {
  if (value instanceof Exact) return value.toString()
  if (Array.isArray(value)) return `[${value.map(formatJson).join(', ')}]`
  if (typeof value === 'object' && value !== null) {
    return `{${Object.entries(value)
      .map(([key, item]) => `${formatJson(key)}: ${formatJson(item)}`)
      .join(', ')}}`
  }
  return escapeJson(JSON.stringify(value))
}

/** Text is quoted, and an apostrophe keeps a spreadsheet from taking it for a formula. Excel needs the mark to read UTF-8. */
export function formatCsv(rows: readonly (readonly Json[])[]): string {
  const cast = {
    string: (text: string) => printable(text).replace(/^\s*[=+\-@＝＋－＠]/, "'$&"),
    number: (value: number) => ({ value: String(value), quote: false }),
    boolean: (value: boolean) => ({ value: value ? 'TRUE' : 'FALSE', quote: false }),
    object: (value: object) => ({ value: String(value), quote: false }),
  }
  const csv = stringify(
    rows.map((row) => [...row]),
    { cast, quoted_string: true, eof: false },
  )
  return /[^\0-~]/.test(csv) ? `\ufeff${csv}` : csv
}
