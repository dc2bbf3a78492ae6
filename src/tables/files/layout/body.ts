// The rows under a header, as they come from a text table or a sheet with the blank ones gone.
import type { Row } from '../../source.js'

/**
 * Gives a function that takes the batches in order. It drops the rows that are `isDropped`, such as a
 * repeated header, and marks each other row that follows a blank one.
 */
export function bodyUnder(header: Row, isDropped: (row: Row) => boolean): (batch: readonly Row[]) => Row[] {
  let lastLine = header.lastLine
  return (batch) => {
    const rows: Row[] = []
    for (const row of batch) {
      if (!isDropped(row)) rows.push(row.line > lastLine + 1 ? { ...row, isAfterBlank: true } : row)
      lastLine = row.lastLine
    }
    return rows
  }
}
