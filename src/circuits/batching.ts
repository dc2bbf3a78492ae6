// BFV and BGV slots to and from polynomials modulo t, in the order of SEAL's BatchEncoder.
// Doing this ourselves spares a SEAL context for each plaintext modulus, which costs far more than the work.
import { at } from '../../protocols/base/errors.js'
import type { Poly } from '../../protocols/ring/index.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { plainRing } from '../../protocols/scheme/rings.js'

/** Slot i of the first row is the value at ψ^(3^i), and of the second at ψ^−(3^i). This gives their NTT indexes. */
function positions(degree: number): Uint32Array {
  const reversed = new Uint32Array(degree)
  for (let i = 1; i < degree; i++) reversed[i] = (at(reversed, i >> 1) + (i & 1) * degree) >> 1
  const found = new Uint32Array(degree)
  for (let i = 0, power = 1; i < degree / 2; i++, power = (power * 3) % (2 * degree)) {
    found[i] = at(reversed, (power - 1) / 2)
    found[degree / 2 + i] = at(reversed, (2 * degree - power - 1) / 2)
  }
  return found
}

/** Slots beyond the values are zero. */
export function fromSlots(parameters: Parameters, values: BigUint64Array): Poly {
  const words = new BigUint64Array(parameters.degree)
  const order = positions(parameters.degree)
  for (const [slot, value] of values.entries()) words[at(order, slot)] = value
  return plainRing(parameters).fromWords(new Uint8Array(words.buffer), 'ntt').toCoefficients()
}

export function toSlots(message: Poly): BigUint64Array {
  const words = new BigUint64Array(message.ring.degree)
  message.toNtt().toWords(new Uint8Array(words.buffer))
  const slots = new BigUint64Array(words.length)
  for (const [slot, position] of positions(words.length).entries()) slots[slot] = at(words, position)
  return slots
}
