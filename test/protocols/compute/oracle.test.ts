// Unmodified node-seal is the oracle: every deterministic operation must give its very bytes.
import { afterAll, describe, expect, test } from 'vitest'
import { digest } from '../../../protocols/base/hash.js'
import { inverse, mod } from '../../../protocols/base/modular.js'
import { isPrime } from '../../../protocols/base/platform.js'
import { activeKernel, Prg, useKernel } from '../../../protocols/ring/index.js'
import { resolveParameters } from '../../../protocols/scheme/parameters.js'
import { ciphertextForm, plainRing, ringAt } from '../../../protocols/scheme/rings.js'
import { writeCiphertext, writeParameters, writePlaintext } from '../../../protocols/seal/write.js'
import { toSlots } from '../../../src/circuits/batching.js'
import { embed } from '../../../src/circuits/embedding.js'
import { add, encrypt, evaluate, toResidues } from '../../../src/circuits/evaluate.js'
import { POINT } from '../../../src/circuits/scales.js'
import { raw, seal } from '../../support/seal.js'

const fastest = activeKernel()
const kernels = [...new Set([fastest, 'integer'])]
afterAll(() => useKernel(fastest))

/** A prime of this size that allows batching at every degree. node-seal takes no other plaintext modulus. */
function plainPrime(bits) {
  let t = 2n ** BigInt(bits) - 2n ** BigInt(bits - 4) + 1n
  while (!isPrime(t)) t -= 65536n
  return t
}

const custom = (scheme, degree, primeBits, plainModulus) => ({ scheme, degree, primeBits, plainModulus })
/** The large rings get a short program. Default: every level. */
const only = (level) => ({ levels: [level], isShort: true })
const cases = [
  ['bfv-8192', 'bfv-8192', { isShort: true }],
  ['bfv-16384', 'bfv-16384', only(8)],
  [
    'BFV with an auxiliary prime among its own',
    custom('bfv', 4096, [49, 29, 28], plainPrime(48)),
    { levels: [2] },
  ],
  ['BFV with t above 2^49', custom('bfv', 4096, [38, 38, 30], plainPrime(60)), { levels: [2] }],
  ['BFV with t above some primes', custom('bfv', 4096, [36, 20, 22, 26], plainPrime(24)), {}],
  ['BFV with a prime of 60 bits', custom('bfv', 4096, [60, 22, 24], plainPrime(55)), { levels: [2] }],
  ['BGV', custom('bgv', 4096, [30, 20, 26, 30], 65537n), {}],
  ['BGV with t above 2^49', custom('bgv', 4096, [40, 33, 33], plainPrime(52)), { levels: [2] }],
  ['BGV with nine primes', custom('bgv', 8192, [20, 20, 20, 21, 21, 21, 21, 22, 22, 25], 65537n), only(9)],
  ['CKKS', custom('ckks', 4096, [30, 22, 24, 30]), {}],
  ['CKKS with a prime of 60 bits', custom('ckks', 4096, [60, 22, 24]), { levels: [2] }],
]

