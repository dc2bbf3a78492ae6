// Any function on a few whole numbers in a row is a polynomial, modulo a number that has no small factor.
import { at } from '../../../protocols/base/errors.js'
import { inverse, mod } from '../../../protocols/base/modular.js'
import type { Scalar } from '../circuit.js'

/** The coefficients, nearest to zero, of the polynomial that is `values[i]` at `first + i`. */
export function interpolateTable(first: number, values: readonly number[], modulus: bigint): Scalar[] {
  // Newton's form: p(x) = d₀ + (x − x₀)·(d₁ + (x − x₁)·(d₂ + …)), for the divided differences d.
  const divided = values.map(BigInt)
  for (let order = 1; order < divided.length; order++) {
    const factor = inverse(BigInt(order), modulus)
    for (let i = divided.length - 1; i >= order; i--)
      divided[i] = ((at(divided, i) - at(divided, i - 1)) * factor) % modulus
  }
  let coefficients: bigint[] = []
  for (let i = divided.length - 1; i >= 0; i--) {
    const x = BigInt(first + i)
    const inner = coefficients
    coefficients = [at(divided, i), ...inner].map((shifted, k) => (shifted - x * (inner[k] ?? 0n)) % modulus)
  }
  return coefficients.map((value) => {
    const centred = mod(value + modulus / 2n, modulus) - modulus / 2n
    return Number.isSafeInteger(Number(centred)) ? Number(centred) : String(centred)
  })
}
