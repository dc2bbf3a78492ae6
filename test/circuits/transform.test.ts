// A matrix times a vector, in every layout. The rings are small, and so not secure but quick, and the key is known.

import { afterAll, describe, expect, test, vi } from 'vitest'
import { log2, mod } from '../../protocols/base/modular.js'
import { activeKernel, useKernel } from '../../protocols/ring/index.js'
import { findPrimes } from '../../protocols/scheme/parameters.js'
import { eachPart, gadget, keyRing, noiseFactor, plainRing } from '../../protocols/scheme/rings.js'
import { toSlots } from '../../src/circuits/batching.js'
import { circuitSchema, shapesOf } from '../../src/circuits/circuit.js'
import { embed } from '../../src/circuits/embedding.js'
import { encryptUnder, toResidues } from '../../src/circuits/evaluate.js'
import { interpret, keyElements, toProgram } from '../../src/circuits/interpret.js'
import { chunkCount, slotCount, spread } from '../../src/circuits/layout.js'
import { lower } from '../../src/circuits/lower.js'
import { rangeOf } from '../../src/circuits/matrix.js'
import { ProgramBuilder, schedule } from '../../src/circuits/program.js'
import { PLANE_BITS, QuickEmbedding } from '../../src/circuits/quick-embedding.js'
import { POINT } from '../../src/circuits/scales.js'
import { trace } from '../../src/circuits/trace.js'
import { lowerTransform } from '../../src/circuits/transform.js'
import { Ring } from '../../src/index.js'
import { kernels, prg } from '../protocols/ring/reference.js'
import { centred, drawing, matrixOf, noiseOf, phaseOf, range, T, times } from './transform-support.js'

// Encryption draws its keys here, so the noise is the same in every run.
vi.mock('../../protocols/base/platform.js', async (original) => {
  let count = 0
  const randomBytes = (length) => Uint8Array.from({ length }, () => (++count) ** 2 % 251)
  return { ...(await original()), randomBytes }
})

const fastest = activeKernel()
afterAll(() => useKernel(fastest))

/** One party's keys, and what runs a program under them. */
function benchFor(scheme, degree, t = BigInt(T)) {
  const isReal = scheme === 'ckks'
  const primes = findPrimes(degree, isReal ? [47, 47, 47, 40, 40, 40, 40, 49] : [43, 43, 43, 42, 43])
  const parameters = { scheme, degree, primes, plainModulus: isReal ? 0n : t }
  const ring = keyRing(parameters)
  let seed = 0
  const secret = ring.ternary(prg(seed++)).toNtt().cache()
  const hide = (message) => {
    const a = ring.uniform(prg(seed++))
    const error = ring.error(prg(seed++)).toNtt().scale(noiseFactor(parameters))
    return [message.add(error).sub(a.mul(secret)).toWords(), a.toWords()]
  }
  const publicKey = hide(ring.zero('ntt'))
  const keys = new Map()

  function run(roots, inputs) {
    for (const element of schedule(roots).flatMap(({ operation }) => keyElements(operation, degree))) {
      const part = (j) => hide(gadget(secret.automorphism(element), j))
      if (!keys.has(element)) keys.set(element, eachPart(parameters, part))
    }
    const wires = schedule(roots).flatMap(({ operation }) => operation.wire ?? [])
    return interpret(parameters, toProgram(roots), keys, (load) => [inputs[wires[load]]])
  }

  function slotsOf(phase, { correction }) {
    const { modulus } = phase.ring
    const message = (x) => (scheme === 'bfv' ? (2n * t * mod(x, modulus) + modulus) / (2n * modulus) : x)
    const slots = toSlots(plainRing(parameters).fromBigInts(phase.toBigInts().map(message)))
    return { slots, correction }
  }

  return {
    parameters,
    setting: { parameters, dealers: 1, participants: 1 },
    slots: slotCount(parameters),
    run,
    encrypt: (slots) => encryptUnder(parameters, publicKey, isReal ? slots : toResidues(parameters, slots)),
    /** Checks every slot, and gives the bits by which the bound passes the true noise. */
    check(builder, step, saved, expected) {
      const phase = phaseOf(parameters, secret, saved)
      if (!isReal) {
        const { slots, correction } = slotsOf(phase, saved)
        expect([...slots].join()).toBe(expected.map((value) => mod(BigInt(value) * correction, t)).join())
      }
      // Under CKKS a wrong slot is a noise far above the bound.
      expect(builder.room(step, 1)).toBeGreaterThan(0)
      const slack = builder.model.bound(step.noise) - noiseOf(parameters, phase, expected)
      expect(slack).toBeGreaterThan(0)
      return slack
    },
  }
}

