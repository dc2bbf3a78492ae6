import { afterAll, expect, onTestFinished, test } from 'vitest'
import { defineJob, LocalCluster, planJob, runLocalJob, serveJobs } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { raw, seal, workbench } from '../support/seal.js'
import { scratch } from '../tables/scratch.js'

const { save } = scratch()
const cluster = await LocalCluster.start({ parties: 3, threshold: 2 })
afterAll(() => cluster.close())

async function run(text, tables, on = cluster) {
  const job = parseJob(text)
  const contributions = await Promise.all(tables.map((table) => job.read(save(table))))
  const result = await runLocalJob(
    on,
    job,
    Object.fromEntries(contributions.map(({ inputs }, i) => [`p${i}`, inputs])),
  )
  return { job, contributions, json: job.toJson(result), text: job.toText(result) }
}

test('stats are exact for decimals, negatives and large values, by group', async () => {
  const { json, text, contributions } = await run(
    '{type: stats, name: pay, columns: pay, decimals: 2, groupBy: land, groups: [NA, DE, FR]}',
    [
      'land,pay\nNA,0.1\nDE,900719925474099.31\nUS,5\n',
      'Pay;Land\n0,2;na\nNA;DE\n',
      'land,pay\nNA,-1.25\nDE,900719925474099.33\n',
    ],
  )
  expect(json).toContain(
    '"DE": {"columns": {"pay": {"count": 2, "sum": 1801439850948198.64, "mean": 900719925474099.32, "variance": 0.0002}}}',
  )
  expect(JSON.parse(json).groups).toMatchObject({
    NA: { columns: { pay: { count: 3, sum: -0.95, mean: -95 / 300, variance: 787 / 1200 } } },
    FR: { columns: { pay: { count: 0, sum: 0, mean: null, variance: null } } },
  })
  expect(text).toMatch(/NA +pay +3 +-0\.95 +-0\.316667 +0\.655833/)
  expect(contributions[0].notes[1]).toMatch(/1 row\(s\) are in no listed group.*line 4/)
})

test('a histogram counts bins with their lower edge, and the rest as other', async () => {
  const { json, text } = await run('{type: histogram, name: ages, column: age, bins: [0, 17.5, 65]}', [
    'age\n0\n17.5\n',
    'age\n65\n65.01\nNA\n',
    'age\n30\n-1\n40\n',
  ])
  expect(JSON.parse(json)).toMatchObject({
    bins: [
      { from: 0, to: 17.5, count: 1 },
      { from: 17.5, to: 65, count: 4 },
    ],
    other: 2,
  })
  expect(text.split('\n').slice(3, 5)).toEqual([
    `[0, 17.5)       1  ${'█'.repeat(10)}`,
    `[17.5, 65]      4  ${'█'.repeat(40)}`,
  ])
})

test('overlap among eight sites fits the default session, and its slots show nothing but the count', async () => {
  const eight = await LocalCluster.start({ parties: 8, threshold: 3 })
  onTestFinished(() => eight.close())
  const tables = Array.from(
    { length: 8 },
    (_, site) => `id\n${Array.from({ length: 50 }, (_, i) => 100 + 3 * site + i).join('\n')}\n7\n`,
  )
  const { json, job } = await run(
    '{type: overlap, name: ids, column: id, range: {from: 100, to: 1099}}',
    tables,
    eight,
  )
  expect(JSON.parse(json).overlap).toBe(29)
  const bytes = await serveJobs(eight.coordinator).request(
    services.output,
    formats.item.encode({ job: job.id(eight.session), index: 0 }),
  )
  const slots = [...new BigUint64Array(bytes.slice().buffer)]
  expect(slots.slice(0, 1000).reduce((a, b) => a + b) % 65537n).toBe(29n)
  expect(new Set(slots.slice(0, 1000)).size).toBeGreaterThan(950)
  expect(new Set(slots.slice(1000)).size).toBeGreaterThan(6500)
})

test('average weights vectors that are longer than a ciphertext', async () => {
  const weights = [1, 2, 997]
  const value = (site, i) => (((i * (site + 3)) % 2001) - 1000) / 1000
  const positions = Array.from({ length: 9000 }, (_, i) => i)
  const tables = weights.map(
    (weight, site) => `w,n\n${positions.map((i) => `${value(site, i)},${i ? '' : weight}`).join('\n')}`,
  )
  const { json } = await run(
    '{type: average, name: round-1, column: w, weightColumn: n, length: 9000}',
    tables,
  )
  const { mean, weight } = JSON.parse(json)
  const errors = positions.map((i) =>
    Math.abs(mean[i] - weights.reduce((sum, w, site) => sum + w * value(site, i), 0) / 1000),
  )
  expect(weight).toBe(1000)
  expect(Math.max(...errors)).toBeLessThan(1e-9)
})

