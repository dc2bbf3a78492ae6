import { expect, test } from 'vitest'
import { Workspace } from '../../../protocols/compute/workspace.js'
import { Prg } from '../../../protocols/ring/index.js'
import { findPrimes, resolveParameters } from '../../../protocols/scheme/parameters.js'
import { keyRing } from '../../../protocols/scheme/rings.js'
import { encryptUnder } from '../../../src/circuits/evaluate.js'

const parameters = resolveParameters('bfv-8192')
const ring = keyRing(parameters)
const heap = () => new Uint8Array(Workspace.use(parameters, (space) => space.halves(space.take()).buffer))

test('an encryption leaves nothing in memory but tables, which do not depend on it', () => {
  const key = [1, 2].map((i) => ring.uniform(new Prg(new Uint8Array(32).fill(i))).toWords())
  encryptUnder(parameters, key, BigUint64Array.of(1n))
  const before = Buffer.from(heap())
  encryptUnder(parameters, key, BigUint64Array.of(2n, 3n))
  expect(before.equals(heap())).toBe(true)
  expect(before.subarray(16 << 20).some(Boolean)).toBe(false)
})

test('more tables than there is room for take no more memory, and stay right', () => {
  const primes = findPrimes(32768, Array(36).fill(50))
  const wide = { ...parameters, degree: 32768, primes }
  const words = keyRing({ ...wide, primes: primes.slice(0, 1) }).fromBigInts([5n, 7n])
  const transform = (q) =>
    Workspace.use(wide, (space) => {
      const out = new Uint8Array(8 * 32768)
      space.write(q, space.forward(q, space.read(q, words.toWords())), out)
      return Buffer.from(out)
    })
  transform(primes[0])
  const size = heap().length
  for (const q of primes) transform(q)
  expect(transform(primes[0]).equals(words.toNtt().toWords())).toBe(true)
  expect(heap().length).toBe(size)
})
