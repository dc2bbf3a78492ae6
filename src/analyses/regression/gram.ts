// The pooled sums of products, and what follows from them in exact arithmetic.
import { at, quote } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import type { Pool } from '../define/pool.js'
import { poissonConstants } from './likelihood.js'
import { emptyCategory, type Fit, type Model, nameOf, noFit } from './model.js'
import { columnOf, norm, pacer, ratio, sizeOf, type Triangle, toRows, triangleLength } from './numbers.js'
import { DIGITS, type Site, UNIT } from './rows.js'

/** A site's sums have room for this many rows of the largest numbers. So those of 200 sites fit five plaintext moduli. */
const FULL_ROWS = 10n ** 10n
/** Of the constants of a Poisson likelihood. */
const CONSTANT_UNIT = 2 ** 40

export interface Gram {
  readonly count: number
  /** The lower half, for the constant, the terms and the outcome. */
  readonly sums: readonly (readonly bigint[])[]
  /** What 1 is in `sums`. */
  readonly one: bigint
  /** See poissonConstants. */
  readonly constants: readonly number[]
}

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? sizeOf(a) : gcd(b, a % b))

export const entry = ({ sums }: Gram, j: number, k: number): bigint =>
  at(at(sums, Math.max(j, k)), Math.min(j, k))

export async function openGram({ family, terms }: Model, pool: Pool<Site>): Promise<Gram> {
  const size = terms.length + 2
  const length = triangleLength(size)
  // The outcome's row comes last. Cox needs only its sum, and only a linear model needs its squares.
  const needed = family === 'linear' ? length : family === 'cox' ? length - size + 1 : length - 1
  const opened = await pool.sum({
    step: 'sums of products',
    length: needed + (family === 'poisson' ? 2 : 0),
    max: FULL_ROWS * powerOfTen(2 * DIGITS) * UNIT,
    async values(site) {
      const constants = family === 'poisson' ? await poissonConstants(site) : []
      return [...site.gram.slice(0, needed), ...constants.map((x) => BigInt(Math.round(x * CONSTANT_UNIT)))]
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

/** For each category of a predictor, the sum of a column of the design over its rows. */
export function sumsByLevel({ terms }: Model, gram: Gram, predictor: number, column: number): bigint[] {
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

/** Bareiss's elimination on [G | I], in which every division is exact. */
export async function solve(model: Model, gram: Gram): Promise<Solved> {
  for (const [i, { name, categories }] of model.predictors.entries()) {
    const empty = categories?.[sumsByLevel(model, gram, i, 0).indexOf(0n)]
    if (empty !== undefined) throw emptyCategory(name, empty)
  }
  // A column counts as collinear if less than this share of its variance is its own. That takes in a total
  // that was rounded to a double. Iterations in doubles need more room than an exact solution.
  const share = powerOfTen(model.family === 'linear' ? 24 : 16)
  const last = gram.sums.length - 1
  const pause = pacer()
  // After step k, row j holds I's part up to column k, and beyond it G's part up to the diagonal.
  const rows = gram.sums.map((row) => [...row])
  const [basis, projections]: [number[][], number[]] = [[], []]
  let previous = 1n
  for (let k = 0; k < last; k++) {
    const row = at(rows, k)
    const pivot = at(row, k)
    if (k > 0 && pivot * entry(gram, 0, 0) * share <= previous * spreadOf(gram, k)) {
      const how = spreadOf(gram, k) === 0n ? 'it is constant' : 'it follows from the predictors before it'
      throw noFit(`${nameOf(model, k - 1)} is collinear: ${how}. Take it out of the model.`)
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
  const total = previous * spreadOf(gram, last)
  return {
    basis,
    projections,
    estimates: at(rows, last)
      .slice(0, last)
      .map((each) => ratio(-each, previous)),
    residualSquares: ratio(residual, previous * gram.one),
    rSquared: total === 0n ? 0 : ratio(total - residual * entry(gram, 0, 0), total),
  }
}

export async function fitLinear(model: Model, gram: Gram): Promise<Fit> {
  if (spreadOf(gram, model.terms.length + 1) === 0n)
    throw noFit(`The outcome ${quote(model.outcome)} is constant, so there is nothing to explain.`)
  const { basis, estimates, residualSquares, rSquared } = await solve(model, gram)
  const residualError = Math.sqrt(residualSquares / (gram.count - estimates.length))
  return {
    count: gram.count,
    estimates,
    // G⁻¹ = basisᵀ·basis. Its diagonal is a sum of squares, in which nothing cancels.
    stdErrors: estimates.map((_, k) => residualError * norm(columnOf(basis, k))),
    figures: { rSquared, residualError },
  }
}
