// The coordinator owns a job: it leads it, keeps its result, and lets others join it.
import { describe, expect, test, vi } from 'vitest'
import {
  cancelJob,
  defineRounds,
  jobResult,
  jobStatus,
  runJob,
  submitInput,
  submitJob,
} from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { lightServices } from '../../src/jobs/light/messages.js'
import { services } from '../../src/jobs/messages/messages.js'
import { HISTOGRAM, survey } from '../jobs/invited-support.js'
import { keysOf, network } from '../jobs/support.js'
import { backUp, consortium, delayed, eventually, ledgerOf, NAMES } from './consortium.js'

const median = parseJob('type: quantiles\nname: median\ncolumn: age\nprobabilities: [0.5]\nminRows: 0')
const mean = parseJob('type: stats\nname: mean\ncolumns: [age]')
const figures = (job, result) => JSON.parse(job.toJson(result))
const whenDone = (jobs, job) =>
  eventually(async () => expect((await jobStatus(jobs, job)).progress.phase).toBe('done'))

describe.each([2, 3])('in a session of version %i', (version) => {
  test('a study goes on with nobody waiting, through a restart of the coordinator, and its result is stored', async () => {
    const net = await consortium('', version)
    expect(await submitJob(net.jobs, median)).toMatchObject({ needsLeader: false, isRepeat: false })
    await expect(jobResult(net.jobs, median)).rejects.toThrow(/has not finished/)
    await eventually(async () =>
      expect((await jobStatus(net.jobs, median)).progress.step).toMatch(/^round 2/),
    )
    const { jobs } = await net.coordinator()
    await whenDone(jobs, median)

    const request = vi.fn(jobs.request)
    const result = await jobResult({ session: net.session, request }, median)
    expect(figures(median, result)).toMatchObject({ count: 15, quantiles: { 0.5: 52 } })
    expect(request.mock.calls.map(([name]) => name)).toEqual([services.status, services.result])

    await eventually(() => expect(net.results.toSorted()).toEqual(NAMES))
    for (const id of NAMES) expect(await keysOf(net.homes[id].store, '/sent/')).toEqual([])
    expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])

    const told = []
    expect(await runJob(jobs, median, { onProgress: ({ advice }) => told.push(advice) })).toEqual(result)
    const expiry = new Date(Date.now() + 7 * 86_400_000 - 60_000).toISOString().slice(0, 7)
    expect(told).toEqual([expect.stringMatching(new RegExp(`^No site was asked.*expires on ${expiry}`))])
  })

  test('a second asker joins the first, and each site reads its table once', async () => {
    const net = await consortium('', version)
    const results = await Promise.all([0, 1].map(() => runJob(delayed(net.jobs, 40), median)))
    expect(results[0]).toEqual(results[1])
    expect(net.events.filter((each) => each.endsWith('question')).toSorted()).toEqual(
      NAMES.map((id) => `${id} question`),
    )
  })

  test('a site has one request for news open, however many jobs it follows', async () => {
    const net = await consortium('ask: true', version)
    const { handlers } = net.executor.coordinator
    const open = new Set()
    for (const [name, handler] of handlers) {
      const handle = (sender, ...rest) => {
        const entry = { sender, name }
        open.add(entry)
        return handler.handle(sender, ...rest).finally(() => open.delete(entry))
      }
      handlers.set(name, { ...handler, handle })
    }
    for (const job of [median, mean]) await submitJob(net.jobs, job)
    await eventually(() => expect(net.sites.a.waiting).toHaveLength(2))
    for (const { id } of net.sites.a.waiting) net.sites.a.decide(id, true)
    await eventually(() => expect(net.events.filter((each) => each === 'a submitted')).toHaveLength(2))
    // In a light round, a site also waits for that round's request for shares.
    const rounds = version === 3 ? [lightServices.watch, lightServices.watch] : []
    await eventually(() =>
      expect([...open].flatMap(({ sender, name }) => (sender === 'a' ? name : [])).sort()).toEqual([
        ...rounds,
        services.subscribe,
      ]),
    )
    await cancelJob(net.jobs, median)
    expect((await jobStatus(net.jobs, median)).progress.error.code).toBe('CANCELLED')
  })

  test.each([
    ['a study', median],
    ['a job of one round', mean],
  ])('%s that finished after the backup of the coordinator says so', async (_, job) => {
    const net = await consortium('ask: true', version)
    await net.executor.runSignature('CKG')
    const restoreEmpty = await backUp(net.homes.hub.store)
    await submitJob(net.jobs, job)
    await eventually(() => expect(NAMES.flatMap((id) => net.sites[id].waiting)).toHaveLength(3))
    const restoreBegun = await backUp(net.homes.hub.store)
    for (const id of NAMES) net.sites[id].decide(job.id(net.session), true)
    await eventually(() => expect(net.results).toHaveLength(3))

    for (const restore of [restoreBegun, restoreEmpty]) {
      await net.stop('hub')
      await restore()
      const { jobs } = await net.coordinator()
      await expect(runJob(jobs, job)).rejects.toThrow(
        /already taken this job to its end.*restored from a backup/,
      )
    }
  })

  test('a restored site does not say that it gave nothing to a job that has its rows', async () => {
    const net = await consortium('minSites: 2', version)
    await net.executor.runSignature('CKG')
    const restore = await backUp(net.homes.a.store)
    await runJob(net.jobs, mean)
    await net.executors.a.close()
    await runJob(net.jobs, parseJob('type: stats\nname: others\ncolumns: [age]\nsites: [b, c]'))
    await restore()
    await net.startSite('a')
    await eventually(async () => {
      const outcomes = (await ledgerOf(net.executors.a)).map(({ details }) => [details.name, details.outcome])
      expect(Object.fromEntries(outcomes)).toMatchObject({
        mean: 'gave an input to',
        others: 'did not answer',
      })
    })
  })

  test('sites that were given the job tell a restored coordinator too', async () => {
    const net = await consortium('', version)
    await Promise.all(NAMES.map((id) => net.executors[id].close()))
    const { inputs } = await mean.read(net.data)
    const started = await Promise.all(NAMES.map((id) => net.site(id, mean, undefined)))
    await net.executor.runSignature('CKG')
    const restore = await backUp(net.homes.hub.store)
    await Promise.all(started.map(({ executor }) => net.site(executor.nodeId, mean, inputs)))
    await runJob(net.jobs, mean)
    for (const id of NAMES)
      await eventually(async () => expect(await keysOf(net.homes[id].store, '/sent/')).toEqual([]))
    await net.stop('hub')
    await restore()
    const { jobs } = await net.coordinator()
    expect((await net.site('a', mean, inputs)).outcome).toBe('helping')
    await expect(runJob(jobs, mean)).rejects.toThrow(/restored from a backup/)
  })
})

