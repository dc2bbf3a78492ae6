// Finds a table's header among its first rows.
import { isMissingText } from '../../cells/missing.js'
import { foldName } from '../../cells/names.js'
import { isNumber } from '../../cells/numbers.js'
import { invalidData } from '../../errors.js'
import type { Row } from '../../source.js'

/** The header is among this many first lines. */
export const HEAD_LINES = 200

/** The number of cells up to the last that is not empty. */
export const extent = ({ cells }: Row): number => cells.findLastIndex((cell) => cell.trim() !== '') + 1

export function mostCommon(values: readonly number[]): number {
  const counts = new Map<number, number>()
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1)
  return [...counts].sort(([a, m], [b, n]) => n - m || a - b)[0]?.[0] ?? 0
}

const isComment = (row: Row): boolean => /^#(?! ?$)/.test(row.cells[0] ?? '')
const hasNumbers = (row: Row): boolean => row.cells.some((cell) => isNumber(cell.trim()))
/** Years are the only numbers that pass for names. */
export const hasValues = (row: Row): boolean =>
  row.cells.some((cell) => isNumber(cell.trim()) && !/^(19|20)\d\d$/.test(cell))

/** The first row that is as wide as the table and is no title. */
function guessHeader(rows: readonly Row[]): Row | undefined {
  const width = mostCommon(rows.slice(rows.length >> 1).map(extent))
  const wide = rows.filter((row) => extent(row) >= width)
  const isTitle = (row: Row, next: Row | undefined): boolean => {
    if (!next || hasValues(next) || next.cells.some((cell) => cell && isMissingText(cell))) return false
    if (isComment(row) || hasValues(row)) return true
    if (hasNumbers(next) || !wide.some(hasNumbers)) return false
    const filled = ({ cells }: Row): number => cells.filter((cell) => cell !== '').length
    const apart = next.line > row.lastLine + 1 && filled(next) >= width
    return apart || hasNumbers(row) || filled(next) > filled(row) || row.cells.length > next.cells.length
  }
  const first = wide.find((row, i) => !isTitle(row, wide[i + 1]))
  // Values with no header of their width: the row above is the header, and they are ragged.
  const above = first && hasValues(first) ? rows[rows.indexOf(first) - 1] : undefined
  return above && extent(above) > 1 && !hasValues(above) ? above : first
}

/** A name without the comment sign that numpy, among others, puts before the header. */
export const uncommented = (name: string): string => name.replace(/^#+ */, '')

export interface Header {
  readonly row: Row
  /** The row's cells, up to the last that has a name. */
  readonly names: string[]
  /** How many of the wanted names it has. */
  readonly matches: number
}

/** The row with the most of the `wanted` names, or else the one that looks like a header. */
export function findHeader(rows: readonly Row[], wanted: readonly string[]): Header | undefined {
  const keys = wanted.map(foldName)
  const matchesOf = ({ cells }: Row): number => {
    const present = new Set(keys.length > 0 ? [...cells, uncommented(cells[0] ?? '')].map(foldName) : [])
    return keys.filter((key) => present.has(key)).length
  }
  let header = guessHeader(rows)
  if (!header) return undefined
  let matches = matchesOf(header)
  for (const row of rows) {
    if (matches === keys.length) break
    const count = matchesOf(row)
    // One name alone may be a value in a record, and a comment may speak of a column.
    const isRemark = isComment(row) && extent(row) < extent(header)
    if (count > matches && (count > 1 || !hasValues(row)) && !isRemark) [header, matches] = [row, count]
  }
  const names = header.cells.slice(0, extent(header)).map((cell) => cell.trim().normalize('NFC'))
  return { row: header, names, matches }
}

export function checkHeader({ row, matches }: Header, place: string, otherRemedy = ''): void {
  if (matches === 0 && hasValues(row))
    throw invalidData(
      place,
      `the table starts with values. Add a line above them that names the columns${otherRemedy}.`,
    )
}
