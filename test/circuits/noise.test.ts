// Random circuits under real collective keys. Values are checked against plain arithmetic, and
// noise is measured with the ideal key, the sum of the members' shares.

import { describe, expect, test } from 'vitest'
import { hash } from '../../protocols/base/hash.js'
import { bitLength, log2, product } from '../../protocols/base/modular.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { encrypt, evaluate } from '../../src/circuits/evaluate.js'
import { slotCount, spread } from '../../src/circuits/layout.js'
import { lower } from '../../src/circuits/lower.js'
import { schedule } from '../../src/circuits/program.js'
import { trace } from '../../src/circuits/trace.js'
import { slotsFor } from '../../src/circuits/values.js'
import { LocalCluster, mergeGaloisKeys } from '../../src/index.js'
import { idealKey } from '../support/ideal-key.js'
import { raw, seal, workbench } from '../support/seal.js'

const sites = ['p0', 'p1', 'p2', 'p3']
const T = 65537

function randomness(seed) {
  let count = 0
  return (below) => Number.parseInt(hash('test', seed, count++).slice(0, 8), 16) % below
}

/** A circuit of `size` random operations, with each site's inputs and the values to expect. */
function randomCircuit(seed, { isReal, length, size, maxDepth }) {
  const pick = randomness(seed)
  const reduce = isReal ? (x) => x : (x) => ((x % T) + T) % T
  const draw = (count) => {
    const [a, b, c] = [pick(T), pick(T), pick(T)]
    const values = Array.from({ length: count }, (_, i) => (((a * i) % T) * i + b * i + c) % T)
    return values.map((value) => (isReal ? value / T - 0.5 : value - 32768))
  }
  const zip = (a, b, f) =>
    Array.from({ length: Math.max(a.length, b.length) }, (_, i) =>
      reduce(f(a[i % a.length], b[i % b.length])),
    )
  const arithmetic = { add: (x, y) => x + y, subtract: (x, y) => x - y, multiply: (x, y) => x * y }
  const data = Object.fromEntries(
    sites.map((site) => [site, { all: draw(length), own: draw(length), one: draw(1) }]),
  )
  const max = isReal ? 0.5 : 32768
  let last = { values: [] }
  const { circuit } = trace((inputs) => {
    const pool = [
      { vector: inputs.from('p1', 'one', { max }), values: data.p1.one, depth: 0 },
      { vector: inputs.from('p0', 'own', { length, max }), values: data.p0.own, depth: 0 },
      {
        vector: inputs.sumOfAll('all', { length, max }),
        values: sites.map((site) => data[site].all).reduce((a, b) => zip(a, b, arithmetic.add)),
        depth: 0,
      },
    ]
    while (pool.length < 3 + size) {
      const [a, b] = [pool.at(-1), pool[pick(pool.length)]]
      const op = ['add', 'subtract', 'multiply', 'multiply'][pick(4)]
      const kind = pick(6)
      const extra = Number(op === 'multiply')
      let next = a
      if (kind === 0) {
        const step = pick(2) ? 1 : -1
        const values = a.values.map((_, i) => a.values.at((i + step) % a.values.length))
        next = { vector: a.vector.rotate(step), values, depth: a.depth + Number(length !== 8) }
      } else if (kind === 1 && length === 8) {
        next = { vector: a.vector.sum(), values: [reduce(a.values.reduce(arithmetic.add))], depth: a.depth }
      } else if (kind < 3) {
        const constant = draw(pick(2) ? 1 : length)
        next = {
          vector: a.vector[op](constant),
          values: zip(a.values, constant, arithmetic[op]),
          depth: a.depth + extra,
        }
      } else {
        const stretched = Number(!extra && length !== 8 && a.values.length !== b.values.length)
        const depth = Math.max(a.depth, b.depth) + extra + stretched
        next = { vector: a.vector[op](b.vector), values: zip(a.values, b.values, arithmetic[op]), depth }
      }
      if (next.depth <= maxDepth) pool.push(next)
    }
    last = pool.at(-1)
    // Adding 0 keeps a final sum from being blinded, so that its rotations are measured too.
    return { result: last.vector.add(0) }
  })
  return { circuit, data, expected: last.values }
}

