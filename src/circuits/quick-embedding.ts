// The embedding of embedding.ts for the many diagonals of a matrix, in pairs of doubles instead of bigints.
//
// A number is high + low, good to 106 bits (Dekker, 1971). Only sums and products of doubles occur, which the
// language rounds alike on every machine. A butterfly errs by under 2^−101 of the sizes of its inputs, which add
// up to scale·max at most over a layer. With 16 such layers at most, a coefficient errs by under 2^−96 of that.
import { at } from '../../protocols/base/errors.js'
import type { Scalar } from './circuit.js'
import { cosines } from './embedding.js'
import { POINT } from './scales.js'

/** log₂ of the most that a coefficient errs by before it is rounded, over the scale times the largest value. */
export const QUICK_ERROR_BITS = -96
/** A coefficient comes in signed digits of this many bits, which a row holds. */
export const PLANE_BITS = 48
const PLANE = Number(1n << BigInt(PLANE_BITS))
/** The bits after the point of the cosines, whose recurrence loses up to 30. */
const TABLE_BITS = 160n
/** 2^27 + 1. A product with it cuts a double into halves whose products are exact. */
const SPLITTER = 134_217_729

/** value / 2^bits as high and low, for up to 1000 bits and a quotient below 2^900. */
function toPair(value: bigint, bits: bigint): [number, number] {
  const kept = bits < 120n ? bits : 120n
  const cut = value >> (bits - kept)
  const high = Number(cut)
  const unit = Number(1n << kept)
  return [high / unit, Number(cut - BigInt(high)) / unit]
}

/** What the rounded product `p` of a and b lacks. */
function productError(a: number, b: number, p: number): number {
  const aCut = SPLITTER * a
  const aHigh = aCut - (aCut - a)
  const bCut = SPLITTER * b
  const bHigh = bCut - (bCut - b)
  return aHigh * bHigh - p + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh)
}

/** What the rounded sum `s` of a and b lacks. */
function sumError(a: number, b: number, s: number): number {
  const part = s - a
  return a - (s - part) + (b - part)
}

/** Stores a + b at `index`, where `rest` is the sum of their low parts. */
function storeSum(out: Float64Array, index: number, a: number, b: number, rest: number): void {
  const sum = a + b
  const low = sumError(a, b, sum) + rest
  const high = sum + low
  out[index] = high
  out[index + 1] = low - (high - sum)
}

/** Stores x·w + sign·y·v at `to`, for the numbers of `data` at x and y, and those of `roots` at w and v. */
function storeDot(
  data: Float64Array,
  to: number,
  x: number,
  roots: Float64Array,
  w: number,
  v: number,
  sign: number,
): void {
  const a = data[x] ?? 0
  const b = sign * (data[x + 2] ?? 0)
  const c = roots[w] ?? 0
  const d = roots[v] ?? 0
  const first = a * c
  const second = b * d
  const firstLow = productError(a, c, first) + (a * (roots[w + 1] ?? 0) + (data[x + 1] ?? 0) * c)
  const secondLow = productError(b, d, second) + (b * (roots[v + 1] ?? 0) + sign * (data[x + 3] ?? 0) * d)
  storeSum(data, to, first, second, firstLow + secondLow)
}

interface Tables {
  /** exp(iπj/2n) for each j below 2n. A complex number is four doubles. */
  readonly roots: Float64Array
  /** Where each slot enters the transform. */
  readonly entries: Uint32Array
}

/** One for each power of two: 2.2 MiB in all. */
const tables = new Map<number, Tables>()

function tablesFor(n: number): Tables {
  const known = tables.get(n)
  if (known) return known
  const cosine = [...cosines(n, TABLE_BITS), 0n]
  const roots = new Float64Array(8 * n)
  for (let j = 0; j < 2 * n; j++) {
    roots.set(toPair(j <= n ? at(cosine, j) : -at(cosine, 2 * n - j), TABLE_BITS), 4 * j)
    roots.set(toPair(at(cosine, Math.abs(n - j)), TABLE_BITS), 4 * j + 2)
  }
  const reversed = new Uint32Array(n)
  for (let i = 1; i < n; i++) reversed[i] = (at(reversed, i >> 1) + (i & 1) * n) >> 1
  // Slot i is the value at ζ^(3^i) and at ζ^−(3^i). One of the two exponents is 4j + 1.
  const entries = new Uint32Array(n)
  for (let slot = 0, power = 1; slot < n; slot++, power = (3 * power) % (4 * n))
    entries[slot] = 4 * at(reversed, (slot % 2 ? 4 * n - power : power) >> 2)
  const made = { roots, entries }
  tables.set(n, made)
  return made
}

