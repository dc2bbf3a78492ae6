// BigInt arithmetic on public values. None of it is constant-time.
import { MheError } from './errors.js'

export const mod = (value: bigint, modulus: bigint): bigint => ((value % modulus) + modulus) % modulus

export const bitLength = (value: bigint): number => value.toString(2).length

export const product = (values: readonly bigint[]): bigint => values.reduce((a, b) => a * b, 1n)

/** log₂ of a positive integer of any size. */
export function log2(value: bigint): number {
  const shift = Math.max(0, bitLength(value) - 64)
  return shift + Math.log2(Number(value >> BigInt(shift)))
}

export function power(base: bigint, exponent: bigint, modulus: bigint): bigint {
  let result = 1n
  for (const bit of exponent.toString(2)) result = (result * result * (bit === '1' ? base : 1n)) % modulus
  return result
}

export const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? a : gcd(b, a % b))

export function inverse(value: bigint, modulus: bigint): bigint {
  let [r, nextR, x, nextX] = [modulus, mod(value, modulus), 0n, 1n]
  while (nextR !== 0n) {
    const quotient = r / nextR
    ;[r, nextR, x, nextX] = [nextR, r - quotient * nextR, nextX, x - quotient * nextX]
  }
  if (r !== 1n) throw new MheError('INVALID_ARGUMENT', `${value} has no inverse modulo ${modulus}.`)
  return mod(x, modulus)
}

/** The product of (x − m) over the points m other than x. */
const vanishing = (points: readonly number[], x: number): bigint =>
  points.reduce((product, m) => (m === x ? product : product * BigInt(x - m)), 1n)

/**
 * For an x that is not among `points`, the result gives the Lagrange weight λₖ(x) of each k in
 * `wanted`: f(x) = Σ λₖ(x)·f(k) over all the points. Points are below every prime, so differences invert.
 */
export function lagrange(
  points: readonly number[],
  wanted: readonly number[],
  modulus: bigint,
): (x: number) => bigint[] {
  const terms = wanted.map((k) => ({ k, factor: inverse(vanishing(points, k), modulus) }))
  return (x) => {
    const all = vanishing(points, x)
    return terms.map(({ k, factor }) => mod((all / BigInt(x - k)) * factor, modulus))
  }
}
