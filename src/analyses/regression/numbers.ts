// Arithmetic that gives the same doubles on every node.
import { setImmediate } from 'node:timers/promises'
import { at } from '../../../protocols/base/errors.js'

export type Vector = readonly number[]
/** Lower triangular: row j has j + 1 entries. */
export type Triangle = readonly Vector[]

export const sizeOf = (a: bigint): bigint => (a < 0n ? -a : a)

/** a / b as a double, however long they are. */
export function ratio(a: bigint, b: bigint): number {
  const shift = Math.max(0, 80 + 4 * (b.toString(16).length - a.toString(16).length))
  return Number((a << BigInt(shift)) / b) / Number(1n << BigInt(Math.min(shift, 1000)))
}

/** The natural logarithm of x > 0. Math.log may differ in its last bit between nodes. */
export function log(x: number): number {
  let rest = x
  let twos = 0
  let sum = 0
  for (; rest > 1.5; twos++) rest /= 2
  for (; rest < 0.75; twos--) rest *= 2
  // ln x = 2·artanh((x − 1)/(x + 1))
  const t = (rest - 1) / (rest + 1)
  for (let k = 25; k > 0; k -= 2) sum = sum * t * t + 1 / k
  return 2 * t * sum + twos * Math.LN2
}

/** It runs over the length of `a`, which may be the shorter. */
export const dot = (a: Vector, b: Vector): number => a.reduce((sum, each, i) => sum + each * at(b, i), 0)

export const norm = (a: Vector): number => Math.sqrt(dot(a, a))

export const diagonal = (size: number, value: number): Triangle =>
  Array.from({ length: size }, (_, j) => [...Array<number>(j).fill(0), value])

export const columnOf = (matrix: Triangle, k: number): Vector => matrix.map((row) => row[k] ?? 0)

/** Aᵀ·v, where A has at least as many rows as v has entries. */
export const transposedTimes = (matrix: Triangle, v: Vector): Vector =>
  v.map((_, k) => dot(v, columnOf(matrix, k)))

export const product = (a: Triangle, b: Triangle): Triangle => a.map((row) => transposedTimes(b, row))

/**
 * L⁻¹, where L·Lᵀ is the symmetric matrix with this lower half. Or else the first column with a pivot
 * below `least`, or lost in the rounding of its diagonal entry.
 */
export function inverseRoot(matrix: Triangle, least: number): Triangle | number {
  const inverse: Vector[] = []
  for (const [j, row] of matrix.entries()) {
    const known = inverse.map((above) => dot(above, row))
    const pivot = at(row, j) - dot(known, known)
    if (!(pivot > Math.max(least, 1e-11 * at(row, j)))) return j
    inverse.push([...transposedTimes(inverse, known), -1].map((each) => -each / Math.sqrt(pivot)))
  }
  return inverse
}

export const triangleLength = (size: number): number => (size * (size + 1)) / 2

export const toRows = <T>(packed: readonly T[], size: number): T[][] =>
  Array.from({ length: size }, (_, j) => packed.slice(triangleLength(j), triangleLength(j + 1)))

/** For long loops: awaiting it lets other work run every 40 ms. */
export function pacer(): () => Promise<void> {
  let last = performance.now()
  return async () => {
    if (performance.now() - last < 40) return
    await setImmediate()
    last = performance.now()
  }
}
