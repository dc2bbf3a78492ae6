// From where Newton's method ends to a design's estimates, or to the term that has none.
import { quote } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { type Likelihood, openDerivatives } from './derivatives.js'
import { type Design, nameOf } from './design.js'
import { type Gram, spreadOf } from './gram.js'
import type { Fit } from './model.js'
import { maximize, type Start } from './newton.js'
import { noFit, separation } from './no-fit.js'
import {
  diagonal,
  dot,
  inverseRoot,
  product,
  ratio,
  type Triangle,
  transposedTimes,
  type Vector,
} from './numbers.js'
import type { Site } from './rows.js'

/** Iterations in doubles need more room for rounding than an exact solution does. */
export const COLLINEAR_DIGITS = 16

export interface Problem {
  readonly design: Design
  readonly gram: Gram
  /** Its transpose takes coefficients for u to those of the design. */
  readonly basis: Triangle
  readonly likelihood: Likelihood
  readonly start: Start
}

/** A start at any coefficients, with one sum. The information there should be about `weight` times I. */
export async function startAt(
  pool: Pool<Site>,
  design: Design,
  likelihood: Likelihood,
  beta: Vector,
  weight: number,
): Promise<Start> {
  const axes = diagonal(beta.length, 1 / Math.sqrt(weight))
  const { deviance, gradient, information } = await openDerivatives(pool, 'iteration 0', likelihood, {
    beta,
    axes,
  })
  const root = inverseRoot(information, 1e-13)
  if (typeof root === 'number') {
    const term = root - (beta.length - design.terms.length)
    throw noFit(
      term < 0
        ? 'The model has no starting values. Look for a far weight, or an offset that is no logarithm.'
        : `${nameOf(design, term)} is collinear: where rows have weight, it is constant or follows from what comes before it. Take it out of the model.`,
    )
  }
  return {
    weight,
    beta,
    axes: product(root, axes),
    gradient: root.map((row) => dot(row, gradient)),
    deviance,
    stretch: 1,
  }
}

export async function estimate(
  pool: Pool<Site>,
  { design, gram, basis, likelihood, start }: Problem,
): Promise<
  Pick<Fit, 'count' | 'estimates' | 'covariance' | 'top'> & { deviance: number; iterations: number }
> {
  // Each term's length about its mean. Any intercept or baseline comes first, and counts as 0.
  const first = basis.length - design.terms.length
  const lengths = basis.map((_, j) =>
    j < first ? 0 : Math.sqrt(ratio(spreadOf(gram, j - first + 1), gram.one * gram.one) / gram.count),
  )
  const magnification = Math.max(1, ...basis.map((row) => dot(row.map(Math.abs), lengths)))

  function leadingTerm(direction: Vector): string {
    const sizes = transposedTimes(basis, direction).map((slope, j) => Math.abs(slope) * (lengths[j] ?? 0))
    return nameOf(design, sizes.slice(first).indexOf(Math.max(...sizes)))
  }

  const end = await maximize(pool, likelihood, start, magnification)
  const outcome = quote(design.outcome)
  if (end.kind === 'all separated') throw separation(`the predictors tell ${outcome} in every row`)
  if (end.kind === 'some separated')
    throw separation(
      `${leadingTerm(end.direction)}, alone or with other predictors, tells ${outcome} in some rows`,
      ' A value that lies a billion times further out than the others looks the same: list it under "missing".',
    )
  // A baseline's rates are not shown.
  const hidden = basis.length - design.names.length
  const covariance = { root: product(end.axes, basis).map((row) => row.slice(hidden)), scale: 1 }
  return {
    count: gram.count,
    estimates: transposedTimes(basis, end.beta).slice(hidden),
    covariance,
    top: { likelihood, point: end, covariance },
    deviance: end.deviance,
    iterations: end.iterations,
  }
}
