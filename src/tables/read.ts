// Reads the columns of a table that a job asks for. What has two readings is refused.
import { at, quote } from '../../protocols/base/errors.js'
import { indexByName } from './cells/names.js'
import { type Decimal, isBelow, keyOf, parseStated } from './cells/numbers.js'
import { invalidData } from './errors.js'
import { LeftOut, type RowCounts, Unlisted } from './left-out.js'
import type { Row, Source } from './source.js'
import { CodeColumn, CodeList } from './typing/code-column.js'
import { Mark } from './typing/mark.js'
import { faultProblem, NumberColumn } from './typing/number-column.js'
import { type Pass, scan } from './typing/scan.js'
import { Table } from './typing/table.js'

export interface TableColumn {
  readonly name: string
  readonly type: 'number' | 'text'
  /** Values that the caller expects. Listed here, "NA" is Namibia and not a missing cell. */
  readonly categories?: readonly string[] | undefined
  /** Whether it is a fault if the column has values, and none of the categories. */
  readonly mustMatch?: boolean
}

/** One of some values, or a number within bounds, which are included. */
export type Condition =
  readonly string[] | { readonly min?: Decimal | undefined; readonly max?: Decimal | undefined }

export interface Query {
  readonly columns: readonly TableColumn[]
  /** By column, what stands for a missing value. */
  readonly missing?: readonly (readonly [string, readonly string[]])[] | undefined
  /** By column, what a row must meet. A missing value meets nothing. */
  readonly where?: readonly (readonly [string, Condition])[] | undefined
}

/** A text that is one of the categories is spelt as it is there. A missing value is undefined. */
export type Cell = Decimal | string | undefined

export interface Tally {
  /**
   * Takes a row's cells, in the order of the columns. `place(i)` names the file, line and column of
   * `cells[i]`. If the row is not used, it says why, to follow "3 row(s)".
   */
  add(cells: readonly Cell[], place: (column: number) => string): string | undefined
}

/** A column as it is read in every pass. Columns of codes have a list. */
interface Field {
  readonly column: number
  readonly missing: readonly string[]
  readonly list?: CodeList
  byValue: boolean
}

interface Plan {
  readonly fields: readonly Field[]
  /** The field of each column of the query. */
  readonly outputs: readonly number[]
  readonly filters: readonly {
    readonly field: number
    readonly reason: string
    passes(cell: NonNullable<Cell>): boolean
  }[]
}

function testOf(condition: Condition): (cell: NonNullable<Cell>) => boolean {
  if (!('length' in condition)) {
    const { min, max } = condition
    return (cell) => typeof cell === 'object' && !(min && isBelow(cell, min)) && !(max && isBelow(max, cell))
  }
  const indexOf = indexByName(condition)
  const values = new Set(condition.flatMap((code) => parseStated(code) ?? []).map(keyOf))
  return (cell) => (typeof cell === 'string' ? indexOf(cell) !== undefined : values.has(keyOf(cell)))
}

function planOf(table: Table, { columns, missing = [], where = [] }: Query): Plan {
  const uses = columns.map(({ name, type, categories }) => ({ column: table.find(name), type, categories }))
  for (const [name, condition] of where) {
    const column = table.find(name)
    const isAmount = uses.some((use) => use.column === column && use.type === 'number')
    const isList = 'length' in condition && !(isAmount && condition.every(parseStated))
    uses.push({ column, type: isList ? 'text' : 'number', categories: isList ? condition : undefined })
  }
  const gaps = [
    ...missing.map(([name, codes]) => ({ column: table.find(name), codes })),
    ...Object.entries(table.options.missing ?? {}).map(([name, codes]) => ({
      column: table.find(name),
      codes: codes.map(String),
    })),
  ]
  const keys = uses.map(({ column, type }) => `${type} ${column}`)
  const distinct = [...new Set(keys)]
  const fields = distinct.map((key): Field => {
    const { column, type } = at(uses, keys.indexOf(key))
    const codes = gaps.flatMap((gap) => (gap.column === column ? gap.codes : []))
    if (type === 'number') return { column, missing: codes, byValue: true }
    // Where a code is listed twice the last spelling holds, which should be that of the categories.
    const listed = uses
      .flatMap((use, i) => (keys[i] === key ? [use.categories ?? []] : []))
      .reverse()
      .flat()
    return {
      column,
      missing: codes,
      list: new CodeList(listed, codes),
      byValue: table.options.codes !== 'text',
    }
  })
  const fieldOf = (use: number): number => distinct.indexOf(at(keys, use))
  return {
    fields,
    outputs: columns.map((_, i) => fieldOf(i)),
    filters: where.map(([name, condition], i) => ({
      field: fieldOf(columns.length + i),
      reason: `do not meet the job's condition on ${quote(name)}`,
      passes: testOf(condition),
    })),
  }
}

