// What a regression opens, in the words of the consent text.
import { listNames, printable, quote } from '../../../protocols/base/errors.js'
import { type Declarations, UNCOVERED } from '../define/declarations.js'
import { quoteAll, sentences } from '../words.js'
import type { Design } from './design.js'
import { UNCOVERED_BY_MODELS } from './figures.js'
import type { Model } from './model.js'
import { leastRows, testsSplits } from './small-cells.js'

function sumsOf({ isTimed, mostIterations, alsoOpens }: Model): string[] {
  const columns = isTimed ? 'the predictors' : 'the predictors and the outcome'
  const products = `On the way, it and the sites see the number of rows${isTimed ? ' and of events' : ''}, and the exact sums and sums of products of ${columns}`
  const iterations =
    `In each of up to ${mostIterations} iterations they see how well trial coefficients fit, with the gradient and the Hessian: ` +
    'sums like the first, in which each row is weighted by its prediction'
  return [products, ...alsoOpens, ...(mostIterations > 0 ? [iterations] : [])]
}

const BY_SITE =
  "each site is a stratum, so where sites have few rows or few distinct ones, the sums can give each site's own table away, " +
  'with the order of its times. No minRows prevents that'

const BY_NAME = '"site" is in the model, so the sums give each site\'s own count and means'
const BY_CLUSTER = 'a cluster lies within one site, so the same code at two sites is two clusters'

/** A session of version 1 or 2 opens no checks of the fit. */
export function declarationsOf(model: Model, design: Design, isReleased = false): Declarations {
  const { isBySite, isTimed, mostIterations, mostChecks } = model
  const { hasInteractions, weights, offset, isRobust, usesSite, cluster } = design.extras
  return {
    uncovered: sentences(
      UNCOVERED.products,
      hasInteractions && UNCOVERED_BY_MODELS.interactions,
      UNCOVERED.rareValue,
      (mostIterations > 0 || weights) && UNCOVERED.iterations,
      testsSplits(model, design) && UNCOVERED.splits,
      (weights || offset || (isTimed && !isBySite)) && UNCOVERED_BY_MODELS.weights,
      !isReleased && (mostChecks.sums > 0 || isRobust) && UNCOVERED_BY_MODELS.checks,
      !isReleased && mostChecks.tests > 0 && UNCOVERED.flags,
    ),
    bySite:
      sentences(isBySite && BY_SITE, usesSite && BY_NAME, cluster && BY_CLUSTER).join('. Also, ') ||
      undefined,
  }
}

/** Sentences on what a session of version 3 opens beside the rest. */
export function checksOf({ checksOpen }: Model, { extras }: Design, minRows: number): string[] {
  const { weights, offset, cluster, isRobust, crossings = [] } = extras
  return sentences(
    (weights || offset) &&
      'They see the sum of the weights, the weighted means of the outcome and of any offset, and one more iteration to start from',
    minRows > 1 &&
      (weights || offset) &&
      'For any weight and offset, they learn the 64 yes-or-no answers of a check that it is not nearly all one value',
    minRows > 1 &&
      crossings.length > 0 &&
      `They learn which cells of ${quoteEach(crossings.map(({ name }) => name))} have too few rows`,
    isRobust &&
      `For robust errors, they see the sums of products of each ${cluster ? "cluster's part of the gradient, and the number of clusters" : "row's part of the gradient"}`,
    ...checksOpen,
  )
}

/** Nothing is cut short. */
const quoteEach = (list: readonly string[]): string => `"${printable(list.join('", "'))}"`

function testsOf({ isBySite }: Model, design: Design, minRows: number): string[] {
  if (minRows <= 1) return ['No count is too small to be opened, so these sums can give single rows away']
  const spread = isBySite
    ? `whether ${minRows} rows differ from their own site's commonest value`
    : `64 yes-or-no answers that check that ${minRows} rows differ from the rest, and can show its common values`
  return [
    `Before all that, they learn which categories and which values of a 0/1 outcome or event have too few rows; the number of rows, ` +
      `unless it is below ${minRows}, since the model needs ${leastRows(design, minRows)}${design.extras.usesSite ? ' or more' : ''}; and for each other column but a time, ${spread}`,
  ]
}

/** Ends the sentence "The coordinator learns …". */
export function revealsOf(family: string, model: Model, design: Design, minRows: number): string {
  const { outcome, time, predictors } = design
  const listed = predictors.map(({ name, categories }) =>
    categories ? `${quote(name)} (as the categories ${quoteAll(categories)})` : quote(name),
  )
  const { formula, weights, cluster, listed: lists = [] } = design.extras
  const terms = `of ${time ? `${quote(time)} and ` : ''}${quote(outcome)} on ${listNames(listed, listed.length) || 'a constant'}`
  return [
    `a ${family} regression ${formula ? `with the formula ${printable(formula)}` : terms}, over the rows of all contributing sites together`,
    ...sentences(
      weights && `Each row has the weight ${printable(weights)}`,
      cluster && `Rows are in clusters by ${quote(cluster, 200)}`,
    ),
    ...(formula || weights ? lists : []).map(
      ([name, list]) => `The categories of ${quote(name, 200)} are ${quoteEach(list)}`,
    ),
    ...sumsOf(model),
    ...testsOf(model, design, minRows),
  ].join('. ')
}
