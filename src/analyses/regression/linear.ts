// Least squares, in exact arithmetic on the pooled sums of products.
import { quote } from '../../../protocols/base/errors.js'
import { significant } from '../result/layout.js'
import { openGram, solve, spreadOf } from './gram.js'
import type { Model } from './model.js'
import { noFit } from './no-fit.js'

/** An exact solution needs no room for rounding. This takes in a total that was itself rounded to a double. */
const COLLINEAR_DIGITS = 24

export const linear: Model = {
  name: 'linear',
  outcome: { isBinary: false, faultOf: () => undefined },
  isTimed: false,
  isBySite: false,
  mostIterations: 0,
  alsoOpens: [],

  async fit(design, pool) {
    const gram = await openGram(design, pool, { outcome: 'squares' })
    if (spreadOf(gram, design.terms.length + 1) === 0n)
      throw noFit(`The outcome ${quote(design.outcome)} is constant, so there is nothing to explain.`)
    const { basis, estimates, residualSquares, rSquared } = await solve(design, gram, COLLINEAR_DIGITS)
    const df = gram.count - estimates.length
    const residualError = Math.sqrt(residualSquares / df)
    return {
      count: gram.count,
      estimates,
      // (XᵀX)⁻¹ = basisᵀ·basis
      covariance: { root: basis, scale: residualError, df },
      figures: { rSquared, residualError },
      summary: `Residual standard error ${significant(residualError)} on ${df} degrees of freedom. R² ${significant(rSquared)}.`,
    }
  },
}
