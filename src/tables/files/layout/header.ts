// Finds a table's header among its first rows.
import { type MheError, quote } from '../../../../protocols/base/errors.js'
import { isMissingText } from '../../cells/missing.js'
import { foldName, uncommented } from '../../cells/names.js'
import { isNumber } from '../../cells/numbers.js'
import { invalidData } from '../../errors.js'
import type { Row } from '../../source.js'

/** The header is among this many first lines. */
export const HEAD_LINES = 200

/** This much of what stands under a row shows whether it is a header. */
const ROWS_COMPARED = 50
const COLUMNS_COMPARED = 1000

/** The number of cells up to the last that is not empty. */
export const extent = ({ cells }: Row): number => cells.findLastIndex((cell) => cell.trim() !== '') + 1

export const filledCells = ({ cells }: Row): string[] => cells.filter((cell) => cell.trim() !== '')

export function mostCommon(values: readonly number[]): number {
  const counts = new Map<number, number>()
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1)
  return [...counts].sort(([a, m], [b, n]) => n - m || a - b)[0]?.[0] ?? 0
}

const filled = (row: Row): number => filledCells(row).length
const isApart = (row: Row, next: Row): boolean => next.line > row.lastLine + 1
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
    const apart = isApart(row, next) && filled(next) >= width
    return apart || hasNumbers(row) || filled(next) > filled(row) || row.cells.length > next.cells.length
  }
  const first = wide.find((row, i) => !isTitle(row, wide[i + 1]))
  // Values with no header of their width: the row above is the header, and they are ragged.
  const above = first && hasValues(first) ? rows[rows.indexOf(first) - 1] : undefined
  return above && extent(above) > 1 && !hasValues(above) ? above : first
}

export interface Header {
  readonly row: Row
  /** The row's cells, up to the last that has a name. */
  readonly names: string[]
  /** How many of the wanted names it has. */
  readonly matches: number
  /** The line of a row that has a wanted name, and is clearly a title. */
  readonly titleLine?: number | undefined
}

export function headerAt(row: Row, wanted: readonly string[]): Header {
  const { cells } = row
  const present = new Set(wanted.length > 0 ? [...cells, uncommented(cells[0] ?? '')].map(foldName) : [])
  return {
    row,
    names: cells.slice(0, extent(row)).map((cell) => cell.trim().normalize('NFC')),
    matches: [...new Set(wanted.map(foldName))].filter((key) => present.has(key)).length,
  }
}

/** Whether a row has a word over a column of numbers, as only a header has. */
function headsNumbers(row: Row, rows: readonly Row[]): boolean {
  const below = rows.filter(({ line }) => line > row.line).slice(0, ROWS_COMPARED)
  const isWord = (cell: string): boolean => !isMissingText(cell.trim()) && !isNumber(cell.trim())
  const hasMostlyNumbers = (column: number): boolean =>
    2 * below.filter(({ cells }) => isNumber(cells[column]?.trim() ?? '')).length > below.length
  return (
    !hasValues(row) &&
    row.cells.slice(0, COLUMNS_COMPARED).some((cell, column) => isWord(cell) && hasMostlyNumbers(column))
  )
}

/** The row with the most of the `wanted` names, or else the one that looks like a header. */
export function findHeader(rows: readonly Row[], wanted: readonly string[]): Header | undefined {
  const guess = guessHeader(rows)
  if (!guess) return undefined
  const isConvincing = headsNumbers(guess, rows)
  /** A title or a note may be spelt like a column. It is no header, where another row looks like one. */
  function isTitle(row: Row, guess: Row): boolean {
    const isAbove = row.line < guess.line
    if (filled(row) === 1 && filled(guess) > 1) return isConvincing || (isAbove && !hasValues(guess))
    // The two rows of one header have gaps, where a title starts in the first column and so does its header.
    return isConvincing && isAbove && (isApart(row, guess) || Boolean(row.cells[0] && guess.cells[0]))
  }
  const most = new Set(wanted.map(foldName)).size
  let best = headerAt(guess, wanted)
  let titleLine: number | undefined
  for (const row of rows) {
    if (best.matches === most) break
    const other = headerAt(row, wanted)
    // A comment may speak of a column, and one name alone may be a value in a record.
    if (other.matches <= best.matches || (isComment(row) && extent(row) < extent(best.row))) continue
    if (other.matches > 1 || !(hasValues(row) || isTitle(row, guess))) best = other
    else if (!hasValues(row) && (isConvincing || isApart(row, guess))) titleLine ??= row.line
  }
  return { ...best, titleLine }
}

export function checkHeader({ row, matches }: Header, place: string, otherRemedy = ''): void {
  if (matches === 0 && hasValues(row))
    throw invalidData(
      place,
      `the table starts with values. Add a line above them that names the columns, or give --header-row${otherRemedy}.`,
    )
}

/** Why a column cannot be read by a heading that it shares. `line` may have the headings of its own. */
export const sharedHeading = (cause: string, line: number): string =>
  `the heading ${cause}, so it does not say which is meant. Give each column a heading of its own. ` +
  `If row ${line} has those, give --header-row ${line} and --rename.`

/**
 * By column, the headings that spread over the nameless columns beside them, as merged ones do once they
 * are saved as text. The next row then has headings under them, and none under the others.
 */
export function spreadHeadings({ cells: names }: Row, next: Row | undefined): [number, string][] {
  if (!next) return []
  const isSpread = (column: number): boolean =>
    Boolean(names[column] && !names[column + 1] && next.cells[column] && next.cells[column + 1])
  const named = names.flatMap((name, column) => (name ? [column] : []))
  const others = named.filter((column) => !isSpread(column))
  if (others.length === 0 || others.some((column) => next.cells[column])) return []
  return named
    .filter(isSpread)
    .map((column) => [
      column,
      sharedHeading(`${quote(names[column])} stands over several columns`, next.line),
    ])
}

export const noHeaderAt = (place: string, unit: string, line: number): MheError =>
  invalidData(place, `${unit} ${line} is empty, so it cannot be the header. Check --header-row.`)
