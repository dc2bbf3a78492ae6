import { afterAll, expect, test } from 'vitest'
import { hash } from '../../protocols/base/hash.js'
import { defineJob, LocalCluster, planJob, runLocalJob } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { raw, seal, workbench } from '../support/seal.js'
import { scratch } from '../tables/scratch.js'

const { save } = scratch()
const cluster = await LocalCluster.start({ parties: 2, parameters: 'ckks-16384' })
afterAll(() => cluster.close())

const length = 1024
const mask = Array.from({ length }, (_, i) => i % 2)
const draw = (max) =>
  Array.from({ length }, (_, i) => (Number.parseInt(hash('test', i).slice(0, 12), 16) / 2 ** 47 - 1) * max)
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0)
const worst = (values, x, kept) => Math.max(...values.map((value, i) => Math.abs(value - x[i] * kept[i])))

/** The rounding of a mask differs from slot to slot, and is public. A run on known values measures it. */
test.each([1e9, 1e12])('a mask hides values up to %d, and keeps the others', async (max) => {
  const kept = Array.from({ length }, (_, i) => Number(hash('mask', i) < '8'))
  const circuit = (inputs) => ({ y: inputs.from('p0', 'x', { length, max }).multiply(kept) })
  const run = async (name, x) =>
    (await runLocalJob(cluster, defineJob({ name: `${name} ${max}`, circuit }), { p0: { x } })).outputs.y
  const x = draw(max)
  // With zeros in the other positions, the doubles of the decoder do not blur what is left.
  const probe = await run(
    'probe',
    kept.map((bit) => (1 - bit) * max),
  )
  const hidden = await run(
    'hidden',
    x.map((value, i) => (1 - kept[i]) * value),
  )
  const y = await run('all', x)
  const zeroed = (values) => values.filter((_, i) => !kept[i])
  const [seen, guess] = [zeroed(hidden), zeroed(x.map((value, i) => value * probe[i]))]
  const correlation = dot(seen, guess) / Math.sqrt(dot(seen, seen) * dot(guess, guess))
  const { maxError } = (await planJob(defineJob({ name: 'plan', circuit }), cluster.session)).outputs.y
  // Chance gives a deviation of 0.05.
  expect(Math.abs(correlation)).toBeLessThan(0.3)
  expect(worst(y, x, kept)).toBeLessThan(maxError)
  expect(maxError).toBeLessThan(1e-4 + max * 1e-14)
})

test('with no prime to spare, precision is relative to the values, for every receiver', async () => {
  const bench = workbench(cluster.session.sealParameters)
  const outsider = seal.KeyGenerator(bench.context)
  const job = defineJob({
    name: 'deep',
    circuit(inputs) {
      const y = inputs.from('p0', 'x', { length, max: 1e12 }).multiply(mask).multiply(mask).multiply(mask)
      return { y, member: y.to('p1'), outside: y.to({ publicKey: raw(outsider.createPublicKey()) }) }
    },
  })
  const x = draw(1e12)
  const { outputs, ciphertexts } = await runLocalJob(cluster, job, { p0: { x } })
  const opened = seal
    .Decryptor(bench.context, outsider.secretKey())
    .decrypt(bench.ciphertext(ciphertexts.outside[0]))
  const { maxError } = (await planJob(job, cluster.session)).outputs.y
  expect(maxError).toBeLessThan(1e12 * 2 ** -20)
  for (const values of [outputs.y, outputs.member, bench.decode(opened, length)])
    expect(worst(values, x, mask)).toBeLessThan(maxError)
})

test('a result that flooding would drown is refused', async () => {
  const circuit = (inputs) => {
    const x = inputs.from('p0', 'x', { length: 2, min: 1e12, max: 1e12 + 1 })
    return { y: x.multiply([1, 1]).multiply([1, 1]).multiply([1, 1]).subtract(1e12) }
  }
  await expect(planJob(defineJob({ name: 'drowned', circuit }), cluster.session)).rejects.toMatchObject({
    code: 'INSUFFICIENT_MARGIN',
    message: expect.stringMatching(/too little precision/),
  })
})

test('an average is right to its decimals', async () => {
  const job = parseJob('{type: average, name: mean, column: v, length: 2, weightColumn: w}')
  const [p0, p1] = await Promise.all(
    ['v,w\n999.999999,1000000\n-0.000003,\n', 'v,w\n999.999995,1000000\n0.000001,\n'].map(
      async (table) => (await job.read(save(table))).inputs,
    ),
  )
  expect(JSON.parse(job.toJson(await runLocalJob(cluster, job, { p0, p1 })))).toMatchObject({
    weight: 2e6,
    mean: [999.999997, -0.000001],
  })
})

test('whole factors spend no primes, and a second run reads the stored result', async () => {
  const circuit = (inputs) => ({
    y: [2, -3, 5, 7, -1].reduce((x, factor) => x.multiply(factor), inputs.from('p0', 'x', { max: 9 })),
  })
  const run = () => runLocalJob(cluster, defineJob({ name: 'factors', circuit }), { p0: { x: 2 } })
  const result = await run()
  expect(result.outputs.y[0]).toBeCloseTo(420, 2)
  expect(await run()).toEqual(result)
})
