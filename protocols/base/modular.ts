// BigInt arithmetic on public values. None of it is constant-time.
import { MheError } from './errors.js'

export const mod = (value: bigint, modulus: bigint): bigint => ((value % modulus) + modulus) % modulus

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
