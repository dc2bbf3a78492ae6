// A paper's Table 1: several columns by group and overall, with tests and standardised differences.
import { listNames, quote } from '../../../protocols/base/errors.js'
import { defineAnalysis } from '../define/analysis.js'
import { UNCOVERED } from '../define/declarations.js'
import { callsOfSearch, describeSearch, SEARCH_OPENING } from '../quantiles/search.js'
import { quoteAll, sentences, smallCount } from '../words.js'
import { faultOf, fields, groupsOf, type Settings, variablesOf } from './fields.js'
import { figuresOf } from './figures.js'
import { openFigures } from './open.js'
import { privateForm } from './private.js'
import { resultOf } from './result.js'
import { tally } from './tally.js'

const numbersOf = (settings: Settings): string[] =>
  variablesOf(settings).flatMap(({ name, categories }) => (categories ? [] : [name]))

function reveals(settings: Settings, minRows: number): string {
  const { groupBy, groups } = settings
  const numbers = numbersOf(settings).map((name) => quote(name))
  const listed = variablesOf(settings).flatMap(({ name, categories }) =>
    categories ? [`${quote(name)} (${quoteAll(categories)})`] : [],
  )
  return sentences(
    'how many rows, of all contributing sites together, have and lack a value in each of some columns' +
      (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)} and overall` : ''),
    listed.length > 0 &&
      `For those rows it learns the count of each category of ${listNames(listed, listed.length)}`,
    numbers.length > 0 &&
      `For those rows it learns the sum, mean and variance of ${listNames(numbers, numbers.length)}, and the exact values of the one or two rows that each quartile lies on or between. ${describeSearch(minRows)}`,
  ).join('. ')
}

export const describe = defineAnalysis({
  name: 'describe',
  title: 'Characteristics by group (Table 1)',
  fields,
  check: faultOf,
  needsVersion3: () => 'A describe job',
  // The categories are in the order of the columns, however the job file has them.
  identity: (settings) => ({
    ...settings,
    categories: variablesOf(settings).map(({ categories }) => categories ?? []),
  }),
  reveals,
  caveat: 'a quartile is the value of one or two rows, and counts of missing values are shown however small',
  withholds: (_, minRows) =>
    `a count that is ${smallCount(minRows)} is withheld, with a second category and any total or test that would give it away. ` +
    `A mean is withheld unless the values fall into two sets of ${minRows} rows with none in common, and a quartile if it is within ${minRows} rows of an end or of the median`,
  declares: (settings) => ({
    uncovered: [
      UNCOVERED.missing,
      UNCOVERED.pattern,
      ...(settings.columns.length > 1 ? [UNCOVERED.likeColumns] : []),
      ...(numbersOf(settings).length > 0
        ? [...SEARCH_OPENING.uncovered, UNCOVERED.splits, UNCOVERED.rareValue]
        : []),
    ],
  }),
  // Its sum follows its test, so no form of it fits a contributor's one visit.
  most: (settings, minRows) =>
    numbersOf(settings).length > 0
      ? callsOfSearch(minRows, groupsOf(settings).length)
      : { sums: 2, tests: 1 },
  tally,
  private: privateForm,
  async run(pool, settings) {
    const described = await openFigures(pool, variablesOf(settings), groupsOf(settings).length)
    const { rows, notes } = await figuresOf(settings, described, pool)
    return resultOf(settings, rows, notes)
  },
})