describe.each(cases)('%s', (name, like, { levels: someLevels, isShort }) => {
  const parameters = resolveParameters(like)
  const { scheme, degree, primes, plainModulus: t } = parameters
  const levels = someLevels ?? primes.slice(1).map((_, i) => i + 1)
  const slotCount = scheme === 'ckks' ? degree / 2 : degree

  let draws = 0
  const prg = () => new Prg(Buffer.from(digest(Buffer.from(`${name} ${draws++}`)), 'hex'))
  const randomSlots = (length) =>
    scheme === 'ckks'
      ? Array.from({ length }, (_, i) => Math.sin(draws++ * i))
      : [...toSlots(plainRing(parameters).uniform(prg())).subarray(0, length)].map(String)

  const steps = isShort ? [-3] : scheme === 'ckks' ? [1, -3] : [0, 1, -3]
  const loaded = seal.EncryptionParameters()
  loaded.loadArray(writeParameters(parameters))
  // SEAL takes long to set up each level.
  const hasChain = !(isShort && someLevels)
  const context = seal.Context(loaded, hasChain, seal.SecurityLevel.none)
  const [generator, evaluator] = [seal.KeyGenerator(context), seal.Evaluator(context)]
  const [relinKeys, galoisKeys] = [
    generator.createRelinKeys(),
    generator.createGaloisKeys(Int32Array.from(steps)),
  ]
  const keys = { relinearization: raw(relinKeys), rotations: raw(galoisKeys) }
  const encoder = scheme === 'ckks' ? undefined : seal.BatchEncoder(context)
  const CONSTANT_SCALE = 1n << (POINT + 12n)

  function read(make, bytes) {
    const object = make()
    object.loadArray(context, bytes)
    return object
  }

  function plaintext(slots, level) {
    if (encoder) {
      const residues = slots.map((value) => mod(BigInt(value), t))
      return encoder.encode(new BigUint64Array(slotCount).map((_, i) => residues[i % slots.length]))
    }
    const message = embed(ringAt(parameters, level), slots, CONSTANT_SCALE).toNtt()
    return read(seal.PlainText, writePlaintext(parameters, message))
  }

  /** Uniform residues, or those at the ends and the middle of their range. */
  function ciphertext(level, correction, isExtreme) {
    const ring = ringAt(parameters, level)
    const half = ring.modulus / 2n
    const ends = isExtreme === 'largest' ? [half] : [0n, -1n, half, half + 1n, 1n, ring.moduli.at(-1) / 2n]
    const poly = () =>
      isExtreme
        ? ring.fromBigInts(Array.from({ length: degree }, (_, i) => ends[i % ends.length]))
        : ring.uniform(prg(), 'coefficients')
    const [c0, c1] = [poly(), poly()].map((each) => each.toForm(ciphertextForm(parameters)))
    return writeCiphertext({ parameters, c0, c1, correction: scheme === 'bgv' ? correction : 1n })
  }

  /** Each node is a step of a program, and SEAL's result for it. */
  function program(level) {
    const loads = []
    const nodes = []
    const node = (label, operation, operands, result) => {
      result.setScale(1)
      const step = { operation, operands: operands.map((each) => each.step), scale: 1 }
      nodes.push({ label, step, result })
      return nodes.at(-1)
    }
    const input = (correction, isExtreme) => {
      const bytes = ciphertext(level, correction, isExtreme)
      loads.push([bytes])
      return node('load', { op: 'load' }, [], read(seal.CipherText, bytes))
    }
    const binary = (op, method) => (a, b) => node(op, { op }, [a, b], method(a.result, b.result))
    const [sum, difference] = [binary('add', evaluator.add), binary('subtract', evaluator.sub)]
    const times = binary('multiply', (a, b) => evaluator.relinearize(evaluator.multiply(a, b), relinKeys))
    const plain = (op, a, slots) =>
      node(
        `${op} with period ${slots.length}`,
        {
          op,
          slots: () => Array.from({ length: slotCount }, (_, i) => slots[i % slots.length]),
          scale: CONSTANT_SCALE,
        },
        [a],
        evaluator[op](a.result, plaintext(slots, level)),
      )
    const rotate = (a, step) => {
      const method = scheme === 'ckks' ? 'rotateVector' : 'rotateRows'
      const result = step
        ? evaluator[method](a.result, step, galoisKeys)
        : evaluator.rotateColumns(a.result, galoisKeys)
      return node(`rotate by ${step}`, { op: 'rotate', step }, [a], result)
    }

    const drop = (a) => node('drop', { op: 'drop' }, [a], evaluator.cipherModSwitchToNext(a.result))

    const [a, b] = [input(1n), input(333n)]
    if (isShort) {
      const last = rotate(sum(times(a, b), plain('multiplyPlain', a, randomSlots(64))), -3)
      if (level > 1 && hasChain) drop(last)
      return { nodes, loads }
    }
    const [edge, largest] = [input(77n, 'ends'), input(5n, 'largest')]
    difference(sum(a, b), edge)
    times(largest, largest)
    times(edge, b)
    const [full, short] = [randomSlots(encoder ? slotCount : 256), randomSlots(64)]
    const terms = [full, short, randomSlots(2), [-1], short].map((slots) => plain('multiplyPlain', a, slots))
    const last = plain('addPlain', sum(terms.reduce(sum), b), full)
    for (const slots of [full, short]) plain('addPlain', rotate(edge, -3), slots)
    for (const step of steps) rotate(last, step)
    // Q·m is (t − 1)/2 modulo t, which SEAL rounds up.
    if (scheme === 'bfv') plain('addPlain', b, [String(halfway(ringAt(parameters, level).modulus))])
    times(terms[0], a)
    // A negative number multiplies by its size, and negates.
    for (const number of encoder ? [7, -7] : []) {
      const result = evaluator.multiplyPlain(b.result, plaintext([7]))
      const operation = { op: 'multiplyPlain', slots: number }
      node(`times ${number}`, operation, [b], number < 0 ? evaluator.negate(result) : result)
    }
    if (level > 1 && (scheme === 'ckks' || ringAt(parameters, level - 1).modulus > t)) {
      for (const each of [edge, last, plain('multiplyPlain', b, randomSlots(4))]) {
        drop(each)
        if (scheme === 'ckks')
          node('rescale', { op: 'rescale' }, [each], evaluator.rescaleToNext(each.result))
      }
    }
    return { nodes, loads, last }
  }

  const halfway = (modulus) => mod(((t - 1n) / 2n) * inverse(modulus, t), t)

  test.each(levels)('every operation at level %i gives the bytes of SEAL', async (level) => {
    const { nodes, loads, last } = program(level)
    const expected = nodes.map(({ label, result }) => [label, digest(raw(result))])
    for (const kernel of kernels) {
      useKernel(kernel)
      const results = await evaluate(
        parameters,
        nodes.map(({ step }) => step),
        keys,
        loads,
      )
      expect(
        results.map((bytes, i) => [nodes[i].label, digest(bytes)]),
        kernel,
      ).toEqual(expected)
    }
    if (last) {
      // Alone, a sum of products is added up in place.
      const [fused] = await evaluate(parameters, [last.step], keys, loads.slice(0, 2))
      expect(digest(fused)).toBe(digest(raw(last.result)))
      const total = evaluator.add(evaluator.add(nodes[0].result, nodes[1].result), nodes[2].result)
      expect(digest(await add(parameters, loads.slice(0, 3).flat()))).toBe(digest(raw(total)))
    }
    for (const { result } of nodes) result.delete()
  })

  if (scheme === 'ckks' || degree > 8192) return
  test('SEAL decrypts what is encrypted here, which is as noisy as its own and never the same twice', async () => {
    const [publicKey, slots] = [generator.createPublicKey(), randomSlots(degree)]
    const decryptor = seal.Decryptor(context, generator.secretKey())
    const own = decryptor.invariantNoiseBudget(seal.Encryptor(context, publicKey).encrypt(plaintext(slots)))
    const seen = new Set()
    for (const kernel of [...kernels, fastest]) {
      useKernel(kernel)
      const bytes = await encrypt(parameters, raw(publicKey), toResidues(parameters, slots))
      const result = read(seal.CipherText, bytes)
      expect([...encoder.decodeBigInt(decryptor.decrypt(result), false)].join()).toBe(slots.join())
      expect(Math.abs(decryptor.invariantNoiseBudget(result) - own)).toBeLessThanOrEqual(1)
      seen.add(digest(bytes))
    }
    expect(seen.size).toBe(kernels.length + 1)
  })
})
