// Reads what a job asks of a table: source → typed rows → derived columns → filter → tally. What has two readings is refused.
import { Derivation } from './derive.js'
import { Filter, planOf } from './filter.js'
import type { RowCounts } from './left-out.js'
import type { Query, Schema, Tally } from './query.js'
import { note } from './remarks.js'
import type { Source } from './source.js'
import { readRows, type TypedSource } from './typing/rows.js'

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
  const filter = read.sink.sink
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
