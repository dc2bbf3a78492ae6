// Passes over a table's records. Most files take one. Totals, and how a column writes its codes,
// show only at the end; the file is then read again.
import { MheError } from '../../../protocols/base/errors.js'
import { invalidData, listSome } from '../errors.js'
import { type Reading, TotalsFinder } from '../files/layout/totals.js'
import { unitsRowOf } from '../files/layout/units.js'
import { doubtOf, noteOf } from '../files/layout/verdict.js'
import type { Row } from '../source.js'
import type { Mark } from './mark.js'
import type { Table } from './table.js'

export interface Pass {
  record(row: Row): void
  /** Is given the rows that are no records. `reason` follows "3 row(s)". */
  skip?(row: Row, reason: string): void
  /** Whether this pass has learnt something by which the next will read differently. */
  mustRepeat?(): boolean
}

async function runPass(
  table: Table,
  reading: Reading,
  mark: Mark,
  pass: Pass,
  totals: ReadonlySet<number>,
  finder?: TotalsFinder,
): Promise<{ error: MheError; line: number } | undefined> {
  let failure: { error: MheError; line: number } | undefined
  let isFirst = true
  const unmet = new Set(totals)
  try {
    for await (const rows of table.batches(reading.columns)) {
      if (!failure) await mark.prepare(rows)
      const units =
        isFirst && table.options.totals !== 'keep' && !totals.has(rows[0]?.line ?? 0)
          ? unitsRowOf(rows, reading)
          : undefined
      isFirst &&= rows.length === 0
      if (units) pass.skip?.(units, 'hold units')
      for (const row of units ? rows.slice(1) : rows) {
        finder?.add(row)
        try {
          if (unmet.size > 0 && unmet.delete(row.line)) pass.skip?.(row, 'are totals of other rows')
          else if (!failure) pass.record(row)
        } catch (error) {
          // The row may yet turn out to be a total.
          if (!finder || !isAboutData(error)) throw error
          failure = { error, line: row.line }
        }
      }
    }
  } catch (error) {
    throw failure && isAboutData(error) ? failure.error : error
  }
  const { name, unit } = table.grid
  if (unmet.size > 0)
    throw invalidData(name, `no row of the table starts in ${unit} ${listSome([...unmet])}. Check --totals.`)
  return failure
}

const isAboutData = (error: unknown): error is MheError =>
  error instanceof MheError && error.code === 'INVALID_DATA'

/** Gives the pass that read the table rightly. `start` makes each one afresh. */
export async function scan<P extends Pass>(
  table: Table,
  reading: Reading,
  mark: Mark,
  start: () => P,
): Promise<{ pass: P; notes: string[] }> {
  const { totals: stated } = table.options
  let totals = new Set(typeof stated === 'object' ? stated : [])
  const finder =
    stated === undefined || stated === 'skip' ? new TotalsFinder(table.grid.names.length, reading) : undefined
  const notes: string[] = []
  let pass = start()
  const failure = await runPass(table, reading, mark, pass, totals, finder)
  if (finder) {
    const { sure, doubtful, namesakes } = finder.end()
    const [doubt] = stated ? [] : doubtful
    if (doubt && failure && failure.line < doubt.row.line) throw failure.error
    if (doubt)
      throw invalidData(table.place(doubt.row, doubt.column), doubtOf(sure, doubtful, table.grid.unit))
    totals = new Set([...sure, ...doubtful].map(({ row }) => row.line))
    notes.push(...namesakes.map((each) => `${table.place(each.row, each.column)}: ${noteOf(each)}`))
  }
  let isStale = finder !== undefined && totals.size > 0
  if (failure && !isStale) throw failure.error
  for (; isStale || pass.mustRepeat?.(); isStale = false) {
    pass = start()
    await runPass(table, reading, mark, pass, totals)
  }
  return { pass, notes }
}
