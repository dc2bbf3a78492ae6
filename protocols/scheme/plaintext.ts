// How each scheme holds a message m in c0 + c1·s, its phase. All in coefficient form.
//
//   BFV   round(Q·m/t) + e      BGV   correction·m + t·e      CKKS   m + e
import { MheError } from '../base/errors.js'
import { inverse } from '../base/modular.js'
import type { Poly, Ring } from '../ring/index.js'
import type { CiphertextData } from './ciphertext.js'
import { plainRing } from './rings.js'

type Encoding = Pick<CiphertextData, 'parameters' | 'ring' | 'correction'>

/** The noiseless phase of a message, which lives modulo t, or under CKKS in some ring that holds it. */
export function encode(message: Poly, { parameters, ring, correction }: Encoding): Poly {
  if (parameters.scheme !== 'bfv') return message.scale(correction).lift(ring)
  // round(Q·m/t) = (Q·m − [Q·m]ₜ)/t, which modulo Q is [−Q·m]ₜ/t.
  return message.scale(-ring.modulus).lift(ring).scale(inverse(parameters.plainModulus, ring.modulus))
}

/**
 * The message in c0 + sum, where `sum` is the sum of the decryption shares.
 *
 * In a correct result the floods take up to Q/8 of the residual and the noise far less. A spent
 * noise budget or a rubbish share makes it uniform, and then all N coefficients stay below Q/4
 * with probability 2^−N.
 */
export function finishDecryption(ciphertext: CiphertextData, sum: Poly): Poly {
  const { parameters, ring, c0, correction } = ciphertext
  const { scheme, plainModulus: t } = parameters
  // BFV: t·phase = Q·m + t·e, so modulo Q only the noise is left; and modulo t, it is −Q·m.
  const residual = c0
    .add(sum.toForm(c0.form))
    .toCoefficients()
    .scale(scheme === 'bfv' ? t : 1n)
    .cache()
  if (residual.magnitude() >= 1 / 4) {
    throw new MheError(
      'DECRYPTION_FAILED',
      'The ciphertext does not decrypt: its noise budget is spent, it is under another key, or a share was rubbish. Compute less deep, refresh earlier, or use a larger preset.',
    )
  }
  if (scheme === 'ckks') return residual
  const plain: Ring = plainRing(parameters)
  return residual.lift(plain).scale(inverse(scheme === 'bfv' ? -ring.modulus : correction, t))
}
