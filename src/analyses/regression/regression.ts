// Linear, logistic, Poisson and Cox regression on the rows of all sites together.
//
// The fields name a design (design.ts) and a model (linear.ts, glm.ts with families.ts, or cox.ts). Each site tallies
// its rows of the design. The model fits them through the pool, and its covariance gives the tests and intervals.
import { defineAnalysis } from '../define/analysis.js'
import { declarationsOf, revealsOf } from './consent.js'
import { coefficientsOf } from './covariance.js'
import { faultOf, fields, modelOf } from './fields.js'
import { resultOf } from './result.js'
import { tallyRows } from './rows.js'
import { checkCells } from './small-cells.js'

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
  reveals(settings, minRows) {
    const { model, design } = modelOf(settings)
    return revealsOf(settings.family, model, design, minRows)
  },
  caveat:
    "sums of products hold the count of each pair of categories, however small, and a Cox model on few rows can show each site's own table",
  withholds: (_, minRows) =>
    `a model is refused if a category, or either value of a column with two, has fewer than ${minRows} rows, or a column is constant but for so few`,
  declares: (settings) => declarationsOf(modelOf(settings).model),
  most(settings, minRows) {
    const { mostIterations, isBySite } = modelOf(settings).model
    return { sums: 2 + mostIterations, tests: minRows <= 1 ? 0 : isBySite ? 1 : 2 }
  },
  tally(settings, minRows) {
    const { model, design } = modelOf(settings)
    return tallyRows(model, design, minRows)
  },
  async run(pool, settings) {
    const { model, design } = modelOf(settings)
    await checkCells(model, design, pool)
    const fit = await model.fit(design, pool)
    return resultOf(model, design, fit, await coefficientsOf(design.names, fit.estimates, fit.covariance))
  },
})
