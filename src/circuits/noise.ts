// How noise grows. All figures are base-2 logarithms.
//
// A ciphertext satisfies c0 + c1·s = (Q/t)·m + e under BFV, m + t·e under BGV and scale·m + e under
// CKKS. We follow a bound on the standard deviation of e's coefficients. Deviations add linearly,
// which holds however the terms are correlated. Like every practical noise estimate, this one is
// statistical: it treats ciphertexts and encoded constants as random polynomials.
//
// Under CKKS, m is the exact result, so e also holds the rounding of inputs and constants, times all
// that they are multiplied by. That part depends on hidden values and is not random. It is bounded for
// the worst values, by its Euclidean norm: a product enlarges that by the largest slot at most.
import { at } from '../../protocols/base/errors.js'
import { log2, product } from '../../protocols/base/modular.js'
import { provedNoise } from '../../protocols/proof/noise.js'
import type { Coverage } from '../../protocols/proof/shape.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import type { Session } from '../../protocols/session/session.js'

/** How a job's inputs are proved. */
export interface Proofs {
  readonly covers: Coverage
  /** The most ciphertexts in one proof. A larger batch is cheaper, and guarantees less. */
  readonly batch: number
}

/** What a plan depends on, of a session. */
export interface Setting {
  readonly parameters: Parameters
  /** The key is a sum of this many ternary secrets. */
  readonly dealers: number
  /** The most members in one protocol run. */
  readonly participants: number
  /** In a session of version 2. The planner chooses them. */
  readonly proofs?: Proofs | undefined
  /** For jobs in a session of version 1, whose bounds must be those of release 0.1. */
  readonly understatesBalance?: boolean | undefined
}

export function settingOf({ parameters, dealers, threshold, members }: Session): Setting {
  // A key from an earlier session has the errors of that session's participants.
  return { parameters, dealers, participants: Math.max(dealers, Math.min(threshold, members.length)) }
}

/** The least margin of one party's flood over the noise. */
export const SMUDGING_BITS = 40
/** A Gaussian passes 10 deviations with a probability below 2^−75. */
const TAIL = Math.log2(10)
/** A random polynomial's square at one root passes 20 times its mean with probability e^−20. */
const PEAK = Math.log2(20) / 2
/** Of the centred binomial errors. */
const ERROR_VARIANCE = 10.5

/** log₂ of a sum, from the logarithms of its terms. */
export function plus(...terms: number[]): number {
  const top = Math.max(...terms)
  if (!Number.isFinite(top)) return top
  return top + Math.log2(terms.reduce((sum, term) => sum + 2 ** (term - top), 0))
}

const root = (variance: number): number => Math.log2(variance) / 2

/** The deviation whose bound covers an error of this Euclidean norm, and the encoder's 2^−20 beyond it. */
export const ofNorm = (norm: number): number => norm + 0.001 - TAIL

export class NoiseModel {
  /** What dividing by a prime leaves behind. */
  readonly rounding: number
  readonly #fresh: number
  /** What rounding a vector to a plaintext leaves behind: under CKKS, up to 1/2 in each coefficient. */
  readonly encoding: number
  /** What RELEVEL adds: each participant's error and rounding, and the coordinator's rounding. */
  readonly relevel: number
  readonly #setting: Setting
  readonly #n: number
  readonly #t: number
  readonly #secretVariance: number
  readonly #keyVariance: number

