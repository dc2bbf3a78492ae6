// The exact scales of CKKS. They are ratios of primes, and a double holds 53 bits of one. Terms that
// met at scales which differ by 2^−53 would leave that part of a hidden value in the result.

import { log2, product } from '../../protocols/base/modular.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import type { Scalar } from './circuit.js'

/** A fixed-point number is a bigint with this many bits after the point. */
export const POINT = 1000n
const ONE = 1n << POINT
/** Above every modulus. */
const MAX_SCALE = ONE << 900n

/** Exact, but for what a double has below 2^−1000. */
export function toFixed(value: Scalar | bigint): bigint {
  if (typeof value !== 'number') return BigInt(value) << POINT
  const whole = Math.trunc(value)
  return (BigInt(whole) << POINT) + BigInt(Math.trunc((value - whole) * Number(ONE)))
}

export const toDouble = (fixed: bigint): number => Number(fixed >> (POINT - 64n)) / 2 ** 64

/** log₂ of the distance from scale·value to the nearest integer. */
export function roundingBits(value: Scalar, scale: bigint): number {
  const bits = 2 * Number(POINT)
  const distance = BigInt.asIntN(bits, toFixed(value) * scale)
  return log2(distance < 0n ? -distance : distance) - bits
}

const lastTwo = ({ primes }: Parameters, level: number): bigint =>
  product(primes.slice(Math.max(0, level - 2), level))

export const inputScale = (parameters: Parameters): bigint =>
  lastTwo(parameters, parameters.primes.length - 1) << POINT

const scales = new WeakMap<Parameters, Map<number, bigint | undefined>>()

/**
 * The one scale of all ciphertexts with `level` primes. CKKS spends two primes on a product, so that
 * flooding leaves some precision. Undefined if the primes run out, or drive the scale out of range.
 */
export function scaleAt(parameters: Parameters, level: number): bigint | undefined {
  const known = scales.get(parameters) ?? new Map<number, bigint | undefined>()
  scales.set(parameters, known)
  if (!known.has(level)) known.set(level, deriveScale(parameters, level))
  return known.get(level)
}

function deriveScale(parameters: Parameters, level: number): bigint | undefined {
  if (level < 1) return undefined
  if (level >= parameters.primes.length - 2) return lastTwo(parameters, level) << POINT
  const above = scaleAt(parameters, level + 2) ?? 0n
  const scale = ((above * above) / lastTwo(parameters, level + 2)) >> POINT
  return scale >= ONE && scale < MAX_SCALE ? scale : undefined
}

/** The scale of a constant whose product with a ciphertext at the level `from` is rescaled to `to`. */
export function constantScale(parameters: Parameters, from: number, to: number): bigint | undefined {
  const [before, after] = [scaleAt(parameters, from), scaleAt(parameters, to)]
  return before && after && ((after * product(parameters.primes.slice(to, from))) << POINT) / before
}

/** What an input's ciphertext states as its scale. */
export function freshScale({ scheme, primes }: Parameters): number {
  return scheme === 'ckks' ? primes.slice(-3, -1).reduce((scale, q) => scale * Number(q), 1) : 1
}
