// Cox's model of proportional hazards, with a baseline hazard for each site.
import type { Pool } from '../define/pool.js'
import { countingLikelihood } from './counting-process.js'
import { type Likelihood, openDerivatives } from './derivatives.js'
import { type Design, nameOf } from './design.js'
import type { Frame } from './design-rows.js'
import { openMeans } from './figures.js'
import { type Gram, openGram, outcomesOf, solve } from './gram.js'
import { COLLINEAR_DIGITS, estimate, type Problem } from './iterated.js'
import { binaryOutcome, type Model } from './model.js'
import { MAX_ITERATIONS } from './newton.js'
import { noFit, sameOutcome } from './no-fit.js'
import { diagonal, dot, inverseRoot, product, type Triangle } from './numbers.js'
import { partialLikelihood } from './partial-likelihood.js'
import { withHazardsTest } from './proportional-hazards.js'
import { type Site, totalOf } from './rows.js'

/** Sites that lie far apart leave little variance within them. Axes this long keep its digits. */
const ZOOM = 16384

function likelihoodOf(design: Design, gram: Gram, basis: Triangle, meanWeight: number): Likelihood {
  const { strata, entry, weights, offset } = design.extras
  const isPlain = !(strata || entry || weights || offset)
  const centre = (site: Site): bigint[] =>
    Array.from({ length: design.terms.length + 1 }, (_, j) => totalOf(site, j))
  const frame: Frame = { design, basis, centre }
  return {
    count: gram.count,
    outcomes: outcomesOf(gram),
    isBySite: true,
    derivatives: (site, point, pass) =>
      isPlain && !pass
        ? partialLikelihood(site, frame, point)
        : countingLikelihood(site, frame, meanWeight, point, pass),
  }
}

/** The model sees only differences within sites, so it takes its basis from the information at zero. */
async function problemOf(design: Design, gram: Gram, pool: Pool<Site>, meanWeight: number): Promise<Problem> {
  const solved = await solve(design, gram, COLLINEAR_DIGITS)
  const pooledBasis = solved.basis.slice(1).map((row) => row.slice(1))
  const size = pooledBasis.length
  const beta = pooledBasis.map(() => 0)
  const zero = { beta, axes: diagonal(size, ZOOM) }
  const first = await openDerivatives(
    pool,
    'iteration 0',
    likelihoodOf(design, gram, pooledBasis, meanWeight),
    zero,
  )
  const root = inverseRoot(first.information, 1e-13)
  if (typeof root === 'number')
    throw noFit(
      `${nameOf(design, root)} is collinear: among each site's rows at risk, it is constant or follows from the predictors before it. Take it out of the model.`,
    )
  const weight = outcomesOf(gram) / gram.count
  const basis = product(product(diagonal(size, ZOOM * Math.sqrt(weight)), root), pooledBasis)
  return {
    design,
    gram,
    basis,
    likelihood: likelihoodOf(design, gram, basis, meanWeight),
    start: {
      weight,
      beta,
      axes: diagonal(size, 1 / Math.sqrt(weight)),
      gradient: root.map((row) => dot(row, first.gradient)),
      deviance: first.deviance,
      stretch: 1,
    },
  }
}

export const cox: Model = {
  name: 'Cox',
  ratio: 'hazard ratio',
  outcome: binaryOutcome(
    'the event must be 1, or 0 for a censored row. If the column has other codes, such as 2 and 1, add one that has 1 and 0. List a code for "unknown" under "missing".',
  ),
  isTimed: true,
  isBySite: true,
  mostIterations: MAX_ITERATIONS + 1,
  alsoOpens: [],
  mostChecks: { sums: 1, tests: 0 },
  checksOpen: [
    'For the test of proportional hazards, they see the last gradient and Hessian again, with each event weighted by its time and by the square of that',
  ],

  async fit(design, pool) {
    const gram = await openGram(design, pool, { outcome: 'sum' })
    const events = outcomesOf(gram)
    if (events === 0) throw sameOutcome(design, 0)
    const { weight } = design.extras.weights ? await openMeans(pool, gram.count, []) : { weight: 1 }
    const { deviance, iterations, ...fit } = await estimate(pool, await problemOf(design, gram, pool, weight))
    const logLikelihood = (-deviance * weight) / 2
    return {
      ...fit,
      figures: { events, logLikelihood, iterations },
      summary: [`Log-likelihood ${logLikelihood.toFixed(4)}. Stratified by site, with Efron's ties.`],
      examine: (fit) => withHazardsTest(pool, design, fit, fit.top, weight),
    }
  },
}