test.each([
  [1, { degree: 4096, primeBits: [38, 38, 30] }],
  [2, { degree: 8192, primeBits: [38, 38, 45] }],
])('more sites than one batch are all added (version %i)', async (version, ring) => {
  const many = await LocalCluster.start({
    parties: 18,
    threshold: 2,
    version,
    parameters: { scheme: 'bgv', ...ring, plainModulus: 65537n },
  })
  onTestFinished(() => many.close())
  const job = defineJob({
    name: 'many',
    circuit: (inputs) => ({ total: inputs.sumOfAll('x', { max: 100 }) }),
  })
  const inputs = Object.fromEntries(many.participants.map(({ nodeId }, i) => [nodeId, { x: -i }]))
  expect((await runLocalJob(many, job, inputs)).outputs.total).toEqual([-153])
})

test('an outsider decrypts its output with plain node-seal', async () => {
  const bench = workbench(cluster.session.sealParameters)
  const generator = seal.KeyGenerator(bench.context)
  const publicKey = generator.createPublicKey().saveArray()
  const job = defineJob({
    name: 'outside',
    circuit: (inputs) => ({ total: inputs.sumOfAll('x', { length: 3, max: 9 }).to({ publicKey }) }),
  })
  const { outputs, ciphertexts } = await runLocalJob(cluster, job, {
    p0: { x: [1, 2, 3] },
    p1: { x: [4, 5, 6] },
    p2: { x: [-9, 0, 0] },
  })
  const plain = seal
    .Decryptor(bench.context, generator.secretKey())
    .decrypt(bench.ciphertext(ciphertexts.total[0]))
  expect(bench.decode(raw(plain), 5)).toEqual([-4, 7, 9, 0, 0])
  expect(outputs).toEqual({})
})

test('CKKS results are within the planned error', async () => {
  const real = await LocalCluster.start({
    parties: 2,
    parameters: { scheme: 'ckks', degree: 8192, primeBits: [44, 44, 40, 40, 46] },
  })
  onTestFinished(() => real.close())
  const circuit = (inputs) => {
    const x = inputs.sumOfAll('x', { length: 3, max: 0.5 })
    return { y: x.multiply(x).subtract(x) }
  }
  const job = defineJob({ name: 'real', circuit })
  const { maxError } = (await planJob(job, real.session)).outputs.y
  const { outputs } = await runLocalJob(real, job, {
    p0: { x: [0.1, -0.5, 0.25] },
    p1: { x: [0.2, -0.5, 0] },
  })
  expect(maxError).toBeLessThan(2 ** -14)
  for (const [i, x] of [0.3, -1, 0.25].entries())
    expect(Math.abs(outputs.y[i] - (x * x - x))).toBeLessThan(maxError)
})

test.each([
  [{ x: [1, 10] }, /"10" at position 1.*from -9 to 9/],
  [{ x: [1, 0.5] }, /whole number/],
  [{ x: [1] }, /has 1 values, and must have 2/],
  [{}, /needs the input "x"/],
  [{ x: [1, 2], y: 3 }, /"y" of p0 is not one/],
])('inputs that break their declaration are refused at the site: %#', async (p0, message) => {
  const job = defineJob({
    name: 'checked',
    circuit: (inputs) => ({ x: inputs.from('p0', 'x', { length: 2, max: 9 }) }),
  })
  await expect(runLocalJob(cluster, job, { p0 })).rejects.toThrow(message)
})

test.each([2, 3])(
  'a program brings the vector of a histogram itself, and reads its output by name (version %i)',
  async (version) => {
    const cluster = await LocalCluster.start({ parties: 2, version })
    onTestFinished(() => cluster.close())
    const job = parseJob('type: histogram\nname: own\ncolumn: g\ncategories: [a, b]')
    const result = await runLocalJob(cluster, job, { p0: { counts: [2, 1, 0] }, p1: { counts: [5, 0, 3] } })
    expect([result.outputs, result.integers]).toEqual([{ counts: [7, 1, 3] }, { counts: [7n, 1n, 3n] }])
  },
)
