// The pool: the rows of all contributing sites, as an analysis reaches them.
// It is the only way in which a value is opened, and so the one place that decides what is withheld.
import { at } from '../../../protocols/base/errors.js'
import type { Noise } from '../privacy/pool.js'
import type { Result } from '../result/result.js'
import type { Protection } from './declarations.js'

/** Whole numbers. */
export type Numbers = ArrayLike<number | bigint>

/** What one site gives. A REFUSED error stops the job, and the operator sees its message. */
export type Local<Data> = (data: Data) => Numbers | Promise<Numbers>

/** What a call says of itself. The analysis must have declared it. */
export interface Opening {
  /** Whether the answer depends on which site holds a row. */
  readonly bySite?: boolean | undefined
  /** What the answer can show although `minRows` is kept. */
  readonly uncovered?: readonly string[] | undefined
}

export interface Sums<Data> extends Opening {
  /** For the progress, such as "iteration 3". */
  readonly step: string
  readonly length: number
  /** Of one site's values. The default of `min` is −max. */
  readonly min?: number | bigint
  readonly max: number | bigint
  readonly values: Local<Data>
  /** Whether the totals may be a little off. Only then can a session of CKKS add them. */
  readonly isApproximate?: boolean
  /** For `sum`: the cells of the rows that the sums are over. Earlier tests must have shown that none is small. */
  readonly restsOn?: Cells<Data> | undefined
}

export interface Cells<Data> extends Opening {
  readonly length: number
  /** One site's number of rows in each cell. */
  readonly counts: Local<Data>
  /** Whether an empty cell is small too. */
  readonly isZeroSmall?: boolean
  /** For each cell, the count from which it is not small, in place of `minRows`. It needs `isZeroSmall`. */
  readonly below?: readonly number[] | undefined
  /** With `below`: for each cell, a number that is added to its pooled count. The sites' negative counts may total as much. */
  readonly offsets?: readonly number[] | undefined
  /** @internal Where a plan joins tests of both kinds: the cells in which 0 is not small, in spite of `isZeroSmall`. */
  readonly sparesZero?: readonly boolean[] | undefined
}

/**
 * What a site gives for a cell. A count at the cell's limit makes it large, since the offset makes up for all negative ones.
 * Only answers that liars have shifted bring a count below the offset. A site that stopped there would tell of its own rows.
 */
export function cutOff(
  { minRows, below, offsets }: { readonly minRows: number } & Pick<Cells<unknown>, 'below' | 'offsets'>,
  cell: number,
  count: number | bigint,
): number {
  const capped = Math.min(Number(count), below?.[cell] ?? minRows)
  return offsets ? Math.max(capped, 0 - (offsets[cell] ?? 0)) : capped
}

/** The cell that a sum rests on, which may depend on which cells are small. A sum with null is opened in any case. */
export type CellOf = (position: number, small: readonly boolean[]) => number | null

/** Whether `sumUnlessSmall` withholds a sum. */
export function isWithheldAt(position: number, cellOf: CellOf, small: readonly boolean[]): boolean {
  const cell = cellOf(position, small)
  return cell !== null && at(small, cell)
}

export interface Marks<Data> {
  readonly step: string
  readonly length: number
  /** 1 for each position that a site has, and 0 for the others. */
  readonly marks: Local<Data>
}

/** One site's rows that an analysis cannot use, by the cause. */
export interface LeftOut {
  /** They have a value that is none of its column's categories. */
  unlisted: number
  /** They lack a value that the analysis needs. */
  missing: number
  /** Those of `missing` that have the value, but one that the analysis refuses, such as an event of 2. */
  refused: number
}

/** One call at a time. */
export interface Pool<Data> extends Protection {
  /** Whether a site is looking at its own rows alone, with nothing sent. */
  readonly isPreview?: boolean
  /** @internal In a private job, whose analysis gets a private pool on top of this one. */
  readonly noise?: Noise | undefined
  /** @internal Who contributes, once a sum has fixed that, and whose values are being asked for. */
  readonly sites?: { names(): readonly string[] | undefined; own(): string } | undefined
  /** @internal In a plan, the result of an earlier analysis. It rejects if that has none. */
  readonly earlier?: ((name: string) => Promise<Result>) | undefined
  /** @internal Gives the rows that a tally has kept and the analysis leaves out after all. Call it before any test, or any sum over rows. */
  readonly leaveOut?: ((countsOf: (data: Data) => Promise<LeftOut>) => void) | undefined
  /** Opens the sums of the sites' values, with no test. It takes one round. */
  sum(sums: Sums<Data>): Promise<bigint[]>
  /** Opens which cells are small, and nothing else. It takes two rounds or more. */
  areSmall(cells: Cells<Data>): Promise<boolean[]>
  /** Opens which cells are small, and then the sums of the others. */
  sumUnlessSmall(sums: Sums<Data>, cells: Cells<Data>, cellOf: CellOf): Promise<(bigint | null)[]>
  /** Opens how many positions every site has marked, and not which. It takes one round, and counts as a sum. */
  countCommon(marks: Marks<Data>): Promise<number>
}

/** The most calls of each kind that an analysis makes. `sumUnlessSmall` counts as one of each. */
export interface Calls {
  readonly sums: number
  readonly tests: number
  /** The highest `below` of any test. Default: `minRows`. */
  readonly below?: number
  /** Whether it calls `countCommon`. Its job then runs under the general key, which trusts the members. */
  readonly multiplies?: boolean
}
