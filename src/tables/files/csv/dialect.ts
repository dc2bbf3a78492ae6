// Finds a text table's delimiter and header from its first lines.
import { MheError, quote } from '../../../../protocols/base/errors.js'
import { uncommented } from '../../cells/names.js'
import { isNumber } from '../../cells/numbers.js'
import { invalidData } from '../../errors.js'
import type { FormatOptions } from '../../options.js'
import type { Row } from '../../source.js'
import {
  checkHeader,
  extent,
  findHeader,
  HEAD_LINES,
  type Header,
  hasValues,
  headerAt,
  mostCommon,
  noHeaderAt,
} from '../layout/header.js'
import { afterLines, MAX_ROW_LENGTH, RowParser } from './rows.js'

/** Where two fit equally, the earlier wins: a comma is the likeliest to be part of a cell. */
const DELIMITERS = ['\t', ';', '|', ',']

export interface Dialect {
  readonly delimiter: string
  readonly header: Row
  /** A name for each cell of a record. That of R's row names is empty. */
  readonly names: readonly string[]
  readonly rowNames: boolean
  /** How many cells most rows have, counting empty ones at the end. */
  readonly usualLength: number
  readonly firstRow: Row | undefined
}

interface Candidate extends Header {
  readonly delimiter: string
  readonly body: readonly Row[]
  /** As R writes: every row has one cell more than the header, and these are in quotes as the names are. */
  readonly likeR: boolean
  /** Compared in order; more is better. */
  readonly merits: readonly number[]
}

const fits = (row: Row, width: number): boolean => row.cells.length >= width && extent(row) <= width

