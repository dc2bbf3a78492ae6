import { expect, test } from 'vitest'
import { hash } from '../../protocols/base/hash.js'
import { resolveParameters } from '../../protocols/scheme/parameters.js'
import { topRing } from '../../protocols/scheme/rings.js'
import { writeParameters, writePlaintext } from '../../protocols/seal/write.js'
import { embed } from '../../src/circuits/embedding.js'
import { POINT } from '../../src/circuits/scales.js'
import { workbench } from '../support/seal.js'

const parameters = resolveParameters('ckks-16384')
const ring = topRing(parameters)
const N = ring.degree
const draw = (length, bits) =>
  Array.from({ length }, (_, i) => BigInt.asIntN(bits, BigInt(`0x${hash('test', bits, i)}`)))

// The reference: π by Machin's formula, cosines by their series, and each coefficient as a plain sum.
const ONE = 1n << 500n
function arccot(x) {
  let sum = 0n
  for (let term = ONE / x, k = 1n; term !== 0n; term /= -x * x, k += 2n) sum += term / k
  return sum
}
const PI = 16n * arccot(5n) - 4n * arccot(239n)
const cosines = Array.from({ length: N + 1 }, (_, j) => {
  const square = ((PI * BigInt(j)) / BigInt(N)) ** 2n / ONE
  let sum = 0n
  for (let term = ONE, k = 1n; term !== 0n; k += 2n) {
    sum += term
    term = ((-term * square) >> 500n) / (k * (k + 1n))
  }
  return sum
})
function reference(values, k) {
  let sum = 0n
  for (let slot = 0, angle = k; slot < N / 2; slot++, angle = (3 * angle) % (2 * N))
    sum += values[slot % values.length] * cosines[Math.min(angle, 2 * N - angle)]
  return sum / BigInt(N / 2)
}

test.each([
  [1, 40],
  [2, 40],
  [64, 250],
  [8192, 2],
  [8192, 250],
])('%i values of %i bits are rounded to the nearest polynomial', (length, bits) => {
  const values = draw(length, bits)
  const coefficients = embed(ring, values, (1n << (POINT + 80n)) / 3n).toBigInts()
  const picked = [0, 1, 128, N / 4, N / 2 - 1, N / 2, N / 2 + 1, N - 128, N - 1]
  for (const k of [...picked, ...draw(40, 30).map((x) => Number(x) & (N - 1))]) {
    const error = coefficients[k] * ONE - (reference(values, k) << 80n) / 3n
    expect(Math.abs(Number(error) / Number(ONE)), `coefficient ${k}`).toBeLessThan(0.5 + 2 ** -20)
  }
})

test('numbers, digits and bigints count with all their bits', () => {
  const scale = 1n << (POINT + 80n)
  const first = (value) => embed(ring, [value], scale).toBigInts()[0]
  expect(first(-0.1)).toBe(-3602879701896397n << 25n)
  expect(first(2 ** -70)).toBe(1024n)
  expect(first(String(2n ** 70n + 1n))).toBe((2n ** 70n + 1n) << 80n)
})

test('SEAL decodes the same slots', () => {
  const bench = workbench(writeParameters(parameters))
  for (const length of [1, 8, 8192]) {
    const values = draw(length, 30).map((value) => Number(value) / 2 ** 29)
    const plaintext = writePlaintext(parameters, embed(ring, values, 1n << (POINT + 80n)), 2 ** 80)
    const errors = bench.decode(plaintext, N / 2).map((value, i) => Math.abs(value - values[i % length]))
    expect(Math.max(...errors)).toBeLessThan(2 ** -48)
  }
})
