import { describe, expect, test } from 'vitest'
import { chiSquaredTail, normalTwoSided } from '../../../src/analyses/math/distributions.js'
import { DELTA, deviationOf, epsilonOf, rhoOf, sharingOf } from '../../../src/analyses/privacy/accountant.js'
import { discreteGaussian } from '../../../src/analyses/privacy/gaussian.js'
import { seededBytes } from './seeded.js'

const DRAWS = 40_000

/** Pearson's p for draws against the exact chances. Values that are expected under ten times share one cell. */
function pOf(draw, variance) {
  const values = Array.from({ length: 401 }, (_, i) => i - 200)
  const weight = (x) => Math.exp(-(x * x) / (2 * variance))
  const total = values.reduce((sum, x) => sum + weight(x), 0)
  const cellOf = (x) => ((DRAWS * weight(x)) / total < 10 ? 'tails' : x)
  const cells = new Map(values.map((x) => [cellOf(x), { expected: 0, seen: 0 }]))
  for (const x of values) cells.get(cellOf(x)).expected += (DRAWS * weight(x)) / total
  for (let i = 0; i < DRAWS; i++) cells.get(cellOf(Number(draw()))).seen++
  const terms = [...cells.values()].map(({ expected, seen }) => (seen - expected) ** 2 / expected)
  return chiSquaredTail(
    terms.reduce((a, b) => a + b),
    cells.size - 1,
  )
}

describe('the discrete Gaussian', () => {
  test.each([
    [1n, 3n],
    [1n, 1n],
    [16n, 1n],
    [1000n, 7n],
  ])('has the exact distribution at a variance of %s/%s', (top, bottom) => {
    const draw = discreteGaussian({ top, bottom }, seededBytes(`${top}/${bottom}`))
    expect(pOf(draw, Number(top) / Number(bottom))).toBeGreaterThan(0.001)
  })

  test('is told from one whose variance is 5% lower', () => {
    expect(pOf(discreteGaussian({ top: 152n, bottom: 10n }, seededBytes(1)), 16)).toBeLessThan(0.001)
  })

  test('has its deviation, and uniform low bits, far beyond what a double holds', () => {
    const draw = discreteGaussian({ top: 1n << 160n, bottom: 1n }, seededBytes(2))
    const draws = Array.from({ length: 8000 }, draw)
    const variance = draws.reduce((sum, x) => sum + (Number(x) / 2 ** 80) ** 2, 0) / draws.length
    expect(variance).toBeCloseTo(1, 1)
    expect(draws.filter((x) => x % 2n === 0n).length / draws.length).toBeCloseTo(0.5, 1)
  })

  test('needs a variance and bytes', () => {
    expect(() => discreteGaussian({ top: 0n, bottom: 1n }, seededBytes(3))).toThrow(/above 0/)
    expect(discreteGaussian({ top: 1n, bottom: 1n }, () => new Uint8Array(0))).toThrow(/no bytes/)
  })
})

describe('the accountant', () => {
  test('converts by the tight bound', () => {
    expect(rhoOf(1)).toBeCloseTo(0.017205, 6)
    expect(rhoOf(4)).toBeCloseTo(0.232594, 6)
    expect(epsilonOf(0)).toBe(0)
  })

  test.each([0.01, 0.1, 1, 4, 20, 100])('never gives ε = %s more than it allows', (epsilon) => {
    const rho = rhoOf(epsilon)
    expect(epsilonOf(rho)).toBeLessThanOrEqual(epsilon)
    expect(epsilonOf(rho + 2e-9)).toBeGreaterThan(epsilon)
    // The exact δ of Gaussian noise with that ρ, by Balle and Wang (2018), is within the bound and not far below it.
    const mu = Math.sqrt(2 * rho)
    const tail = (z) => normalTwoSided(z) / 2
    const delta = tail(epsilon / mu - mu / 2) - Math.exp(epsilon) * tail(epsilon / mu + mu / 2)
    expect(delta).toBeLessThan(DELTA)
    expect(delta).toBeGreaterThan(DELTA / 20)
  })

  test.each([
    [[1, 1, 1], 2, 2],
    [[1, 1, 1], 3, 1],
    [[1, 1], 3, 1],
    [[1, 1, 1, 1, 1], 3, 3],
    [[3, 1, 1, 2], 4, 2],
    [[2, 2, 2], 2, 3],
  ])('counts on the sites that cannot all lie: weights %j, threshold %i', (weights, threshold, honest) => {
    expect(sharingOf(weights, threshold)).toEqual({ sites: weights.length, honest })
  })

  test('gives a count the deviation 6.6 at ε = 1 and 2-of-3', () => {
    expect(deviationOf(rhoOf(1), sharingOf([1, 1, 1], 2))).toBeCloseTo(6.6, 2)
  })
})
