// Reads what a job asks of a table: source → typed rows → derived columns → filter → tally. What has two readings is refused.
import { at } from '../../protocols/base/errors.js'
import { foldName } from './cells/names.js'
import { Derivation } from './derive.js'
import { Filter, planOf } from './filter.js'
import type { RowCounts } from './left-out.js'
import type { Cell, Query, RowSink, Schema, TableColumn, Tally, TypedRow } from './query.js'
import { note } from './remarks.js'
import type { Source } from './source.js'
import { readRows, type TableSummary, type TypedSource } from './typing/rows.js'

export type { Cell, Condition, Query, TableColumn, Tally } from './query.js'

export interface TableReading<T> {
  readonly tally: T
  readonly rows: RowCounts
  /** How many rows have not met the query's conditions. */
  readonly filtered: number
  readonly notes: string[]
  /** Those of the notes that somebody at the site should look at. */
  readonly warnings: string[]
}

/** What a query reads of the table itself, for its columns, its conditions and the derived columns that those need. */
export const schemaOf = (query: Query): Schema => new Derivation(planOf(query).schema, query.derive).schema

/** Feeds the rows that count to a tally. `start` may be called again for a fresh one; the last is returned. */
export async function readTable<T extends Tally>(
  source: Source | TypedSource,
  query: Query,
  start: () => T,
): Promise<TableReading<T>> {
  const plan = planOf(query)
  const derivation = new Derivation(plan.schema, query.derive)
  const read = await readRows(source, derivation.schema, () => derivation.feeding(new Filter(plan, start())))
  return readingOf(source, query, derivation, read.sink.sink, read)
}

function readingOf<T extends Tally>(
  source: Source | TypedSource,
  query: Query,
  derivation: Derivation,
  filter: Filter<T>,
  read: TableSummary,
): TableReading<T> {
  const table = { ...read, codes: derivation.codesOf(read.codes) }
  const mustMatch = !source.options.allowNoMatch && !query.allowNoMatch
  if (mustMatch) filter.checkMatches(table.codes)
  const unmatched = derivation.checkCompared(read.codes, mustMatch)
  const rows = filter.counts()
  const remarks = [
    note(`Read ${rows.read} row(s).`),
    ...filter.remarks(table),
    ...unmatched,
    ...table.remarks,
  ]
  return {
    tally: filter.tally,
    rows,
    filtered: filter.filtered,
    notes: remarks.map(({ text }) => text),
    warnings: remarks.flatMap(({ text, isWarning }) => (isWarning ? [text] : [])),
  }
}

/** A query, and what makes a fresh tally for its rows. */
export interface Asking<T extends Tally> {
  readonly query: Query
  start(): T
}

const keyOfUse = ({ name, type, categories, compared = [], ...flags }: TableColumn): string =>
  JSON.stringify([
    foldName(name),
    type,
    categories,
    compared,
    !flags.mustMatch,
    !flags.mayBeDate,
    !flags.isAnyType,
  ])

/** Each column once for each way in which it is read. All of the schemas must have the same `missing`. */
export function schemaOfAll(schemas: readonly Schema[]): Schema {
  const uses = new Map(schemas.flatMap(({ columns }) => columns.map((use) => [keyOfUse(use), use] as const)))
  return { columns: [...uses.values()], missing: schemas[0]?.missing }
}

/** Gives each row to all of the sinks. `places` says for each where its columns are. A cell is typed once. */
function fanOut<S extends RowSink>(
  sinks: readonly S[],
  places: readonly (readonly number[])[],
): RowSink & { readonly sinks: readonly S[] } {
  return {
    sinks,
    add(row: TypedRow) {
      const cells: Cell[] = []
      const cellAt = (column: number): Cell => (cells[column] ??= row.cell(column))
      for (const [i, sink] of sinks.entries()) {
        const own = at(places, i)
        sink.add({ line: row.line, cell: (k) => cellAt(at(own, k)), place: (k) => row.place(at(own, k)) })
      }
    },
    skip(line, reason) {
      for (const sink of sinks) sink.skip(line, reason)
    },
  }
}

/** As `readTable` for each of the queries, in one reading of the table. They must all have the same `missing`. */
export async function readTogether<T extends Tally>(
  source: Source | TypedSource,
  askings: readonly Asking<T>[],
): Promise<TableReading<T>[]> {
  const readers = askings.map(({ query, start }) => {
    const plan = planOf(query)
    const derivation = new Derivation(plan.schema, query.derive)
    return { query, derivation, start: () => derivation.feeding(new Filter(plan, start())) }
  })
  const schemas = readers.map(({ derivation }) => derivation.schema)
  const schema = schemaOfAll(schemas)
  const keys = schema.columns.map(keyOfUse)
  const places = schemas.map(({ columns }) => columns.map((use) => keys.indexOf(keyOfUse(use))))
  const read = await readRows(source, schema, () =>
    fanOut(
      readers.map(({ start }) => start()),
      places,
    ),
  )
  return readers.map(({ query, derivation }, i) => {
    const codes = at(places, i).map((column) => read.codes[column])
    return readingOf(source, query, derivation, at(read.sink.sinks, i).sink, { ...read, codes })
  })
}
