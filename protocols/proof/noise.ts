// The noise that a proof guarantees. docs/proofs.md derives it.
import { at } from '../base/errors.js'
import type { Parameters } from '../scheme/parameters.js'
import { type Coverage, shapeOf } from './shape.js'

/** A random polynomial's square at one root passes 20 times its mean with probability e^−20. */
const PEAK = 20

export interface ProvedSum {
  readonly parameters: Parameters
  readonly covers: Coverage
  /** The most ciphertexts in one proof. */
  readonly batch: number
  /** How many inputs are added before the division. */
  readonly terms: number
  /** The variances of a coefficient of the secret key, and of the public key's error. */
  readonly secretVariance: number
  readonly keyVariance: number
}

/** The longest that each part of a proved witness can be: ‖2·(z − z′)/(Xᵃ − Xᵇ)‖₂ ≤ 2^bits·√N / sin(π/2N). */
export function witnessLengths(parameters: Parameters, covers: Coverage, batch: number): number[] {
  const { degree } = parameters
  const { ranges } = shapeOf(parameters, covers, batch)
  return ranges.map(({ bits }) => (2 ** bits * Math.sqrt(degree)) / Math.sin(Math.PI / (2 * degree)))
}

/**
 * log₂ of a bound on the deviation of the noise that `toCiphertext` leaves (under BGV, of the noise
 * over t), whoever made the inputs. For c1 alone it leaves out what a prover adds to its own c0.
 */
export function provedNoise(sum: ProvedSum): number {
  const { parameters, covers, batch, terms, secretVariance, keyVariance } = sum
  const { degree, primes } = parameters
  // The noise is u·e + e1·s + v/t. Its deviation grows by these for each unit in the length of u, e1, v/t.
  const gains = [Math.sqrt(PEAK * keyVariance), Math.sqrt(PEAK * secretVariance), 1 / Math.sqrt(degree)]
  const lengths = witnessLengths(parameters, covers, batch)
  const slack = lengths.reduce((total, length, part) => total + at(gains, part) * length, 0)
  // r0 + r1·s, with r uniform in ±1/2
  const roundingVariance = (1 + degree * secretVariance) / 12
  return Math.log2(roundingVariance + ((terms * slack) / Number(at(primes, primes.length - 1))) ** 2) / 2
}
