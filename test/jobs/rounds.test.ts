import { expect, onTestFinished, test, vi } from 'vitest'
import { cancelJob, defineJob, defineRounds, LocalCluster, runJob, runLocalJob } from '../../src/index.js'
import { sendUpdate } from '../../src/jobs/lead/lead.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { playScript } from '../../src/jobs/rounds/play.js'
import { areSmall, mostRounds } from '../../src/jobs/rounds/small-cells.js'
import { makeSession } from '../support/rig.js'
import { keysOf, network } from './support.js'

const pooled = (inputs) => ({
  circuit: (given) => ({ total: given.sumOfAll('x', { length: 2, max: 1000 }) }),
  inputs,
})

/** How many values lie above the pooled mean. */
const aboveMean = (options = {}) =>
  defineRounds({
    name: 'above',
    maxRounds: 2,
    reveals: 'the count and the sum, and how many values lie above the mean',
    async rounds(rounds) {
      const first = await rounds.open(pooled(({ x }) => ({ x: [x.length, x.reduce((a, b) => a + b)] })))
      const [count, sum] = first.outputs.total
      const second = await rounds.open(
        pooled(({ x }) => ({ x: [x.filter((each) => each * count > sum).length, 0] })),
      )
      return second.outputs.total[0]
    },
    ...options,
  })

const data = { a: { x: [1, 2, 30] }, b: { x: [40, 5] }, c: { x: [900] } }

test('a round depends on the one before, over the same sites, through restarts of a site and the coordinator', async () => {
  const net = await network(['a', 'b', 'c'], 2)
  const job = aboveMean({ minContributors: 2 })
  let { jobs } = await net.coordinator()
  const [a] = await Promise.all(['a', 'b'].map((id) => net.site(id, job, data[id])))
  expect(a.outcome).toBe('submitted')
  expect(a.site.consent).toMatch(/the members learn the count and the sum.*\n.*at most 2 round/)

  const stop = new AbortController()
  const onProgress = ({ step }) => step === 'round 2' && stop.abort()
  await expect(runJob(jobs, job, { waitSeconds: 0, signal: stop.signal, onProgress })).rejects.toMatchObject({
    code: 'CANCELLED',
  })
  await net.stop('b')
  ;({ jobs } = await net.coordinator())
  await expect(net.site('b', job, { x: [40, 6] })).rejects.toThrow(/all rounds take one reading/)
  await net.site('b', job, data.b)
  const late = await net.site('c', job, data.c)
  expect(late.outcome).toBe('late')

  const expected = { value: 2, contributors: ['a', 'b'] }
  expect(await runJob(jobs, job)).toMatchObject(expected)
  expect(await a.site.result()).toMatchObject(expected)
  expect(await late.site.result()).toMatchObject(expected)
  expect(formats.list.decode(await jobs.request(services.list, new Uint8Array()))).toMatchObject([
    { id: job.id(net.session), phase: 'done' },
  ])
  await Promise.all(['a', 'b', 'c'].map(net.stop))
  expect(await runJob(jobs, job)).toMatchObject(expected)
})

test('shares carry a value past the depth of the session, and what is opened on the way is not that value', async () => {
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, weights: {} })
  onTestFinished(() => cluster.close())
  const modulus = 65537
  const fourth = (x) => x.multiply(x).multiply(x.multiply(x))
  const job = defineRounds({
    name: 'power',
    maxRounds: 2,
    reveals: 'the 16th power of the sum',
    async rounds(rounds) {
      const { shares, outputs } = await rounds.open({
        modulus,
        circuit: (given) => ({ y: given.toShares(fourth(given.sumOfAll('x', { length: 3, max: 9 }))) }),
        inputs: (own) => own,
      })
      const last = await rounds.open({
        modulus,
        circuit: (given) => ({ z: fourth(given.fromShares(shares.y)) }),
      })
      return { masked: outputs.y, own: shares.y.own, power: last.integers.z }
    },
  })
  const { value, contributors } = await runLocalJob(cluster, job, {
    p0: { x: [1, 2, -3] },
    p1: { x: [1, 3, 0] },
    p2: { x: [1, 4, 3] },
  })
  expect(value.power).toEqual([3n, 9n, 0n].map((x) => x ** 16n % 65537n))
  expect(value.masked).not.toEqual([81, 6561, 0])
  expect([value.own, contributors]).toEqual([undefined, ['p0', 'p1', 'p2']])
})

test('a site stops at the stated most, a cancelled job loses its inputs, and a withdrawn one is not counted', async () => {
  const net = await network(['a', 'b'], 2)
  const { jobs } = await net.coordinator()
  const start = (job) => Promise.all(['a', 'b'].map((id) => net.site(id, job, data[id])))
  const long = aboveMean({ maxRounds: 1 })
  const [a] = await start(long)
  await expect(runJob(jobs, long)).rejects.toThrow(/may take 1 round/)
  await expect(a.site.result()).rejects.toThrow(/may take 1 round/)

  const job = aboveMean({ name: 'other' })
  const [, b] = await start(job)
  await b.site.withdraw()
  await expect(runJob(jobs, job)).rejects.toThrow(/b: input withdrawn/)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).not.toEqual([])
  await cancelJob(jobs, job)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
})

