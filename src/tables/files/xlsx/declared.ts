// What a workbook itself says of its table's rows and headings. That comes before any guess.
import { quote } from '../../../../protocols/base/errors.js'
import { isNumber } from '../../cells/numbers.js'
import type { Role } from '../../source.js'
import { type Header, sharedHeading } from '../layout/header.js'
import type { Cells } from './sheet.js'
import type { DeclaredTable } from './workbook.js'

/** Gives the role of each line. What stands beside the `columns` that are read has no say. */
export function rolesOf(
  { rows }: Cells,
  declared: readonly DeclaredTable[],
  header: Header,
  columns: readonly number[],
): (line: number) => Role | undefined {
  const tables = declared.filter(({ left, right }) => columns.some((x) => x >= left && x <= right))
  const own = tables.find(({ top }) => top === header.row.line - 1)
  return (line) => {
    const y = line - 1
    const table = tables.find(({ top, bottom }) => y >= top && y <= bottom)
    if (table?.hasTotals && y === table.bottom) return 'total'
    const totals = rows[y]?.totals
    const byFormula = totals && columns.map((x) => totals[x]).find(Boolean)
    return byFormula ?? (table ? 'record' : own && y > own.bottom ? 'outside' : undefined)
  }
}

/** The header's last line. Headings that are merged downwards make the rows beside them a part of it. */
export function lastLineOf({ rows, merges }: Cells, { row }: Header): number {
  const top = row.line - 1
  const starting = merges.filter((merge) => merge.top === top)
  const bottom = starting.reduce((lowest, merge) => Math.max(lowest, merge.bottom), top)
  const isMerged = new Uint8Array(row.cells.length)
  for (const { left, right } of starting) isMerged.fill(1, left, right + 1)
  const isRecord = (y: number): boolean =>
    rows[y]?.cells.some((cell, x) => isMerged[x] === 0 && isNumber(cell)) ?? false
  let last = top
  while (last < Math.min(bottom, rows.length - 1) && !isRecord(last + 1)) last++
  return last + 1
}

/** By column, the headings that are merged over several columns with values, and so name none of them. */
export function mergedHeadings({ rows, merges }: Cells, { row }: Header): [number, string][] {
  const y = row.line - 1
  const wide = merges.filter(({ top, bottom, left, right }) => top <= y && y <= bottom && right > left)
  const isFilled: boolean[] = []
  for (const each of wide.length > 0 ? rows.slice(y + 1) : []) {
    each?.cells.forEach((_, x) => {
      isFilled[x] = true
    })
  }
  return wide
    .filter(({ left, right }) => isFilled.slice(left + 1, right + 1).includes(true))
    .map(({ left, right, bottom }) => [
      left,
      sharedHeading(`${quote(row.cells[left])} is merged over ${right - left + 1} columns`, bottom + 2),
    ])
}