  /** `isLegacy` is as for `Leeway`. */
  constructor(setting: Setting, isLegacy = false) {
    const { scheme, degree, primes, plainModulus } = setting.parameters
    this.#setting = setting
    this.#n = Math.log2(degree)
    this.#t = scheme === 'ckks' ? 0 : log2(plainModulus)
    this.#secretVariance = (2 / 3) * setting.dealers
    this.#keyVariance = ERROR_VARIANCE * setting.participants
    // r0 + r1·s with r in ±1/2. Under BGV r is in [0, 1), and its mean falls on a few roots.
    this.rounding = root((1 + degree * this.#secretVariance) / 12) + (scheme === 'bgv' ? 2.5 : 0)
    this.encoding = scheme === 'ckks' && !isLegacy ? ofNorm(this.#n / 2 - 1) : 0
    this.relevel = plus(root(this.#keyVariance), Math.log2((setting.participants + 1) / 2))
    // SEAL encrypts modulo all primes, then divides by the last.
    const encryption = root(degree * (this.#keyVariance + ERROR_VARIANCE * this.#secretVariance))
    this.#fresh = plus(this.rounding, encryption - this.primeBits(primes.length), this.encoding)
  }

  /** The sum of so many inputs. With proofs it holds whoever made them, and the sum is rounded only once. */
  load(terms: number): number {
    const { parameters, proofs } = this.#setting
    if (!proofs) return this.#fresh + Math.log2(terms)
    const key = { secretVariance: this.#secretVariance, keyVariance: this.#keyVariance }
    const proved = provedNoise({ parameters, ...proofs, ...key, terms })
    // BFV's encoding error is divided by the special prime, with the rest.
    return parameters.scheme === 'bfv' ? proved : plus(proved, this.encoding + Math.log2(terms))
  }

  /** The size of the last of `level` primes. */
  primeBits(level: number): number {
    return log2(at(this.#setting.parameters.primes, level - 1))
  }

  #modulusBits(level: number): number {
    return log2(product(this.#setting.parameters.primes.slice(0, level)))
  }

  /** Σ digitⱼ·errorⱼ / P. The digits are in [0, qⱼ), and their mean falls on a few roots: 2 bits more. */
  #keySwitch(level: number, keyVariance: number): number {
    const { degree, primes } = this.#setting.parameters
    const digits = primes.slice(0, level).reduce((sum, q) => sum + Number(q) ** 2 / 3, 0)
    return plus(root(degree * digits * keyVariance) - this.primeBits(primes.length) + 2, this.rounding)
  }

  rotate(noise: number, level: number): number {
    return plus(noise, this.#keySwitch(level, this.#keyVariance))
  }

  /** What a hoisted rotation adds. Its digits are centred: half as large, and with no mean. */
  hoisted(level: number): number {
    return this.#keySwitch(level, this.#keyVariance / 64)
  }

  /** A product, relinearized. `sizeA` and `sizeB` bound scale·m under CKKS. */
  multiply(a: number, b: number, level: number, sizeA: number, sizeB: number): number {
    const { parameters, participants } = this.#setting
    // The relinearization key's error is s·e0 + u·e1 + e2.
    const spread = parameters.degree * (this.#secretVariance + (2 / 3) * participants) + 1
    const relinearization = this.#keySwitch(level, spread * this.#keyVariance)
    if (parameters.scheme === 'bgv') return plus(this.#t + this.#n + a + b, relinearization)
    if (parameters.scheme === 'ckks') return plus(a + sizeB, b + sizeA, this.#n + a + b, relinearization)
    // Each error is multiplied by t·(c0 + c1·s)/Q of the other ciphertext.
    return plus(this.#t + this.#n / 2 + this.rounding + PEAK + plus(a, b), relinearization)
  }

  /** Under BFV and BGV: by one integer of this size, or else by a vector, whose coefficients fill ±t/2. */
  multiplyPlain(noise: number, scalarBits: number | undefined, coefficients = 2 ** this.#n): number {
    const factor = scalarBits === undefined ? this.#t + root(coefficients / 12) + PEAK : scalarBits
    return plus(noise, 0) + Math.max(0, factor)
  }

  /** BGV gives two terms one correction by factors near ±√t. Unless `isSigned`, a negative one is taken near t, as SEAL does. */
  balance(a: number, b: number, isSigned: boolean): number {
    return Math.max(a, b) + this.#t / (isSigned || this.#setting.understatesBalance ? 2 : 1) + 1
  }

  divide(noise: number, level: number): number {
    return plus(noise - this.primeBits(level), this.rounding)
  }

  /** The `noiseBits` of DEC and PCKS: no coefficient of e is larger. */
  bound(noise: number): number {
    return Math.ceil(noise + TAIL)
  }

  /** The bits to spare once the result is flooded; negative if it does not fit. `size` is as in `multiply`. */
  room(noise: number, level: number, size: number): number {
    const floods = this.bound(noise) + SMUDGING_BITS + Math.log2(this.#setting.participants)
    const needed = this.#setting.parameters.scheme === 'ckks' ? plus(size, floods) : this.#t + floods
    // The floods may reach Q/(8t). The hundredth of a bit covers rounding in this arithmetic.
    return this.#modulusBits(level) - 3 - needed - 0.01
  }

  /** Under CKKS: a bound on what the floods add to a slot, before it is divided by the scale. */
  floodInSlot(noise: number): number {
    const terms = this.#setting.parameters.degree * this.#setting.participants
    return this.bound(noise) + SMUDGING_BITS + root(terms / 6) + TAIL
  }
}
