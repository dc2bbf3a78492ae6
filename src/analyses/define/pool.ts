// The pool: the rows of all contributing sites, as an analysis reaches them.
// It is the only way in which a value is opened, and so the one place that decides what is withheld.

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
  /** Whether the totals may be a little off. Only then can a session of CKKS add them. */
  readonly isApproximate?: boolean
}

export interface Cells<Data> {
  readonly length: number
  /** One site's number of rows in each cell. */
  readonly counts: Local<Data>
  /** Whether an empty cell is small too. */
  readonly isZeroSmall?: boolean
}

export interface Marks<Data> {
  readonly step: string
  readonly length: number
  /** 1 for each position that a site has, and 0 for the others. */
  readonly marks: Local<Data>
}

/** One call at a time. */
export interface Pool<Data> {
  /** A pooled count from 1 to minRows − 1 is small. At 0 or 1, no count is. */
  readonly minRows: number
  /** Whether a site is looking at its own rows alone, with nothing sent. */
  readonly isPreview?: boolean
  /** Opens the sums of the sites' values, however few rows they rest on. It takes one round. */
  sum(sums: Sums<Data>): Promise<bigint[]>
  /** Opens which cells are small, and nothing else. It takes two rounds or more. */
  areSmall(cells: Cells<Data>): Promise<boolean[]>
  /** Opens which cells are small, and then the sums of the others. `cellOf` gives the cell that a sum rests on. */
  sumUnlessSmall(
    sums: Sums<Data>,
    cells: Cells<Data>,
    cellOf: (position: number) => number,
  ): Promise<(bigint | null)[]>
  /** Opens how many positions every site has marked, and not which. It takes one round, and counts as a sum. */
  countCommon(marks: Marks<Data>): Promise<number>
}

/** The most calls of each kind that an analysis makes. `sumUnlessSmall` counts as one of each. */
export interface Calls {
  readonly sums: number
  readonly tests: number
}
