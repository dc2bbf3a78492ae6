// What is left of a privacy budget, and the words for it. Losses add up as ρ, and people read ε.
import {
  EPSILON_RANGE,
  epsilonOf,
  type Privacy,
  RHO_PARTS,
  rhoOf,
} from '../../analyses/privacy/accountant.js'

export const MAX_BUDGET = 100_000

export interface Balance {
  /** For all private questions together. */
  readonly epsilon: number
  /** What they have taken so far. It is left out where the home has lost its record of that. */
  readonly rhoSpent?: number | undefined
}

/** Sums are kept in whole parts, so that no rounding can overspend. */
export const partsOf = (rho: number): number => Math.round(rho * RHO_PARTS)

const partsLeft = ({ epsilon, rhoSpent }: Balance): number =>
  rhoSpent === undefined ? 0 : Math.max(0, partsOf(rhoOf(epsilon)) - partsOf(rhoSpent))

export const canPay = (balance: Balance, { rho }: Privacy): boolean => partsOf(rho) <= partsLeft(balance)

/** Rounded up, so that it is safe to tell a recovered home. */
export const epsilonSpent = (rhoSpent: number): number => Math.ceil(100 * epsilonOf(rhoSpent)) / 100

/** Follows "pays for". It is undefined if that is nothing. */
function describeRest(balance: Balance): string | undefined {
  const left = partsLeft(balance)
  const largest = Math.floor(100 * epsilonOf(left / RHO_PARTS) + 1e-3) / 100
  const questions = Math.floor(left / partsOf(rhoOf(1)))
  if (largest < EPSILON_RANGE.min) return undefined
  return questions > 1
    ? `${questions.toLocaleString('en-US')} questions at ε = 1`
    : `one question at ε = ${largest}`
}

/** Such as "ε = 4, of which 7% is spent (ε = 1 in all). The rest pays for 12 questions at ε = 1". It has no full stop. */
export function describeBalance(balance: Balance): string {
  const { epsilon, rhoSpent } = balance
  if (rhoSpent === undefined)
    return `ε = ${epsilon}, but its home was recovered without the record of what is spent. It pays for nothing until its owner runs "mhe budget --spent"`
  const rest = describeRest(balance)
  if (rhoSpent === 0) return `ε = ${epsilon}, of which nothing is spent. It pays for ${rest}`
  const spent = `(ε = ${epsilonSpent(rhoSpent)} in all)`
  if (!rest) return `ε = ${epsilon}, and all of it is spent ${spent}`
  const percent = Math.min(99, Math.max(1, Math.round((100 * rhoSpent) / rhoOf(epsilon))))
  return `ε = ${epsilon}, of which ${percent}% is spent ${spent}. The rest pays for ${rest}`
}

/** For the operator, whom a site refuses. */
export const describeShortfall = (balance: Balance, { epsilon }: Privacy): string =>
  `Its privacy budget cannot pay for this job's ε = ${epsilon}. The budget is ${describeBalance(balance)}. ` +
  'Ask with a lower epsilon, ask an exact question for approval, or have the site raise its "budget".'
