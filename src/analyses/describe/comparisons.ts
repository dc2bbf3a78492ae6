// How groups differ in one column: a test, and a standardised difference. Groups with no value are left out of both.
import { at } from '../../../protocols/base/errors.js'
import { pearson, total } from '../math/counting.js'

export interface Comparison {
  /** Null where it is undefined. */
  readonly p: number | null
  readonly smd: number | null
  /** Whether Pearson's test has an expected count so low that p may be inaccurate. */
  readonly isSparse?: boolean
}

export interface Sample {
  readonly count: number
  /** Less any number that is common to all samples. */
  readonly mean: number
  /** It is NaN for one row. */
  readonly variance: number
}

const finite = (value: number): number | null => (Number.isFinite(value) ? value : null)

/** The mean over all pairs of groups, as R's tableone gives it. */
function overPairs<Group>(
  groups: readonly Group[],
  difference: (a: Group, b: Group) => number,
): number | null {
  const pairs = groups.flatMap((a, i) => groups.slice(0, i).map((b) => difference(a, b)))
  return finite(total(pairs) / pairs.length)
}

/** Welch's one-way test, as R's oneway.test. For two groups it is Welch's t-test. */
async function welch(samples: readonly Sample[]): Promise<number | null> {
  const { length } = samples
  if (length < 2 || !samples.every(({ variance }) => variance > 0)) return null
  const weighted = samples.map((sample) => ({ ...sample, weight: sample.count / sample.variance }))
  const weights = total(weighted.map(({ weight }) => weight))
  const centre = total(weighted.map(({ weight, mean }) => weight * mean)) / weights
  const between = total(weighted.map(({ weight, mean }) => weight * (mean - centre) ** 2)) / (length - 1)
  const doubt =
    total(weighted.map(({ weight, count }) => (1 - weight / weights) ** 2 / (count - 1))) / (length ** 2 - 1)
  const { fisherTail } = await import('../math/distributions.js')
  return fisherTail(between / (1 + 2 * (length - 2) * doubt), length - 1, 1 / (3 * doubt))
}

export const compareMeans = async (samples: readonly Sample[]): Promise<Comparison> => ({
  p: await welch(samples),
  smd: overPairs(samples, (a, b) =>
    a.mean === b.mean && a.variance + b.variance === 0
      ? 0
      : Math.abs(a.mean - b.mean) / Math.sqrt((a.variance + b.variance) / 2),
  ),
})

/**
 * Yang and Dalton's difference of two groups' shares p and q: √(dᵀS⁻¹d), with d = p − q and S the mean of their covariances.
 * With m = (p + q)/2, S is the covariance of m less d·dᵀ/4. So with x = Σ d²/m, Sherman and Morrison give x/(1 − x/4).
 */
function differenceOfShares(a: readonly number[], b: readonly number[]): number {
  if (a.every((count, i) => count === 0 || b[i] === 0)) return Number.POSITIVE_INFINITY
  const ofA = total(a)
  const ofB = total(b)
  const terms = a.map((count, i) => {
    const p = count / ofA
    const q = at(b, i) / ofB
    return p + q > 0 ? (2 * (p - q) ** 2) / (p + q) : 0
  })
  return Math.sqrt(total(terms) / (1 - total(terms) / 4))
}

/** `counts` has each group's count in each category. */
export async function compareShares(counts: readonly number[][]): Promise<Comparison> {
  const { test, sparse } = await pearson(counts)
  const filled = counts.filter((group) => total(group) > 0)
  return { p: test.p, smd: overPairs(filled, differenceOfShares), isSparse: sparse > 0 }
}
