// Linear, logistic, Poisson and Cox regression on the rows of all sites together.
//
// The fields name a design (design.ts) and a model (linear.ts, glm.ts with families.ts, or cox.ts). Each site tallies
// its rows of the design. The model fits them through the pool, and its covariance gives the tests and intervals.
import { defineAnalysis } from '../define/analysis.js'
import type { Pool } from '../define/pool.js'
import { alsoTested, checkCellsAsReleased } from '../released/regression.js'
import type { Result } from '../result/result.js'
import { declarationsOf, revealsOf } from './consent.js'
import { coefficientsOf } from './covariance.js'
import { faultOf, fields, modelOf, type Settings } from './fields.js'
import { resultOf } from './result.js'
import { type Site, tallyRows } from './rows.js'
import { checkCells } from './small-cells.js'

function reveals(settings: Settings, minRows: number): string {
  const { model, design } = modelOf(settings)
  return revealsOf(settings.family, model, design, minRows)
}

const mostSums = (settings: Settings): number => 2 + modelOf(settings).model.mostIterations

async function runModel(pool: Pool<Site>, settings: Settings, check: typeof checkCells): Promise<Result> {
  const { model, design } = modelOf(settings)
  await check(model, design, pool)
  const fit = await model.fit(design, pool)
  return resultOf(model, design, fit, await coefficientsOf(design.names, fit.estimates, fit.covariance))
}

export const regression = defineAnalysis({
  name: 'regression',
  title: 'Regression model',
  fields,
  check: faultOf,
  identity(settings) {
    const { family, outcome, time, event, predictors = [] } = settings
    // They are in the order of the predictors, however the job file has them.
    const categories = modelOf(settings).design.predictors.flatMap(({ name, categories }) =>
      categories ? [[name, categories]] : [],
    )
    return { family, outcome, time, event, predictors, categories }
  },
  columns: (settings) => modelOf(settings).design.columns,
  reveals,
  caveat:
    "sums of products hold the count of each pair of categories, however small, and a Cox model on few rows can show each site's own table",
  withholds: (_, minRows) =>
    `a model is refused if a category, or either value of a column with two, has fewer than ${minRows} rows, or a column is constant but for so few`,
  declares: (settings) => declarationsOf(modelOf(settings).model),
  most: (settings, minRows) => ({ sums: mostSums(settings), tests: minRows > 1 ? 1 : 0 }),
  tally(settings, minRows) {
    const { model, design } = modelOf(settings)
    return tallyRows(model, design, minRows)
  },
  run: (pool, settings) => runModel(pool, settings, checkCells),
  released: {
    reveals: (settings, minRows) => reveals(settings, minRows) + alsoTested(minRows),
    most: (settings, minRows) => ({
      sums: mostSums(settings),
      tests: minRows <= 1 ? 0 : modelOf(settings).model.isBySite ? 1 : 2,
    }),
    run: (pool, settings) => runModel(pool, settings, checkCellsAsReleased),
  },
})
