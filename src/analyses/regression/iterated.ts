// Logistic, Poisson and Cox models: where Newton's method starts, and what its end means.
import { at, type MheError, quote } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { entry, type Gram, solve, spreadOf, sumsByLevel } from './gram.js'
import type { Frame } from './likelihood.js'
import { type Fit, type Model, nameOf, noFit } from './model.js'
import { evaluate, maximize, type Start } from './newton.js'
import {
  columnOf,
  diagonal,
  dot,
  inverseRoot,
  log,
  norm,
  product,
  ratio,
  transposedTimes,
  type Vector,
} from './numbers.js'
import type { Site } from './rows.js'

const separation = (cause: string): MheError =>
  noFit(
    `There is separation: ${cause}, so an estimate would be infinite. Take out a predictor, merge categories, or use more rows.`,
  )

/** A category whose rows all have one outcome. It would take 20 iterations to show. */
function checkGroups(model: Model, gram: Gram): void {
  const outcome = model.terms.length + 1
  for (const [i, { name, categories }] of model.predictors.entries()) {
    if (!categories) continue
    const counts = sumsByLevel(model, gram, i, 0)
    for (const [level, sum] of sumsByLevel(model, gram, i, outcome).entries())
      if (sum === 0n || (model.family === 'logistic' && sum === counts[level]))
        throw separation(
          `${quote(model.outcome)} is ${sum === 0n ? 0 : 1} wherever ${quote(name)} is ${quote(categories[level])}`,
        )
  }
}

/** With the intercept alone all rows weigh the same, so the Gram matrix gives the first step. */
function glmStart({ family }: Model, gram: Gram, outcomes: number, projections: Vector): Start {
  const { count } = gram
  const [mean, rest] = [outcomes / count, (count - outcomes) / count]
  const isLogistic = family === 'logistic'
  const weight = isLogistic ? mean * rest : mean
  const gradient = projections.map((each, j) => (j > 0 ? each / Math.sqrt(weight) : 0))
  return {
    count,
    weight,
    beta: gradient.map((_, j) => (j > 0 ? 0 : log(isLogistic ? mean / rest : mean) * Math.sqrt(count))),
    axes: diagonal(gradient.length, 1 / Math.sqrt(weight)),
    gradient,
    deviance: isLogistic
      ? -2 * count * (mean * log(mean) + rest * log(rest))
      : 2 * (at(gram.constants, 0) - outcomes * log(mean)),
    // 1/(1 − R²) gives the slopes of linear discriminant analysis, which mostly saves an iteration.
    stretch: isLogistic ? 1 / Math.max(0.4, 1 - dot(gradient, gradient) / count) : 1,
  }
}

/** Cox's model sees only differences within sites, so the information at zero gives its basis. */
async function coxStart(pool: Pool<Site>, pooled: Frame, count: number): Promise<[Frame, Start]> {
  const beta = pooled.basis.map(() => 0)
  // Sites that lie far apart leave little variance within them. This keeps its digits.
  const zoom = 16384
  const first = await evaluate(pool, 'iteration 0', pooled, { beta, axes: diagonal(beta.length, zoom) })
  const root = inverseRoot(first.information, 1e-13)
  if (typeof root === 'number')
    throw noFit(
      `${nameOf(pooled.model, root)} is collinear: among each site's rows at risk, it is constant or follows from the predictors before it. Take it out of the model.`,
    )
  const weight = pooled.outcomes / count
  const basis = product(product(diagonal(beta.length, zoom * Math.sqrt(weight)), root), pooled.basis)
  const axes = diagonal(beta.length, 1 / Math.sqrt(weight))
  const gradient = root.map((row) => dot(row, first.gradient))
  return [
    { ...pooled, basis },
    { count, weight, beta, axes, gradient, deviance: first.deviance, stretch: 1 },
  ]
}

export async function fitIterated(model: Model, gram: Gram, pool: Pool<Site>): Promise<Fit> {
  const { family, terms, names } = model
  const { count } = gram
  const outcomes = ratio(entry(gram, 0, terms.length + 1), gram.one)
  if (outcomes === 0 || (family === 'logistic' && outcomes === count))
    throw noFit(
      `${quote(model.outcome)} is ${outcomes > 0 ? 1 : 0} in every row, so there is nothing to explain.`,
    )
  const solved = await solve(model, gram)
  if (family !== 'cox') checkGroups(model, gram)

  // Centring a row does the work of the basis's first column.
  const slopes = solved.basis.slice(1).map((row) => row.slice(1))
  const pooled: Frame = {
    model,
    count,
    outcomes,
    totals: solved.basis.map((_, j) => entry(gram, 0, j)),
    basis: family === 'cox' ? slopes : [at(solved.basis, 0), ...slopes.map((row) => [0, ...row])],
  }
  const [frame, start] =
    family === 'cox'
      ? await coxStart(pool, pooled, count)
      : [pooled, glmStart(model, gram, outcomes, solved.projections)]
  const basis = family === 'cox' ? frame.basis : solved.basis

  const { beta, axes, deviance, iterations } = await maximize(pool, frame, start, (direction) => {
    if (!direction) return separation(`the predictors tell ${quote(model.outcome)} in every row`)
    const sizes = transposedTimes(basis, direction)
      .slice(-terms.length)
      .map((slope, j) => slope * slope * ratio(spreadOf(gram, j + 1), gram.one * gram.one))
    const name = nameOf(model, sizes.indexOf(Math.max(...sizes)))
    return separation(`${name}, alone or with other predictors, tells ${quote(model.outcome)} in some rows`)
  })
  // The covariance is rootᵀ·root.
  const root = product(axes, basis)
  const aic = deviance + 2 * names.length - 2 * (gram.constants[1] ?? 0)
  return {
    count,
    estimates: transposedTimes(basis, beta),
    stdErrors: names.map((_, k) => norm(columnOf(root, k))),
    figures:
      family === 'cox'
        ? { events: outcomes, logLikelihood: -deviance / 2, iterations }
        : { deviance, aic, iterations },
  }
}
