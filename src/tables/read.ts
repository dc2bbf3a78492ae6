// Reads what a job asks of a table: source → typed rows → filter → tally. What has two readings is refused.
import { Filter, planOf } from './filter.js'
import type { RowCounts } from './left-out.js'
import type { Query, Tally } from './query.js'
import { note } from './remarks.js'
import type { Source } from './source.js'
import { readRows } from './typing/rows.js'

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

/** Feeds the rows that count to a tally. `start` may be called again for a fresh one; the last is returned. */
export async function readTable<T extends Tally>(
  source: Source,
  query: Query,
  start: () => T,
): Promise<TableReading<T>> {
  const plan = planOf(query)
  const { sink: filter, ...table } = await readRows(source, plan.schema, () => new Filter(plan, start()))
  if (!source.options.allowNoMatch && !query.allowNoMatch) filter.checkMatches(table.codes)
  const rows = filter.counts()
  const remarks = [note(`Read ${rows.read} row(s).`), ...filter.remarks(table), ...table.remarks]
  return {
    tally: filter.tally,
    rows,
    filtered: filter.filtered,
    notes: remarks.map(({ text }) => text),
    warnings: remarks.flatMap(({ text, isWarning }) => (isWarning ? [text] : [])),
  }
}
