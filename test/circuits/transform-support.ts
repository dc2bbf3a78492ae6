// Made-up matrices, and the true noise of a ciphertext whose key is known.
import { log2 } from '../../protocols/base/modular.js'
import { toPolys } from '../../protocols/compute/formats.js'
import { embed } from '../../src/circuits/embedding.js'
import { scaleAt } from '../../src/circuits/scales.js'

export const T = 65537
export const range = (length) => Array.from({ length }, (_, i) => i)
export const centred = (x) => ((((x + 32768) % T) + T) % T) - 32768

/** Whole numbers from −`most` to `most`, by Lehmer's generator. */
export function drawing(seed) {
  let state = 1 + 7919 * seed
  return (most) => {
    state = (state * 48271) % 2147483647
    return (state % (2 * most + 1)) - most
  }
}

export const matrixOf = (rows, columns, entry) =>
  range(rows).map((i) => range(columns).map((j) => entry(i, j)))

export const times = (matrix, x) => matrix.map((row) => row.reduce((sum, value, j) => sum + value * x[j], 0))

/** c0 + c1·s. `secret` is over all the primes. */
export function phaseOf(parameters, secret, saved) {
  const [c0, c1] = toPolys(parameters, saved).map((poly) => poly.toNtt())
  return c0.add(c1.mul(secret.reduce(c0.ring)))
}

/** log₂ of the largest coefficient of the noise. Under CKKS that is all but `slots`, which must be exact. */
export function noiseOf(parameters, phase, slots) {
  const { scheme, plainModulus } = parameters
  const { ring } = phase
  const message = scheme === 'ckks' && embed(ring, slots, scaleAt(parameters, ring.moduli.length)).toNtt()
  // Under BFV and BGV this is t times the noise.
  const scaled = message ? phase.sub(message) : phase.scale(scheme === 'bfv' ? plainModulus : 1n)
  const largest = scaled.toBigInts().reduce((most, e) => Math.max(most, Math.abs(Number(e))), 1)
  return Math.log2(largest) - (message ? 0 : log2(plainModulus))
}
