// Where a table comes from, and what every kind of source gives: a header, and rows of text.
import { MheError, quote } from '../../protocols/base/errors.js'
import { toHex } from '../../protocols/base/platform.js'
import type { TableOptions } from './options.js'
import type { Remark } from './remarks.js'

export interface Source {
  /** Fit for a message. */
  readonly name: string
  readonly options: TableOptions
  /** `wanted` are names that the header should have. */
  open(wanted: readonly string[]): Promise<Grid>
  /** Covers the data as it is now, and the options. It stays at the site. */
  digest(): Promise<Uint8Array>
}

/** What a source knows of a cell beside its text. */
export type Origin =
  /** It is stored as a number, and written here with a point. */
  | 'number'
  /** It repeats the merged cell above. */
  | 'merged'
  /** These three hold no value, and the text says what instead: #REF!, a formula, or a type such as JSON. */
  | 'error'
  | 'uncalculated'
  | 'unreadable'

/** What a workbook declares a row to be. One that is `outside` stands under the table's range. */
export type Role = 'record' | 'total' | 'total on top' | 'outside'

export interface Row {
  readonly cells: readonly string[]
  readonly origins?: readonly (Origin | undefined)[]
  /** The codes that numbers are shown as, such as 01234-5678. */
  readonly shown?: readonly (string | undefined)[]
  /** Where the row starts and ends. A quoted cell may span lines. */
  readonly line: number
  readonly lastLine: number
  readonly role?: Role
  readonly isAfterBlank?: boolean
}

/** A source that is open. */
export interface Grid {
  /** The source, with the sheet if it has sheets. */
  readonly name: string
  /** What the numbers in `Row.line` count. */
  readonly unit: 'line' | 'row'
  /** Its line is 0 where the names stand in no row. */
  readonly header: Row
  readonly names: readonly string[]
  readonly delimiter?: string
  readonly notes: readonly string[]
  /** By column, what to say if it is read. Each follows "The column "stay"". */
  readonly columnNotes?: ReadonlyMap<number, string>
  /** By column, why it cannot be read. */
  readonly columnFaults?: ReadonlyMap<number, string>
  /**
   * The rows under the header, with a cell for every name. Cells outside `columns` may be left empty.
   * Each call starts again, and must give the same rows.
   */
  batches(columns: readonly number[]): AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>
  /** Without one, every row is a record. */
  sieve?(reading: Reading): Sieve
}

/** How a table is being read. */
export interface Reading {
  readonly columns: readonly number[]
  /** Those of them that hold numbers. */
  readonly numbers: readonly number[]
  /** Whether the job knows this text as a value of that column. */
  isListed(column: number, text: string): boolean
}

/** The first row of a pass that could not be read. */
export interface Failure {
  readonly error: MheError
  readonly line: number
}

/** Tells the records from the other rows, such as totals. */
export interface Sieve {
  /** While it is, a row that it lets through may yet turn out to be no record. */
  readonly isLearning: boolean
  readonly remarks: readonly Remark[]
  /** Why a row of this batch is no record, to follow "3 row(s)". */
  reasonFor(row: Row, batch: readonly Row[]): string | undefined
  /** Whether the pass let the wrong rows through, and must be repeated. It throws if it is in doubt. */
  endPass(failure: Failure | undefined): boolean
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
export async function withDigest<T>(
  source: Pick<Source, 'name' | 'digest'>,
  read: () => Promise<T>,
): Promise<[T, Uint8Array]> {
  const before = await source.digest()
  const result = await read()
  if (toHex(before) !== toHex(await source.digest()))
    throw new MheError(
      'INVALID_DATA',
      `${source.name} changed while it was read. Try again once it is saved.`,
    )
  return [result, before]
}