describe.each(['bfv', 'bgv', 'ckks'])('%s', (scheme) => {
  const isReal = scheme === 'ckks'
  const small = benchFor(scheme, 64)
  const large = benchFor(scheme, 2048)
  /** Under CKKS the values are 64ths, so that plain arithmetic is exact. */
  const valuesFrom = (seed) => {
    const draw = drawing(seed)
    return () => (isReal ? draw(64) / 64 : draw(32768))
  }
  const reduced = (values) => (isReal ? values : values.map(centred))

  function inCircuit(bench, matrix, x, after = (y) => y) {
    const { slots } = bench
    const input = { length: x.length, max: isReal ? 1 : 32768 }
    const { circuit } = trace((inputs) => ({ y: after(inputs.from('p0', 'x', input).transform(matrix)) }))
    const { builder, outputs } = lower(circuitSchema.parse(circuit), bench.setting, 1, ['p0'])
    const chunks = (values) =>
      range(chunkCount(values.length, slots)).map((chunk) =>
        spread(values.length, slots, chunk, (i) => values[i]),
      )
    const { steps, min, max } = outputs[0]
    const product = times(matrix, x)
    expect(product.every((value) => value >= min && value <= max)).toBe(true)
    const results = bench.run(steps, chunks(x).map(bench.encrypt))
    const slack = chunks(reduced(product)).map((each, i) => bench.check(builder, steps[i], results[i], each))
    return { steps, slack: Math.min(...slack) }
  }

  function inSlots(bench, matrix, x, layout) {
    const builder = new ProgramBuilder(bench.setting, Infinity)
    const flat = { rows: matrix.length, columns: matrix[0].length, values: matrix.flat() }
    const transform = {
      matrix: flat,
      operandSize: 1,
      size: rangeOf(flat, -1, 1)[1],
      layout,
      spends: 'product',
    }
    const [step] = lowerTransform(builder, [builder.load(0, ['p0'])], transform)
    const stride = layout === 'first' ? bench.slots : layout
    const expected = range(bench.slots / stride).flatMap((run) => {
      const product = reduced(times(matrix, x.slice(run * stride)))
      return range(stride).map((i) => product[i] ?? 0)
    })
    const [result] = bench.run([step], [bench.encrypt(x)])
    return { step, slack: bench.check(builder, step, result, expected) }
  }

  const operationsOf = (steps) => schedule(steps).map(({ operation }) => operation.op)

  test('in a circuit, vectors of any lengths keep their layout', () => {
    const lengths = [1, 2, 5, 8, 19, 32, 33, 64, 70]
    const slack = lengths.flatMap((rows) =>
      lengths.map((columns) => {
        const value = valuesFrom(100 * rows + columns)
        const after = (rows + columns) % 2 ? (y) => y.add(0) : undefined
        return inCircuit(small, matrixOf(rows, columns, value), range(columns).map(value), after).slack
      }),
    )
    expect(Math.min(...slack)).toBeLessThan(8)
    expect(Math.max(...slack)).toBeLessThan(15)
  })

  test('the first slots are multiplied whatever the others hold, and zeros follow the result', () => {
    const lengths = [1, 3, 16, 17, 31, 32, 40, 64].filter((length) => length <= small.slots)
    for (const rows of lengths) {
      for (const columns of lengths) {
        const value = valuesFrom(100 * rows + columns)
        const { slack } = inSlots(
          small,
          matrixOf(rows, columns, value),
          range(small.slots).map(value),
          'first',
        )
        expect(slack).toBeLessThan(13)
      }
    }
  })

  test.each([
    [1, 1, 1],
    [2, 1, 2],
    [3, 4, 4],
    [16, 9, 16],
    [20, 32, 32],
  ])('%i×%i multiplies each run of %i slots', (rows, columns, stride) => {
    const value = valuesFrom(stride)
    inSlots(small, matrixOf(rows, columns, value), range(small.slots).map(value), stride)
  })

  test.each([
    ['zeros', () => 0],
    ['ones', () => 1],
    ['minus the identity', (i, j) => -Number(i === j)],
    ['two far corners', (i, j) => Number(Math.abs(i - j) === 63)],
  ])('the bound holds for %s, times equal values', (_, entry) => {
    const matrix = matrixOf(64, 64, entry)
    inCircuit(large, matrix, Array(64).fill(1), (y) => y.add(0))
    inSlots(large, matrix, Array(large.slots).fill(-1), 64)
  })

  test.each([
    [100, 100],
    [3, 600],
    [150, 256],
  ])('a large matrix of %i×%i ends with a mask, but not under CKKS', (rows, columns) => {
    const value = valuesFrom(rows)
    const matrix = matrixOf(rows, columns, value)
    const { step } = inSlots(large, matrix, range(large.slots).map(value), 'first')
    expect(operationsOf([step]).includes('multiplyPlain')).toBe(!isReal)
    if (isReal) expect(step.level).toBe(5)
    else
      expect(operationsOf(inCircuit(large, matrix, range(columns).map(value)).steps)).toContain(
        'multiplyPlain',
      )
  })

  test.skipIf(isReal).each([256, 512])(
    'an output of 256×%i uses both rows, and no slot has a partial sum',
    (columns) => {
      const value = valuesFrom(columns)
      const matrix = matrixOf(256, columns, value)
      const x = range(columns).map(value)
      const { circuit } = trace((inputs) => ({
        y: inputs.from('p0', 'x', { length: columns, max: 32768 }).transform(matrix),
      }))
      const { builder, outputs } = lower(circuit, large.setting, 1, ['p0'])
      const [step] = outputs[0].steps
      const [result] = large.run([step], [large.encrypt(range(2048).map((slot) => x[slot % columns]))])
      const y = reduced(times(matrix, x))
      large.check(
        builder,
        step,
        result,
        range(2048).map((slot) => y[(slot < 1024 ? slot : slot + 128) % 256]),
      )
    },
  )

  test.skipIf(isReal)('only a product that is an output spends its room on speed', () => {
    const value = valuesFrom(1)
    const matrix = matrixOf(64, 64, value)
    const x = range(64).map(value)
    expect(inCircuit(large, matrix, x).steps[0].level).toBeLessThan(4)
    expect(inCircuit(large, matrix, x, (y) => y.add(0)).steps[0].level).toBe(4)
  })

  test('both kernels give the same words, for a matrix and for hoisted rotations', () => {
    const value = valuesFrom(2)
    const x = range(large.slots).map(value)
    const input = large.encrypt(x)
    const builder = new ProgramBuilder(large.setting, Infinity)
    const load = builder.load(0, ['p0'])
    const matrix = { rows: 20, columns: 30, values: range(600).map(value) }
    const steps = [1, 5, 1023]
    const rotated = builder.rotations(load, steps)
    const products = ['first', 32].flatMap((layout) =>
      lowerTransform(builder, [load], { matrix, operandSize: 1, size: 30, layout, spends: 'none' }),
    )
    const results = kernels.map((kernel) => {
      useKernel(kernel)
      return large.run([...rotated, ...products], [input])
    })
    const wordsOf = (all) => Buffer.concat(all.flatMap(({ halves }) => halves))
    expect(wordsOf(results[0]).equals(wordsOf(results.at(-1)))).toBe(true)
    for (const [i, step] of steps.entries()) {
      const expected = x.map((_, slot) => x[slot - (slot % 1024) + ((slot + step) % 1024)])
      expect(large.check(builder, rotated[i], results[0][i], expected)).toBeLessThan(7)
    }
  })
})

