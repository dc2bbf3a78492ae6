// The private pool. It opens nothing but sums over rows, to which every site has added its part of the noise.
//
// One row moves a round's total by at most Δ, and the honest sites' noise alone has the variance Δ² / 2ρ.
// So the round is ρ-zCDP, and the rounds' ρ add up to the job's.
import { setImmediate } from 'node:timers/promises'
import { MheError } from '../../../protocols/base/errors.js'
import type { Tallied } from '../define/excluded.js'
import type { Pool } from '../define/pool.js'
import { total } from '../math/counting.js'
import type { Estimate } from '../result/estimate.js'
import { deviationOf, type Sharing } from './accountant.js'
import { clippedSums, EXCLUSIONS, type RowSums, type Scale, scaleOf } from './clipping.js'
import { around } from './estimates.js'
import { discreteGaussian, type RandomBytes, type Ratio } from './gaussian.js'
import type { Rows } from './rows.js'

/** What the carrier of a private job adds to its pool. */
export interface Noise {
  /** From the list of contributors, which is fixed for good. */
  readonly sharing: Sharing
  readonly random: RandomBytes
}

/** Values beyond them count as the nearer one. */
export interface Bounds {
  readonly min: number
  readonly max: number
}

export interface NoisySums {
  /** Unbiased. */
  readonly totals: readonly number[]
  /** Of the noise in each total. The noises are normal, and independent. */
  readonly deviation: number
}

/** One call at a time. */
export interface PrivatePool {
  /** Of a column that the analysis lists as `bounded`. */
  boundsOf(column: string): Bounds
  /** It takes one round, and spends the next of the analysis's `shares`. */
  sum(sums: RowSums): Promise<NoisySums>
}

export type NoisyExcluded = Record<(typeof EXCLUSIONS)[number], Estimate>

/** A site's value has this many bits, with its sign. 2^32 rows and any noise that can occur leave room to spare. */
const VALUE_BITS = 58
/** From here on, a sum of discrete Gaussians is one itself but for a term below 10⁻⁶⁰. */
const LEAST_VARIANCE = 16n
const RHO_BITS = 80n
const DRAWS_BETWEEN_PAUSES = 1 << 12
const MAX_LENGTH = 1 << 20
const SENSITIVITY_RANGE = { min: 1e-100, max: 1e100 }

/** A site's variance, Δ² / (2·ρ·honest), as an exact fraction with ρ rounded down. */
function varianceOf({ limit }: Scale, rho: number, { honest }: Sharing): Ratio {
  const top = BigInt(limit) << RHO_BITS
  const bottom = 2n * BigInt(Math.floor(rho * 2 ** Number(RHO_BITS))) * BigInt(honest)
  return top < LEAST_VARIANCE * bottom ? { top: LEAST_VARIANCE, bottom: 1n } : { top, bottom }
}

function fault(what: string): never {
  throw new MheError('INVALID_JOB', `The private analysis ${what}.`)
}

function checkSums({ length, sensitivity }: RowSums): void {
  if (!Number.isInteger(length) || length < 1 || length > MAX_LENGTH)
    fault(`must ask for 1 to ${MAX_LENGTH} totals in a round`)
  if (!(sensitivity >= SENSITIVITY_RANGE.min && sensitivity <= SENSITIVITY_RANGE.max))
    fault(`must declare a sensitivity from ${SENSITIVITY_RANGE.min} to ${SENSITIVITY_RANGE.max}`)
}

/** The ρ of each round. */
export function split(rho: number, shares: readonly number[]): number[] {
  const whole = total(shares)
  if (shares.length === 0 || !Number.isFinite(whole) || !shares.every((share) => share > whole * 1e-6))
    fault('must give each of its rounds a share above a millionth of the whole')
  return shares.map((share) => (rho * share) / whole)
}

/** `rhos` has the ρ of each round. `excluded` comes from the first round with the largest. Only a site's preview of its own rows has no noise. */
export function privatePool(
  pool: Pool<Tallied<Rows>>,
  rhos: readonly number[],
  boundsOf: PrivatePool['boundsOf'],
): PrivatePool & { excluded(): NoisyExcluded | undefined } {
  const { noise, isPreview } = pool
  if (!noise && !isPreview) fault('needs a pool that adds noise')
  const left = [...rhos]
  let excluded: NoisyExcluded | undefined
  let excludedRho = 0

  async function sum(sums: RowSums): Promise<NoisySums> {
    checkSums(sums)
    const rho = left.shift() ?? fault(`asks for more rounds than the ${rhos.length} that it has shares for`)
    const { step, length, sensitivity } = sums
    const scale = scaleOf(sensitivity)
    const opened = await pool.sum({
      step,
      length: length + EXCLUSIONS.length,
      max: 1n << BigInt(VALUE_BITS - 1),
      async values(site) {
        const totals = await clippedSums(site, sums)
        if (!noise) return totals
        const draw = discreteGaussian(varianceOf(scale, rho, noise.sharing), noise.random)
        for (const [i, each] of totals.entries()) {
          if ((i + 1) % DRAWS_BETWEEN_PAUSES === 0) await setImmediate()
          // A value out of range is reduced, since a refusal would tell of the rows.
          totals[i] = BigInt.asIntN(VALUE_BITS, each + draw())
        }
        return totals
      },
    })
    const unitDeviation = noise ? deviationOf(rho, noise.sharing) : 0
    const countAt = (position: number): Estimate =>
      around(Number(opened[length + position]) / scale.whole, unitDeviation)
    if (rho > excludedRho) excluded = { filtered: countAt(0), missing: countAt(1), unlisted: countAt(2) }
    excludedRho = Math.max(excludedRho, rho)
    return {
      totals: opened.slice(0, length).map((each) => Number(each) / scale.unit),
      deviation: sensitivity * unitDeviation,
    }
  }
  return { boundsOf, sum, excluded: () => excluded }
}