function tryDelimiter(
  rows: readonly Row[],
  textOf: (row: Row) => string,
  delimiter: string,
  header: Header | undefined,
  isGuess: boolean,
): Candidate[] {
  if (!header) return []
  const { row, matches } = header
  const body = rows.slice(rows.indexOf(row) + 1)
  const names = delimiter === ' ' && row.cells[0] === '#' ? header.names.slice(1) : header.names
  const likeR =
    body.length > 0 &&
    [row, ...body].every((each) => textOf(each).startsWith('"')) &&
    body.every(({ cells }) => cells.length === row.cells.length + 1) &&
    new Set(body.map(({ cells }) => cells[0])).size === body.length
  const fitting = likeR ? body.length : body.filter((each) => fits(each, names.length)).length
  // With the wrong delimiter each line is one cell, or the header is a row of values.
  const split = names.length > 1 || likeR
  const unsplit = !split && DELIMITERS.some((other) => names[0]?.includes(other))
  const kind = unsplit ? 0 : hasValues(row) ? 1 : split ? 3 : 2
  if (delimiter === ' ' && isGuess) {
    // Spaces also stand between words and between thousands.
    const isMarked = /^["#]/.test(textOf(row))
    const isWhole =
      (fitting === body.length || body.every(({ cells }) => cells.length === names.length + 1)) &&
      (isMarked || !body.every((each) => isNumber(textOf(each).trim())))
    const hasOther = row.cells.some((cell) => !isMarked && DELIMITERS.some((other) => cell.includes(other)))
    if (!split || !isWhole || hasOther || !(isMarked || body.some(hasValues))) return []
  }
  return [{ ...header, names, delimiter, body, likeR, merits: [matches, kind, fitting] }]
}

/** Whether the one cell too many in each row is the first. If it is not, it must be empty and the last. */
function hasRowNames(
  { likeR, body, names, row }: Candidate,
  textOf: (row: Row) => string,
  file: string,
): boolean {
  if (!likeR) return false
  if (body.some((each) => extent(each) > names.length)) return true
  // R numbers its rows, and puts no other number in quotes.
  const numbered = body.every(({ cells }) => /^[1-9]\d*$/.test(cells[0] ?? ''))
  if (!numbered || body.every((each) => !/\d/.test(textOf(each).replace(/"[^"]*"/g, '')))) return false
  throw invalidData(
    `${file}, line ${body[0]?.line}`,
    `each row has one cell more than the header on line ${row.line}: either ${quote(body[0]?.cells[0])} is one of R's row names, or the empty last cell is spare. Give --row-names or --no-row-names.`,
  )
}

/** The first lines after those `before`. */
async function readHead(
  pieces: AsyncIterable<string>,
  before: number,
): Promise<{ head: string; whole: boolean }> {
  let head = ''
  for await (const piece of afterLines(pieces, before)) {
    head += piece
    const lines = head.split('\n', HEAD_LINES + 1)
    if (lines.length > HEAD_LINES) return { head: `${lines.slice(0, -1).join('\n')}\n\n\n\n`, whole: false }
    if (head.length > MAX_ROW_LENGTH) return { head, whole: false }
  }
  return { head, whole: true }
}

function checkDelimiter(delimiter: string): string {
  if (/^(\\t|tab)$/i.test(delimiter)) return '\t'
  if (/^space$/i.test(delimiter)) return ' '
  if (/^[^"\r\n\d]$/u.test(delimiter)) return delimiter
  throw new MheError(
    'INVALID_ARGUMENT',
    `The delimiter ${quote(delimiter)} cannot be used. Give one character such as ";", or the word tab or space.`,
  )
}

/** A Markdown fence, around a table that was pasted from a chat. */
export const isFence = ({ cells }: Row): boolean => cells.length === 1 && /^```\w*$/.test(cells[0] ?? '')

export async function findDialect(
  pieces: AsyncIterable<string>,
  file: string,
  wanted: readonly string[],
  options: FormatOptions,
): Promise<Dialect> {
  const { headerRow } = options
  const before = (headerRow ?? 1) - 1
  const { head, whole } = await readHead(pieces, before)
  const lines = head.split('\n')
  const textOf = ({ line }: Row): string => lines[line - 1 - before] ?? ''
  // Excel's own way to state the delimiter.
  const hint = /^"?sep=([^"\n\d])"?[,;\t ]*\n/i.exec(head)
  const stated = options.delimiter === undefined ? hint?.[1] : checkDelimiter(options.delimiter)
  const failures: MheError[] = []
  const attempt = (delimiter: string): Candidate[] => {
    const parser = new RowParser(file, delimiter, before + (hint ? 1 : 0))
    const batches = [parser.feed(head.slice(hint?.[0].length)), ...(whole ? [parser.feed(undefined)] : [])]
    failures.push(...batches.flatMap(({ failure }) => failure ?? []))
    const rows = batches.flatMap((batch) => batch.rows).filter((row) => !isFence(row))
    const [first] = rows
    const named = first && first.line === headerRow ? headerAt(first, wanted) : undefined
    return tryDelimiter(
      rows,
      textOf,
      delimiter,
      headerRow ? named : findHeader(rows, wanted),
      stated === undefined,
    )
  }
  // All delimiters that the lines lack read them alike, as one column, so the first stands for those.
  const absent = DELIMITERS.find((each) => !head.includes(each))
  const guesses = [...DELIMITERS, ' '].filter((each) => each === absent || head.includes(each))
  const all = (stated === undefined ? guesses : [stated]).flatMap(attempt)
  // With a wrong delimiter, a title would pass for the header of a single column.
  const titleLines = all.map(({ titleLine, names, body }) =>
    body.filter((each) => fits(each, names.length)).length > body.length / 2 ? titleLine : undefined,
  )
  const candidates = all.filter(({ row }) => !titleLines.includes(row.line))
  const [best] = candidates.sort((a, b) => a.merits.map((m, i) => (b.merits[i] ?? 0) - m).find(Boolean) ?? 0)
  if (!best && headerRow) throw failures[0] ?? noHeaderAt(file, 'line', headerRow)
  if (!best) throw failures[0] ?? invalidData(file, 'there is no table. Check that it is the right file.')
  const { delimiter, row, body } = best
  if (!headerRow) checkHeader(best, `${file}, line ${row.line}`, ' or --delimiter')
  const rowNames = options.rowNames ?? hasRowNames(best, textOf, file)
  // numpy's savetxt shows itself by its 18 decimals.
  const isNumpy = /\.\d{18}e/.test(body[0]?.cells[0] ?? '')
  const names = [...(rowNames ? [''] : []), ...(isNumpy ? best.names.map(uncommented) : best.names)]
  const usualLength = mostCommon(
    body.filter((each) => fits(each, names.length)).map(({ cells }) => cells.length),
  )
  return { delimiter, header: row, names, rowNames, usualLength, firstRow: body[0] }
}
