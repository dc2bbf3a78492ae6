// CKKS slots to a polynomial, in the order of SEAL's CKKSEncoder, and right to the last unit.
//
// SEAL's encoder works in doubles, so its error is 2^−53 of the values: 2^27 units at scale 2^80. That
// error depends on the values, and a flood over it would leave no precision. Here all arithmetic is on
// integers, so every machine also gets the same polynomial.
import { at } from '../../protocols/base/errors.js'
import { bitLength } from '../../protocols/base/modular.js'
import type { Poly, Ring } from '../../protocols/ring/index.js'
import type { Scalar } from './circuit.js'
import { POINT, toFixed } from './scales.js'

/** Bits kept below the unit. The transform's n·log₂ n roundings each move a coefficient by one of them at most. */
const GUARD = 48n
/** The secants have this many bits more than the values, which grow by under 2^105 on their way. */
const HEADROOM = 128
/** The cosines' recurrence, and the division by a small one, each lose up to 2·log₂ n bits. */
const TABLE_GUARD = 64n

const tables = new Map<string, bigint[]>()

/** ⌊√x⌋ by Newton's method, from a start above it. */
function squareRoot(x: bigint, start: bigint): bigint {
  const next = (start + x / start) >> 1n
  return next < start ? squareRoot(x, next) : start
}

/** 2^point·cos(πj/2n) for each j below n. */
export function cosines(n: number, point: bigint): bigint[] {
  const one = 1n << point
  // cos(θ/2) = √((1 + cos θ)/2), from θ = π/2
  let first = 0n
  for (let m = 1; m < n; m *= 2) first = squareRoot((one + first) << (point - 1n), one)
  const found = [one, first]
  for (let j = 2; j < n; j++) found.push(((first * at(found, j - 1)) >> (point - 1n)) - at(found, j - 2))
  return found.slice(0, n)
}

/** 2^bits / (2·cos(πj/2n)) for each j below n. */
function secants(n: number, bits: bigint): bigint[] {
  const key = `${n} ${bits}`
  const known = tables.get(key)
  if (known) return known
  const point = bits + TABLE_GUARD
  const table = cosines(n, point).map((cosine) => (1n << (point + bits - 1n)) / cosine)
  tables.set(key, table)
  return table
}

/** Σᵤ xᵤ·cos(πk(2u + 1)/2n) for each k below n: the DCT-II, by Lee's recursion. */
function transform(x: readonly bigint[], table: readonly bigint[], bits: bigint): readonly bigint[] {
  const n = x.length
  if (n === 1) return x
  const [sums, differences]: [bigint[], bigint[]] = [[], []]
  for (let u = 0; u < n / 2; u++) {
    const [left, right] = [at(x, u), at(x, n - 1 - u)]
    sums.push(left + right)
    differences.push(((left - right) * at(table, ((2 * u + 1) * table.length) / n)) >> bits)
  }
  const [even, odd] = [transform(sums, table, bits), transform(differences, table, bits)]
  const result: bigint[] = []
  for (let k = 0; k < n / 2; k++) result.push(at(even, k), at(odd, k) + (odd[k + 1] ?? 0n))
  return result
}

/**
 * The polynomial whose slots repeat scale·values, with each coefficient within 1/2 + 2^−20 of the true
 * one. The number of values is a power of two up to N/2, and `scale` is in fixed point.
 */
export function embed(ring: Ring, values: readonly (Scalar | bigint)[], scale: bigint): Poly {
  const n = values.length
  // Slot i is the value at ζ^(3^i), and being real, at ζ^−(3^i) too.
  const ordered = Array<bigint>(n).fill(0n)
  let power = 1
  for (const value of values) {
    ordered[Math.min(power, 4 * n - power) >> 1] = (toFixed(value) * scale) >> (2n * POINT - GUARD)
    power = (3 * power) % (4 * n)
  }
  const size = bitLength(ordered.reduce((all, x) => all | (x < 0n ? -x : x), 0n))
  const bits = BigInt(64 * Math.ceil((size + HEADROOM) / 64))
  const shift = GUARD + BigInt(bitLength(BigInt(n)) - 1)
  const half = 1n << (shift - 1n)
  const stride = ring.degree / (2 * n)
  const coefficients = Array<bigint>(ring.degree).fill(0n)
  for (const [k, sum] of transform(ordered, secants(n, bits), bits).entries()) {
    const rounded = (sum + half) >> shift
    coefficients[k * stride] = rounded
    if (k > 0) coefficients[ring.degree - k * stride] = -rounded
  }
  return ring.fromBigInts(coefficients)
}