describe.each([
  { name: 'bfv', parameters: 'bfv-8192', lengths: [8, 8, 8, 5, 5, 8192, 8195], maxDepth: 3 },
  { name: 'bgv', parameters: 'bgv-8192', lengths: [8, 8, 8, 5, 5, 4100], maxDepth: 2 },
  {
    name: 'ckks',
    parameters: { scheme: 'ckks', degree: 16384, primeBits: [57, 57, 40, 40, 40, 40, 58] },
    lengths: [8, 8, 5],
    maxDepth: 2,
  },
])('$name', ({ name, parameters: preset, lengths, maxDepth }) => {
  test('random circuits give the right slots, with noise under the bound and not far under', async () => {
    const cluster = await LocalCluster.start({
      parties: 4,
      threshold: 3,
      parameters: preset,
      protocols: [idealKey],
    })
    try {
      const { session, coordinator } = cluster
      const { parameters } = session
      const isReal = parameters.scheme === 'ckks'
      const run = async (signature) => (await coordinator.runSignature(signature)).output
      const [publicKey, relinearization, secret] = await Promise.all(['CKG', 'RKG', 'IDEAL_KEY'].map(run))
      const bench = workbench(session.sealParameters)
      const secretKey = raw(seal.KeyGenerator(bench.context).secretKey())
      secretKey.set(secret, secretKey.length - secret.length)
      const decryptor = seal.Decryptor(bench.context, bench.secretKey(secretKey))
      const phase = async (bytes) => {
        const { c0, c1, ring } = await readCiphertext(bytes, parameters)
        return c0.add(c1.mul(keyRing(parameters).fromWords(secret, 'ntt').reduce(ring)))
      }

      const slack = []
      for (const [seed, length] of lengths.entries()) {
        const { circuit, data, expected } = randomCircuit(`${name}/${seed}`, {
          isReal,
          length,
          size: isReal ? 5 : 7,
          maxDepth,
        })
        const { builder, wires, outputs } = lower(
          circuit,
          { parameters, dealers: 3, participants: 3 },
          4,
          sites,
        )
        const { steps, min, max } = outputs[0]
        const roots = [...steps, builder.shrink(steps[0], Math.max(-min, max))]
        const operations = schedule(roots).map(({ operation }) => operation)
        const rotationKeys = await Promise.all(
          operations.flatMap(({ op, step }) => (op === 'rotate' ? run(`RTG(step=${step})`) : [])),
        )
        const keys = { relinearization, rotations: rotationKeys[0] && mergeGaloisKeys(rotationKeys) }
        const load = ({ wire, sites }) =>
          Promise.all(
            sites.map((site) =>
              encrypt(parameters, publicKey, slotsFor(parameters, wires[wire], data[site])),
            ),
          )
        const compute = async () =>
          evaluate(
            parameters,
            roots,
            keys,
            await Promise.all(operations.filter(({ op }) => op === 'load').map(load)),
          )
        const results = await compute()
        // Under CKKS the message is only known roughly, but it cancels between two encryptions.
        const again = isReal && (await compute())

        for (const [index, bytes] of results.entries()) {
          const ciphertext = bench.ciphertext(bytes)
          const slots = bench.decode(decryptor.decrypt(ciphertext), slotCount(parameters))
          const wanted = spread(expected.length, slots.length, index % steps.length, (i) => expected[i])
          const isRight = (value, i) =>
            isReal ? Math.abs(value - wanted[i]) < 1e-9 : (value - wanted[i]) % T === 0
          expect(slots.every(isRight), `values of circuit ${seed}`).toBe(true)

          const modulus = product(parameters.primes.slice(0, ciphertext.coeffModulusSize))
          const measured = isReal
            ? Math.max(
                ...(await phase(bytes))
                  .sub(await phase(again[index]))
                  .toBigInts()
                  .map((e) => log2(e * e + 1n) / 2),
              ) - 0.5
            : bitLength(modulus) - decryptor.invariantNoiseBudget(ciphertext) - 1 - Math.log2(T)
          slack.push(builder.model.bound(roots[index].noise) - measured)
        }
      }
      expect(Math.min(...slack)).toBeGreaterThan(0)
      expect(Math.min(...slack)).toBeLessThan(10)
    } finally {
      await cluster.close()
    }
  })
})
