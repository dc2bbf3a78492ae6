// What a site has agreed to holds in the layer of jobs too, in a session of version 3.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import {
  cancelJob,
  defineAnalysis,
  Executor,
  JobSite,
  PolicySite,
  runJob,
  submitJob,
} from '../../src/index.js'
import { JobRecords } from '../../src/jobs/coordinator/records.js'
import { parseJob } from '../../src/jobs/file.js'
import { planUpload } from '../../src/jobs/invited/upload-plan.js'
import { sendUpdate } from '../../src/jobs/lead/lead.js'
import { Exchange } from '../../src/jobs/light/exchange.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { consortium, ledgerOf } from '../clusters/consortium.js'
import { holdAt, NAMES, noting, STATS, study, WARDS } from '../clusters/light-support.js'
import { keysOf, network } from '../jobs/support.js'
import { eventually, plot, storedInputs } from './light-plot.js'

const analysisOf = (name, most, run) =>
  defineAnalysis({
    name,
    title: name,
    fields: {},
    most: () => most,
    declares: () => ({ uncovered: [], bySite: 'it counts what all sites have' }),
    reveals: () => 'some numbers',
    tally: () => ({ add() {}, finish: () => ({ data: 7 }) }),
    run: async (pool) => noting(String(await run(pool))),
  })
const add = (pool) => pool.sum({ step: 'adding', length: 1, max: 9, values: (own) => [own] })
const twice = analysisOf('twice', { sums: 2, tests: 0 }, async (pool) => [await add(pool), await add(pool)])
const twoRounds = () => study('type: twice\nname: u', { analyses: [twice] })

const spying = (spy) => {
  onTestFinished(() => spy.mockRestore())
  return spy
}

test('a site whose policy has changed gives no share for a job that is falsely said to be done', async () => {
  const { jobs, session, events, data, startSite, executors } = await consortium('', 3)
  const job = parseJob(STATS).in(session)
  const run = { coordinator: jobs, attempt: 'a'.repeat(64), waitSeconds: 60 }
  await sendUpdate(run, job, {}, new TextEncoder().encode(job.source))
  await eventually(() => expect(events.filter((each) => each.endsWith('submitted'))).toHaveLength(3))
  for (const id of NAMES) await executors[id].close()
  writeFileSync(join(data, '../policy.yaml'), 'tables: {}\nallow: [quantiles]')
  const listed = [{ id: job.id(session), attempt: run.attempt, state: 'done' } as const]
  spying(vi.spyOn(JobRecords.prototype, 'questions', 'get').mockReturnValue(listed))
  for (const id of NAMES) await startSite(id)
  await expect(runJob(jobs, job)).rejects.toThrow(/only fetches its result/)
})

test('--trust-coordinator skips no check of the test for small cells', async () => {
  const { net, job, paths, run, expected } = await study(`${WARDS}minRows: 3`)
  const sites = await Promise.all(
    NAMES.map(async (id) => net.site(id, job, (await job.read(paths[id])).inputs, true)),
  )
  expect(await run()).toEqual(await expected())
  const entries = (await Promise.all(sites.map(({ executor }) => ledgerOf(executor)))).flat()
  expect(new Set(entries.flatMap(({ details }) => details?.recomputed ?? []))).toEqual(new Set(['true']))
})

test('a member that has helped with one set of inputs does not go on with another', async () => {
  const { net, hub, job, sites, startAll } = await twoRounds()
  await startAll()
  const [{ job: first }] = (await planUpload(job, net.session)).rounds
  const { of, give, ask, outcome, tell } = await plot(net, hub, sites.a.executor, first)
  await ask('b', { manifests: NAMES.map(of) })
  tell('b', await outcome('c', { manifests: [await give({ sums: [0] }), of('b'), of('c')] }))
  await eventually(() => expect(JSON.stringify(sites.b.notices)).toMatch(/over another set of inputs/))
})

