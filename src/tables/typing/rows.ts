// Types the records of any source by a schema.
import { at, quote } from '../../../protocols/base/errors.js'
import { invalidData } from '../errors.js'
import type { Cell, RowSink, Schema, TableColumn } from '../query.js'
import { note, type Remark } from '../remarks.js'
import type { Grid, Row, Source } from '../source.js'
import { CodeColumn, type CodeSummary } from './code-column.js'
import { CodeList } from './code-list.js'
import { DateColumn } from './date-column.js'
import { faultAt } from './faults.js'
import { Mark } from './mark.js'
import { NumberColumn } from './number-column.js'
import { type Pass, scan } from './scan.js'
import { Table } from './table.js'

/** What is known of a table once it has been read. */
export interface TableSummary extends Pick<Grid, 'name' | 'unit'> {
  /** By the schema's columns, for those of text. */
  readonly codes: readonly (CodeSummary | undefined)[]
  readonly remarks: readonly Remark[]
}

/** A table whose rows have been typed already, so that it takes one pass and no cell can fail. */
export interface TypedSource extends Omit<Source, 'open'> {
  feed(schema: Schema, sink: RowSink): Promise<TableSummary>
}

/** A column of the schema as it is read in every pass. Columns of text have a list. */
interface Field {
  readonly column: number
  readonly type: TableColumn['type']
  readonly missing: readonly string[]
  readonly mayBeDate: boolean | undefined
  readonly list: CodeList | undefined
  byValue: boolean
}

function fieldsOf(table: Table, { columns, missing = [] }: Schema): Field[] {
  const places = columns.map(({ name }) => table.find(name))
  const gaps = [...missing, ...Object.entries(table.options.missing ?? {})].map(([name, codes]) => ({
    column: table.find(name),
    codes: codes.map(String),
  }))
  return columns.map(({ type, categories = [], mustMatch = false, mayBeDate }, i) => {
    const column = at(places, i)
    const codes = gaps.flatMap((gap) => (gap.column === column ? gap.codes : []))
    const list = type === 'text' ? new CodeList(categories, codes, mustMatch) : undefined
    return { column, type, missing: codes, mayBeDate, list, byValue: table.options.codes !== 'text' }
  })
}

class TypingPass<S extends RowSink> implements Pass {
  readonly sink: S
  readonly readers: readonly (NumberColumn | CodeColumn | DateColumn)[]
  readonly #table: Table
  readonly #fields: readonly Field[]

  constructor(table: Table, fields: readonly Field[], mark: Mark, sink: S) {
    this.sink = sink
    this.#table = table
    this.#fields = fields
    this.readers = fields.map(({ column, type, missing, mayBeDate, list, byValue }) => {
      if (list) return new CodeColumn(table, column, list, byValue)
      if (type === 'date') return new DateColumn(table, column, missing)
      return new NumberColumn(table, column, mark, missing, mayBeDate)
    })
  }

  record(row: Row): void {
    // Every record shows how its columns write their codes, also one that the sink does not use.
    const codes = this.readers.map((reader) => (reader instanceof CodeColumn ? reader.read(row) : undefined))
    this.sink.add({
      line: row.line,
      cell: (field) => this.#cell(row, field, codes[field]),
      place: (field) => this.#table.place(row, at(this.readers, field).column),
    })
  }

  #cell(row: Row, field: number, code: string | undefined): Cell {
    const reader = at(this.readers, field)
    const isCode = reader instanceof CodeColumn
    const problemOrValue = isCode ? code && faultAt(row, reader.column) : reader.read(row)
    if (typeof problemOrValue !== 'string') return isCode ? code : problemOrValue
    throw invalidData(
      this.#table.place(row, reader.column),
      `${quote(row.cells[reader.column]?.trim())} ${problemOrValue}`,
    )
  }

  skip(row: Row, reason: string): void {
    this.sink.skip(row.line, reason)
  }

  mustRepeat(): boolean {
    const misread = this.#fields.filter((_, i) => {
      const reader = this.readers[i]
      return reader instanceof CodeColumn && reader.isMisread()
    })
    for (const field of misread) field.byValue = false
    return misread.length > 0
  }
}

/**
 * Feeds a source's typed rows to a sink. A table may take several passes, each with a fresh sink from
 * `start`. The last one is returned.
 */
export async function readRows<S extends RowSink>(
  source: Source | TypedSource,
  schema: Schema,
  start: () => S,
): Promise<TableSummary & { sink: S }> {
  if ('feed' in source) {
    const sink = start()
    return { sink, ...(await source.feed(schema, sink)) }
  }
  const table = await Table.open(
    source,
    schema.columns.map(({ name }) => name),
  )
  const fields = fieldsOf(table, schema)
  const columns = [...new Set(fields.map(({ column }) => column))]
  const numbers = fields.flatMap(({ column, type }) => (type === 'number' ? [column] : []))
  const mark = new Mark(table, numbers)
  const isListed = (column: number, text: string): boolean =>
    fields.some((field) => field.column === column && field.list?.indexOf(text) !== undefined)
  const { pass, remarks } = await scan(
    table,
    { columns, numbers, isListed },
    mark,
    () => new TypingPass(table, fields, mark, start()),
  )
  return {
    sink: pass.sink,
    name: table.grid.name,
    unit: table.grid.unit,
    codes: pass.readers.map((reader) => (reader instanceof CodeColumn ? reader.summary : undefined)),
    remarks: [
      ...table.notesOn(columns).map(note),
      ...remarks,
      ...pass.readers.flatMap((reader) => reader.remarks()),
    ],
  }
}
