import { beforeEach, describe, expect, it } from 'vitest'
import { Ring, useKernel } from '../../../protocols/ring/index.js'
import { findPrimes } from '../../../protocols/scheme/parameters.js'
import { centred, fields, kernels, prg, range, toRows, width } from './reference.js'

function below(limit, count, next) {
  const kept = []
  while (kept.length < count) {
    const candidate = next()
    if (candidate < limit) kept.push(candidate)
  }
  return kept
}

function bounded(seed, degree, bound) {
  const [next, bits] = [fields(seed), width(2n * bound)]
  const candidate = () => BigInt.asUintN(bits, next(8 * Math.ceil(bits / 8)))
  return below(2n * bound + 1n, degree, candidate).map((x) => x - bound)
}

const wide = Ring.of(256, findPrimes(256, [...Array(10).fill(49), ...Array(10).fill(60)]))
const narrow = Ring.of(256, [2n, 3n, 7n])

describe.each(kernels)('the samplers of the %s kernel', (kernel) => {
  beforeEach(() => useKernel(kernel))

  it('takes uniform values by rejection, each row from its own lane, in either form', () => {
    const moduli = [2n, 3n, 65537n, 2n ** 46n + 1n, 2n ** 58n + 3n, ...findPrimes(256, [43, 49, 60])]
    const rows = moduli.map((q, lane) => {
      const next = fields(1, lane)
      return below(q, 256, () => next(width(q - 1n)))
    })
    expect(toRows(Ring.of(256, moduli).uniform(prg(1)))).toEqual(rows)
    expect(toRows(Ring.of(256, moduli.slice(0, 3)).uniform(prg(1), 'coefficients'))).toEqual(rows.slice(0, 3))
  })

  it('takes an error as the difference of two sums of 21 bits, in any ring', () => {
    const next = fields(2)
    const ones = () => range(21).reduce((sum) => sum + next(1), 0n) + 0n * next(3)
    const expected = range(256).map(() => ones() - ones())
    for (const ring of [wide, narrow])
      expect(ring.error(prg(2)).toBigInts()).toEqual(expected.map((x) => centred(x, ring.modulus)))
  })

  it('takes ternary and bounded integers by rejection, in any ring', () => {
    expect(wide.ternary(prg(3)).toBigInts()).toEqual(bounded(3, 256, 1n))
    const edges = [7n, 29n, 30n, 59n, 64n, 870n].flatMap((bits) => [2n ** bits - 1n, 2n ** bits])
    for (const bound of [0n, 2n, 3n ** 100n, ...edges, 2n ** 1024n - 1n]) {
      const expected = bounded(4, 256, bound)
      for (const ring of [wide, narrow])
        expect(ring.bounded(prg(4), bound).toBigInts()).toEqual(expected.map((x) => centred(x, ring.modulus)))
    }
  })
})

it('gives each distribution its variance and its range', () => {
  const ring = Ring.of(32768, [65537n])
  const cases = [
    [ring.ternary(prg(5)), 2 / 3, 1],
    [ring.error(prg(6)), 10.5, 21],
    [ring.bounded(prg(7), 100n), (100 * 101) / 3, 100],
    [ring.uniform(prg(8), 'coefficients'), (32768 * 32769) / 3, 32768],
  ]
  for (const [poly, variance, largest] of cases) {
    const samples = poly.toBigInts().map(Number)
    const mean = (f) => samples.reduce((sum, x) => sum + f(x), 0) / samples.length
    expect(Math.abs(mean((x) => x)) / Math.sqrt(variance)).toBeLessThan(0.03)
    expect(Math.abs(mean((x) => x * x) / variance - 1)).toBeLessThan(0.04)
    expect(samples.every((x) => Math.abs(x) <= largest)).toBe(true)
  }
})
