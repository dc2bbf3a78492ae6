// The covariance matrix as a table, and Wald's test of each term as a whole.
import { at } from '../../../protocols/base/errors.js'
import type { ResultTable } from '../result/result.js'
import { tableOf } from '../result/table.js'
import type { Design } from './design.js'
import type { Fit } from './model.js'
import { columnOf, dot, inverseRoot } from './numbers.js'

/** For each coefficient but the intercept, the label of the term that it belongs to. */
export const labelsOf = ({ terms, predictors }: Design): string[] =>
  terms.map(({ predictor }) => at(predictors, predictor)).map(({ term, name }) => term ?? name)

export async function covarianceTables(design: Design, fit: Fit): Promise<ResultTable[]> {
  const { names, hasIntercept } = design
  const { chiSquaredTail } = await import('../math/distributions.js')
  const { root, scale } = fit.covariance
  const columns = names.map((_, j) => columnOf(root, j))
  const matrix = columns.map((a) => columns.map((b) => scale * scale * dot(a, b)))
  const labels = labelsOf(design)
  const tests = [...new Set(labels)].map((term) => {
    const own = labels.flatMap((label, j) => (label === term ? j + Number(hasIntercept) : []))
    const inverse = inverseRoot(
      own.map((j, i) => own.slice(0, i + 1).map((k) => at(at(matrix, j), k))),
      0,
    )
    // A perfect fit, or too few clusters, leave nothing to test against.
    if (typeof inverse === 'number') return { term, df: own.length }
    const estimates = own.map((j) => at(fit.estimates, j))
    const chiSquared = inverse.reduce((sum, row) => sum + dot(row, estimates) * dot(row, estimates), 0)
    return { term, chiSquared, df: own.length, p: chiSquaredTail(chiSquared, own.length) }
  })
  const heads = {
    term: 'text',
    chiSquared: { type: 'number', label: 'Wald χ²', decimals: 2 },
    df: 'count',
    p: 'p',
  } as const
  const entries = matrix.flatMap((row, j) =>
    row.map((covariance, k) => ({ row: names[j], column: names[k], covariance })),
  )
  return [
    // Where each term has one coefficient, the first table has these tests already.
    tableOf('terms', heads, tests, { isHidden: tests.every(({ df }) => df === 1) }),
    tableOf('covariance', { row: 'text', column: 'text', covariance: 'number' }, entries, { isHidden: true }),
  ]
}
