// The covariance of a model's estimates, and the tests and intervals that follow from it. It knows no family.
import { at } from '../../../protocols/base/errors.js'
import { columnOf, norm, type Vector } from './numbers.js'

/** The matrix scale²·rootᵀ·root. In this form a variance is a sum of squares, in which nothing cancels. */
export interface Covariance {
  readonly root: readonly Vector[]
  readonly scale: number
  /** The degrees of freedom of a scale that was estimated. Tests then use Student's t, and otherwise the normal. */
  readonly df?: number
}

export interface Coefficient {
  readonly name: string
  readonly estimate: number
  readonly stdError: number
  /** It is t or z. A linear model that fits perfectly has none. */
  readonly statistic: number | null
  readonly p: number | null
  /** The 95% interval of the estimate. */
  readonly lower: number
  readonly upper: number
}

/** Wald's test and interval for each estimate. */
export async function coefficientsOf(
  names: readonly string[],
  estimates: Vector,
  { root, scale, df }: Covariance,
): Promise<Coefficient[]> {
  const { NORMAL_975, normalTwoSided, studentQuantile, studentTwoSided } = await import(
    '../math/distributions.js'
  )
  const reach = df === undefined ? NORMAL_975 : studentQuantile(0.975, df)
  const tail = (x: number): number => (df === undefined ? normalTwoSided(x) : studentTwoSided(x, df))
  return names.map((name, j) => {
    const estimate = at(estimates, j)
    const stdError = scale * norm(columnOf(root, j))
    const statistic = stdError > 0 ? estimate / stdError : null
    return {
      name,
      estimate,
      stdError,
      statistic,
      p: statistic === null ? null : tail(statistic),
      lower: estimate - reach * stdError,
      upper: estimate + reach * stdError,
    }
  })
}