test('a healthy survey gets no advice, and one that lacks members names them', async () => {
  for (const members of [NAMES, ['a']]) {
    const { net, hub, job, upload } = await survey(HISTOGRAM)
    for (const who of [0, 1, 2]) await submitInput(hub.jobs, await upload(who, 'xy'))
    // The members' signatures are slow to come.
    const witness = hub.executor.coordinator.handlers.get(services.witness)
    const handle = (...request) =>
      new Promise((resolve) => setTimeout(resolve, 2500)).then(() => witness.handle(...request))
    hub.executor.coordinator.handlers.set(services.witness, { ...witness, handle })
    await Promise.all(NAMES.map((id) => (members.includes(id) ? net.site(id, job) : net.stop(id))))
    const told = new Set()
    const run = runJob(hub.jobs, job, { onProgress: ({ advice }) => advice && told.add(advice) })
    if (members === NAMES) expect([figures(job, await run).counts, [...told]]).toEqual([{ x: 3, y: 3 }, []])
    else {
      run.catch(() => {})
      await eventually(() => expect([...told].join()).toMatch(/Start enough of b and c,/))
    }
  }
})

describe('a job from defineRounds', () => {
  const pooled = (inputs) => ({ circuit: (given) => ({ total: given.sumOfAll('x', { max: 1000 }) }), inputs })
  const counting = (played) =>
    defineRounds({
      name: 'steps',
      maxRounds: 3,
      reveals: 'three sums',
      async rounds(rounds) {
        played()
        let total = 0
        for (let i = 0; i < 3; i++)
          [total] = (await rounds.open(pooled(() => ({ x: total + 1 })))).outputs.total
        return total
      },
    })

  test('is led by one caller at a time, and its sites play it once', async () => {
    const net = await network(['a', 'b'], 2)
    const { jobs } = await net.coordinator()
    const atSites = vi.fn()
    await Promise.all(['a', 'b'].map((id) => net.site(id, counting(atSites), { x: 0 })))
    const job = counting(() => {})
    const results = await Promise.all([0, 1, 2].map(() => runJob(delayed(jobs, 40), job)))
    expect(results.map(({ value }) => value)).toEqual([14, 14, 14])
    expect(atSites).toHaveBeenCalledTimes(2)
  })

  test('is paused once its caller has gone, and the next goes on with it', async () => {
    const net = await network(['a', 'b'], 2)
    const { jobs } = await net.coordinator()
    const job = counting(() => {})
    await Promise.all(['a', 'b'].map((id) => net.site(id, job, { x: 0 })))
    const stop = new AbortController()
    const onProgress = ({ step }) => step === 'round 2' && stop.abort()
    await expect(runJob(jobs, job, { signal: stop.signal, onProgress })).rejects.toMatchObject({
      code: 'CANCELLED',
    })
    await eventually(async () =>
      expect(await jobStatus(jobs, job)).toMatchObject({ needsLeader: true, progress: { isPaused: true } }),
    )
    expect((await runJob(jobs, job)).value).toBe(14)
  })
})
