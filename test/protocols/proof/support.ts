// A key whose secret the tests know, and provers that do as they please.

import { writeInput } from '../../../protocols/proof/input.js'
import { image } from '../../../protocols/proof/relation.js'
import { findPrimes } from '../../../protocols/scheme/parameters.js'
import { keyRing, noiseFactor, plainRing } from '../../../protocols/scheme/rings.js'
import { prg, range } from '../ring/reference.js'

/** Far too small to be secure, and small enough for schoolbook products. */
export const toy = (scheme = 'bfv', plainModulus = scheme === 'ckks' ? 0n : 65537n) => ({
  scheme,
  degree: 256,
  primes: findPrimes(256, [50, 43, 43]),
  plainModulus,
})

/** The key that so many parties would make together. */
export function makeKey(parameters, parties = 1) {
  const ring = keyRing(parameters)
  const total = (make) =>
    range(parties)
      .map(make)
      .reduce((a, b) => a.add(b))
      .toNtt()
      .cache()
  const secret = total((i) => ring.ternary(prg(`s${i}`)))
  const error = total((i) => ring.error(prg(`e${i}`)))
  const c1 = ring.uniform(prg('a')).cache()
  const c0 = error.scale(noiseFactor(parameters)).sub(c1.mul(secret)).cache()
  return { secret, error, publicKey: { parameters, c0, c1 } }
}

export const context = { session: 'session', job: 'job', contributor: 'mallory', keyId: 'key' }

export const claimFor = (publicKey, covers, count) => ({
  context,
  publicKey,
  covers,
  moduli: Array(count).fill(publicKey.parameters.plainModulus),
})

export const messagesFor = ({ publicKey: { parameters }, moduli }) =>
  moduli.map((plainModulus, k) =>
    parameters.scheme === 'ckks'
      ? keyRing(parameters).bounded(prg(`m${k}`), 1n << 60n)
      : plainRing({ ...parameters, plainModulus }).uniform(prg(`m${k}`), 'coefficients'),
  )

/** The witness (u, e1, v) with these coefficients. */
export const witnessOf = (parts) => (ring) => parts.map((part) => ring.fromBigInts(part))

export const inputFor = (publicKey, witness) =>
  writeInput(image(publicKey.parameters, publicKey, witness(keyRing(publicKey.parameters))))
