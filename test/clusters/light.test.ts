// Analyses under the sum key, from end to end.
import { appendFileSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import {
  cancelJob,
  defineAnalysis,
  LocalCluster,
  planJob,
  runJob,
  runLocalJob,
  submitInput,
} from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { misbehave } from '../../src/testing/index.js'
import { HISTOGRAM, survey } from '../jobs/invited-support.js'
import { keysOf, network } from '../jobs/support.js'
import { offPolynomial } from '../support/sum-key.js'
import { consortium, eventually, ledgerOf } from './consortium.js'
import { holdAt, LOGISTIC, NAMES, noting, STATS, study, WARDS } from './light-support.js'

const hasGeneralKey = async ({ executor }) => (await executor.status()).keys.includes('CKG')
const QUANTILES = 'type: quantiles\nname: q\ncolumn: age\nprobabilities: [0.5]\nminRows: 0\n'

test.each([
  ['stats', STATS, 'bfv-8192'],
  ['a histogram with a small cell', `${WARDS}minRows: 5`, 'bfv-8192'],
  ['a histogram at minRows 2', `${WARDS}minRows: 2`, 'bfv-8192'],
  ['a histogram at minRows 40', `${WARDS}minRows: 40`, 'bfv-8192'],
  ['a histogram with a small cell', `${WARDS}minRows: 5`, 'bgv-8192'],
  ['a logistic model', `${LOGISTIC}minRows: 5`, 'bfv-8192'],
  ['a logistic model', `${LOGISTIC}minRows: 0`, 'bgv-8192'],
  ['a logistic model', `${LOGISTIC}minRows: 0`, 'ckks-16384'],
  ['stats', STATS, 'ckks-16384'],
])('%s is as on plain rows (%#)', async (_, text, parameters) => {
  const { job, hub, sites, startAll, run, expected } = await study(text, { parameters })
  await startAll()
  expect(await run()).toEqual(await expected())
  const own = await sites.c.site.result()
  expect(own.contributors).toEqual(NAMES)
  if (job.hasRounds) expect(job.jsonOf(job.resultOf(own))).toEqual(await expected())
  else expect(own.outputs).toEqual({})
  expect(await hasGeneralKey(hub)).toBe(job.testsCells)
})

test('a session of CKKS says that it cannot test for small cells, before any site gives an input', async () => {
  const { net, run, start } = await study(`${WARDS}minRows: 5`, { parameters: 'ckks-16384' })
  await expect(start('a').then(() => {})).rejects.toThrow(/Set "minRows: 0"/)
  await expect(run()).rejects.toThrow(/Set "minRows: 0"/)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
})

test('an average of wide values takes several proofs, and a member without data helps', async () => {
  const length = 70_000
  const job = parseJob(
    `{type: average, name: m, column: x, length: ${length}, decimals: 12, maxValue: 1e9, sites: [p0, p1]}`,
  )
  const cluster = await LocalCluster.start({ parties: 3, threshold: 3, version: 3 })
  const termsOf = (site) => Array.from({ length: length + 1 }, (_, i) => BigInt(i - 9 * site) * 10n ** 16n)
  try {
    expect((await planJob(job, cluster.coordinator.session)).plainModuli).toHaveLength(2)
    const { integers } = await runLocalJob(cluster, job, {
      p0: { terms: termsOf(0) },
      p1: { terms: termsOf(1) },
    })
    expect(integers.sums.join()).toBe(
      termsOf(0)
        .map((x, i) => x + BigInt(i - 9) * 10n ** 16n)
        .join(),
    )
  } finally {
    await cluster.close()
  }
})

test("a user's analysis adds under the sum key, and multiplies only if it says so", async () => {
  const analysis = (name, most) =>
    defineAnalysis({
      name,
      title: name,
      fields: {},
      most,
      declares: () => ({ uncovered: [], bySite: 'it counts what all sites have' }),
      reveals: () => 'two numbers',
      tally: () => ({ add() {}, finish: () => ({ data: undefined }) }),
      async run(pool) {
        const [sum] = await pool.sum({ step: 'adding', length: 1, max: 9, values: () => [7] })
        const common = await pool.countCommon({ step: 'marks', length: 2, marks: () => [1, 0] })
        return noting(`${sum} ${common}`)
      },
    })
  const analyses = [
    analysis('silent', () => ({ sums: 2, tests: 0 })),
    analysis('frank', () => ({ sums: 2, tests: 0, multiplies: true })),
  ]
  const { hub, job, sites, startAll } = await study('type: silent\nname: u', { analyses })
  await startAll()
  expect(sites.a.site.consent).toMatch(/under the sum key\. To decrypt/)
  await expect(runJob(hub.jobs, job)).rejects.toThrow(/multiplies: true/)
  expect(await hasGeneralKey(hub)).toBe(false)
  const frank = parseJob('type: frank\nname: u', { analyses })
  await startAll(frank)
  expect(sites.a.site.consent).toMatch(/runs under the session's general key/)
  expect((await runJob(hub.jobs, frank)).value.notes).toEqual(['21 1'])
})

test('each site works out a long round, and a short one after it', async () => {
  const length = 140_000
  const long = defineAnalysis({
    name: 'long',
    title: 'Long',
    fields: {},
    most: () => ({ sums: 2, tests: 0 }),
    reveals: () => 'many numbers',
    tally: () => ({ add() {}, finish: () => ({ data: undefined }) }),
    async run(pool) {
      const values = () => Array.from({ length }, (_, i) => -i)
      const totals = await pool.sum({ step: 'long', length, max: length, values })
      const wrong = totals.filter((total, i) => total !== BigInt(-3 * i)).length
      return noting(
        `${totals.length} ${wrong} ${await pool.sum({ step: 'short', length: 1, max: 9, values: () => [7] })}`,
      )
    },
  })
  const { hub, job, sites, startAll } = await study('type: long\nname: u', { analyses: [long] })
  await startAll()
  const results = await Promise.all([runJob(hub.jobs, job), ...NAMES.map((id) => sites[id].site.result())])
  expect(results.map(({ value }) => value.notes[0])).toEqual(Array(4).fill('140000 0 21'))
})

test.each(['a', 'hub'])('a study ends alike when %s restarts in the middle', async (id) => {
  const { net, hub, start, startAll, run, expected } = await study(`${LOGISTIC}minRows: 0`)
  await startAll()
  const held = holdAt(net.homes.c.store, '/course/2')
  const stop = new AbortController()
  const first = run({ signal: stop.signal })
  await held.reached
  stop.abort()
  await expect(first).rejects.toThrow()
  if (id === 'hub') Object.assign(hub, await net.coordinator())
  else await start(id)
  held.release()
  expect(await run()).toEqual(await expected())
  const pads = new Set()
  for (const key of await keysOf(net.homes.a.store, '/submissions/'))
    pads.add(/"proofs":\["(\w+)"/.exec(Buffer.from(await net.homes.a.store.get(key)).toString())[1])
  expect(pads.size).toBe(id === 'hub' ? 1 : 2)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
})

test('a site gives its input and goes, and others decrypt', async () => {
  const { net, startAll, run, expected } = await study(`${WARDS}minRows: 5`)
  await startAll()
  await net.stop('a')
  expect(await run()).toEqual(await expected())
})

test('too few members are named, and the job goes on once one is back', async () => {
  const { net, start, startAll, run, expected } = await study(STATS, { limits: { deadlineMs: 5000 } })
  await startAll()
  await Promise.all(['a', 'b'].map(net.stop))
  await expect(run({ waitSeconds: 0 })).rejects.toThrow(/threshold of 2\. Start enough of a and b/)
  await start('a')
  expect(await run()).toEqual(await expected())
})

test.each([STATS, `${WARDS}minRows: 5\n`])(
  'a site withdraws, and a strict job goes on without it (%#)',
  async (text) => {
    const { sites, startAll, run, expected } = await study(`${text}minContributors: 2\nstrict: true`)
    await startAll()
    await sites.c.site.withdraw()
    expect(await run()).toEqual(await expected(['a', 'b']))
    expect((await ledgerOf(sites.a.executor)).map(({ summary }) => summary).join()).toMatch(
      /which 2 sites count/,
    )
  },
)

test('a strict job waits for a listed site to confirm the list, and needs version 3', async () => {
  const text = `${STATS}minContributors: 2\nstrict: true`
  const { net, job, start, startAll, run, expected } = await study(text, { limits: { deadlineMs: 5000 } })
  await startAll()
  await net.stop('c')
  await expect(run({ waitSeconds: 0 })).rejects.toThrow(/must confirm the list.*Start enough of c/)
  await start('c')
  expect(await run()).toEqual(await expected())
  const old = await network(NAMES, 2, {}, undefined, 2)
  await expect(runJob((await old.coordinator()).jobs, job)).rejects.toThrow(
    /strict job "s" needs a session of version 3/,
  )
})

test('a member of the quorum is not told to bring data', async () => {
  const { net, job, start, run, expected } = await study(`${WARDS}minRows: 5\nsites: [b, c]`)
  await Promise.all([net.site('a', job), start('b'), start('c')])
  const held = holdAt(net.homes.a.store, '/submissions/')
  const advice = []
  const result = run({ onProgress: (progress) => advice.push(progress.advice) })
  await held.reached
  await new Promise((resolve) => setTimeout(resolve, 2500))
  held.release()
  expect(await result).toEqual(await expected(['b', 'c']))
  expect(advice.join()).not.toMatch(/no data/)
})

test('a cancelled job leaves no input, and runs again', async () => {
  const { net, hub, job, startAll, run, expected } = await study(QUANTILES)
  await startAll()
  await cancelJob(hub.jobs, job)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
  await startAll()
  expect(await run()).toEqual(await expected())
})

test('a site refuses a changed table whether or not the rows of the job have changed', async () => {
  const { paths, start, startAll } = await study(`${STATS}where: {ward: [z]}`)
  await startAll()
  appendFileSync(paths.a, '\n50,x,0')
  await expect(start('a').then(() => {})).rejects.toThrow(/began the job "s" on other data/)
  expect((await start('b')).outcome).toBe('submitted')
})

test('a key that was dealt badly is made again', async () => {
  const { net, hub, start, run, expected, job } = await study(STATS, { threshold: 3 })
  const idle = parseJob(`${WARDS}sites: [a, b]`)
  const helpers = await Promise.all(NAMES.map((id) => net.site(id, idle)))
  const stopLying = misbehave(helpers[0].executor, 'SUMKEY', offPolynomial)
  await hub.executor.runSignature('SUMKEY')
  stopLying()
  for (const id of NAMES) await start(id)
  await expect(run()).rejects.toThrow(/That key has been made again/)
  await expect(run()).rejects.toThrow(/sum key that has been discarded/)
  const renamed = parseJob(job.source.replace('name: s', 'name: t'))
  for (const id of NAMES) await start(id, renamed)
  expect(await run({}, renamed)).toEqual(await expected())
})

test('sites with a policy answer, and each gets the result', async () => {
  const { jobs, results, data } = await consortium('', 3)
  writeFileSync(data, 'age\n30\n41\n52\n')
  const stats = parseJob(STATS)
  expect(stats.toText(await runJob(jobs, stats))).toMatch(/\b9\b.*\b41\b/)
  const quantiles = parseJob(QUANTILES)
  expect(quantiles.toText(await runJob(jobs, quantiles))).toMatch(/\b41\b/)
  await eventually(() => expect(results.toSorted()).toEqual(['a', 'a', 'b', 'b', 'c', 'c']))
})

test.each([
  ['', { x: 5, y: 3 }],
  ['minRows: 5\nstrict: true', { x: 5, y: null }],
])('invited contributors send under 1 MB (%j)', async (fields, counts) => {
  const { net, hub, job, upload, opened } = await survey(HISTOGRAM + fields, { version: 3 })
  const uploads = [await upload(0, 'xxxxxxx'), await upload(0, 'xxy'), await upload(1, 'xxxyy')]
  for (const each of uploads) {
    expect(each.length).toBeLessThan(700_000)
    await submitInput(hub.jobs, each)
  }
  expect(/second result/.test(opened.consent)).toBe(!fields)
  await Promise.all(NAMES.map((id) => net.site(id, job)))
  const result = await runJob(hub.jobs, job, { waitSeconds: 0 })
  expect(JSON.parse(job.toJson(result)).counts).toEqual(counts)
})
