// A study: a built-in job that asks for pooled sums, one after another, and works out its result from them.
// It knows no cryptography. Every node runs the same `run`, and must come to the same requests.
import type { TableColumn, Tally } from '../tables/read.js'
import type { Block, Json } from './render.js'

/** Whole numbers. */
export type Numbers = ArrayLike<number | bigint>

/** What one site gives. A REFUSED error stops the job, and the operator sees its message. */
export type Local<Data> = (data: Data) => Numbers | Promise<Numbers>

export interface Sums<Data> {
  /** For the progress, such as "iteration 3". */
  readonly step: string
  readonly length: number
  /** Of one site's values. The default of `min` is −max. */
  readonly min?: number | bigint
  readonly max: number | bigint
  readonly values: Local<Data>
}

export interface Cells<Data> {
  readonly length: number
  /** One site's number of rows in each cell. */
  readonly counts: Local<Data>
  /** Whether an empty cell is small too. */
  readonly isZeroSmall?: boolean
}

/** The rows of all contributing sites. */
export interface Pool<Data> {
  /** A pooled count from 1 to minRows − 1 is small. At 0 or 1, no count is. */
  readonly minRows: number
  /** Opens the sums of the sites' values. It takes one round. */
  sum(sums: Sums<Data>): Promise<bigint[]>
  /** Opens which cells are small, and nothing else. It takes two rounds or more. */
  areSmall(cells: Cells<Data>): Promise<boolean[]>
  /** Opens which cells are small, and then the sums of the others. `cellOf` gives the cell that a sum rests on. */
  sumUnlessSmall(
    sums: Sums<Data>,
    cells: Cells<Data>,
    cellOf: (position: number) => number,
  ): Promise<(bigint | null)[]>
}

/** Gathers one site's rows. */
export interface StudyTally<Data> extends Tally {
  /** `file` is for messages. */
  finish(file: string): { data: Data; notes?: string[] }
}

export interface Study<Data, Result> {
  /** What the job's id covers. */
  readonly settings: Readonly<Record<string, unknown>>
  /** Ends the sentence "The coordinator learns …", with all that is opened on the way. */
  readonly reveals: string
  /** The most calls of each kind that `run` makes. `sumUnlessSmall` counts as one of each. */
  readonly most: { readonly sums: number; readonly tests: number }
  readonly columns: readonly TableColumn[]
  tally(): StudyTally<Data>
  /** It throws INVALID_DATA where the pooled rows have no answer. */
  run(pool: Pool<Data>): Promise<Result>
  text(result: Result): Block[]
  json(result: Result): Record<string, Json>
  /** For a spreadsheet: a header, and then rows. A string is a user's text, and null is withheld or undefined. */
  sheet(result: Result): Json[][]
}
