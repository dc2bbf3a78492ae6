// Unmodified node-seal makes the keys, computes on what the division leaves, and decrypts.
import { expect, test } from 'vitest'
import { addInputs, inputBytes, toCiphertext } from '../../../protocols/proof/input.js'
import { encryptAndProve, verifyInputs } from '../../../protocols/proof/proof.js'
import { shapeOf } from '../../../protocols/proof/shape.js'
import { resolveParameters, withPlainModulus } from '../../../protocols/scheme/parameters.js'
import { topRing } from '../../../protocols/scheme/rings.js'
import { readPublicKey } from '../../../protocols/seal/read.js'
import { writeParameters } from '../../../protocols/seal/write.js'
import { fromSlots } from '../../../src/circuits/batching.js'
import { raw, restampPublicKey, seal, workbench } from '../../support/seal.js'
import { range } from '../ring/reference.js'
import { claimFor } from './support.js'

async function setUp(like) {
  const parameters = resolveParameters(like)
  const bench = workbench(writeParameters(parameters))
  const keys = seal.KeyGenerator(bench.context)
  const publicKey = await readPublicKey(raw(keys.createPublicKey()), parameters)
  const decryptor = seal.Decryptor(bench.context, keys.secretKey())
  const open = (ciphertext, count) => bench.decode(decryptor.decrypt(ciphertext), count)
  return { parameters, bench, keys, publicKey, open }
}

const slots = (parameters, values) => fromSlots(parameters, BigUint64Array.from(values, BigInt))

test.each([
  ['bfv-8192', 'c1'],
  ['bfv-8192', 'both'],
  ['bgv-8192', 'c1'],
  ['bgv-8192', 'both'],
])('%s, proved for %s: inputs add and multiply exactly', async (preset, covers) => {
  const { parameters, bench, keys, publicKey, open } = await setUp(preset)
  const claim = claimFor(publicKey, covers, 3)
  const vectors = range(3).map((k) => range(8192).map((i) => (i * (k + 1) ** 5 + k) % 65537))
  const proved = encryptAndProve(
    claim,
    vectors.map((values) => slots(parameters, values)),
  )
  verifyInputs(claim, proved)
  const [a, b, c] = proved.inputs
  expect(a).toHaveLength(inputBytes(parameters))

  const bytes = toCiphertext(parameters, [a, b, c])
  expect(Buffer.compare(toCiphertext(parameters, [c, addInputs(parameters, [b, a])]), bytes)).toBe(0)
  const sums = range(8192).map((i) => vectors.reduce((sum, values) => sum + values[i], 0))
  const residues = (ciphertext) => open(ciphertext, 8192).map((x) => (x + 65537) % 65537)
  expect(residues(bench.ciphertext(bytes))).toEqual(sums.map((x) => x % 65537))
  const square = bench.square(bench.ciphertext(bytes), keys.createRelinKeys())
  expect(residues(square)).toEqual(sums.map((x) => (x * x) % 65537))
})

test('a proof that is sized for more inputs has their ranges and its own margins, and holds for no other size', async () => {
  const { parameters, publicKey } = await setUp('bfv-8192')
  const { ranges } = shapeOf(parameters, 'both', 2, 8)
  expect(ranges.map(({ ring }) => ring)).toEqual(
    shapeOf(parameters, 'both', 8).ranges.map(({ ring }) => ring),
  )
  expect(ranges.map(({ bits, limit }) => (1 / 2 - limit) * 2 ** bits)).toEqual([3, 43, 45])
  expect(() => shapeOf(parameters, 'both', 2, 1)).toThrow(/sized for/)

  const claim = { ...claimFor(publicKey, 'both', 2), sizedFor: 8 }
  const proved = encryptAndProve(claim, [slots(parameters, [1]), slots(parameters, [2])])
  verifyInputs(claim, proved)
  for (const sizedFor of [undefined, 16])
    expect(() => verifyInputs({ ...claim, sizedFor }, proved)).toThrow(/false proof/)
})

test('one proof for c1 serves several plaintext moduli', async () => {
  const { parameters, keys, publicKey } = await setUp('bfv-8192')
  const each = [65537n, 1099511922689n].map((t) => withPlainModulus(parameters, t))
  const claim = { ...claimFor(publicKey, 'c1', 2), moduli: each.map(({ plainModulus }) => plainModulus) }
  const proved = encryptAndProve(
    claim,
    each.map((own) => slots(own, [7n, own.plainModulus - 5n])),
  )
  verifyInputs(claim, proved)
  for (const [k, own] of each.entries()) {
    const bench = workbench(writeParameters(own))
    // A secret key, like a public one, starts with the id of its parameters.
    const secret = bench.secretKey(restampPublicKey(raw(keys.secretKey()), own))
    const plain = seal
      .Decryptor(bench.context, secret)
      .decrypt(bench.ciphertext(toCiphertext(own, [proved.inputs[k]])))
    expect(bench.decode(plain, 3)).toEqual([7, -5, 0])
  }
})

test('CKKS messages come out at their own scale', async () => {
  const { parameters, bench, publicKey, open } = await setUp({
    scheme: 'ckks',
    degree: 8192,
    primeBits: [49, 49, 49, 49],
  })
  const ring = topRing(parameters)
  const encode = (values) => {
    const bytes = raw(seal.CKKSEncoder(bench.context).encode(Float64Array.from(values), 2 ** 60))
    return ring.fromWords(bytes.subarray(-ring.wordBytes), 'ntt').toCoefficients()
  }
  const claim = claimFor(publicKey, 'c1', 2)
  const proved = encryptAndProve(claim, [encode([1.5, -2.25, 1000]), encode([0.125, 1, -3])])
  verifyInputs(claim, proved)
  const sums = open(bench.ciphertext(toCiphertext(parameters, proved.inputs, 2 ** 60)), 4)
  for (const [i, sum] of [1.625, -1.25, 997, 0].entries()) expect(sums[i]).toBeCloseTo(sum, 10)
})
