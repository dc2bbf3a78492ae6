// How Q is spent in a light round: from the top, the modulus t, 43 bits that show rubbish, the floods, 40 bits of
// margin, and the noise. docs/sum-key.md derives it.
import { at } from '../base/errors.js'
import { log2 } from '../base/modular.js'
import { provedNoise, witnessLengths } from '../proof/noise.js'
import { sumParameters } from '../scheme/parameters.js'
import { topRing } from '../scheme/rings.js'
import { PADS_PER_PART } from './layout.js'

export const SMUDGING_BITS = 40
/** The floods together reach Q/(2^43·t). */
const FLOOD_GAP_BITS = 43
/** So a true residual stays below this share of Q, and one that is uniform does so once in 2^40 times. */
export const MAX_RESIDUAL = 2 ** -41
export const MAX_MODULUS_BITS = 60
/** The bound on the noise, in deviations. */
const TAIL = 10
const SECRET_VARIANCE = 2 / 3
const ERROR_VARIANCE = 10.5

/** The most of each that a job can have. */
export interface Parties {
  readonly contributors: number
  /** The members in a quorum. That many deal the key, too. */
  readonly quorum: number
}

/** log₂ of a bound on the noise in one coefficient of a total, even if dealers and contributors lie. */
export function noiseBits({ contributors, quorum }: Parties): number {
  const parameters = sumParameters()
  const proved = provedNoise({
    parameters,
    covers: 'c1',
    batch: PADS_PER_PART,
    terms: contributors,
    secretVariance: SECRET_VARIANCE * quorum,
    keyVariance: ERROR_VARIANCE * quorum,
  })
  // A lying dealer's secret and error are as long as its proof allows. They meet the honest contributors' u and e1.
  const lengths = witnessLengths(parameters, 'c1', 1)
  const perInput = SECRET_VARIANCE * at(lengths, 1) ** 2 + ERROR_VARIANCE * at(lengths, 0) ** 2
  const slack = ((quorum - 1) * Math.sqrt(contributors * perInput)) / Number(parameters.primes.at(-1))
  // A piece rounds twice, and a member's mask once, each by at most a half.
  return Math.log2(TAIL * (2 ** proved + slack) + contributors + quorum / 2)
}

/** The widest modulus under which each member's flood keeps its margin over that noise. */
export function modulusBits(parties: Parties): number {
  const room = log2(topRing(sumParameters()).modulus) - FLOOD_GAP_BITS - Math.log2(parties.quorum)
  return Math.min(MAX_MODULUS_BITS, Math.floor(room - SMUDGING_BITS - noiseBits(parties)))
}

/** Each member's flood is uniform within this. */
export const floodBound = (t: bigint, quorum: number): bigint =>
  topRing(sumParameters()).modulus / ((t * BigInt(quorum)) << BigInt(FLOOD_GAP_BITS))
