// Generalized linear models: a family's rows, summed over the sites, and maximized by Newton's method.
import { at, quote } from '../../../protocols/base/errors.js'
import { addScaled, addSquare, type Derivatives, noDerivatives } from './derivatives.js'
import type { Design } from './design.js'
import { type Frame, type Point, rowReader } from './design-rows.js'
import type { Family, RowFit, Totals } from './families.js'
import { entry, type Gram, openGram, outcomesOf, solve, sumsByLevel } from './gram.js'
import { COLLINEAR_DIGITS, estimate } from './iterated.js'
import type { Model } from './model.js'
import { MAX_ITERATIONS, type Start } from './newton.js'
import { sameOutcome, separation } from './no-fit.js'
import { diagonal, dot, pacer, type Vector } from './numbers.js'
import { BLOCK_ROWS, cellOf, type Site } from './rows.js'

/** Refuses a category whose rows all have one outcome. Newton's method would take 20 iterations to show that. */
function checkCategories({ outcome }: Family, design: Design, gram: Gram): void {
  for (const [i, { name, categories }] of design.predictors.entries()) {
    if (!categories) continue
    const counts = sumsByLevel(design, gram, i, 0)
    for (const [level, sum] of sumsByLevel(design, gram, i, design.terms.length + 1).entries())
      if (sum === 0n || (outcome.isBinary && sum === counts[level]))
        throw separation(
          `${quote(design.outcome)} is ${sum === 0n ? 0 : 1} wherever ${quote(name)} is ${quote(categories[level])}`,
        )
  }
}

/** With the intercept alone all rows weigh the same, so the sums of products give the first step. */
function startOf(family: Family, totals: Totals, projections: Vector): Start {
  const { eta, variance, deviance } = family.nullFit(totals)
  const gradient = projections.map((each, j) => (j > 0 ? each / Math.sqrt(variance) : 0))
  return {
    weight: variance,
    beta: gradient.map((_, j) => (j > 0 ? 0 : eta * Math.sqrt(totals.count))),
    axes: diagonal(gradient.length, 1 / Math.sqrt(variance)),
    gradient,
    deviance,
    stretch: family.stretch?.(dot(gradient, gradient) / totals.count) ?? 1,
    leastDeviance: family.leastDeviance,
  }
}

async function derivativesOf(
  site: Site,
  frame: Frame,
  point: Point,
  fitRow: ReturnType<Family['rowFit']>,
): Promise<Derivatives> {
  const sums = noDerivatives(point.beta.length)
  const z = new Float64Array(point.beta.length)
  const read = rowReader(site, frame, point, z)
  const outcome = frame.design.predictors.length
  const fit: RowFit = { deviance: 0, residual: 0, variance: 0 }
  const pause = pacer()
  for (let row = 0; row < site.count; row++) {
    fitRow(read(row), cellOf(site, row, outcome), fit)
    sums.deviance += fit.deviance
    addScaled(sums.gradient, fit.residual, z)
    addSquare(sums.information, fit.variance, z)
    if (row % BLOCK_ROWS === 0) await pause()
  }
  return sums
}

export const generalizedLinear = (family: Family): Model => ({
  ...family,
  isTimed: false,
  isBySite: false,
  mostIterations: MAX_ITERATIONS,

  async fit(design, pool) {
    const gram = await openGram(design, pool, { outcome: 'products', constants: family.constants })
    const { count, constants } = gram
    const outcomes = outcomesOf(gram)
    if (outcomes === 0) throw sameOutcome(design, 0)
    if (family.outcome.isBinary && outcomes === count) throw sameOutcome(design, 1)
    const { basis, projections } = await solve(design, gram, COLLINEAR_DIGITS)
    checkCategories(family, design, gram)

    const totals: Totals = { count, outcomes, constants }
    const pooledSums = basis.map((_, j) => entry(gram, 0, j))
    const frame: Frame = {
      design,
      centre: () => pooledSums,
      // Centring a row does the work of the basis's first column.
      basis: [at(basis, 0), ...basis.slice(1).map((row) => [0, ...row.slice(1)])],
    }
    const fitRow = family.rowFit(totals)
    const { deviance, iterations, ...fit } = await estimate(pool, {
      design,
      gram,
      basis,
      start: startOf(family, totals, projections),
      likelihood: {
        count,
        outcomes,
        bounds: family.bounds,
        derivatives: (site, point) => derivativesOf(site, frame, point, fitRow),
      },
    })
    const aic = deviance + 2 * basis.length - 2 * family.saturated(totals)
    return {
      ...fit,
      figures: { deviance, aic, iterations },
      summary: `Deviance ${deviance.toFixed(4)} on ${count - basis.length} degrees of freedom. AIC ${aic.toFixed(4)}.`,
    }
  },
})
