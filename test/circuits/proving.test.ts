// Plans with proofs, against those without.
import { expect, test } from 'vitest'
import { hash } from '../../protocols/base/hash.js'
import { mod } from '../../protocols/base/modular.js'
import { presets, resolveParameters } from '../../protocols/scheme/parameters.js'
import { interpret } from '../../src/circuits/interpret.js'
import { compile, type Plan } from '../../src/circuits/plan.js'
import { batchesOf } from '../../src/circuits/proving.js'
import { trace } from '../../src/circuits/trace.js'
import { slotsFor } from '../../src/circuits/values.js'
import { parseJob } from '../../src/jobs/file.js'

const resolved = Object.fromEntries(Object.keys(presets).map((name) => [name, resolveParameters(name)]))

function plan(
  circuit,
  { preset = 'bfv-8192', parties = 3, threshold = parties, present = parties, isProved = true } = {},
) {
  const sites = Array.from({ length: parties }, (_, i) => `p${i}`)
  const setting = {
    parameters: resolved[preset] ?? resolveParameters(preset),
    dealers: threshold,
    participants: threshold,
  }
  return compile({ circuit, setting, sites, contributors: sites.slice(0, present), isProved }).plan
}

/** Whether it fitted. If it did, it must fit with proofs, under no more moduli. */
function compare(circuit, options) {
  let before: Plan
  try {
    before = plan(circuit, { ...options, isProved: false })
  } catch (error) {
    expect(error.code).toBe('INSUFFICIENT_MARGIN')
    return false
  }
  expect(before.proofs).toBeUndefined()
  expect(plan(circuit, options).moduli.length).toBeLessThanOrEqual(before.moduli.length)
  return true
}

const circuitOf = (make) => trace(make).circuit
const builtIn = (fields) => parseJob(`{name: job, ${fields}}`).definition.circuit
const overlap = (codes) => builtIn(`type: overlap, column: x, range: {from: 1, to: ${codes}}`)

test('the built-in jobs fit wherever they did', () => {
  expect(compare(overlap(65_536), { parties: 8 })).toBe(true)
  expect(compare(overlap(2 ** 20), { parties: 4 })).toBe(true)
  const kinds = [
    'type: stats, columns: x',
    'type: histogram, column: x, bins: [0, 1]',
    'type: average, column: x, length: 9',
  ]
  for (const circuit of [...kinds.map(builtIn), overlap(1000), overlap(100_000)])
    for (const [threshold, parties] of [
      [2, 3],
      [5, 8],
      [7, 7],
      [2, 40],
    ])
      for (const preset of ['bfv-8192', 'bgv-8192']) compare(circuit, { preset, parties, threshold })
})

test.each(['bfv-8192', 'bgv-8192', 'ckks-16384'])(
  '%s: random circuits fit, up to the last step that did',
  (preset) => {
    for (let seed = 0; seed < 12; seed++) {
      const pick = (step, below) => Number.parseInt(hash('test', preset, seed, step).slice(0, 8), 16) % below
      const chain = (length) =>
        circuitOf((inputs) => {
          const [x, one] = [
            inputs.from('p0', 'x', { length: 8, min: 0, max: 1 }),
            inputs.from('p1', 'y', { min: 0, max: 1 }),
          ]
          const steps = [
            (y) => y.multiply(x),
            (y) => y.multiply(one),
            (y) => y.rotate(1),
            (y) => y.add(x),
            (y) => y.multiply(3),
            (y) => y.multiply(Array(8).fill(1)),
          ]
          return { y: Array.from({ length }, (_, i) => steps[pick(i, 6)]).reduce((y, step) => step(y), x) }
        })
      let length = 1
      while (compare(chain(length), { preset, parties: [2, 8, 100][seed % 3] })) length++
      expect(length).toBeGreaterThan(2)
    }
  },
)

