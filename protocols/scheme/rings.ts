// The rings that a set of parameters works in.

import { at } from '../base/errors.js'
import { power } from '../base/modular.js'
import { type Form, type Poly, Ring } from '../ring/index.js'
import type { Parameters } from './parameters.js'

const rings = new WeakMap<Parameters, Ring[]>()

export function ringAt(parameters: Parameters, primeCount: number): Ring {
  const known = rings.get(parameters) ?? []
  rings.set(parameters, known)
  known[primeCount] ??= Ring.of(parameters.degree, parameters.primes.slice(0, primeCount))
  return known[primeCount]
}

/** Keys live modulo all the primes. */
export const keyRing = (parameters: Parameters): Ring => ringAt(parameters, parameters.primes.length)

/** Fresh ciphertexts live modulo all but the special prime. */
export const topRing = (parameters: Parameters): Ring => ringAt(parameters, parameters.primes.length - 1)

export const plainRing = ({ degree, plainModulus }: Parameters): Ring => Ring.of(degree, [plainModulus])

export const ciphertextForm = ({ scheme }: Parameters): Form => (scheme === 'bfv' ? 'coefficients' : 'ntt')

/** BGV keeps its message in the low bits, so all its noise is a multiple of t. */
export const noiseFactor = ({ scheme, plainModulus }: Parameters): bigint =>
  scheme === 'bgv' ? plainModulus : 1n

/** A key-switching key has one part for each data prime. This makes part j with `make(j)`. */
export const eachPart = <T>({ primes }: Parameters, make: (j: number) => T): T[] =>
  primes.slice(0, -1).map((_, j) => make(j))

/** gⱼ·x, where gⱼ is the special prime in row j and zero in the other rows. */
export const gadget = (x: Poly, j: number): Poly =>
  x.onlyRow(j).scale(at(x.ring.moduli, x.ring.moduli.length - 1))

/** The Galois element that moves each row left by a step, of any sign. Step 0 swaps the rows (under CKKS, conjugates). */
export function galoisElement(step: number, degree: number): number {
  const exponent = (step + degree / 2) % (degree / 2)
  return step === 0 ? 2 * degree - 1 : Number(power(3n, BigInt(exponent), BigInt(2 * degree)))
}