test('entries beyond 2^53 are exact under a large plaintext modulus', () => {
  const [t] = findPrimes(64, [56])
  const bench = benchFor('bfv', 64, t)
  const builder = new ProgramBuilder(bench.setting, Infinity)
  const entry = 2n ** 54n + 1n
  const matrix = { rows: 1, columns: 2, values: [String(entry), -3] }
  const transform = { matrix, operandSize: 0, size: 0, layout: 'first', spends: 'product' }
  const [step] = lowerTransform(builder, [builder.load(0, ['p0'])], transform)
  const [result] = bench.run([step], [bench.encrypt([5, 7])])
  bench.check(builder, step, result, [5n * entry - 21n, ...Array(63).fill(0)])
})

test.each([
  [8, 80n, 1],
  [1024, 80n, 1],
  [8192, 80n, 2 ** 10],
  [256, 200n, 1e-3],
  [16, 20n, 1],
])('the quick embedding of %i slots at %i bits is within its stated error', (n, bits, most) => {
  const draw = drawing(n)
  const scale = ((1n << (bits + POINT)) * 1000n) / 1003n
  const ring = Ring.of(2 * n, findPrimes(2 * n, [55, 55, 55, 55]))
  const values = range(n).map((slot) => (slot % 3 ? (most * draw(1e9)) / 1e9 : 0))
  const planes = new QuickEmbedding(n, scale).planes((slot) => values[slot])
  expect(planes.every((plane) => plane.every((digit) => Math.abs(digit) < 2 ** 49))).toBe(true)
  // Sixteen more bits show the exact coefficients below the unit.
  const errors = embed(ring, values, scale << 16n)
    .toBigInts()
    .map((exact, k) => {
      const quick = planes.reduce((sum, plane, i) => sum + (BigInt(plane[k]) << BigInt(PLANE_BITS * i)), 0n)
      return Math.abs(Number((quick << 16n) - exact)) / 2 ** 16
    })
  expect(Math.max(...errors)).toBeLessThan(0.5 + 2 ** -15 + most * 2 ** (log2(scale) - Number(POINT) - 96))
})

test('a range is that of the worst row, and a matrix must suit its vector', () => {
  const build = (matrix) =>
    trace((inputs) => ({ y: inputs.from('p0', 'x', { length: 2, min: 1, max: 10 }).transform(matrix) }))
      .circuit
  const circuit = build([
    [2, -3],
    [1, 1],
    [0, 0],
  ])
  expect(shapesOf(circuit, 1).at(-1)).toEqual({ length: 3, min: -28, max: 20 })
  expect(() => build([[1, 2, 3]])).toThrow(/vector of 2 values/)
  expect(() => build([[1, 2], [3]])).toThrow(/Row 1 of the matrix has 1 values/)
  expect(() => build([1, 2])).toThrow(/rows of plain numbers/)
  expect(() => build([[1, Number.NaN]])).toThrow(/not a finite number/)
  const received = { ...circuit, nodes: circuit.nodes.with(1, { ...circuit.nodes[1], rows: 2 ** 40 }) }
  expect(() => shapesOf(received, 1)).toThrow(/vector of 2 values/)
})
