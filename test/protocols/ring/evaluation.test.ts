import { inspect } from 'node:util'
import fc from 'fast-check'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { heapBytes, Prg, Ring, useKernel, writePacked, writeWords } from '../../../protocols/ring/index.js'
import { machine } from '../../../protocols/ring/kernel.js'
import { findPrimes } from '../../../protocols/scheme/parameters.js'
import { centred, kernels, negacyclic, power, prg, range, toRows } from './reference.js'

const ring = Ring.of(16, findPrimes(16, [49, 60, 20]))
const low = Ring.of(16, ring.moduli.slice(0, 2))
const plain = Ring.of(16, [257n])
const large = Ring.of(8192, findPrimes(8192, [43, 43]))

/** Each step acts on polynomials in NTT form, and alike on their integer coefficients. */
const steps = [
  (x, y) => [x.poly.add(y.poly), x.values.map((v, i) => v + y.values[i])],
  (x, y) => [x.poly.sub(y.poly), x.values.map((v, i) => v - y.values[i])],
  (x, y) => [x.poly.mul(y.poly), negacyclic(x.values, y.values)],
  (x, _, k) => [x.poly.scale(BigInt(k - 3)), x.values.map((v) => v * BigInt(k - 3))],
  (x) => [x.poly.automorphism(31), x.values.map((v, i) => (i ? -x.values[16 - i] : v))],
  (x) => [x.poly.toCoefficients().neg().toNtt(), x.values.map((v) => -v)],
  (x, _, k) => {
    const q = ring.moduli[k % 3]
    const unit = (ring.modulus / q) * power(ring.modulus / q, q - 2n, q)
    return [x.poly.onlyRow(k % 3), x.values.map((v) => v * unit)]
  },
  (x) => [
    x.poly.toCoefficients().lift(plain).lift(ring).toNtt(),
    x.values.map((v) => centred(v, plain.modulus)),
  ],
  (x) => [
    x.poly.reduce(low).toCoefficients().lift(ring).toNtt(),
    x.values.map((v) => centred(v, low.modulus)),
  ],
]

describe.each(kernels)('evaluation with the %s kernel', (kernel) => {
  beforeEach(() => useKernel(kernel))

  it('agrees with BigInt on random expressions that share their parts', () => {
    const leaves = [
      ring.uniform(prg(1)),
      ring.error(prg(2)).toNtt(),
      ring.uniform(prg(3)).cache(),
      ring.zero('ntt'),
    ]
    const step = fc.tuple(fc.nat(steps.length - 1), fc.nat(), fc.nat(), fc.nat(6))
    const property = fc.property(fc.array(step, { minLength: 8, maxLength: 30 }), (program) => {
      const pool = leaves.map((poly) => ({ poly, values: poly.toBigInts() }))
      for (const [index, i, j, k] of program) {
        const [poly, values] = steps[index](pool[i % pool.length], pool[j % pool.length], k)
        pool.push({ poly, values: values.map((v) => centred(v, ring.modulus)) })
      }
      const wanted = pool.slice(-5).reverse()
      const outs = wanted.map(() => new Uint8Array(ring.wordBytes))
      writeWords(
        wanted.map(({ poly }) => poly),
        outs,
      )
      expect(outs.map((out) => ring.fromWords(out, 'ntt').toBigInts())).toEqual(
        wanted.map(({ values }) => values),
      )
    })
    fc.assert(property, { seed: 1, numRuns: 150 })
  })

  it('writes polynomials of different rings and degrees in one call', () => {
    const error = ring.error(prg(1))
    const polys = [error.toNtt(), error.reduce(low), error.lift(plain).toNtt(), large.ternary(prg(2)).toNtt()]
    const outs = polys.map((poly) => new Uint8Array(poly.ring.packedBytes))
    writePacked(polys, outs)
    for (const [i, poly] of polys.entries()) expect(Buffer.compare(outs[i], poly.toPacked())).toBe(0)
  })

  it.each([ArrayBuffer, SharedArrayBuffer])('accumulates in place in an unaligned %o', (Memory) => {
    const view = (offset, length) => new Uint8Array(new Memory(offset + length), offset)
    const total = view(3, ring.wordBytes)
    const terms = range(5).map((i) => ring.uniform(prg(i)))
    for (const term of terms) {
      const share = term.toPacked(view(5, ring.packedBytes))
      ring.viewWords(total, 'ntt').add(ring.fromPacked(share, 'ntt')).toWords(total)
    }
    expect(total).toEqual(terms.reduce((a, b) => a.add(b)).toWords())
  })
})

it('reads inputs before outputs overwrite them, however they overlap', () => {
  const [a, b] = [ring.uniform(prg(1)), ring.uniform(prg(2))]
  const [x, y] = [a.toWords(), b.toWords()]
  writeWords([ring.fromWords(y, 'ntt'), ring.fromWords(x, 'ntt')], [x, y])
  expect([x, y]).toEqual([b.toWords(), a.toWords()])

  const memory = new Uint8Array(ring.wordBytes + 24)
  ring.fromWords(a.toWords(memory.subarray(0, -24)), 'ntt').toWords(memory.subarray(24))
  expect(memory.slice(24)).toEqual(a.toWords())
  ring.fromPacked(b.toPacked(memory.subarray(0, ring.packedBytes)), 'ntt').toWords(memory.subarray(0, -24))
  expect(memory.slice(0, -24)).toEqual(b.toWords())
})

