// Passes over a table's records. Most tables take one pass. Which rows are no records, and how a column
// writes its codes, show only at the end. The table is then read again.
import { MheError } from '../../../protocols/base/errors.js'
import type { Remark } from '../remarks.js'
import type { Failure, Reading, Row, Sieve } from '../source.js'
import type { Mark } from './mark.js'
import type { Table } from './table.js'

export interface Pass {
  record(row: Row): void
  /** Is given the rows that are no records. `reason` follows "3 row(s)". */
  skip?(row: Row, reason: string): void
  /** Whether this pass has learnt something by which the next will read differently. */
  mustRepeat?(): boolean
}

const isAboutData = (error: unknown): error is MheError =>
  error instanceof MheError && error.code === 'INVALID_DATA'

async function runPass(
  table: Table,
  reading: Reading,
  mark: Mark,
  pass: Pass,
  sieve: Sieve | undefined,
): Promise<Failure | undefined> {
  let failure: Failure | undefined
  try {
    for await (const rows of table.batches(reading.columns)) {
      if (!failure) await mark.prepare(rows)
      for (const row of rows) {
        const reason = sieve?.reasonFor(row, rows)
        try {
          if (reason) pass.skip?.(row, reason)
          else if (!failure) pass.record(row)
        } catch (error) {
          // The row may yet turn out to be no record.
          if (!sieve?.isLearning || !isAboutData(error)) throw error
          failure = { error, line: row.line }
        }
      }
    }
  } catch (error) {
    throw failure && isAboutData(error) ? failure.error : error
  }
  return failure
}

/** Gives the pass that read the table rightly. `start` makes each one afresh. */
export async function scan<P extends Pass>(
  table: Table,
  reading: Reading,
  mark: Mark,
  start: () => P,
): Promise<{ pass: P; remarks: readonly Remark[] }> {
  const sieve = table.grid.sieve?.(reading)
  for (;;) {
    const pass = start()
    const failure = await runPass(table, reading, mark, pass, sieve)
    if (sieve?.endPass(failure)) continue
    if (failure) throw failure.error
    if (!pass.mustRepeat?.()) return { pass, remarks: sieve?.remarks ?? [] }
  }
}
