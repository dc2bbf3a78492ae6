// Finds a table's delimiter and header from its first lines.
import { MheError, quote } from '../../protocols/base/errors.js'
import { isMissingText, isNumber } from './numbers.js'
import { invalidData, MAX_ROW_LENGTH, type Row, RowParser } from './rows.js'

/** The header is among this many first lines. */
const HEAD_LINES = 200
/** Where two fit equally, the earlier wins: a comma is the likeliest to be part of a cell. */
const DELIMITERS = ['\t', ';', '|', ',']

/** The key for comparing names and categories: blind to case, spaces or underscores, and Unicode form. */
export function foldName(text: string): string {
  const visible = text.normalize('NFKC').replace(/\p{Cf}/gu, '')
  return visible
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replace(/[\s_]+/g, ' ')
    .trim()
    .normalize('NFC')
}

export interface Layout {
  readonly delimiter: string
  readonly header: Row
  /** The header's cells, up to the last that has a name. */
  readonly names: readonly string[]
  /** How many cells most rows have, counting empty ones at the end. */
  readonly usualLength: number
}

/** The number of cells up to the last that is not empty. */
export const extent = ({ cells }: Row): number => cells.findLastIndex((cell) => cell.trim() !== '') + 1

function mostCommon(values: readonly number[]): number {
  const counts = new Map<number, number>()
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1)
  return [...counts].sort(([a, m], [b, n]) => n - m || a - b)[0]?.[0] ?? 0
}

const isComment = (row: Row): boolean => /^#(?! ?$)/.test(row.cells[0] ?? '')
const hasNumbers = (row: Row): boolean => row.cells.some((cell) => isNumber(cell.trim()))
/** Years are the only numbers that pass for names. */
const hasValues = (row: Row): boolean =>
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

interface Candidate extends Layout {
  /** Compared in order; more is better. */
  readonly merits: readonly number[]
  readonly matches: number
}

function tryDelimiter(rows: readonly Row[], delimiter: string, keys: readonly string[]): Candidate[] {
  const matchesOf = (row: Row): number => {
    const present = new Set(keys.length > 0 ? row.cells.map(foldName) : [])
    return keys.filter((key) => present.has(key)).length
  }
  let header = guessHeader(rows)
  if (!header) return []
  let matches = matchesOf(header)
  for (const row of rows) {
    if (matches === keys.length) break
    const count = matchesOf(row)
    // One name alone may be a value in a record.
    if (count > matches && (count > 1 || !hasValues(row))) [header, matches] = [row, count]
  }
  const names = header.cells.slice(0, extent(header)).map((cell) => cell.trim().normalize('NFC'))
  const body = rows.slice(rows.indexOf(header) + 1)
  const fitting = body.filter((row) => row.cells.length >= names.length && extent(row) <= names.length)
  const usualLength = mostCommon(fitting.map((row) => row.cells.length))
  // With the wrong delimiter each line is one cell, or the header is a row of values.
  const split = names.length > 1
  const unsplit = !split && DELIMITERS.some((other) => names[0]?.includes(other))
  const kind = unsplit ? 0 : hasValues(header) ? 1 : split ? 3 : 2
  return [{ delimiter, header, names, usualLength, matches, merits: [matches, kind, fitting.length] }]
}

async function readHead(pieces: AsyncIterable<string>): Promise<{ head: string; whole: boolean }> {
  let head = ''
  for await (const piece of pieces) {
    head += piece
    const lines = head.split('\n', HEAD_LINES + 1)
    if (lines.length > HEAD_LINES) return { head: `${lines.slice(0, -1).join('\n')}\n\n\n\n`, whole: false }
    if (head.length > MAX_ROW_LENGTH) return { head, whole: false }
  }
  return { head, whole: true }
}

function checkDelimiter(delimiter: string): string {
  if (/^(\\t|tab)$/i.test(delimiter)) return '\t'
  if (/^[^"\r\n\d]$/u.test(delimiter)) return delimiter
  throw new MheError(
    'INVALID_ARGUMENT',
    `The delimiter ${quote(delimiter)} cannot be used. Give one character such as ";", or the word tab.`,
  )
}

/** The header is the row with the most of the `wanted` names, or else the one that looks like it. */
export async function findLayout(
  pieces: AsyncIterable<string>,
  file: string,
  wanted: readonly string[],
  chosenDelimiter: string | undefined,
): Promise<Layout> {
  const { head, whole } = await readHead(pieces)
  // Excel's own way to state the delimiter.
  const hint = /^"?sep=([^"\n\d])"?[,;\t ]*\n/i.exec(head)
  const stated = chosenDelimiter === undefined ? hint?.[1] : checkDelimiter(chosenDelimiter)
  const failures: MheError[] = []
  const candidates = (stated === undefined ? DELIMITERS : [stated]).flatMap((delimiter) => {
    const parser = new RowParser(file, delimiter, hint ? 1 : 0)
    const batches = [parser.feed(head.slice(hint?.[0].length)), ...(whole ? [parser.feed(undefined)] : [])]
    failures.push(...batches.flatMap(({ failure }) => failure ?? []))
    const rows = batches.flatMap((batch) => batch.rows)
    return tryDelimiter(rows, delimiter, wanted.map(foldName))
  })
  const [best] = candidates.sort((a, b) => a.merits.map((m, i) => (b.merits[i] ?? 0) - m).find(Boolean) ?? 0)
  if (!best) throw failures[0] ?? invalidData(file, 'there is no table. Check that it is the right file.')
  if (best.matches === 0 && hasValues(best.header)) {
    throw invalidData(
      `${file}, line ${best.header.line}`,
      'the table starts with values. Add a line above them that names the columns, or give --delimiter.',
    )
  }
  return best
}
