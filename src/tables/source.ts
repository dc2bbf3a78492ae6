// Where a table comes from, and what every kind of source gives: a header, and rows of text.
import { MheError, quote } from '../../protocols/base/errors.js'
import { toHex } from '../../protocols/base/platform.js'
import type { TableOptions } from './options.js'

export interface Source {
  /** Fit for a message. */
  readonly name: string
  readonly options: TableOptions
  /** `wanted` are names that the header should have. */
  open(wanted: readonly string[]): Promise<Grid>
  /** Covers the data as it is now, and the options. It stays at the site. */
  digest(): Promise<Uint8Array>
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

export function placeIn(
  { name, unit, names }: Pick<Grid, 'name' | 'unit' | 'names'>,
  row: Row,
  column: number,
): string {
  const breaks = unit === 'line' ? row.cells.slice(0, column).join('').split('\n').length - 1 : 0
  const title = names[column] ? ` (${quote(names[column]).slice(1, -1)})` : ''
  return `${name}, ${unit} ${row.line + breaks}, column ${column + 1}${title}`
}

/** Runs `read`, and gives the digest of what it has read. It fails if the source changes meanwhile. */
export async function withDigest<T>(source: Source, read: () => Promise<T>): Promise<[T, Uint8Array]> {
  const before = await source.digest()
  const result = await read()
  if (toHex(before) !== toHex(await source.digest()))
    throw new MheError(
      'INVALID_DATA',
      `${source.name} changed while it was read. Try again once it is saved.`,
    )
  return [result, before]
}
