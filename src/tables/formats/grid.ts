// What every format is read from, and what it gives: a header, and rows of text.
import { MheError, quote } from '../../../protocols/base/errors.js'

/** A file on a disk, or one that was dropped on a page. */
export interface DataFile {
  /** Fit for a message. */
  readonly name: string
  readonly size: number
  pieces(start?: number, end?: number): AsyncIterable<Uint8Array>
}

/**
 * What a format knows of a cell beside its text: it is stored as a number, and written here with a
 * point; it repeats the merged cell above; or it holds no value, and the text says what instead.
 */
export type Origin = 'number' | 'merged' | 'fault'

export interface Row {
  readonly cells: readonly string[]
  readonly origins?: readonly (Origin | undefined)[]
  /** Where the row starts and ends. A quoted cell may span lines. */
  readonly line: number
  readonly lastLine: number
}

export interface Grid {
  /** The file, with the sheet if it has sheets. */
  readonly name: string
  /** What the numbers in `Row.line` count. */
  readonly unit: 'line' | 'row'
  readonly header: Row
  readonly names: readonly string[]
  readonly delimiter?: string
  readonly notes: readonly string[]
  /** The rows under the header, with a cell for every name. Cells outside `columns` may be left empty. */
  batches(columns: readonly number[]): AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>
}

export interface FormatOptions {
  /** One character, "tab" or "space". By default a comma, semicolon, tab, pipe or space, whichever fits. */
  readonly delimiter?: string
  /** Whether each row starts with a name for which the header has no cell, as R writes them. */
  readonly rowNames?: boolean
  /** The name of a workbook's sheet, or its number from 1. By default the one that has the columns. */
  readonly sheet?: string | number
  readonly signal?: AbortSignal
}

/** Small enough that the work on one piece holds the event loop for a few milliseconds only. */
export const PIECE_BYTES = 64 << 10

/** Rows in a batch, where the format has no pieces of its own. */
export const BATCH_ROWS = 2048

export const invalidData = (place: string, problem: string): MheError =>
  new MheError('INVALID_DATA', `${place}: ${problem}`)

export const tooLarge = (name: string, what: string, limit: number, remedy: string): MheError =>
  new MheError('TOO_LARGE', `${name}: it is over the limit of ${limit} ${what}. ${remedy}`)

/** A library's failure, in the user's terms. */
export function damaged(name: string, format: string, cause: unknown): MheError {
  if (cause instanceof MheError && cause.code !== 'INTERNAL') return cause
  const reason = quote(MheError.from(cause).message, 100)
  const message = `${name}: it is damaged or cut short, or no ${format} that can be read (${reason}). Get a new copy, or save it as CSV.`
  return new MheError('INVALID_DATA', message, { cause })
}

export function placeIn(
  { name, unit, names }: Pick<Grid, 'name' | 'unit' | 'names'>,
  row: Row,
  column: number,
): string {
  const breaks = unit === 'line' ? row.cells.slice(0, column).join('').split('\n').length - 1 : 0
  const title = names[column] ? ` (${quote(names[column]).slice(1, -1)})` : ''
  return `${name}, ${unit} ${row.line + breaks}, column ${column + 1}${title}`
}

export async function readRange(
  file: DataFile,
  start: number,
  end: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = new Uint8Array(Math.min(end, file.size) - start)
  let length = 0
  for await (const piece of bytes.length > 0 ? file.pieces(start, start + bytes.length) : []) {
    bytes.set(piece, length)
    length += piece.length
  }
  return bytes
}

/** 2024-01-31, with the time of day if there is one. */
export const textOfDate = (date: Date): string =>
  date
    .toJSON()
    ?.replace(/(T00:00:00)?\.000Z$|Z$/, '')
    .replace('T', ' ') ?? 'a date out of range'