it('adds 10,000 terms, nested either way, with no recursion and a heap that stays level', () => {
  const term = ring.uniform(prg(1))
  const before = heapBytes()
  for (const add of [(sum, x) => sum.add(x), (sum, x) => x.add(sum)]) {
    const sum = range(10_000).reduce((total) => add(total, term.mul(term)), ring.zero('ntt'))
    expect(toRows(sum)).toEqual(toRows(term.mul(term).scale(10_000n)))
  }
  expect(heapBytes()).toBe(before)
})

it('gives back the memory of an unusually large evaluation', () => {
  const floods = range(40).map((i) => large.bounded(prg(i), 2n ** 870n - 1n))
  floods.reduce((a, b) => a.add(b)).toWords()
  expect(heapBytes()).toBe(0)
  expect(ring.fromBigInts([5n]).toNtt().toBigInts()[0]).toBe(5n)
})

it('draws an error once for all rows and outputs, and only the rows of a polynomial that are used', () => {
  const [small, uniform] = [prg(1), prg(2)]
  const [smallReads, uniformReads] = [vi.spyOn(small, 'stream'), vi.spyOn(uniform, 'stream')]
  const poly = ring.error(small).toNtt().add(ring.uniform(uniform).onlyRow(1))
  writeWords([poly, poly.mul(poly)], [new Uint8Array(ring.wordBytes), new Uint8Array(ring.wordBytes)])
  expect(smallReads).toHaveBeenCalledTimes(1)
  expect(uniformReads.mock.calls).toEqual([[1]])
})

it('leaves the heap zeroed, also when evaluation fails', () => {
  const isZeroed = () => new Uint8Array(machine().memory.buffer).every((byte) => byte === 0)
  const secret = large.ternary(prg(1)).lift(large).toNtt().automorphism(3)
  secret.toPacked()
  expect(isZeroed()).toBe(true)
  const wiped = prg(2)
  const failing = secret.mul(large.uniform(wiped))
  wiped.wipe()
  expect(() => failing.toWords()).toThrow(/wiped/)
  expect(isZeroed()).toBe(true)
})

it('keeps contents out of inspect and JSON', () => {
  const poly = ring.fromBigInts([123n])
  expect(inspect(poly, { depth: null })).toBe('Poly {}')
  expect(JSON.stringify(poly)).toBe('{}')
})

it('compares rings by value, also after they leave the cache', () => {
  for (const i of range(300)) Ring.of(16, [BigInt(i + 2)])
  const again = Ring.of(16, ring.moduli)
  expect(again).not.toBe(ring)
  expect([again, low, Ring.of(32, ring.moduli)].map((other) => ring.equals(other))).toEqual([
    true,
    false,
    false,
  ])
  expect(
    again
      .fromBigInts([1n])
      .add(ring.fromBigInts([2n]))
      .toBigInts()[0],
  ).toBe(3n)
})

const [slots, coefficients] = [ring.zero('ntt'), ring.zero('coefficients')]
it.each([
  [/power of two/, () => Ring.of(48, [3n])],
  [/degree/, () => Ring.of(65536, [3n])],
  [/number of moduli/, () => Ring.of(16, [])],
  [/modulus must/, () => Ring.of(16, [2n ** 60n])],
  [/modulus must/, () => Ring.of(16, [1n])],
  [/modulus must/, () => Ring.of(16, [17])],
  [/coprime/, () => Ring.of(16, [6n, 35n, 9n])],
  [/no NTT/, () => Ring.of(16, [65536n]).zero('coefficients').toNtt()],
  [/no NTT/, () => Ring.of(16, [33n]).zero('ntt').toCoefficients()],
  [/form is/, () => ring.zero('NTT')],
  [/32 bytes/, () => new Prg(new Uint8Array(16))],
  [/Prg/, () => ring.error(new Uint8Array(32))],
  [/bound/, () => ring.bounded(prg(1), -1n)],
  [/bound/, () => ring.bounded(prg(1), 2n ** 1024n)],
  [/number of coefficients/, () => ring.fromBigInts(Array(17).fill(0n))],
  [/bigint/, () => ring.fromBigInts([1])],
  [/bigint/, () => slots.scale(2)],
  [/same ring/, () => slots.add(low.zero('ntt'))],
  [/same form/, () => slots.sub(coefficients)],
  [/needs the form/, () => coefficients.mul(coefficients)],
  [/needs the form/, () => slots.lift(plain)],
  [/needs the form/, () => slots.magnitude()],
  [/odd/, () => slots.automorphism(2)],
  [/row/, () => slots.onlyRow(3)],
  [/first of/, () => slots.reduce(plain)],
  [/degree 16/, () => coefficients.lift(large)],
  [/384 bytes/, () => slots.toWords(new Uint8Array(383))],
  [/one output for each/, () => writeWords([slots], [])],
])('refuses a bad argument with a message that matches %s', (message, call) => {
  expect(call).toThrow(message)
  expect(call).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }))
})

it('refuses bytes of the wrong length as malformed', () => {
  const malformed = expect.objectContaining({ code: 'MALFORMED' })
  expect(() => ring.fromWords(new Uint8Array(ring.wordBytes - 1), 'ntt')).toThrow(malformed)
  expect(() => ring.fromPacked(new Uint8Array(ring.packedBytes + 1), 'ntt')).toThrow(malformed)
})