/** Embeds vectors of n slots at one scale. Coefficient k is scale/n times the real part of Σⱼ xⱼ·ζ^(k·(4j + 1)). */
export class QuickEmbedding {
  readonly #n: number
  readonly #tables: Tables
  /** scale/n, and then a zero. */
  readonly #factor: Float64Array
  /** n complex numbers, and room for one more. */
  readonly #data: Float64Array
  readonly #coefficients: Float64Array

  /** `n` is a power of two from 2 on, and `scale` is in fixed point. */
  constructor(n: number, scale: bigint) {
    this.#n = n
    this.#tables = tablesFor(n)
    this.#factor = Float64Array.of(...toPair(scale / BigInt(n), POINT), 0, 0)
    this.#data = new Float64Array(4 * n + 4)
    this.#coefficients = new Float64Array(2 * n)
  }

  /** The 2n coefficients of the polynomial in X^(N/2n) whose slots repeat the values, as digits, lowest first. */
  planes(valueAt: (slot: number) => Scalar): Float64Array[] {
    const data = this.#data.fill(0)
    for (let slot = 0; slot < this.#n; slot++) {
      const value = valueAt(slot)
      if (value === 0) continue
      const index = at(this.#tables.entries, slot)
      if (typeof value === 'number') data[index] = value
      else data.set(toPair(BigInt(value), 0n), index)
      storeDot(data, index, index, this.#factor, 0, 2, 1)
    }
    this.#transform()
    return this.#cut(this.#twist())
  }

  /** The FFT, from inputs in bit-reversed order. Most of a small matrix's diagonal is zeros, which cost little. */
  #transform(): void {
    const data = this.#data
    const { roots } = this.#tables
    const end = 4 * this.#n
    for (let span = 4; span < end; span *= 2) {
      const stride = (8 * end) / span
      for (let start = 0; start < end; start += 2 * span) {
        for (let x = start, w = 0; x < start + span; x += 4, w += stride) {
          const y = x + span
          if (data[y] === 0 && data[y + 2] === 0) {
            for (let i = 0; i < 4; i++) data[y + i] = data[x + i] ?? 0
            continue
          }
          storeDot(data, end, y, roots, w, w + 2, -1)
          storeDot(data, end + 2, y, roots, w + 2, w, 1)
          for (let i = 0; i < 4; i += 2) {
            const high = data[x + i] ?? 0
            const low = data[x + i + 1] ?? 0
            const termHigh = data[end + i] ?? 0
            const termLow = data[end + i + 1] ?? 0
            storeSum(data, x + i, high, termHigh, low + termLow)
            storeSum(data, y + i, high, -termHigh, low - termLow)
          }
        }
      }
    }
  }

  /** Sets the first n coefficients, and returns the size of the largest. */
  #twist(): number {
    const data = this.#data
    let largest = 0
    for (let k = 0; k < this.#n; k++) {
      storeDot(data, 4 * k, 4 * k, this.#tables.roots, 4 * k, 4 * k + 2, -1)
      this.#coefficients[2 * k] = data[4 * k] ?? 0
      this.#coefficients[2 * k + 1] = data[4 * k + 1] ?? 0
      largest = Math.max(largest, Math.abs(data[4 * k] ?? 0))
    }
    return largest
  }

  /** Rounds the coefficients, and cuts them into digits. Coefficient 2n − k is minus coefficient k. */
  #cut(largest: number): Float64Array[] {
    const n = this.#n
    const rest = this.#coefficients
    const weights = [1]
    while (2 * largest > at(weights, 0) * PLANE) weights.unshift(at(weights, 0) * PLANE)
    const planes = weights.map((weight) => {
      const plane = new Float64Array(2 * n)
      for (let k = 0; k < n; k++) {
        const high = rest[2 * k] ?? 0
        const low = rest[2 * k + 1] ?? 0
        let digit = Math.round(high / weight)
        const left = high - digit * weight
        if (weight === 1) digit += Math.round(left + low)
        else storeSum(rest, 2 * k, left, low, 0)
        plane[k] = digit
        if (k > 0) plane[2 * n - k] = -digit
      }
      return plane
    })
    return planes.reverse()
  }
}
