// Upper tails, computed directly: 1 − cdf would round a p of 1e-58 to zero.
// Every node loads the analyses, so each imports this file only when it works out its result.
import betainc from '@stdlib/math-base-special-betainc'
import erfc from '@stdlib/math-base-special-erfc'
import tQuantile from '@stdlib/stats-base-dists-t-quantile'

/** A 95% interval reaches this many standard errors to either side. */
export const NORMAL_975 = 1.959963984540054

/** P(X ≥ x), for a whole df. From a df of about 200, @stdlib's gammainc 0.3.1 can be wrong from the third digit. */
export function chiSquaredTail(x: number, df: number): number {
  if (x === Number.POSITIVE_INFINITY) return 0
  const half = x / 2
  // Q(a + 1, h) = Q(a, h) + h^a·e^−h / Γ(a + 1), upwards from a = 1/2 or 1.
  let a = df % 2 === 0 ? 1 : 0.5
  let tail = a === 1 ? Math.exp(-half) : erfc(Math.sqrt(half))
  let logTerm = a * Math.log(half) - half - (a === 1 ? 0 : Math.log(Math.sqrt(Math.PI) / 2))
  for (; a < df / 2; a++) {
    tail += Math.exp(logTerm)
    logTerm += Math.log(half / (a + 1))
  }
  return Math.min(tail, 1)
}

/** P(|Z| ≥ |z|). */
export const normalTwoSided = (z: number): number => erfc(Math.abs(z) / Math.SQRT2)

/** P(|T| ≥ |t|). Of the two equal forms, it takes the one whose argument is not rounded towards 1. */
export const studentTwoSided = (t: number, df: number): number =>
  t * t < df
    ? betainc((t * t) / (df + t * t), 0.5, df / 2, true, true)
    : betainc(df / (df + t * t), df / 2, 0.5, true, false)

/** P(F ≥ f). Of the two equal forms, it takes the one whose argument is not rounded towards 1. */
export const fisherTail = (f: number, top: number, bottom: number): number =>
  top * f < bottom
    ? betainc((top * f) / (bottom + top * f), top / 2, bottom / 2, true, true)
    : betainc(bottom / (bottom + top * f), bottom / 2, top / 2, true, false)

export const studentQuantile = (p: number, df: number): number => tQuantile(p, df)
