// Whole numbers of any width, as residues modulo several odd moduli below 2^60.
import { at } from '../base/errors.js'
import { bitLength, gcd, inverse, mod, product } from '../base/modular.js'
import { sumParameters } from '../scheme/parameters.js'

const LEAST_BITS = 16

/** The fewest coprime moduli of at most `mostBits` bits that tell `count` totals apart. */
export function moduliFor(count: bigint, mostBits: number): bigint[] {
  // A modulus of b bits holds b − 1 bits in full.
  const needed = bitLength(count)
  const length = Math.ceil(needed / (mostBits - 1))
  const bits = Math.min(mostBits, Math.max(LEAST_BITS, Math.ceil(needed / length) + 1))
  const moduli: bigint[] = []
  let taken = product(sumParameters().primes)
  for (let candidate = (1n << BigInt(bits)) - 1n; moduli.length < length; candidate -= 2n) {
    if (gcd(taken, candidate) > 1n) continue
    moduli.push(candidate)
    taken *= candidate
  }
  return moduli
}

/** The numbers that have these residues, one list for each modulus, and are the nearest to `middle`. */
export function fromResidues(
  moduli: readonly bigint[],
  residues: readonly ArrayLike<bigint>[],
  middle: bigint,
): bigint[] {
  const whole = product(moduli)
  const least = middle - whole / 2n
  const shift = mod(-least, whole)
  const weights = moduli.map((t) => (whole / t) * inverse(whole / t, t))
  const values: bigint[] = []
  for (let i = 0; i < at(residues, 0).length; i++) {
    let sum = shift
    for (let k = 0; k < weights.length; k++) sum += (weights[k] ?? 0n) * (residues[k]?.[i] ?? 0n)
    values.push(least + (sum % whole))
  }
  return values
}
