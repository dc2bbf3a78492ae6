// Encryption modulo Q·P, as a linear map of a short witness (u, e1, v):
//
//           c1               c0              v
//   BFV     pk1·u + e1       pk0·u + v/t     t·e0 + [−Q·P·m/2]ₜ
//   BGV     pk1·u + t·e1     pk0·u + v       t·e0 + [P·m/2]ₜ
//   CKKS    pk1·u + e1       pk0·u + v       e0 + P·m/2, with 1/2 taken modulo Q·P
//
// Twice the ciphertext, divided by P, then holds m. All is in coefficient form.
import { at } from '../base/errors.js'
import { inverse, product } from '../base/modular.js'
import type { Poly, Prg, Ring } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import { noiseFactor } from '../scheme/rings.js'

/** Modulo all the primes, in NTT form. */
export interface PublicKeyData {
  readonly parameters: Parameters
  readonly c0: Poly
  readonly c1: Poly
}

/** u, e1 and v, as the same integers in whichever ring is asked for. */
export type Witness = (ring: Ring) => readonly Poly[]

/** `message` lives modulo t, or under CKKS in some ring that holds it. */
export function drawWitness(parameters: Parameters, message: Poly, random: () => Prg): Witness {
  const { scheme, primes, plainModulus: t } = parameters
  const [u, e1, e0] = [random(), random(), random()]
  const special = at(primes, primes.length - 1)
  const whole = product(primes)
  const v = (ring: Ring): Poly => {
    if (scheme === 'ckks') return ring.error(e0).add(message.lift(ring).scale(special * inverse(2n, whole)))
    const r = message.scale((scheme === 'bfv' ? -whole : special) * inverse(2n, t))
    return ring.error(e0).scale(t).add(r.lift(ring))
  }
  return (ring) => [ring.ternary(u), ring.error(e1), v(ring)]
}

/** [c1] for (u, e1), and [c1, c0] for (u, e1, v). `parameters` has the plaintext modulus of the message. */
export function image(parameters: Parameters, key: PublicKeyData, parts: readonly Poly[]): Poly[] {
  const u = at(parts, 0).toNtt()
  const times = (half: Poly): Poly => half.mul(u).toCoefficients()
  const c1 = times(key.c1).add(at(parts, 1).scale(noiseFactor(parameters)))
  const v = parts[2]
  if (!v) return [c1]
  const weight = parameters.scheme === 'bfv' ? inverse(parameters.plainModulus, v.ring.modulus) : 1n
  return [c1, times(key.c0).add(v.scale(weight))]
}
