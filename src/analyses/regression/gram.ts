// The pooled sums of products, and what follows from them in exact arithmetic.
import { at } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import { type Design, hasConstant, nameOf } from './design.js'
import { emptyCategory, noFit } from './no-fit.js'
import { pacer, ratio, sizeOf, type Triangle, toRows, triangleLength } from './numbers.js'
import { ALL_ROWS, BLOCK_ROWS, cellOf, DIGITS, type Site, UNIT } from './rows.js'

/** A site's sums have room for this many rows of the largest numbers. So those of 200 sites fit five plaintext moduli. */
const FULL_ROWS = 10n ** 10n
/** The integer that stands for 1 in a sum of constants. */
const CONSTANT_UNIT = 2 ** 40

export interface Gram {
  readonly count: number
  /** The lower half, for the constant, the terms and the outcome. */
  readonly sums: readonly (readonly bigint[])[]
  /** What 1 is in `sums`. */
  readonly one: bigint
  /** The sums of the constants that were asked for. */
  readonly constants: readonly number[]
}

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? sizeOf(a) : gcd(b, a % b))

export const entry = ({ sums }: Gram, j: number, k: number): bigint =>
  at(at(sums, Math.max(j, k)), Math.min(j, k))

/** What a model needs of the outcome. No more than that is opened. */
export interface Wanted {
  /** Its sum alone, its products with the terms too, or its squares as well. */
  readonly outcome: 'sum' | 'products' | 'squares'
  /** Functions of the outcome, to be summed over the rows. */
  readonly constants?: readonly ((y: number) => number)[]
}

async function sumOver(site: Site, column: number, constant: (cell: number) => number): Promise<bigint> {
  let sum = 0
  const pause = pacer()
  for (let row = 0; row < site.count; row++) {
    sum += constant(cellOf(site, row, column))
    if (row % BLOCK_ROWS === 0) await pause()
  }
  return BigInt(Math.round(sum * CONSTANT_UNIT))
}

export async function openGram(
  { terms, predictors }: Design,
  pool: Pool<Site>,
  { outcome, constants = [] }: Wanted,
): Promise<Gram> {
  const size = terms.length + 2
  const length = triangleLength(size)
  // The outcome's row comes last: its sum, its products with the terms, and its squares.
  const needed = length - { sum: size - 1, products: 1, squares: 0 }[outcome]
  const opened = await pool.sum({
    step: 'sums of products',
    restsOn: ALL_ROWS,
    uncovered: [UNCOVERED.products, UNCOVERED.rareValue],
    length: needed + constants.length,
    max: FULL_ROWS * powerOfTen(2 * DIGITS) * UNIT,
    async values(site) {
      const values = site.gram.slice(0, needed)
      for (const constant of constants) values.push(await sumOver(site, predictors.length, constant))
      return values
    },
  })
  const sums = opened.slice(0, needed)
  // Most data has far fewer than 20 decimals, and shorter numbers are eliminated much faster.
  const common = sums.reduce(gcd, UNIT)
  return {
    count: Number(at(sums, 0) / UNIT),
    sums: toRows(
      Array.from({ length }, (_, i) => (sums[i] ?? 0n) / common),
      size,
    ),
    one: UNIT / common,
    constants: opened.slice(needed).map((sum) => Number(sum) / CONSTANT_UNIT),
  }
}

/** The pooled sum of the outcome. */
export const outcomesOf = (gram: Gram): number => ratio(entry(gram, 0, gram.sums.length - 1), gram.one)

/** For each category of a predictor, the sum of a column of the design over its rows. */
export function sumsByLevel({ terms }: Design, gram: Gram, predictor: number, column: number): bigint[] {
  const sums = terms.flatMap((term, j) => (term.predictor === predictor ? [entry(gram, j + 1, column)] : []))
  return [sums.reduce((rest, sum) => rest - sum, entry(gram, 0, column)), ...sums]
}

/** n·Σ(x − mean)², in units of `one` squared. */
export const spreadOf = (gram: Gram, j: number): bigint =>
  entry(gram, 0, 0) * entry(gram, j, j) - entry(gram, 0, j) ** 2n

export interface Solved {
  /** Row j combines the design's columns 0 to j into one of length 1, orthogonal to those before it. */
  readonly basis: Triangle
  /** The outcome's products with those columns. */
  readonly projections: readonly number[]
  /** The least-squares coefficients. */
  readonly estimates: readonly number[]
  readonly residualSquares: number
  /** 1 − residual / total sum of squares. */
  readonly rSquared: number
}

/**
 * Bareiss's elimination on [G | I], in which every division is exact. A term counts as collinear if less than
 * 10^−collinearDigits of its variance is its own.
 */
export async function solve(design: Design, gram: Gram, collinearDigits: number): Promise<Solved> {
  for (const [i, { name, categories }] of design.predictors.entries()) {
    const empty = categories?.[sumsByLevel(design, gram, i, 0).indexOf(0n)]
    if (empty !== undefined) throw emptyCategory(name, empty)
  }
  const share = powerOfTen(collinearDigits)
  // Without a constant, its row and column are left out, and squares are taken about 0.
  const first = hasConstant(design) ? 0 : 1
  const last = gram.sums.length - 1 - first
  const rowCount = first === 0 ? entry(gram, 0, 0) : 1n
  const squaresOf = (k: number): bigint => (first === 0 ? spreadOf(gram, k) : entry(gram, k + 1, k + 1))
  const pause = pacer()
  // After step k, row j holds I's part up to column k, and beyond it G's part up to the diagonal.
  const rows = gram.sums.slice(first).map((row) => row.slice(first))
  const basis: number[][] = []
  const projections: number[] = []
  let previous = 1n
  for (let k = 0; k < last; k++) {
    const row = at(rows, k)
    const pivot = at(row, k)
    if (k + first > 0 && pivot * rowCount * share <= previous * squaresOf(k)) {
      const how = squaresOf(k) === 0n ? 'it is constant' : 'it follows from the predictors before it'
      throw noFit(`${nameOf(design, k + first - 1)} is collinear: ${how}. Take it out of the model.`)
    }
    const column = rows.map((each) => each[k] ?? 0n)
    const length = Math.sqrt(ratio(pivot, previous * gram.one))
    basis.push([...row.slice(0, k), previous].map((each) => ratio(each, previous) / length))
    projections.push(ratio(at(column, last), previous * gram.one) / length)
    for (let j = k + 1; j <= last; j++) {
      const factor = at(column, j)
      rows[j] = at(rows, j).map((each, i) =>
        i === k ? -factor : (pivot * each - factor * at(i < k ? row : column, i)) / previous,
      )
      await pause()
    }
    previous = pivot
  }
  const residual = entry({ ...gram, sums: rows }, last, last)
  const total = previous * squaresOf(last)
  return {
    basis,
    projections,
    estimates: at(rows, last)
      .slice(0, last)
      .map((each) => ratio(-each, previous)),
    residualSquares: ratio(residual, previous * gram.one),
    rSquared: total === 0n ? 0 : ratio(total - residual * rowCount, total),
  }
}
