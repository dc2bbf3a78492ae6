// Private jobs on real nodes: who shares the noise, and that a site draws it once.
import { appendFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { forecastOf, JobSite, LocalCluster, runJob, runLocalJob } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { formats } from '../../src/jobs/messages/messages.js'
import { noisyInput } from '../../src/jobs/site/noisy-input.js'
import { keysOf, network } from '../jobs/support.js'
import { eventually } from './consortium.js'
import { holdAt, NAMES, study, WARDS } from './light-support.js'

const COUNTS = `${WARDS}epsilon: 1\n`
const MEDIAN =
  'type: quantiles\nname: q\ncolumn: age\nprobabilities: [0.5]\nepsilon: 1\nbounds: { age: [18, 110] }\n'
/** The integer that stands for one row. */
const UNIT = 2 ** 24

/** Every noisy vector that a store is given. */
function drawsOf(store) {
  const draws = []
  const write = store.write.bind(store)
  store.write = (changes) => {
    for (const { key, value } of changes)
      if (key.includes('/noise/') && value)
        draws.push(formats.noisyInput.decode(value).vectors.sums.map(Number))
    return write(changes)
  }
  return draws
}

const deviationOf = (noises) => Math.hypot(...noises) / Math.sqrt(noises.length)

test('the answer is the sum of what the sites stored, and each adds half of the variance at 2-of-3', async () => {
  const empty = Array.from({ length: 3000 }, (_, i) => `w${i}`)
  const { net, job, sites, startAll, run } = await study(
    `type: histogram\nname: h\ncolumn: ward\ncategories: [x, ${empty}]\nepsilon: 1`,
  )
  const draws = NAMES.map((id) => drawsOf(net.homes[id].store))
  await startAll()
  const { counts, privacy } = await run()
  expect(job.definition.strict).toBe(true)
  expect(privacy.countDeviation).toBeCloseTo(6.6, 2)
  expect(draws.map(({ length }) => length)).toEqual([1, 1, 1])
  const totals = Object.keys(counts).map((_, i) => draws.reduce((sum, [own]) => sum + own[i], 0) / UNIT)
  expect(Object.values(counts)).toEqual(totals.map((each) => Math.round(each) + 0))
  // Each margin is over six standard errors, as this noise comes from the system.
  expect(Math.abs(counts.x - 60)).toBeLessThan(45)
  expect(Math.abs(deviationOf(totals.slice(1)) - 6.6)).toBeLessThan(0.6)
  for (const [own] of draws)
    expect(Math.abs(deviationOf(own.slice(1, 3001)) / UNIT - 3.81)).toBeLessThan(0.35)

  expect(sites.a.site.consent).toMatch(/at most 2\.72 times as likely.*Not covered/)
  expect(job.jsonOf(job.resultOf(await sites.a.site.result())).counts).toEqual(counts)
  expect(await keysOf(net.homes.a.store, '/noise/')).toEqual([])
})

test('where a site may be missing, the list is fixed first, and the others make up for its noise', async () => {
  const { net, job, hub, start } = await study(`${COUNTS}minContributors: 2\nwaitSeconds: 0`)
  const draws = drawsOf(net.homes.a.store)
  await Promise.all(['a', 'b'].map((id) => start(id)))
  const result = await runJob(hub.jobs, job)
  expect(result.contributors).toEqual(['a', 'b'])
  expect(draws[0]).toEqual([0])
  expect(job.resultOf(result).privacy.countDeviation).toBeCloseTo(5.391 * Math.SQRT2, 2)
  expect(forecastOf(job, net.session).lines).toContain('Each count will be within ±15.')
})

test('nothing leaves a site before its noisy values are stored', async () => {
  const { net, start } = await study(COUNTS)
  const held = holdAt(net.homes.a.store, '/noise/')
  const started = start('a')
  await Promise.all([held.reached, start('b'), start('c')])
  const inputsOf = async (id) =>
    (await keysOf(net.homes.hub.store, '/inputs/')).filter((key) => key.split('/').includes(id))
  expect(await inputsOf('b')).not.toEqual([])
  expect(await inputsOf('a')).toEqual([])
  expect(await keysOf(net.homes.a.store, '/sent/')).toEqual([])
  held.release()
  await started
})

test('a site that restarts on other rows gives what it stored, and is not refused', async () => {
  const { net, paths, start, startAll, run } = await study(MEDIAN)
  const draws = drawsOf(net.homes.a.store)
  const held = holdAt(net.homes.c.store, '/noise/')
  const started = startAll()
  await held.reached
  await eventually(async () => expect(await keysOf(net.homes.a.store, '/submissions/')).toHaveLength(1))
  appendFileSync(paths.a, '\n99,x,1'.repeat(50))
  await start('a')
  held.release()
  await started
  expect((await run()).privacy.epsilon).toBe(1)
  expect(draws.map(({ length }) => length)).toEqual([1027, 19])
})

test('a site that is started again after the end draws nothing, and has the same answer', async () => {
  const { net, job, sites, start, startAll, run } = await study(MEDIAN)
  await startAll()
  const answer = await run()
  await sites.a.site.result()
  const draws = drawsOf(net.homes.a.store)
  await start('a')
  expect(job.jsonOf(job.resultOf(await sites.a.site.result()))).toEqual(answer)
  expect(draws).toEqual([])
})

test('a round has one draw, however many ask at once, and its number serves no other round', async () => {
  const { job, startAll } = await study(COUNTS)
  const [{ executor }] = await startAll()
  let next = 0n
  const draw = vi.fn(async () => ({ sums: [next++] }))
  const ask = (round) => noisyInput(executor, { job, round, number: 7, draw })
  expect(await Promise.all([ask(job), ask(job), ask(job)])).toEqual(Array(3).fill({ sums: [0n] }))
  await expect(ask(parseJob(MEDIAN))).rejects.toThrow(/never draws twice/)
  expect(draw).toHaveBeenCalledTimes(1)
})

test.each([
  'type: stats\ncolumns: [age]\nbounds: { age: [18, 110] }',
  'type: crosstab\nrows: { column: ward, categories: [x, y] }\ncolumns: { column: ill, categories: [0, 1] }',
  'type: survival\ntime: age\nevent: ill\nstep: 1\nuntil: 100',
])('runLocalJob runs a private job: %j', async (text) => {
  const { job, paths } = await study(`${text}\nname: local\nepsilon: 100`)
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, version: 3 })
  try {
    const inputs = await Promise.all(
      NAMES.map(async (id, i) => [`p${i}`, (await job.read(paths[id])).inputs]),
    )
    const { tables } = job.resultOf(await runLocalJob(cluster, job, Object.fromEntries(inputs)))
    const rows = tables[0].columns.find(({ name }) => name === 'count').values.reduce((a, b) => a + b)
    expect(Math.abs(rows - (job.type === 'crosstab' ? 87 : 90))).toBeLessThan(5)
  } finally {
    await cluster.close()
  }
})

test('an older session says how to move up', async () => {
  const { session } = await network(NAMES, 2, undefined, undefined, 2)
  await expect(JobSite.prepare({ session, id: 'a', job: parseJob(COUNTS) })).rejects.toThrow(
    /A private job.*version 3/,
  )
})