test('a site takes no result but that of its own round, and no quorum that is none', async () => {
  const net = await network(['a', 'b'], 2)
  const { executor, jobs } = await net.coordinator()
  const answer = (message, handle) =>
    executor.service('job').answer(message, { handle, maxBodyBytes: 2000, isForMembers: true })
  const start = (job) => Promise.all(['a', 'b'].map((id) => net.site(id, job, data[id])))
  const records = vi.spyOn(executor, 'getRecord')
  await start(aboveMean())
  await runJob(jobs, aboveMean())

  const job = aboveMean({ name: 'other' })
  answer(services.opened, () => records.mock.results[0].value)
  const [a] = await start(job)
  await expect(runJob(jobs, job)).rejects.toThrow(/refused. It cannot go on \(FALSE_SUM\)/)
  await expect(a.site.result()).rejects.toThrow(/record of another decryption/)

  const random = defineRounds({
    name: 'r',
    maxRounds: 1,
    reveals: 'a number',
    rounds: (rounds) => rounds.open({ modulus: 65537, circuit: (given) => ({ r: given.random(1) }) }),
  })
  const [{ site }] = await start(random)
  await sendUpdate({ coordinator: jobs, attempt: '0'.repeat(64), waitSeconds: 1 }, random, { quorum: ['b'] })
  await expect(site.result()).rejects.toThrow(/names b as a quorum/)
})

test('what rounds cannot do is refused with the reason', async () => {
  const { session } = await makeSession(2, 2)
  const play = (round) =>
    playScript(
      defineRounds({ name: 'x', maxRounds: 1, reveals: '', rounds: (rounds) => rounds.open(round) }),
      session,
      {},
    )
  await expect(play({ circuit: (given) => ({ y: given.toShares(given.random(1)) }) })).rejects.toThrow(
    /needs a round with a modulus/,
  )
  await expect(
    play({ circuit: (given) => ({ y: given.fromShares({ length: 1, modulus: 65537 }) }) }),
  ).rejects.toThrow(/the modulus 65537/)
  await expect(play({ circuit: (given) => ({ y: given.random(1).to('p0') }) })).rejects.toThrow(
    /take no receiver/,
  )
  expect(() => defineJob({ name: 'x', circuit: (given) => ({ y: given.random(1) }) })).toThrow(
    /Only a job of several rounds/,
  )
  await expect(runJob(await makeSession(2, 2, undefined, 1), aboveMean())).rejects.toThrow(
    /needs a session of version 2/,
  )
})

/** Plays rounds on plain numbers, with one member as the whole quorum. */
function plainRounds(session, sites, fits) {
  const t = 65537n
  const vector = (values) => {
    const zip = (op) => (other) =>
      vector(
        values.map((x, i) => ((op(x, BigInt((other.values.call ? other : other.values)[i])) % t) + t) % t),
      )
    return { values, multiply: zip((x, y) => x * y), subtract: zip((x, y) => x - y) }
  }
  const rounds = {
    session,
    mostSites: session.members.length,
    count: 0,
    fits: async () => fits,
    async open({ circuit, inputs }) {
      rounds.count++
      const own = inputs ? await Promise.all(sites.map(inputs)) : []
      const { product } = circuit({
        sumOfAll: (name) =>
          vector(own[0][name].map((_, i) => own.reduce((sum, each) => sum + BigInt(each[name][i]), 0n))),
        fromShares: ({ own }) => vector(own),
        toShares: (x) => x,
        random: (length) => vector(Array(length).fill(12345n)),
      })
      return {
        integers: { product: product.values },
        shares: { product: { length: product.values.length, own: product.values } },
      }
    },
  }
  return rounds
}

test('the test for small cells is right for every minRows, at either depth, within its stated rounds', async () => {
  const { session } = await makeSession(2, 2)
  const totals = Array.from({ length: 45 }, (_, i) => i)
  const sites = [totals.map((c) => c >> 2), totals.map((c) => c - (c >> 2))]
  for (let minRows = 0; minRows < 36; minRows++)
    for (const [fits, isZeroSmall] of [
      [true, true],
      [true, false],
      [false, true],
      [false, false],
    ]) {
      const rounds = plainRounds(session, sites, fits)
      const small = await areSmall(rounds, {
        length: totals.length,
        minRows,
        isZeroSmall,
        counts: async (own) => own,
      })
      expect(small).toEqual(totals.map((c) => c < minRows && (isZeroSmall || c > 0)))
      expect(rounds.count).toBeLessThanOrEqual(minRows > 0 ? mostRounds(minRows) : 0)
    }
})
