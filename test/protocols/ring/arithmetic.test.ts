import SEAL from 'node-seal'
import { beforeEach, describe, expect, it } from 'vitest'
import { Ring, useKernel } from '../../../protocols/ring/index.js'
import { findPrimes } from '../../../protocols/scheme/parameters.js'
import * as reference from './reference.js'

const { centred, fields, kernels, mod, prg, range, toRows, toWords } = reference

/** The edges of each range, then seeded values. */
function values(degree, q, seed) {
  const next = fields(seed)
  const edges = [0n, 1n, q - 1n, q - 2n, q / 2n, q / 2n + 1n, q / 2n - 1n]
  return range(degree).map((i) => mod(i < 49 ? edges[seed % 2 ? i % 7 : Math.floor(i / 7)] : next(128), q))
}

const oddModuli = [
  2n,
  3n,
  65536n,
  65537n,
  2n ** 30n + 1n,
  2n ** 49n - 1n,
  2n ** 49n,
  2n ** 59n - 1n,
  2n ** 60n - 1n,
]

describe.each(kernels)('the %s kernel', (kernel) => {
  beforeEach(() => useKernel(kernel))

  it.each(oddModuli)('adds, subtracts and scales modulo %s', (q) => {
    const ring = Ring.of(64, [q])
    const [a, b] = [values(64, q, 1), values(64, q, 2)]
    const [x, y] = [ring.fromBigInts(a), ring.fromBigInts(b)]
    expect(toRows(x.sub(y))).toEqual([a.map((v, i) => mod(v - b[i], q))])
    expect(toRows(x.neg())).toEqual([a.map((v) => mod(-v, q))])
    const factors = [0n, 1n, -1n, 2n, q - 1n, q / 2n, q / 2n + 1n, -(3n ** 200n)]
    for (const j of factors)
      for (const k of factors)
        expect(toRows(x.scale(j).add(y.scale(k)))).toEqual([a.map((v, i) => mod(j * v + k * b[i], q))])
  })

  it.each(oddModuli)('shifts by every power of X modulo %s', (q) => {
    const a = values(16, q, 1)
    const x = Ring.of(16, [q]).fromBigInts(a)
    for (const power of range(32)) {
      const monomial = range(16).map((i) => (i === power ? 1n : i === power - 16 ? -1n : 0n))
      expect(toRows(x.shift(power))).toEqual([reference.negacyclic(a, monomial).map((v) => mod(v, q))])
    }
  })

  it.each([16, 32, 64, 128])('multiplies as the schoolbook does at degree %i', (degree) => {
    const ring = Ring.of(degree, findPrimes(degree, [14, 30, 43, 49, 50, 59, 60]))
    const [a, b] = [values(degree, ring.modulus, 1), values(degree, ring.modulus, 2)]
    const product = ring.fromBigInts(a).toNtt().scale(3n).mul(ring.fromBigInts(b).neg().toNtt())
    expect(product.toBigInts()).toEqual(reference.negacyclic(a, b).map((v) => centred(-3n * v, ring.modulus)))
  })

  it('multiplies slots at the edges of their range', () => {
    const ring = Ring.of(64, findPrimes(64, [20, 49, 60]))
    const [a, b] = [1, 2].map((seed) => ring.moduli.map((q) => values(64, q, seed)))
    const product = ring.fromWords(toWords(a), 'ntt').mul(ring.fromWords(toWords(b), 'ntt'))
    expect(toRows(product)).toEqual(ring.moduli.map((q, j) => a[j].map((v, i) => (v * b[j][i]) % q)))
  })

  it.each([512, 1024, 16384, 32768])(
    'puts the values at the smallest root in slots at degree %i',
    (degree) => {
      const ring = Ring.of(degree, findPrimes(degree, [49, 60]))
      for (const poly of [ring.uniform(prg(1), 'coefficients'), ring.fromBigInts(Array(degree).fill(-1n))]) {
        const [coefficients, slots] = [toRows(poly), toRows(poly.toNtt())]
        for (const [j, q] of ring.moduli.entries()) {
          const root = reference.smallestRoot(degree, q)
          for (const i of [0, 1, 6, degree / 2 + 3, degree - 1])
            expect(slots[j][i]).toBe(reference.slot(coefficients[j], i, root, q))
        }
        expect(Buffer.compare(poly.toNtt().toCoefficients().toWords(), poly.toWords())).toBe(0)
      }
    },
  )

  it.each([16384, 32768])('stays exact when every layer of an NTT of degree %i adds q/2', (degree) => {
    const [q] = findPrimes(degree, [49])
    const root = reference.smallestRoot(degree, q)
    // Slot 0 is the sum of c[2^k]·ψ^(2^k), one term from each layer.
    const coefficients = Array(degree).fill(0n)
    coefficients[0] = q - 1n
    for (let i = 1; i < degree; i *= 2)
      coefficients[i] = (((q * 15n) / 32n + BigInt(i)) * reference.power(root, BigInt(2 * degree - i), q)) % q
    const [slots] = toRows(Ring.of(degree, [q]).fromBigInts(coefficients).toNtt())
    for (const i of range(4)) expect(slots[i]).toBe(reference.slot(coefficients, i, root, q))
  })

  it("turns the slots of SEAL's own secret key back into ternary coefficients", async () => {
    const seal = await SEAL()
    const primeBits = [49, 46]
    const parameters = seal.EncryptionParameters(seal.SchemeType.ckks)
    parameters.setPolyModulusDegree(4096)
    parameters.setCoeffModulus(seal.CoeffModulus.Create(4096, Int32Array.from(primeBits)))
    const key = seal.KeyGenerator(seal.Context(parameters)).secretKey().saveArray(seal.ComprModeType.none)
    const ring = Ring.of(4096, findPrimes(4096, primeBits))
    const coefficients = ring.fromWords(key.subarray(-ring.wordBytes), 'ntt').toBigInts()
    expect(new Set(coefficients)).toEqual(new Set([-1n, 0n, 1n]))
  })

  it('substitutes X^g for X, for every Galois element', () => {
    const ring = Ring.of(32, findPrimes(32, [40, 55]))
    const poly = ring.uniform(prg(1))
    const coefficients = poly.toBigInts()
    for (let g = 1; g < 64; g += 2) {
      const expected = []
      for (const [i, c] of coefficients.entries()) expected[(i * g) % 32] = (i * g) % 64 < 32 ? c : -c
      expect(poly.automorphism(g).toBigInts()).toEqual(expected)
    }
  })

  it('packs and unpacks every width from 1 to 60 bits', () => {
    for (let bits = 1n; bits <= 60n; bits++) {
      const wide = [bits === 1n ? 2n : 2n ** bits - 1n, bits === 60n ? 2n ** 59n + 1n : 2n ** bits]
      for (const [degree, ...moduli] of wide.flatMap((q) => [16, 64].map((degree) => [degree, q]))) {
        const ring = Ring.of(degree, moduli)
        const rows = [values(degree, moduli[0], 1).reverse()]
        const packed = reference.toPacked(rows, moduli)
        expect(ring.fromWords(toWords(rows), 'ntt').toPacked()).toEqual(packed)
        expect(toRows(ring.fromPacked(packed, 'ntt'))).toEqual(rows)
      }
    }
  })

  it('refuses a value that is not below its modulus, wherever it is', () => {
    const ring = Ring.of(16, findPrimes(16, [43, 59]))
    const malformed = expect.objectContaining({ code: 'MALFORMED' })
    for (const [j, q] of ring.moduli.entries()) {
      for (const i of range(16)) {
        const rows = (value) =>
          ring.moduli.map((m, row) => range(16).map((k) => (row === j && k === i ? value : m - 1n)))
        for (const value of [q, 2n ** 63n, 2n ** 64n - 1n])
          expect(() => ring.fromWords(toWords(rows(value)), 'ntt')).toThrow(malformed)
        expect(() => ring.fromPacked(reference.toPacked(rows(q), ring.moduli), 'ntt')).toThrow(malformed)
      }
    }
  })

  it('lifts the centred value between any two rings, and measures it', () => {
    const rings = [
      [3n],
      [65537n],
      [65536n],
      [2n ** 60n - 1n],
      findPrimes(64, [43, 60, 20]),
      findPrimes(64, Array(64).fill(49)),
    ]
    for (const from of rings.map((moduli) => Ring.of(64, moduli))) {
      const edge = (from.modulus - 1n) / 2n - (from.modulus >> 40n)
      const next = fields(1)
      const integers = [0n, 1n, -1n, edge, -edge, ...range(59).map(() => (next(4000) % (2n * edge)) - edge)]
      for (const to of rings.map((moduli) => Ring.of(64, moduli))) {
        const lifted = from.fromBigInts(integers).neg().lift(to)
        expect(lifted.toBigInts()).toEqual(integers.map((x) => centred(-x, to.modulus)))
      }
      for (const x of integers.slice(0, 12)) {
        const exact = Math.abs(Number((x << 60n) / from.modulus)) / 2 ** 60
        expect(Math.abs(from.fromBigInts([0n, x / 2n, 0n, x]).magnitude() - exact)).toBeLessThan(2 ** -40)
      }
    }
  })
})

it.runIf(kernels.length > 1)('gives the same bytes from both kernels, even for a lift from ±Q/2', () => {
  for (const degree of [4096, 8192, 16384, 32768]) {
    const ring = Ring.of(degree, findPrimes(degree, [49, 49, 43, 20]))
    const low = Ring.of(degree, ring.moduli.slice(0, 2))
    const halves = low.fromBigInts(range(200).map((i) => low.modulus / 2n + ((BigInt(i) - 100n) << 40n)))
    const noise = ring
      .error(prg(1))
      .add(ring.bounded(prg(2), 3n ** 90n))
      .add(halves.lift(ring))
    const poly = ring.uniform(prg(3)).mul(noise.toNtt().automorphism(3)).toCoefficients()
    const [integer, float] = kernels.map((kernel) => {
      useKernel(kernel)
      return poly.toPacked()
    })
    expect(Buffer.compare(integer, float)).toBe(0)
  }
})
