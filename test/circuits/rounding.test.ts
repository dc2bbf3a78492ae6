// Under CKKS, all that parts a result from the exact one must lie under the bound that is flooded,
// whether it comes from the key or from hidden values. The test holds the key, and measures it.
import { expect, test } from 'vitest'
import { hash } from '../../protocols/base/hash.js'
import { bitLength } from '../../protocols/base/modular.js'
import { resolveParameters } from '../../protocols/scheme/parameters.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { writeParameters } from '../../protocols/seal/write.js'
import { embed } from '../../src/circuits/embedding.js'
import { encrypt, evaluate } from '../../src/circuits/evaluate.js'
import { spread } from '../../src/circuits/layout.js'
import { compile } from '../../src/circuits/plan.js'
import { schedule } from '../../src/circuits/program.js'
import { scaleAt } from '../../src/circuits/scales.js'
import { trace } from '../../src/circuits/trace.js'
import { slotsFor } from '../../src/circuits/values.js'
import { raw, seal, workbench } from '../support/seal.js'

const parameters = resolveParameters('ckks-16384')
const SLOTS = parameters.degree / 2
const generator = seal.KeyGenerator(workbench(writeParameters(parameters)).context)
const secret = keyRing(parameters).fromWords(
  raw(generator.secretKey()).slice(-keyRing(parameters).wordBytes),
  'ntt',
)
const publicKey = raw(generator.createPublicKey())
const relinearization = raw(generator.createRelinKeys())

const draw = (seed, length, max) =>
  Array.from({ length }, (_, i) => (BigInt(`0x${hash('test', seed, i)}`) % BigInt(2 * max)) - BigInt(max))
const mask = (length) => draw('mask', length, 1).map((value) => -value)
const total = (values) => values.reduce((a, b) => a + b)
const [m, short] = [mask(1024), mask(4)]

// x and y have `length` values up to `max`, z has one, and w one small one. `exact` gives a position of the output.
test.each([
  ['a mask', 1024, 1e12, ({ x }) => x.multiply(m), ({ x }, i) => x[i] * m[i]],
  ['a sum beyond 2^53', 8192, 1e30, ({ x, y }) => x.add(y), ({ x, y }, i) => x[i] + y[i]],
  ['an awkward rotation', 5, 1e12, ({ x }) => x.rotate(1), ({ x }, i) => x[(i + 1) % 5]],
  ['padding', 5, 1e12, ({ x, z }) => x.add(z), ({ x, z }, i) => x[i] + z[0]],
  [
    'a sum of slots',
    4,
    1e12,
    ({ x }) => x.multiply(short).sum(),
    ({ x }) => total(x.map((v, i) => v * short[i])),
  ],
  ['a product', 1024, 1000, ({ x, y }) => x.add(m).multiply(y), ({ x, y }, i) => (x[i] + m[i]) * y[i]],
  [
    'terms that cancel across levels',
    1024,
    1e12,
    ({ x }) => x.multiply(0.5).multiply(0.5).multiply(0.5).multiply(-8).add(x),
    () => 0,
  ],
  [
    'levels one prime apart',
    1024,
    1e9,
    ({ x, w }) => x.multiply(m).add(w.multiply(w)),
    ({ x, w }, i) => x[i] * m[i] + w[0] * w[0],
  ],
  [
    'masks with no prime to spare',
    1024,
    1e12,
    ({ x }) => x.multiply(m).multiply(m).multiply(m),
    ({ x }, i) => x[i] * m[i],
  ],
])('the error of %s is under the bound, and not far under', async (_, length, max, circuit, exact) => {
  const data = { x: draw('x', length, max), y: draw('y', length, max), z: draw('z', 1, max), w: [7n] }
  const { plan, groups } = compile({
    circuit: trace((inputs) => {
      const [x, y] = ['x', 'y'].map((name) => inputs.from('a', name, { length, max }))
      return {
        result: circuit({ x, y, z: inputs.from('a', 'z', { max }), w: inputs.from('a', 'w', { max: 9 }) }),
      }
    }).circuit,
    setting: { parameters, dealers: 1, participants: 1 },
    sites: ['a'],
    contributors: ['a'],
  })
  const rotations =
    plan.rotations.length > 0 ? raw(generator.createGaloisKeys(Int32Array.from(plan.rotations))) : undefined
  const loads = await Promise.all(
    plan.parts[0].loads.map(async ({ wire }) => [
      await encrypt(parameters, publicKey, slotsFor(parameters, plan.wires[wire], data)),
    ]),
  )
  const keys = { relinearization: plan.relinearizes ? relinearization : undefined, rotations }
  const [bytes] = await evaluate(parameters, groups[0], keys, loads)
  const { c0, c1, ring } = await readCiphertext(bytes, parameters)
  const { level } = schedule(groups[0]).findLast(({ operation }) => operation.op !== 'drop')
  const wanted = spread(plan.outputs[0].length, SLOTS, 0, (i) => exact(data, i))
  const errors = c0
    .add(c1.mul(secret.reduce(ring)))
    .sub(embed(ring, wanted, scaleAt(parameters, level)).toNtt())
    .toBigInts()
  const slack = plan.releases[0].noiseBits - Math.max(...errors.map((e) => bitLength(e < 0n ? -e : e)))
  expect(slack).toBeGreaterThanOrEqual(0)
  expect(slack).toBeLessThan(13)
})
