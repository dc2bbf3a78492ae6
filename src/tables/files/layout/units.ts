// Knows a row of units under the header.
import { parseTruth } from '../../cells/amounts.js'
import { isMissingNumber } from '../../cells/missing.js'
import { isNumber } from '../../cells/numbers.js'
import type { Reading, Row } from '../../source.js'

const ROWS_COMPARED = 50

/** Whether the first row has no digit and no listed code, and has words over two columns of numbers. */
export function isUnitsRow(first: Row, rest: readonly Row[], { isListed }: Reading): boolean {
  if (first.cells.some((cell, column) => /\d/.test(cell) || isListed(column, cell))) return false
  const isUnit = (cell: string, column: number): boolean => {
    const below = rest.slice(0, ROWS_COMPARED).map(({ cells }) => cells[column]?.trim() ?? '')
    const values = below.filter((text) => !isMissingNumber(text))
    return (
      !isMissingNumber(cell.trim()) &&
      parseTruth(cell) === undefined &&
      values.length > 0 &&
      values.every(isNumber)
    )
  }
  const units = first.cells.filter(isUnit)
  // A record may have "unknown" or "-" throughout.
  return new Set(units).size > 1
}
