// Linear, logistic, Poisson and Cox regression on the rows of all sites together.
//
// The fields name a design (design.ts) and a model (linear.ts, glm.ts with families.ts, or cox.ts). Each site tallies
// its rows of the design, which a formula computes (formula/). The model fits them through the pool, and its covariance gives the tests and intervals.
import { quote } from '../../../protocols/base/errors.js'
import { defineAnalysis } from '../define/analysis.js'
import type { Calls, Pool } from '../define/pool.js'
import type { SiteTally } from '../define/tally.js'
import { alsoTested, checkCellsAsReleased } from '../released/regression.js'
import type { Result } from '../result/result.js'
import { checksOf, declarationsOf, revealsOf } from './consent.js'
import { coefficientsOf } from './covariance.js'
import type { Design } from './design.js'
import { faultOf, fields, modelOf, noveltyOf, type Settings } from './fields.js'
import { completed, isPending } from './formula/circumstances.js'
import { type Pending, tallyPending, tallySpecified } from './formula/tally.js'
import { covarianceTables } from './joint-tests.js'
import type { Fit, Model } from './model.js'
import { resultOf } from './result.js'
import { type Site, tallyRows } from './rows.js'
import { withRobustErrors } from './sandwich.js'
import { checkCells } from './small-cells.js'

function reveals(settings: Settings, minRows: number): string {
  const { model, design } = modelOf(settings)
  return revealsOf(settings.family, model, design, minRows)
}

const mostSums = (settings: Settings): number => 2 + modelOf(settings).model.mostIterations

function most(settings: Settings, minRows: number): Calls {
  const { model, design } = modelOf(settings)
  const { usesSite, weights, offset, isRobust } = design.extras
  const needsStart = weights || offset || !(design.hasIntercept || model.isTimed)
  const more = (usesSite ? 1 : 0) + (needsStart ? 2 : 0) + (isRobust ? 1 : 0)
  return {
    sums: mostSums(settings) + model.mostChecks.sums + more,
    tests: minRows > 1 ? 1 + model.mostChecks.tests : 0,
  }
}

const resultFor = async (model: Model, design: Design, fit: Fit): Promise<Result> =>
  resultOf(model, design, fit, await coefficientsOf(design.names, fit.estimates, fit.covariance))

/** What a site keeps. Its settings decide which. */
type Data = Site | Pending

async function run(given: Pool<Data>, settings: Settings): Promise<Result> {
  const { model, specification, design: stated } = modelOf(settings)
  const { design, pool } =
    specification && isPending(specification)
      ? await completed(model, settings, specification, given as Pool<Pending>)
      : { design: stated, pool: given as Pool<Site> }
  await checkCells(model, design, pool)
  let fit = await model.fit(design, pool)
  if (fit.examine) fit = await fit.examine(fit)
  if (design.extras.isRobust) fit = await withRobustErrors(pool, design, fit, fit.top)
  return resultFor(model, design, {
    ...fit,
    tables: [...(await covarianceTables(design, fit)), ...(fit.tables ?? [])],
  })
}

async function runAsReleased(given: Pool<Data>, settings: Settings): Promise<Result> {
  const { model, design } = modelOf(settings)
  const pool = given as Pool<Site>
  await checkCellsAsReleased(model, design, pool)
  return resultFor(model, design, await model.fit(design, pool))
}

export const regression = defineAnalysis({
  name: 'regression',
  title: 'Regression model',
  fields,
  check: faultOf,
  identity(settings) {
    const { family, outcome, time, event, predictors = [] } = settings
    const { formula, weights, cluster, baseline } = settings
    const { design } = modelOf(settings)
    // They are in the order of the predictors, however the job file has them.
    const categories =
      design.extras.listed ??
      design.predictors.flatMap(({ name, categories }) => (categories ? [[name, categories]] : []))
    const errors = design.extras.isRobust ? 'robust' : undefined
    const more = { formula, weights, errors, cluster, baseline: baseline === 'pooled' ? baseline : undefined }
    return { family, outcome, time, event, predictors, categories, ...more }
  },
  columns(settings) {
    const { specification, design } = modelOf(settings)
    return specification?.reads ?? design.columns
  },
  needsVersion3: noveltyOf,
  hasExpressions: ({ formula, weights }) => formula !== undefined || weights !== undefined,
  refuses(settings) {
    const { model, design } = modelOf(settings)
    const { isBinary, refused } = model.outcome
    const time = design.time ? `, or a negative ${quote(design.time)}` : ''
    return refused === undefined
      ? undefined
      : {
          what: `a ${quote(design.outcome)} that is ${refused}${time}`,
          binary: isBinary ? design.outcome : undefined,
        }
  },
  earlier: {
    namesOf: (settings) => modelOf(settings).specification?.earlier ?? [],
    bind: (settings, earlier) => ({ ...settings, earlier }),
  },
  reveals(settings, minRows) {
    const { model, design } = modelOf(settings)
    return [reveals(settings, minRows), ...checksOf(model, design, minRows)].join('. ')
  },
  caveat:
    "sums of products hold the count of each pair of categories, however small, and a Cox model on few rows can show each site's own table",
  withholds: (_, minRows) =>
    `a model is refused if a category, or either value of a column with two, has fewer than ${minRows} rows, or a column is constant but for so few`,
  declares: (settings) => declarationsOf(modelOf(settings).model, modelOf(settings).design),
  most,
  tally(settings, minRows): SiteTally<Data> {
    const { model, design, specification } = modelOf(settings)
    if (!specification) return tallyRows(model, design, minRows)
    return isPending(specification)
      ? tallyPending(model, specification)
      : tallySpecified(model, specification, minRows)
  },
  run,
  released: {
    reveals: (settings, minRows) => reveals(settings, minRows) + alsoTested(minRows),
    most: (settings, minRows) => ({
      sums: mostSums(settings),
      tests: minRows <= 1 ? 0 : modelOf(settings).model.isBySite ? 1 : 2,
    }),
    declares: (settings) => declarationsOf(modelOf(settings).model, modelOf(settings).design, true),
    run: runAsReleased,
  },
})
