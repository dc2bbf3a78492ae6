// BFV and BGV slots to and from polynomials modulo t, in the order of SEAL's BatchEncoder.
import { checkInteger } from '../../protocols/base/errors.js'
import { placeSlots, takeSlots } from '../../protocols/compute/slots.js'
import type { Poly } from '../../protocols/ring/index.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { plainRing } from '../../protocols/scheme/rings.js'

/** Slots beyond the values are zero. The result is a view of `words`. */
export function fromSlots(
  parameters: Parameters,
  values: BigUint64Array,
  words: Uint32Array = new Uint32Array(2 * parameters.degree),
): Poly {
  const { degree } = parameters
  checkInteger('The number of values', values.length, 0, degree)
  placeSlots(words, values, degree)
  return plainRing(parameters).fromWords(new Uint8Array(words.buffer), 'ntt').toCoefficients()
}

export function toSlots(message: Poly): BigUint64Array {
  const words = new BigUint64Array(message.ring.degree)
  message.toNtt().toWords(new Uint8Array(words.buffer))
  return takeSlots(words)
}
