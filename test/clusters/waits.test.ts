// What an operator and a site hear while a job waits, and how they end it.
import { describe, expect, test, vi } from 'vitest'
import { cancelJob, runJob } from '../../src/index.js'
import { formats } from '../../src/jobs/messages/messages.js'
import { keysOf, network, total } from '../jobs/support.js'
import { record } from '../support/rig.js'

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 })
const startAll = (net, job, names) => Promise.all(names.map((id) => net.site(id, job, { x: 1 })))

function follow(jobs, job) {
  const run = { advice: '' }
  run.result = runJob(jobs, job, { onProgress: ({ advice = '' }) => Object.assign(run, { advice }) })
  run.result.catch(() => {})
  run.advises = (pattern) => eventually(() => expect(run.advice).toMatch(pattern))
  return run
}

test('each missing site is explained, with the field in which its job differs', async () => {
  const [net, job] = [await network(['a', 'b', 'c', 'd', 'e'], 2), total()]
  const { jobs } = await net.coordinator()
  await net.site('e', total({ name: 'another' }))
  const [, b] = await Promise.all([
    net.site('a', job, { x: 1 }),
    net.site('b', total({ minContributors: 3 }), { x: 1 }),
    net.site('c', job),
  ])
  const notices = record(b.executor, 'notice')
  const run = follow(jobs, job)
  await run.advises(/e: online, but was not given this job/)
  expect(run.advice).toMatch(
    /b: has another job of this name, in which "minContributors" is 3 at the site and all for the operator/,
  )
  expect(run.advice).toMatch(/c: has the job, but no data.* d: offline. Start it/)
  await eventually(() =>
    expect(notices).toEqual([
      { message: expect.stringMatching(/operator runs another job.*"minContributors"/) },
    ]),
  )
})

test('a decryption that is short of members names them, and goes on when one is back', async () => {
  const [net, job] = [await network(['a', 'b', 'c'], 2), total()]
  const { jobs } = await net.coordinator()
  await startAll(net, job, ['a', 'b', 'c'])
  await Promise.all(['b', 'c'].map(net.stop))
  const run = follow(jobs, job)
  await run.advises(/Decrypting takes members for a threshold of 2, and waits for b and c. Start enough/)
  await net.site('c', job)
  expect((await run.result).outputs.total).toEqual([3])
})

test('the default wait passes over an offline site, a stated one does not, and a late site deletes its ciphertexts', async () => {
  const net = await network(['a', 'b', 'c'], 2)
  const { jobs } = await net.coordinator()
  const [usual, patient] = [
    total({ minContributors: 2 }),
    total({ name: 'patient', minContributors: 2, waitSeconds: 600 }),
  ]
  await startAll(net, patient, ['a', 'b'])
  const waiting = follow(jobs, patient)
  await startAll(net, usual, ['a', 'b'])
  const deadlines = []
  const { contributors, finishedAt } = await runJob(jobs, usual, {
    onProgress: ({ timeMs }) => deadlines.push(timeMs),
  })
  expect([contributors, finishedAt.getTime() < deadlines[0]]).toEqual([['a', 'b'], true])
  await waiting.advises(/c: offline/)
  expect((await net.site('c', usual, { x: 1 })).outcome).toBe('late')
  expect(await keysOf(net.homes.c.store, '/sent/')).toEqual([])
})

describe('cancelling', () => {
  test('ends the run and deletes the inputs, which running sites send again for the next', async () => {
    const [net, job] = [await network(['a', 'b', 'c'], 2), total()]
    const { jobs } = await net.coordinator()
    await expect(cancelJob(jobs, job)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    await startAll(net, job, ['a', 'b'])
    const run = follow(jobs, job)
    await run.advises(/c: offline/)
    await cancelJob(jobs, job)
    await expect(run.result).rejects.toMatchObject({ code: 'CANCELLED' })
    expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
    await net.site('c', job, { x: 1 })
    const restarted = await net.coordinator()
    expect((await runJob(restarted.jobs, job)).outputs.total).toEqual([3])
    await expect(cancelJob(restarted.jobs, job)).rejects.toThrow(/has finished/)
  })

  test('after the inputs are fixed stops the decryption for good', async () => {
    const [net, job] = [await network(['a', 'b'], 2), total()]
    const { jobs, executor } = await net.coordinator()
    await startAll(net, job, ['a', 'b'])
    await net.stop('b')
    await follow(jobs, job).advises(/Decrypting/)
    await cancelJob(jobs, job)
    await eventually(async () => expect((await executor.status()).runs).toEqual([]))
    await expect(runJob(jobs, job)).rejects.toThrow(/needs a new name/)
  })
})

describe('a site that withdraws', () => {
  test('is not waited for or counted, and gives no other input', async () => {
    const [net, job] = [await network(['a', 'b', 'c'], 2), total({ minContributors: 2, waitSeconds: 600 })]
    await net.coordinator()
    const [a, , c] = await startAll(net, job, ['a', 'b', 'c'])
    await c.site.withdraw()
    expect([
      await keysOf(net.homes.hub.store, '/inputs/c/'),
      await keysOf(net.homes.c.store, '/sent/'),
    ]).toEqual([[], []])
    expect((await net.site('c', job, { x: 50 })).outcome).toBe('helping')
    expect(await runJob((await net.coordinator()).jobs, job)).toMatchObject({
      contributors: ['a', 'b'],
      outputs: { total: [2] },
    })
    await expect(a.site.withdraw()).rejects.toThrow(/too late/)
  })

  test('ends a job that needs it, and helps with no result that has its input', async () => {
    const [net, job] = [await network(['a', 'b'], 2), total()]
    const { jobs } = await net.coordinator()
    const [a] = await startAll(net, job, ['a', 'b'])
    const { store } = net.homes.hub
    const kept = await Promise.all(
      (await keysOf(store, '/jobs/')).map(async (key) => ({ key, value: await store.get(key) })),
    )
    await a.site.withdraw()
    await expect(runJob(jobs, job)).rejects.toThrow(/a: input withdrawn/)
    await store.write(kept)
    await expect(runJob((await net.coordinator()).jobs, job)).rejects.toThrow(
      /a refused DEC: It has withdrawn its input/,
    )
  })
})

test('an input from before the upgrade stands, with a warning, though the data now reads differently', async () => {
  const [net, job] = [await network(['a', 'b'], 2), total()]
  const { jobs } = await net.coordinator()
  const [a] = await startAll(net, job, ['a', 'b'])
  await expect(net.site('a', job, { x: 9 })).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
  const { store } = net.homes.a
  const [key] = await keysOf(store, '/submissions/')
  await store.write([
    { key, value: formats.submission.encode(formats.submission.decode(await store.get(key))) },
  ])
  const again = await net.site('a', job, { x: 9 })
  expect([a.outcome, again.outcome]).toEqual(['submitted', 'submitted'])
  expect(again.notices).toEqual([{ message: expect.stringMatching(/before the upgrade stands/) }])
  expect((await runJob(jobs, job)).outputs.total).toEqual([2])
})
