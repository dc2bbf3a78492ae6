// Privacy is accounted in zero-concentrated terms, where the losses ρ of several answers simply add up.
// People state ε. The two are converted by the tight bound of Canonne, Kamath and Steinke (2020): for every α > 1,
//
//   ρ implies (ε, δ) with ε = α·ρ + ln(1 − 1/α) + (ln(1/δ) − ln α) / (α − 1).
//
// Any α gives a true bound, so a search that misses the best one errs on the safe side.

/** The same in every job and budget. */
export const DELTA = 1e-8

/** The range of a job's ε. Below it an answer is all noise, and above it the noise hides nothing. */
export const EPSILON_RANGE = { min: 0.01, max: 100 } as const

/** A ρ from `rhoOf` is a whole number of these parts of 1, so that a ledger can add in integers. */
export const RHO_PARTS = 1e9

/** What ε has beyond α·ρ. */
const slackAt = (alpha: number): number => Math.log1p(-1 / alpha) - Math.log(DELTA * alpha) / (alpha - 1)

/** The least value over α of a function that has one minimum, by ternary search on ln(α − 1). */
function leastOverOrders(valueAt: (alpha: number) => number): number {
  const atLog = (log: number): number => valueAt(1 + Math.exp(log))
  let low = -12
  let high = 18
  while (high - low > 1e-9) {
    const third = (high - low) / 3
    if (atLog(low + third) < atLog(high - third)) high -= third
    else low += third
  }
  return atLog(low)
}

/** The largest ρ that keeps to this ε, rounded down. */
export function rhoOf(epsilon: number): number {
  const rho = -leastOverOrders((alpha) => (slackAt(alpha) - epsilon) / alpha)
  return Math.max(0, Math.floor(rho * RHO_PARTS)) / RHO_PARTS
}

/** The least ε that this ρ keeps to. */
export const epsilonOf = (rho: number): number =>
  Math.max(
    0,
    leastOverOrders((alpha) => alpha * rho + slackAt(alpha)),
  )

/** What a private job costs each of its sites. */
export interface Privacy {
  readonly epsilon: number
  readonly rho: number
}

/** Who draws the noise of a job. */
export interface Sharing {
  /** How many sites contribute. Each adds noise. */
  readonly sites: number
  /** How many of them are honest for certain. Their noise alone must be enough. */
  readonly honest: number
}

/** From the weight of each contributor. Any of them whose weights total below the threshold may be liars. */
export function sharingOf(weights: readonly number[], threshold: number): Sharing {
  let liars = 0
  let total = 0
  for (const weight of weights.toSorted((a, b) => a - b)) {
    total += weight
    if (total < threshold) liars++
  }
  return { sites: weights.length, honest: Math.max(1, weights.length - liars) }
}

/** The deviation of the noise in a total that one row moves by 1: each site adds the variance 1 / (2·ρ·honest). */
export const deviationOf = (rho: number, { sites, honest }: Sharing): number =>
  Math.sqrt(sites / (2 * rho * honest))