class QueryPass<T extends Tally> implements Pass {
  readonly tally: T
  readonly leftOut = new LeftOut()
  /** For each column of the query that has categories. */
  readonly unlisted: (Unlisted | undefined)[]
  readonly readers: readonly (NumberColumn | CodeColumn)[]
  rows = 0
  readonly #table: Table
  readonly #plan: Plan

  constructor(table: Table, { columns }: Query, plan: Plan, mark: Mark, tally: T) {
    this.tally = tally
    this.#table = table
    this.#plan = plan
    this.readers = plan.fields.map(({ column, missing, list, byValue }) =>
      list ? new CodeColumn(table, column, list, byValue) : new NumberColumn(table, column, mark, missing),
    )
    this.unlisted = columns.map(({ categories, mustMatch }) =>
      categories && mustMatch ? new Unlisted(categories) : undefined,
    )
  }

  #cell(row: Row, field: number): Cell {
    const reader = at(this.readers, field)
    const cell = reader.read(row)
    if (typeof cell !== 'string') return cell
    if (reader instanceof CodeColumn && row.origins?.[reader.column] !== 'fault') return cell
    const problem = reader instanceof CodeColumn ? faultProblem : cell
    throw invalidData(
      this.#table.place(row, reader.column),
      `${quote(row.cells[reader.column]?.trim())} ${problem}`,
    )
  }

  record(row: Row): void {
    this.rows++
    const { outputs, filters } = this.#plan
    const unmet = filters.find(({ field, passes }) => {
      const cell = this.#cell(row, field)
      return cell === undefined || !passes(cell)
    })
    if (unmet) {
      // Such a row still shows how its columns write their codes.
      const codes = this.readers.map((reader) =>
        reader instanceof CodeColumn ? reader.read(row) : undefined,
      )
      for (const [i, field] of outputs.entries()) this.unlisted[i]?.see(codes[field])
      this.leftOut.add(unmet.reason, row.line)
      return
    }
    const cells = outputs.map((field) => this.#cell(row, field))
    const place = (i: number): string => this.#table.place(row, at(this.readers, at(outputs, i)).column)
    for (let i = 0; i < cells.length; i++) this.unlisted[i]?.add(cells[i], place, i)
    const reason = this.tally.add(cells, place)
    if (reason) this.leftOut.add(reason, row.line)
  }

  skip(row: Row, reason: string): void {
    this.rows++
    this.leftOut.add(reason, row.line)
  }

  mustRepeat(): boolean {
    const misread = this.#plan.fields.filter((_, i) => {
      const reader = this.readers[i]
      return reader instanceof CodeColumn && reader.isMisread()
    })
    for (const field of misread) field.byValue = false
    return misread.length > 0
  }
}

/** Feeds the rows that count to a tally. `start` may be called again for a fresh one; the last is returned. */
export async function readTable<T extends Tally>(
  source: Source,
  query: Query,
  start: () => T,
): Promise<{ tally: T; rows: RowCounts; notes: string[] }> {
  const names = [...query.columns.map(({ name }) => name), ...(query.where ?? []).map(([name]) => name)]
  const { options } = source
  const table = await Table.open(source, names)
  const plan = planOf(table, query)
  const numbers = plan.fields.flatMap(({ column, list }) => (list ? [] : [column]))
  const mark = new Mark(table, numbers)
  const isListed = (column: number, text: string): boolean =>
    plan.fields.some((field) => field.column === column && field.list?.indexOf(text) !== undefined)
  const reading = { columns: plan.fields.map(({ column }) => column), numbers, isListed }
  const { pass, notes } = await scan(
    table,
    reading,
    mark,
    () => new QueryPass(table, query, plan, mark, start()),
  )
  if (!options.allowNoMatch) for (const unlisted of pass.unlisted) unlisted?.checkMatch()
  const rows = pass.leftOut.counts(pass.rows)
  return {
    tally: pass.tally,
    rows,
    notes: [
      `Read ${rows.read} row(s).`,
      ...pass.leftOut.notes(table.grid),
      ...(rows.used === 0 ? ['No row of this file counts towards the result.'] : []),
      ...pass.unlisted.flatMap((unlisted) => unlisted?.notes() ?? []),
      ...table.notes,
      ...notes,
      ...pass.readers.flatMap((reader) => reader.notes()),
    ],
  }
}