test('BGV sums of terms with different histories fit as in release 0.1, by factors below 2·√t', () => {
  const horner = circuitOf((inputs) => {
    const x = inputs.from('p0', 'x', { min: 0, max: 1 })
    return { y: Array.from({ length: 6 }).reduce((y) => y.multiply(x).add(x), x) }
  })
  expect(plan(horner, { preset: 'bgv-16384' }).depth).toBe(6)

  const parameters = resolved['bgv-8192']
  const [t, [q]] = [parameters.plainModulus, parameters.primes]
  const row = (value) => new Uint8Array(new BigUint64Array(8192).fill(value).buffer)
  const load = { operation: { op: 'load' }, operands: [] }
  const subtract = { operation: { op: 'subtract', isSigned: true }, operands: [0, 1] }
  for (const correction of [333n, 777n, 12345n, t - 2n]) {
    // (1, 0) − (0, 1) shows both factors.
    const terms = [
      { halves: [row(1n), row(0n)], form: 'ntt', correction: 5n },
      { halves: [row(0n), row(1n)], form: 'ntt', correction },
    ]
    const program = { instructions: [load, load, subtract], roots: [2] }
    const [sum] = interpret(parameters, program, new Map(), (i) => [terms[i]])
    const [left, right] = sum.halves.map((half) => mod(Buffer.from(half).readBigUInt64LE() + t, q) - t)
    expect([mod(5n * left, t), mod(-right * correction, t)]).toEqual([sum.correction, sum.correction])
    expect(Math.abs(Number(left)) + Math.abs(Number(right))).toBeLessThan(2 * Math.sqrt(Number(t)))
  }
})

test('batches shrink where there is no room, and are the same whoever contributes', () => {
  const times = (factor) =>
    circuitOf((inputs) => ({ y: inputs.productOfAll('x', { min: 0, max: 1 }).multiply(factor) }))
  const fitting = Array.from({ length: 16 }, (_, i) => times(i + 1)).filter((each) =>
    compare(each, { parties: 8 }),
  )
  const batches = fitting.map((each) => plan(each, { parties: 8 }).proofs.batch)
  expect([batches[0], batches.at(-1) < 16]).toEqual([16, true])
  const [all, some] = [8, 2].map((present) => plan(fitting.at(-1), { parties: 8, present }))
  expect([some.proofs, some.wires]).toEqual([all.proofs, all.wires])
})

test('parameters whose last prime is too small for proofs are told so', () => {
  const preset = { scheme: 'bgv', degree: 4096, primeBits: [38, 38, 30], plainModulus: 65537n }
  const sum = circuitOf((inputs) => ({ y: inputs.sumOfAll('x', { max: 9 }) }))
  expect(() => plan(sum, { preset, parties: 18, threshold: 2 })).toThrow(
    /unless the last prime is larger.*bfv-8192 would fit/,
  )
})

test('a proof for c1 spans the moduli, and one for both halves does not', () => {
  const sizes = (make) => {
    const planned = plan(
      circuitOf((inputs) => ({ y: make(inputs.sumOfAll('x', { length: 10 * 8192, max: 2 ** 30 })) })),
    )
    const batches = batchesOf(planned, 'p0')
    expect(batches.flat().map(({ index }) => index)).toEqual([...Array(10 * planned.moduli.length).keys()])
    return [planned.proofs.covers, batches.map(({ length }) => length)]
  }
  expect(sizes((x) => x.multiply(2 ** 32))).toEqual(['c1', [16, 4]])
  expect(sizes((x) => x.multiply(x))).toEqual(['both', [10, 10]])
})

test('every contributor blinds all that lies beyond the first copy of each output of a circuit that multiplies', () => {
  const blinds = (make, preset) =>
    plan(
      circuitOf((inputs) => make((name, length) => inputs.from('p0', name, { length, max: 1 }))),
      { preset },
    ).wires.filter(({ input }) => !input)
  const mixed = (of) => {
    const [x, long] = [of('x', 8), of('long', 8195)]
    return { square: x.multiply(x), long, whole: of('whole', 8192), sum: x.sum() }
  }
  const wires = blinds(mixed)
  expect(wires.map(({ hides, length, owner }) => [hides, length, owner])).toEqual([
    ['rest', 8, undefined],
    ['rest', 3, undefined],
    ['terms', 8, undefined],
  ])
  expect(blinds((of) => ({ y: of('x', 8).rotate(1).multiply(2) }))).toEqual([])
  expect(blinds(mixed, 'ckks-16384')).toEqual([])
  for (const wire of wires) {
    const slots = [...slotsFor(resolved['bfv-8192'], wire, {})]
    const first = slots.slice(0, wire.length)
    expect([first.reduce((a, b) => a + b) % 65537n, first.some(Boolean)]).toEqual([
      0n,
      wire.hides === 'terms',
    ])
    expect(new Set(slots).size).toBeGreaterThan(7500)
  }
})
