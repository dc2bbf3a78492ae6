// Knows a row of units under the header.
import { parseTruth } from '../../cells/amounts.js'
import { isMissingNumber } from '../../cells/missing.js'
import { isNumber } from '../../cells/numbers.js'
import type { Row } from '../../source.js'
import type { Reading } from './totals.js'

const ROWS_COMPARED = 50

/** The first row, if it has no digit and no listed code, and has words over two columns of numbers. */
export function unitsRowOf([first, ...rest]: readonly Row[], { isListed }: Reading): Row | undefined {
  if (!first || first.cells.some((cell, column) => /\d/.test(cell) || isListed(column, cell)))
    return undefined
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
  return new Set(units).size > 1 ? first : undefined
}
