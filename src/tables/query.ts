// What is asked of a table, and the typed rows that answer it.
import type { Decimal } from './cells/numbers.js'
import type { Operand } from './expressions/values.js'

export interface TableColumn {
  readonly name: string
  /** A date is read as the number of days since 1970-01-01, so that dates can be compared and subtracted. */
  readonly type: 'number' | 'text' | 'date'
  /** Values that the caller expects. Listed here, "NA" is Namibia and not a missing cell. */
  readonly categories?: readonly string[] | undefined
  /** Whether the categories decide how a row counts. The column must then be written as they are. */
  readonly mustMatch?: boolean
  /** @internal Texts that an expression compares it with. They are read as categories are, and other values count too. */
  readonly compared?: readonly string[] | undefined
  /** @internal For numbers: whether a date is taken too, as its number of days. */
  readonly mayBeDate?: boolean | undefined
  /** @internal Whether all that counts is if a value is missing, so that any type will do. */
  readonly isAnyType?: boolean | undefined
}

/** All that is needed to type a table's rows. */
export interface Schema {
  readonly columns: readonly TableColumn[]
  /** By column, what stands for a missing value. */
  readonly missing?: readonly (readonly [string, readonly string[]])[] | undefined
}

/** One of some values, or a number within bounds, which are included. */
export type Condition =
  readonly string[] | { readonly min?: Decimal | undefined; readonly max?: Decimal | undefined }

/** A column that an expression computes from the table's and the earlier derived ones. It hides any other of its name. */
export interface Derived extends Operand {
  readonly name: string
  readonly text: string
  /** The columns whose values are its inputs. */
  readonly reads: readonly TableColumn[]
  /** The job's categories of those of them that have any. */
  readonly listed: readonly (readonly [string, readonly string[]])[]
  /** Whether it is the job's `where`. */
  readonly isFilter?: boolean
}

export interface Query extends Schema {
  readonly derive?: readonly Derived[] | undefined
  /** By column, what a row must meet. A missing value meets nothing. */
  readonly where?: readonly (readonly [string, Condition])[] | undefined
  /** It overrides the source's option of that name. */
  readonly allowNoMatch?: boolean | undefined
}

/** A text that is one of the categories is spelt as it is there. A missing value is undefined. */
export type Cell = Decimal | string | undefined

/** A record. Its columns are numbered as in the schema. */
export interface TypedRow {
  readonly line: number
  /** It throws if the cell is not of its column's type, so a bad cell stops only those who need it. */
  cell(column: number): Cell
  /** Names the source, the line and the column, for a message. */
  place(column: number): string
}

/** Takes the rows of one pass over a table. */
export interface RowSink {
  add(row: TypedRow): void
  /** Is told of each row that is no record. `reason` follows "3 row(s)". */
  skip(line: number, reason: string): void
}

export interface Tally {
  /**
   * Takes a row's cells, in the order of the columns. `place(i)` names the file, line and column of
   * `cells[i]`. If the row is not used, it says why, to follow "3 row(s)".
   */
  add(cells: readonly Cell[], place: (column: number) => string): string | undefined
}