test('liars read a site that is alone with them on a list, strict or not, and its consent text says so', async () => {
  const net = await network(NAMES, 2, {}, undefined, 3)
  const jobOf = (fields) =>
    parseJob(`type: average\nname: m\ncolumn: x\nlength: 1\n${fields}`).in(net.session)
  const job = jobOf('minContributors: 2\nstrict: true')
  const hub = await net.coordinator()
  const [liar] = await Promise.all([0, 42, 700].map((x, i) => net.site(NAMES[i], job, { terms: [x, 1] })))
  const { of, open, witnesses } = await plot(net, hub, liar.executor, job)
  await submitJob(hub.jobs, job)
  const read = async (id) => {
    const manifests = ['a', id].map(of)
    return (await open(id, { manifests, witnesses: await witnesses([id], manifests) }))[0]
  }
  expect([await read('b'), await read('c')]).toEqual([42, 700])

  for (const [fields, isExposed] of [
    ['minContributors: 2\nstrict: true', true],
    ['sites: [a, b]', true],
    ['', false],
  ]) {
    const inputs = { terms: [1, 1] }
    const { consent } = await JobSite.prepare({ session: net.session, id: 'b', job: jobOf(fields), inputs })
    expect(/Fewer cannot read this site's input/.test(consent)).toBe(!isExposed)
    expect(/all the other contributors/.test(consent)).toBe(isExposed)
  }
})

test('under minContributors, only a strict job is said to keep an input from liars', async () => {
  const { session } = await network(['a', 'b', 'c', 'd'], 2, {}, undefined, 3)
  for (const isStrict of [true, false]) {
    const job = parseJob(`${STATS}minContributors: 3\nstrict: ${isStrict}`)
    const { consent } = await JobSite.prepare({ session, id: 'b', job })
    expect(/cannot read this site's input/.test(consent)).toBe(isStrict)
  }
})

test.each([
  ['', /runs under the general key, which its policy's "allow" must then list/],
  ['allow: [common]', /^1$/],
])('an analysis that multiplies is answered only where a policy lists it (%j)', async (allow, outcome) => {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const policy = join(directory, 'policy.yaml')
  writeFileSync(join(directory, 't.csv'), 'age\n30\n')
  writeFileSync(
    policy,
    `version: 2\ntables: {t: {file: t.csv, columns: {age: {min: 0, max: 99}}}}\nexact: allow\n${allow}`,
  )
  const analyses = [
    analysisOf('common', { sums: 1, tests: 0, multiplies: true }, (pool) =>
      pool.countCommon({ step: 'marks', length: 2, marks: () => [1, 0] }),
    ),
  ]
  const { session, homes, transport, coordinator } = await network(NAMES, 2, {}, undefined, 3)
  const { jobs } = await coordinator()
  for (const id of NAMES) {
    const site = await PolicySite.prepare({ session, policy, analyses })
    const executor = new Executor({ ...homes[id], session, transport: transport(id), approve: site.approve })
    onTestFinished(() => executor.close())
    site.serve(executor)
    expect(/general key/.test(site.consent)).toBe(allow !== '')
  }
  const run = runJob(jobs, parseJob('type: common\nname: c\nstrict: true', { analyses }))
  expect(await run.then(({ value }) => value.notes[0], String)).toMatch(outcome)
})

test('a withdrawal that is too late leaves the job as it was', async () => {
  const { net, hub, job, sites, startAll } = await twoRounds()
  await startAll()
  const slow = holdAt(net.homes.c.store, `rounds/${job.id(net.session)}/`)
  const ended = runJob(hub.jobs, job)
  await slow.reached
  const [{ id: first }] = (await planUpload(job, net.session)).rounds
  await eventually(async () => {
    const { manifests } = await storedInputs(net.homes.hub.store)
    expect(manifests.some((each) => each.site === 'a' && each.job !== first)).toBe(true)
  })
  await expect(sites.a.site.withdraw()).rejects.toThrow(/too late/)
  slow.release()
  expect((await ended).value.notes).toEqual(['21,21'])
})

test("a leader's request that a cancellation has overtaken begins no round", async () => {
  const { net, hub, job } = await twoRounds()
  const run = { coordinator: hub.jobs, attempt: 'a'.repeat(64), waitSeconds: 60 }
  await sendUpdate(run, job, {})
  await cancelJob(hub.jobs, job)
  const [{ job: round }] = (await planUpload(job, net.session)).rounds
  const start = formats.start.encode({ attempt: run.attempt, waitSeconds: 60, decryption: {} }, round.bytes)
  await expect(hub.jobs.request(services.start, start)).rejects.toMatchObject({ code: 'CANCELLED' })
  expect(await keysOf(net.homes.hub.store, '/definition')).toEqual([])
})

test('members that go whenever they are asked do not hold a round for ever', async () => {
  const { startAll, run } = await study(STATS)
  await startAll()
  let isAsked = false
  spying(vi.spyOn(Exchange.prototype, 'present').mockImplementation(() => (isAsked ? [] : NAMES)))
  spying(
    vi.spyOn(Exchange.prototype, 'ask').mockImplementation(async (_, wait) => {
      await new Promise(setImmediate)
      isAsked = true
      return wait().finally(() => {
        isAsked = false
      })
    }),
  )
  await expect(run({ waitSeconds: 0 })).rejects.toThrow(/gone again each time/)
})
