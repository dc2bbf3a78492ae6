// Linear, logistic, Poisson and Cox regression on the rows of all sites together.
import { listNames, quote } from '../../../protocols/base/errors.js'
import { defineAnalysis } from '../define/analysis.js'
import { quoteAll } from '../words.js'
import { fitLinear, openGram } from './gram.js'
import { fitIterated } from './iterated.js'
import { MAX_PREDICTOR } from './likelihood.js'
import { faultOf, fields, type Model, modelOf } from './model.js'
import { MAX_ITERATIONS } from './newton.js'
import { infer, resultOf } from './report.js'
import { tallyRows } from './rows.js'
import { checkCells, leastRows } from './small-cells.js'

function revealsOf(model: Model, minRows: number): string {
  const { family, outcome, time, predictors } = model
  const listed = predictors.map(({ name, categories }) =>
    categories ? `${quote(name)} (as the categories ${quoteAll(categories)})` : quote(name),
  )
  const isCox = family === 'cox'
  const sentences = [
    `a ${family} regression of ${time ? `${quote(time)} and ` : ''}${quote(outcome)} on ${listNames(listed, listed.length) || 'a constant'}, ` +
      'over the rows of all contributing sites together',
    `On the way, it and the sites see the number of rows${isCox ? ' and of events' : ''}, and the exact sums and sums of products ` +
      `of the predictors${isCox ? '' : ' and the outcome'}. Those give each column's mean and variance, and the count and ` +
      'the means of each category and the count of each pair of categories',
    family === 'poisson' && 'They see two more sums over the outcome, for the deviance and the AIC',
    family !== 'linear' &&
      `In each of up to ${MAX_ITERATIONS + Number(isCox)} iterations they see how well trial coefficients fit, with the gradient and the Hessian: ` +
        'sums like the first, in which each row is weighted by its prediction. ' +
        `A site stops, which shows that it did, if a row's linear predictor passes ±${MAX_PREDICTOR}`,
    minRows <= 1 && 'No count is too small to be opened, so these sums can give single rows away',
    minRows > 1 &&
      `Before all that, they learn whether each category and each value of a 0/1 outcome or event has no rows, fewer than ${minRows}, or more; ` +
        `whether there are ${leastRows(model, minRows)} rows, and if that is close, how many; and for each other column but a time, whether ${minRows} rows ` +
        "differ from their own site's commonest value" +
        (isCox
          ? ''
          : `. If not, they learn which halves of 32 fixed splits of all numbers hold ${minRows} rows, which can show the column's common values`),
    minRows > 1 &&
      `The model is refused if a category, or either value of a column with two, has fewer than ${minRows} rows, or a column is constant but for so few`,
    minRows > 1 &&
      'That does not cover a rare combination of two columns, a rare value in a column of numbers that has three or more, ' +
        `an outlier${isCox ? ', a site with few events' : ''}${family === 'linear' ? '' : ', or an iteration in which a few rows have most of the weight'}`,
  ]
  return sentences.filter(Boolean).join('. ')
}

export const regression = defineAnalysis({
  name: 'regression',
  title: 'Regression model',
  fields,
  check: faultOf,
  identity(settings) {
    const { family, outcome, time, event, predictors = [] } = settings
    // In the order of the predictors, however the job file has them.
    const categories = modelOf(settings).predictors.flatMap(({ name, categories }) =>
      categories ? [[name, categories]] : [],
    )
    return { family, outcome, time, event, predictors, categories }
  },
  columns: (settings) => modelOf(settings).columns,
  reveals: (settings, minRows) => revealsOf(modelOf(settings), minRows),
  withholds: (_, minRows) =>
    `a model is refused if a category, or either value of a column with two, has fewer than ${minRows} rows`,
  most: ({ family }, minRows) => ({
    sums: 2 + (family === 'linear' ? 0 : MAX_ITERATIONS + Number(family === 'cox')),
    tests: minRows <= 1 ? 0 : family === 'cox' ? 1 : 2,
  }),
  tally: (settings, minRows) => tallyRows(modelOf(settings), minRows),
  async run(pool, settings) {
    const model = modelOf(settings)
    await checkCells(model, pool)
    const gram = await openGram(model, pool)
    const fit = await (model.family === 'linear' ? fitLinear(model, gram) : fitIterated(model, gram, pool))
    return resultOf(model, await infer(model, fit))
  },
})
