import { expect, test } from 'vitest'
import { product } from '../../protocols/base/modular.js'
import { resolveParameters } from '../../protocols/scheme/parameters.js'
import { compile } from '../../src/circuits/plan.js'
import { trace } from '../../src/circuits/trace.js'
import { defineJob } from '../../src/jobs/job.js'

function plan(circuit, { parameters = 'bfv-8192', parties = 3, present = parties } = {}) {
  const sites = Array.from({ length: parties }, (_, i) => `p${i}`)
  const setting = { parameters: resolveParameters(parameters), dealers: parties, participants: parties }
  return compile({ circuit: trace(circuit).circuit, setting, sites, contributors: sites.slice(0, present) })
}

const bits = (inputs, length = 8) => inputs.from('p0', 'x', { length, min: 0, max: 1 })
const power = (depth) => (inputs) => ({
  y: Array(depth)
    .fill()
    .reduce((x) => x.multiply(x), bits(inputs)),
})
const overlap = (inputs) => ({ n: inputs.productOfAll('x', { length: 1000, min: 0, max: 1 }).sum() })

test('only the keys that an output needs are planned', () => {
  expect(
    plan((inputs) => {
      const x = bits(inputs)
      x.multiply(x).rotate(5)
      return { y: x.rotate(3).add(x.rotate(-5)).add(x.rotate(8)).multiply(7) }
    }).plan,
  ).toMatchObject({ relinearizes: false, rotations: [3], depth: 0 })
  expect(plan(power(2)).plan).toMatchObject({ relinearizes: true, rotations: [], depth: 2 })
})

test('a sum needs rotations only if more is computed from it', () => {
  expect(plan((inputs) => ({ y: bits(inputs).sum() })).plan.rotations).toEqual([])
  expect(plan((inputs) => ({ y: bits(inputs).sum().add(1) })).plan.rotations).toEqual([1, 2, 4])
})

test('the moduli cover the range of the result, which grows with the sites', () => {
  const total = (max) => (inputs) => ({ y: inputs.sumOfAll('x', { min: 0, max }) })
  expect(plan(total(21_845)).plan.moduli).toEqual([65537n])
  expect(plan(total(21_846)).plan.moduli[0]).toBeGreaterThan(3n * 21_846n)
  const { moduli } = plan(total(10n ** 60n)).plan
  expect(moduli).toHaveLength(4)
  expect(product(moduli)).toBeGreaterThan(3n * 10n ** 60n)
})

test('the moduli and wires do not depend on who contributes', () => {
  const [all, some] = [8, 2].map((present) => plan(overlap, { parties: 8, present }).plan)
  expect([some.moduli, some.wires]).toEqual([all.moduli, all.wires])
  expect([all.depth, some.depth]).toEqual([3, 1])
})

test('a result is decrypted under the fewest primes that keep the margin', () => {
  const { primes } = resolveParameters('bfv-8192')
  const wide = (inputs) => ({ y: inputs.sumOfAll('x', { max: 2 ** 50 }) })
  const levels = [power(0), power(3), wide].map((circuit) => {
    const { plan: planned, groups } = plan(circuit)
    const [{ modulus, noiseBits }, { level }] = [planned.releases[0], groups[0][0]]
    const flood = (count) => product(primes.slice(0, count)) / (8n * modulus * 3n)
    expect(flood(level)).toBeGreaterThanOrEqual(1n << BigInt(noiseBits + 40))
    expect(flood(level - 1)).toBeLessThan(1n << 40n)
    return level
  })
  expect(levels).toEqual([2, 2, 3])
})

test('a long vector is evaluated in independent parts', () => {
  const { parts } = plan((inputs) => ({ y: inputs.sumOfAll('x', { length: 20_000, max: 9 }) })).plan
  expect(parts.map(({ releases }) => releases)).toEqual([[0], [1], [2]])
})

test('a circuit that does not fit is refused, with the preset that would', () => {
  expect(() => plan(power(4))).toThrow(/parameters bfv-16384 would fit/)
  expect(() => plan(power(12))).toThrow(/parameters bfv-32768 would fit/)
  expect(() => plan(power(40))).toThrow(/No preset fits/)
  expect(() => plan(overlap, { parties: 9 })).toThrow(/with 9 sites.*bfv-16384/)
  expect(() => plan(power(4), { parameters: 'ckks-16384' })).toThrow(/multiplies too often/)
  const large = (inputs) => ({ y: inputs.productOfAll('x', { max: 1000 }) })
  expect(() => plan(large, { parameters: 'ckks-16384' })).toThrow(/too little precision/)
  const wide = (inputs) => ({ y: inputs.sumOfAll('x', { max: 1e9 }) })
  expect(() => plan(wide, { parameters: 'bgv-8192' })).toThrow(/session's is 65537.*bfv-8192/)
})

test.each([
  [(inputs) => ({ y: bits(inputs).add([1, 2, 3]) }), /8 and 3 values/],
  [(inputs) => ({ y: bits(inputs).multiply(0.5) }), /whole numbers/],
  [(inputs) => ({ y: bits(inputs).add(Number.NaN) }), /not a finite number/],
  [(inputs) => ({ y: inputs.sumOfAll('x') }), /needs a range/],
  [(inputs) => bits(inputs), /returns its vectors by name/],
  [(inputs) => ({ y: bits(inputs).add(bits(inputs)) }), /declared twice/],
])('a mistake in a circuit gets its own message: %#', (circuit, message) => {
  expect(() => defineJob({ name: 'mistake', circuit }) && plan(circuit)).toThrow(message)
})
