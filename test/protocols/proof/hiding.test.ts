// What a proof shows of its witness.
import { expect, test, vi } from 'vitest'
import { Reader } from '../../../protocols/base/bytes.js'
import { unpackPolys } from '../../../protocols/define/packing.js'
import { combine, setUp } from '../../../protocols/proof/claim.js'
import { readInput } from '../../../protocols/proof/input.js'
import { encryptAndProve, prove, verifyInputs } from '../../../protocols/proof/proof.js'
import { range } from '../ring/reference.js'
import { claimFor, inputFor, makeKey, messagesFor, toy, witnessOf } from './support.js'

const drawn = vi.hoisted(() => [])
vi.mock('../../../protocols/base/platform.js', async (original) => {
  const { createHash } = await import('node:crypto')
  const randomBytes = () => {
    drawn.push(Uint8Array.from(createHash('sha256').update(`hiding ${drawn.length}`).digest()))
    return drawn.at(-1)
  }
  return { ...(await original()), randomBytes }
})

const PROOFS = 60
const parameters = toy()
const { publicKey } = makeKey(parameters)
const claim = claimFor(publicKey, 'both', 1)
const { rows, ranges } = setUp(claim)

/** For each part of the witness, the pairs of z and W·w in many proofs. */
function observe(sizes) {
  const witness = witnessOf(sizes.map((size) => Array(256).fill(size)))
  const inputs = [inputFor(publicKey, witness)]
  const parts = ranges.map(() => [])
  const before = drawn.length
  for (const _ of range(PROOFS)) {
    const proof = prove(claim, inputs, [witness])
    // Had an answer wrapped around, it would show the sign of W·w, and this would throw.
    verifyInputs(claim, { inputs, proof })
    const challenge = Buffer.from(proof.subarray(19, 51)).toString('hex')
    const slots = ranges.flatMap(({ ring }) => Array(rows).fill({ ring, form: 'coefficients' }))
    const answers = unpackPolys(new Reader(proof.subarray(51), 'proof'), slots)
    for (const [part, { ring }] of ranges.entries()) {
      for (const [i, shift] of combine(challenge, rows, [witness(ring)[part]]).entries()) {
        const z = answers[part * rows + i].toBigInts()
        for (const [j, x] of shift.toBigInts().entries()) parts[part].push([Number(z[j]), Number(x)])
      }
    }
  }
  return { parts, tries: (drawn.length - before) / (rows * ranges.length) }
}

/** How many standard deviations Pearson's statistic lies above that of 32 equally likely cells. */
function surprise(cells) {
  const counts = Array(32).fill(0)
  for (const cell of cells) counts[cell]++
  const expected = cells.length / 32
  return (counts.reduce((sum, count) => sum + (count - expected) ** 2 / expected, 0) - 31) / Math.sqrt(62)
}

test.each([
  ['zero', [0n, 0n, 0n]],
  ['the largest', [1n, 21n, 21n * 65537n + 32768n]],
])('for %s witness the answers are uniform, and the tries as many as for any other', (_, sizes) => {
  const { parts, tries } = observe(sizes)
  for (const [part, pairs] of parts.entries()) {
    const { ring, limit } = ranges[part]
    const most = limit * Number(ring.modulus)
    expect(pairs.every(([z]) => Math.abs(z) <= most)).toBe(true)
    // The top and the bottom bits of z, each together with the sign of W·w.
    const side = (x, index) => (x === 0 ? index % 2 : Number(x > 0))
    const groups = [0, 1].map((sign) => pairs.filter(([, x], index) => side(x, index) === sign))
    for (const group of groups) {
      expect(surprise(group.map(([z]) => Math.floor((32 * (z + most)) / (2 * most + 1))))).toBeLessThan(4)
      expect(surprise(group.map(([z]) => ((z % 32) + 32) % 32))).toBeLessThan(4)
    }
    // No two rows, in one proof or in two, have the same mask.
    const masks = range(PROOFS * rows).map((row) =>
      String(pairs.slice(256 * row, 256 * row + 4).map(([z, x]) => z - x)),
    )
    expect(new Set(masks).size).toBe(PROOFS * rows)
  }
  const success = ranges.reduce((p, { limit }) => p * (2 * limit) ** (rows * 256), 1)
  expect(Math.abs(tries - PROOFS / success)).toBeLessThan((4 * Math.sqrt(PROOFS * (1 - success))) / success)
})

test('the margin covers the largest W·w of every batch, and most masks lie outside it', () => {
  for (const degree of [4096, 8192, 16384, 32768]) {
    for (const count of range(64).map((i) => i + 1)) {
      const shape = setUp(claimFor({ parameters: { ...parameters, degree } }, 'both', count))
      expect(shape.rows * Math.log2(2 * degree)).toBeGreaterThanOrEqual(140)
      for (const [part, { bits, limit }] of shape.ranges.entries()) {
        expect((1 / 2 - limit) * 2 ** bits).toBeGreaterThan(count * [1, 21, 21.5][part])
        expect((2 * limit) ** (shape.rows * degree)).toBeGreaterThan(0.6)
        expect(bits).toBeLessThanOrEqual(32)
      }
    }
  }
})

test('every encryption has randomness of its own, which is wiped', () => {
  const three = claimFor(publicKey, 'both', 3)
  const [message] = messagesFor(three)
  const before = drawn.length
  const inputs = range(2).flatMap(() => encryptAndProve(three, [message, message, message]).inputs)
  const halves = inputs.map((bytes) => readInput(parameters, bytes))
  // With the same u, the difference of two inputs would be small.
  for (const [k, [c1]] of halves.entries())
    for (const [other] of halves.slice(0, k)) expect(c1.sub(other).magnitude()).toBeGreaterThan(0.4)
  expect(drawn.length - before).toBeGreaterThanOrEqual(2 * (3 * 3 + 3 * rows))
  expect(drawn.slice(before).every((key) => key.every((byte) => byte === 0))).toBe(true)
})
