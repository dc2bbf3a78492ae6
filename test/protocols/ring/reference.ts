// The ring in plain BigInt arithmetic, sharing no code with the kernels.
import { createCipheriv, createHash } from 'node:crypto'
import { activeKernel, Prg } from '../../../protocols/ring/index.js'

export const kernels = activeKernel() === 'float' ? ['integer', 'float'] : ['integer']

export const mod = (x, m) => ((x % m) + m) % m
export const centred = (x, m) => (2n * mod(x, m) > m ? mod(x, m) - m : mod(x, m))
export const width = (x) => x.toString(2).length
export const range = (length) => Array.from({ length }, (_, i) => i)

const key = (seed) => createHash('sha256').update(String(seed)).digest()
export const prg = (seed) => new Prg(key(seed))

/** Reads a lane of `prg(seed)` as little-endian fields. */
export function fields(seed, lane = 0) {
  const counter = Buffer.alloc(16)
  counter.writeBigUInt64BE(BigInt(lane))
  const cipher = createCipheriv('aes-256-ctr', key(seed), counter)
  let [pool, size] = [0n, 0]
  return (bits) => {
    for (; size < bits; size += 64) pool |= cipher.update(Buffer.alloc(8)).readBigUInt64LE() << BigInt(size)
    const field = BigInt.asUintN(bits, pool)
    pool >>= BigInt(bits)
    size -= bits
    return field
  }
}

export const toWords = (rows) => new Uint8Array(BigUint64Array.from(rows.flat()).buffer)

export function toRows(poly) {
  const words = new BigUint64Array(poly.toWords().buffer)
  const { degree, moduli } = poly.ring
  return moduli.map((_, j) => [...words.subarray(j * degree, (j + 1) * degree)])
}

export function toPacked(rows, moduli) {
  const bits = rows.flatMap((row, j) =>
    row.flatMap((x) => range(width(moduli[j] - 1n)).map((bit) => Number((x >> BigInt(bit)) & 1n))),
  )
  return Uint8Array.from(range(bits.length / 8), (i) =>
    range(8).reduce((x, b) => x | (bits[8 * i + b] << b), 0),
  )
}

export function power(base, exponent, m) {
  if (exponent === 0n) return 1n
  return (power((base * base) % m, exponent / 2n, m) * (exponent % 2n ? base : 1n)) % m
}

export function smallestRoot(degree, q) {
  let root = 1n
  for (let g = 2n; power(root, BigInt(degree), q) !== q - 1n; g++)
    root = power(g, (q - 1n) / BigInt(2 * degree), q)
  let smallest = root
  for (let i = 0, x = root; i < degree; i++, x = (x * root * root) % q) if (x < smallest) smallest = x
  return smallest
}

export const reverse = (i, degree) =>
  Number.parseInt([...(i + degree).toString(2)].reverse().join(''), 2) >> 1

/** Slot i of the NTT, by its definition: the value at ψ^(2·rev(i) + 1). */
export function slot(coefficients, i, root, q) {
  const point = power(root, BigInt(2 * reverse(i, coefficients.length) + 1), q)
  return coefficients.reduceRight((sum, c) => (sum * point + c) % q, 0n)
}

/** The schoolbook product modulo X^N + 1. */
export const negacyclic = (a, b) =>
  a.map((_, k) => a.reduce((sum, x, i) => sum + (i <= k ? x * b[k - i] : -x * b[k - i + a.length]), 0n))
