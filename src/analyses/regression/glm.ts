// Generalized linear models: a family's rows, summed over the sites, and maximized by Newton's method.
import { at, quote } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import {
  addScaled,
  addSquare,
  type Derivatives,
  type Likelihood,
  noDerivatives,
  type Pass,
} from './derivatives.js'
import type { Design } from './design.js'
import { type Frame, frameOf, type Point, rowReader } from './design-rows.js'
import type { Examination, Family, RowFit, Totals } from './families.js'
import { openMeans } from './figures.js'
import { entry, type Gram, openGram, outcomesOf, solve, sumsByLevel } from './gram.js'
import { COLLINEAR_DIGITS, estimate, startAt } from './iterated.js'
import type { Model } from './model.js'
import { MAX_ITERATIONS, type Start } from './newton.js'
import { sameOutcome, separation } from './no-fit.js'
import { diagonal, dot, pacer, ratio, type Vector } from './numbers.js'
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

/** Visits each row, which is in `z` meanwhile. */
async function eachRow(
  site: Site,
  frame: Frame,
  meanWeight: number,
  point: Point,
  z: Float64Array,
  visit: (eta: number, y: number, weight: number, row: number) => void,
): Promise<void> {
  const { offsets, weights } = site.extras
  const read = rowReader(site, frame, point, z)
  const outcome = frame.design.predictors.length
  const pause = pacer()
  for (let row = 0; row < site.count; row++) {
    visit(read(row) + offsets.of(row), cellOf(site, row, outcome), weights.of(row) / meanWeight, row)
    if (row % BLOCK_ROWS === 0) await pause()
  }
}

export async function derivativesOf(
  site: Site,
  frame: Frame,
  meanWeight: number,
  point: Point,
  pass: Pass | undefined,
  fitRow: ReturnType<Family['rowFit']>,
): Promise<Derivatives> {
  const sums = noDerivatives(point.beta.length)
  const z = new Float64Array(point.beta.length)
  const fit: RowFit = { deviance: 0, residual: 0, variance: 0 }
  await eachRow(site, frame, meanWeight, point, z, (eta, y, weight, row) => {
    fitRow(eta, y, fit)
    sums.deviance += weight * fit.deviance
    addScaled(sums.gradient, weight * fit.residual, z)
    addSquare(sums.information, weight * fit.variance, z)
    pass?.onScore?.(
      row,
      z.map((each) => weight * fit.residual * each),
    )
  })
  return sums
}

/** The mean weight, the weighted mean of the outcome, and an offset that stands for all. */
async function typicalRow(
  pool: Pool<Site>,
  family: Family,
  design: Design,
  { count, outcomes }: Totals,
): Promise<{ weight: number; outcome: number; offset: number }> {
  const { weights, offset } = design.extras
  if (!weights && !offset) return { weight: 1, outcome: outcomes / count, offset: 0 }
  const [forth, back] = family.typicalOffset
  const { weight, means } = await openMeans(pool, count, [
    (site, row) => cellOf(site, row, design.predictors.length),
    (site, row) => forth(site.extras.offsets.of(row)),
  ])
  // Rounding must not take a mean to an end of its range, where it has no logarithm.
  const outcome = Math.min(
    Math.max(at(means, 0), 1e-15),
    family.outcome.isBinary ? 1 - 1e-15 : Number.MAX_VALUE,
  )
  return { weight, outcome, offset: offset ? back(at(means, 1)) : 0 }
}

export const generalizedLinear = (family: Family): Model => ({
  ...family,
  isTimed: false,
  isBySite: false,
  mostIterations: MAX_ITERATIONS,

  async fit(design, pool) {
    const { weights, offset } = design.extras
    const gram = await openGram(design, pool, { outcome: 'products', constants: family.constants })
    const { count, constants } = gram
    const outcomes = outcomesOf(gram)
    if (outcomes === 0) throw sameOutcome(design, 0)
    if (family.outcome.isBinary && outcomes === count) throw sameOutcome(design, 1)
    const { basis, projections } = await solve(design, gram, COLLINEAR_DIGITS)
    checkCategories(family, design, gram)

    const isPlain = design.hasIntercept && !weights && !offset
    const totals: Totals = { count, outcomes, constants }
    const typical = await typicalRow(pool, family, design, totals)
    const frame = frameOf(design, gram, basis)
    const fitRow = family.rowFit(totals, isPlain)
    const likelihood: Likelihood = {
      count,
      outcomes,
      bounds: isPlain ? family.bounds : undefined,
      derivatives: (site, point, pass) => derivativesOf(site, frame, typical.weight, point, pass, fitRow),
    }
    // These coefficients come as near as any to a linear predictor of 1 in every row.
    const ones = basis.map((row, j) =>
      design.hasIntercept
        ? Number(j === 0) * Math.sqrt(count)
        : dot(
            row,
            row.map((_, k) => ratio(entry(gram, 0, k + 1), gram.one)),
          ),
    )
    const { eta, variance } = family.nullFit({ ...totals, outcomes: typical.outcome * count })
    const start = isPlain
      ? startOf(family, totals, projections)
      : await startAt(
          pool,
          design,
          likelihood,
          ones.map((each) => each * (eta - typical.offset)),
          variance,
        )
    const {
      deviance: least,
      iterations,
      ...fit
    } = await estimate(pool, { design, gram, basis, start, likelihood })

    const { point } = fit.top
    const centre = dot(point.beta, ones) / count
    const squares = design.hasIntercept
      ? dot(point.beta.slice(1), point.beta.slice(1))
      : Math.abs(dot(point.beta, point.beta) - count * centre * centre)
    const examination: Examination = {
      design,
      centre: centre + typical.offset,
      spread: Math.sqrt(squares / count) + (offset ? 1 : 0),
      meanWeight: typical.weight,
      eachRow: (site, visit) =>
        eachRow(site, frame, typical.weight, point, new Float64Array(basis.length), visit),
    }
    const deviance = Math.max(0, least) * typical.weight
    const aic =
      family.saturated && !weights ? deviance + 2 * basis.length - 2 * family.saturated(totals) : undefined
    return {
      ...fit,
      figures: { deviance, ...(aic !== undefined && { aic }), iterations },
      summary: [
        `Deviance ${deviance.toFixed(4)} on ${count - basis.length} degrees of freedom.${aic === undefined ? '' : ` AIC ${aic.toFixed(4)}.`}`,
      ],
      examine: (fit) => family.examine(pool, fit, examination),
    }
  },
})
