// One site's deviance, gradient and information at given coefficients.
import { at, MheError } from '../../../protocols/base/errors.js'
import type { Model } from './model.js'
import { pacer, ratio, type Triangle, triangleLength, type Vector } from './numbers.js'
import { BLOCK_ROWS, DECIMALS, digitsAt, type Site, totalOf, UNIT } from './rows.js'

/** Of a linear predictor's size. e^500 still leaves a double room for sums of products. */
export const MAX_PREDICTOR = 500

export const RUNAWAY =
  'The predictors may separate the outcomes (separation), or a value may lie very far from the others. Take out a predictor, or bound it with "where".'

export const pastBound = (): MheError =>
  new MheError(
    'REFUSED',
    `The coefficients have grown past what a site accepts: a linear predictor must stay within ±${MAX_PREDICTOR}. ${RUNAWAY}`,
  )

/** What all nodes know about a model, and what stays the same in its iterations. */
export interface Frame {
  readonly model: Model
  readonly count: number
  /** The pooled count and sum of each term, in one unit. Cox centres each site's rows on their own mean. */
  readonly totals: readonly bigint[]
  /** From a centred row to u, in which the predictors are uncorrelated and of one size. */
  readonly basis: Triangle
  /** The pooled sum of the outcome. */
  readonly outcomes: number
}

export interface Point {
  /** The linear predictor is beta·u. */
  readonly beta: Vector
  /** From u to z, in which the derivatives are given. */
  readonly axes: Triangle
}

function multiply(packed: Float64Array, vector: Float64Array, result: Float64Array): void {
  for (let j = 0, position = 0; j < vector.length; j++) {
    let sum = 0
    for (let k = 0; k <= j; k++) sum += (packed[position++] ?? 0) * (vector[k] ?? 0)
    result[j] = sum
  }
}

/** sums += weight·v */
export function addScaled(sums: Float64Array, weight: number, v: Float64Array): void {
  for (let j = 0; j < v.length; j++) sums[j] = (sums[j] ?? 0) + weight * (v[j] ?? 0)
}

/** The lower half of sums += weight·v·vᵀ */
export function addSquare(sums: Float64Array, weight: number, v: Float64Array): void {
  for (let j = 0, position = 0; j < v.length; j++) {
    const factor = weight * (v[j] ?? 0)
    for (let k = 0; k <= j; k++, position++) sums[position] = (sums[position] ?? 0) + factor * (v[k] ?? 0)
  }
}

export const cellOf = ({ blocks, origins }: Site, row: number, column: number): number =>
  blocks[Math.floor(row / BLOCK_ROWS)]?.[(row % BLOCK_ROWS) * origins.length + column] ?? 0

/** Gives a row's linear predictor, and leaves the row in `z`. */
export function rowReader(site: Site, frame: Frame, point: Point, z: Float64Array): (row: number) => number {
  const { family, terms } = frame.model
  const totals = family === 'cox' ? frame.totals.map((_, j) => totalOf(site, j)) : frame.totals
  const count = at(totals, 0) || 1n
  const shifts = Float64Array.from(terms, ({ predictor }, j) =>
    ratio(
      digitsAt(at(site.origins, predictor), 2 * DECIMALS) * count - at(totals, j + 1) * UNIT,
      count * UNIT,
    ),
  )
  const columns = Int32Array.from(terms, ({ predictor }) => predictor)
  const levels = Int32Array.from(terms, ({ level = 0 }) => level)
  const [basis, axes] = [new Float64Array(frame.basis.flat()), new Float64Array(point.axes.flat())]
  const beta = new Float64Array(point.beta)
  const [x, u] = [new Float64Array(z.length).fill(1), new Float64Array(z.length)]
  const first = z.length - terms.length
  return (row) => {
    for (let j = 0; j < shifts.length; j++) {
      const cell = cellOf(site, row, columns[j] ?? 0)
      x[first + j] = (levels[j] ? Number(cell === levels[j]) : cell) + (shifts[j] ?? 0)
    }
    multiply(basis, x, u)
    multiply(axes, u, z)
    let eta = 0
    for (let j = 0; j < u.length; j++) eta += (beta[j] ?? 0) * (u[j] ?? 0)
    if (!(Math.abs(eta) <= MAX_PREDICTOR)) throw pastBound()
    return eta
  }
}

export interface Derivatives {
  /** For Cox, −2 times the log-likelihood. */
  deviance: number
  /** Of the log-likelihood. */
  readonly gradient: Float64Array
  /** The lower half of minus its Hessian. */
  readonly information: Float64Array
}

export const noDerivatives = (size: number): Derivatives => ({
  deviance: 0,
  gradient: new Float64Array(size),
  information: new Float64Array(triangleLength(size)),
})

export async function glmDerivatives(site: Site, frame: Frame, point: Point): Promise<Derivatives> {
  const { family, predictors } = frame.model
  const sums = noDerivatives(point.beta.length)
  const z = new Float64Array(point.beta.length)
  const read = rowReader(site, frame, point, z)
  // At a Poisson model's optimum the means add up to the outcomes, so none is above their sum. Beyond it
  // e^η goes on as a parabola: the optimum is the same, and a step that overshoots cannot overflow.
  const cap = Math.log(frame.outcomes) + 1
  const pause = pacer()
  for (let row = 0; row < site.count; row++) {
    const [eta, y] = [read(row), cellOf(site, row, predictors.length)]
    if (family === 'logistic') {
      const sign = 2 * y - 1
      const odds = Math.exp(-sign * eta)
      const miss = odds / (1 + odds)
      sums.deviance += 2 * Math.log1p(odds)
      addScaled(sums.gradient, sign * miss, z)
      addSquare(sums.information, miss / (1 + odds), z)
    } else {
      const over = Math.max(eta - cap, 0)
      const mean = Math.exp(eta - over)
      const gap = y > 0 ? eta - over - Math.log(y) : 0
      sums.deviance += 2 * (y > 0 ? y * (Math.expm1(gap) - gap) : mean) + over * (mean * (2 + over) - 2 * y)
      addScaled(sums.gradient, y - mean * (1 + over), z)
      addSquare(sums.information, mean, z)
    }
    if (row % BLOCK_ROWS === 0) await pause()
  }
  return sums
}

/** Σ y·ln y, for the deviance at the start, and the log-likelihood of a perfect fit, for the AIC. */
export async function poissonConstants(site: Site): Promise<number[]> {
  const logFactorials = [0]
  for (let y = 1; y < 100; y++) logFactorials.push(at(logFactorials, y - 1) + Math.log(y))
  let [entropy, saturated] = [0, 0]
  const pause = pacer()
  for (let row = 0; row < site.count; row++) {
    const y = cellOf(site, row, site.origins.length - 1)
    const own = y > 0 ? y * Math.log(y) : 0
    entropy += own
    // y·ln y − y − ln y!, by Stirling's series where the terms would cancel.
    saturated +=
      y < logFactorials.length
        ? own - y - at(logFactorials, y)
        : -Math.log(2 * Math.PI * y) / 2 - 1 / (12 * y) + 1 / (360 * y ** 3)
    if (row % BLOCK_ROWS === 0) await pause()
  }
  return [entropy, saturated]
}
