// What a regression opens, in the words of the consent text.
import { listNames, quote } from '../../../protocols/base/errors.js'
import { type Declarations, UNCOVERED } from '../define/declarations.js'
import { quoteAll } from '../words.js'
import type { Design } from './design.js'
import type { Model } from './model.js'
import { leastRows } from './small-cells.js'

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

export const declarationsOf = ({ isBySite, mostIterations }: Model): Declarations => ({
  uncovered: [
    UNCOVERED.products,
    UNCOVERED.rareValue,
    ...(mostIterations > 0 ? [UNCOVERED.iterations] : []),
    ...(isBySite ? [] : [UNCOVERED.splits]),
  ],
  bySite: isBySite ? BY_SITE : undefined,
})

function testsOf({ isBySite }: Model, design: Design, minRows: number): string[] {
  if (minRows <= 1) return ['No count is too small to be opened, so these sums can give single rows away']
  const spread = isBySite
    ? `whether ${minRows} rows differ from their own site's commonest value`
    : `which halves of 32 fixed splits of all numbers hold ${minRows} rows`
  return [
    `Before all that, they learn which categories and which values of a 0/1 outcome or event have too few rows; the number of rows, ` +
      `unless it is below ${minRows}, since the model needs ${leastRows(design, minRows)}; and for each other column but a time, ${spread}`,
  ]
}

/** Ends the sentence "The coordinator learns …". */
export function revealsOf(family: string, model: Model, design: Design, minRows: number): string {
  const { outcome, time, predictors } = design
  const listed = predictors.map(({ name, categories }) =>
    categories ? `${quote(name)} (as the categories ${quoteAll(categories)})` : quote(name),
  )
  return [
    `a ${family} regression of ${time ? `${quote(time)} and ` : ''}${quote(outcome)} on ${listNames(listed, listed.length) || 'a constant'}, ` +
      'over the rows of all contributing sites together',
    ...sumsOf(model),
    ...testsOf(model, design, minRows),
  ].join('. ')
}
