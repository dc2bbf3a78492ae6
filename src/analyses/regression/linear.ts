// Least squares, in exact arithmetic on the pooled sums of products. With weights, one step in doubles follows.
import { at, quote } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { significant } from '../result/layout.js'
import type { Likelihood } from './derivatives.js'
import type { Design } from './design.js'
import { frameOf } from './design-rows.js'
import { openMeans } from './figures.js'
import { derivativesOf } from './glm.js'
import { type Gram, openGram, type Solved, solve, spreadOf } from './gram.js'
import { COLLINEAR_DIGITS, startAt } from './iterated.js'
import type { Model, Top } from './model.js'
import { noFit } from './no-fit.js'
import { columnOf, diagonal, dot, product, type Triangle, transposedTimes, type Vector } from './numbers.js'
import type { Site } from './rows.js'

/** An exact solution needs no room for rounding. This takes in a total that was itself rounded to a double. */
const EXACT_DIGITS = 24

type Squares = Pick<Solved, 'estimates' | 'residualSquares' | 'rSquared'> & { readonly top: Top }

/** The x for which Aᵀ·x = v. */
function transposedOver(matrix: Triangle, v: Vector): Vector {
  const x = v.map(() => 0)
  for (let k = v.length - 1; k >= 0; k--)
    x[k] = (at(v, k) - dot(x, columnOf(matrix, k))) / at(at(matrix, k), k)
  return x
}

/** The fit as a likelihood's top. Its outcome is in units of the residuals' size, so that one fixed-point format serves all data. */
function topOf(
  design: Design,
  gram: Gram,
  { basis, projections, residualSquares }: Solved,
  meanWeight = 1,
): Top {
  const { count } = gram
  const scale = Math.sqrt(residualSquares / count) || 1
  const frame = frameOf(design, gram, basis)
  const likelihood: Likelihood = {
    count,
    outcomes: count,
    derivatives: (site, point, pass) =>
      derivativesOf(site, frame, meanWeight, point, pass, (eta, y, into) => {
        into.residual = y / scale - eta
        into.deviance = into.residual * into.residual
        into.variance = 1
      }),
  }
  const point = { beta: projections.map((each) => each / scale), axes: diagonal(basis.length, 1) }
  return { likelihood, point, covariance: { root: basis, scale, df: count - basis.length } }
}

/** The likelihood is a parabola, so one step from the unweighted fit reaches its top. */
async function weighted(pool: Pool<Site>, design: Design, gram: Gram, solved: Solved): Promise<Squares> {
  const { weight } = await openMeans(pool, gram.count, [])
  const { likelihood, point, covariance } = topOf(design, gram, solved, weight)
  const { axes, gradient, deviance } = await startAt(pool, design, likelihood, point.beta, 1)
  const beta = transposedTimes(axes, gradient).map((step, j) => step + at(point.beta, j))
  const residual = Math.max(0, deviance - dot(gradient, gradient))
  // In axes that make the information I, each coefficient's square is what it explains.
  const explained = transposedOver(axes, beta).slice(Number(design.hasIntercept))
  const { scale } = covariance
  return {
    estimates: transposedTimes(solved.basis, beta).map((each) => each * scale),
    residualSquares: residual * scale * scale * weight,
    rSquared: dot(explained, explained) / (dot(explained, explained) + residual),
    top: {
      likelihood,
      point: { beta, axes },
      covariance: { ...covariance, root: product(axes, solved.basis) },
    },
  }
}

export const linear: Model = {
  name: 'linear',
  outcome: { isBinary: false, faultOf: () => undefined },
  isTimed: false,
  isBySite: false,
  mostIterations: 0,
  alsoOpens: [],
  mostChecks: { sums: 0, tests: 0 },
  checksOpen: [],

  async fit(design, pool) {
    const { weights, isRobust } = design.extras
    const gram = await openGram(design, pool, { outcome: 'squares' })
    if (spreadOf(gram, design.terms.length + 1) === 0n)
      throw noFit(`The outcome ${quote(design.outcome)} is constant, so there is nothing to explain.`)
    const solved = await solve(design, gram, isRobust ? COLLINEAR_DIGITS : EXACT_DIGITS)
    const { estimates, residualSquares, rSquared, top } = weights
      ? await weighted(pool, design, gram, solved)
      : { ...solved, top: topOf(design, gram, solved) }
    const df = gram.count - estimates.length
    const residualError = Math.sqrt(residualSquares / df)
    return {
      count: gram.count,
      estimates,
      // (XᵀX)⁻¹ = basisᵀ·basis. Weights bring robust errors, which take its place.
      covariance: { root: solved.basis, scale: residualError, df },
      top,
      figures: { rSquared, residualError },
      summary: [
        `Residual standard error ${significant(residualError)} on ${df} degrees of freedom. R² ${significant(rSquared)}.`,
      ],
    }
  },
}
