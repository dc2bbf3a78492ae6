// Sites that run a policy, on the in-memory network.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { defineAnalysis, Executor, field, PolicySite, runJob, tableOf } from '../../src/index.js'
import { JobRecords } from '../../src/jobs/coordinator/records.js'
import { parseJob } from '../../src/jobs/file.js'
import { sendUpdate } from '../../src/jobs/lead/lead.js'
import { network } from '../jobs/support.js'

const NAMES = ['p0', 'p1', 'p2']
const policyOf = (allow, more = '') =>
  `tables: {staff: {file: t.csv, columns: [age, pay]}}\nallow: [${allow}]\nminSites: 2\nminRows: 0\n${more}`

function folder() {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  writeFileSync(join(directory, 't.csv'), 'age,pay\n30,500\n40,600\n77,700\n')
  return directory
}

async function consortium(policies, analyses = []) {
  const directory = folder()
  const net = await network(NAMES, 2)
  const hub = await net.coordinator()
  const write = (id, text) => writeFileSync(join(directory, `${id}.yaml`), text)
  const [sites, events] = [{}, []]
  for (const [i, id] of NAMES.entries()) {
    write(id, policies[i])
    const { session } = net
    const onEvent = ({ event }) => events.push(`${id} ${event}`)
    sites[id] = await PolicySite.prepare({
      session,
      policy: join(directory, `${id}.yaml`),
      onEvent,
      analyses: analyses[i],
    })
    const { approve } = sites[id]
    const executor = new Executor({ ...net.homes[id], session, transport: net.transport(id), approve })
    onTestFinished(() => executor.close())
    sites[id].serve(executor)
  }
  const runOf = (digit) => ({ coordinator: hub.jobs, attempt: digit.repeat(64), waitSeconds: 5 })
  return { ...net, ...hub, sites, events, write, runOf }
}

const soon = (check) => vi.waitFor(check, { timeout: 20_000 })

test('a member of the quorum that refuses is replaced', async () => {
  const { jobs, runOf } = await consortium([policyOf('overlap'), policyOf('stats'), policyOf('stats')])
  const job = parseJob('type: stats\nname: x\ncolumns: [age]\nminRows: 2\nsites: [p1, p2]')
  // As an earlier try leaves it.
  await sendUpdate(runOf('a'), job, { quorum: ['p0', 'p1'] })
  expect(JSON.parse(job.toJson(await runJob(jobs, job))).columns.age).toMatchObject({ count: 6, sum: 294 })
})

test('a site that now refuses a job does not follow it when it is posted as done', async () => {
  const { jobs, runOf, events, write } = await consortium(NAMES.map(() => policyOf('stats')))
  const job = parseJob('type: stats\nname: x\ncolumns: [age]')
  const source = new TextEncoder().encode(job.source)
  await sendUpdate(runOf('a'), job, {}, source)
  await soon(() => expect(events.filter((each) => each.endsWith('submitted'))).toHaveLength(3))
  for (const id of NAMES) write(id, policyOf('overlap'))
  await sendUpdate(runOf('b'), job, {})
  await soon(() => expect(events.filter((each) => each.endsWith('refused'))).toHaveLength(3))
  const listed = [{ id: job.id(jobs.session), attempt: 'c'.repeat(64), state: 'done' } as const]
  const lie = vi.spyOn(JobRecords.prototype, 'questions', 'get').mockReturnValue(listed)
  onTestFinished(() => lie.mockRestore())
  await sendUpdate(runOf('c'), job, {})
  await new Promise((resolve) => setTimeout(resolve, 500))
  const outcome = await runJob(jobs, job, { waitSeconds: 1 }).then(
    (result) => job.toJson(result),
    ({ code }) => code,
  )
  expect(outcome).toBe('REFUSED')
})

test('the consent names the table', async () => {
  const { runOf, sites } = await consortium(NAMES.map(() => policyOf('stats', 'ask: true')))
  const job = parseJob('type: stats\nname: x\ncolumns: [age]\ntable: staff')
  await sendUpdate(runOf('a'), job, {}, new TextEncoder().encode(job.source))
  await soon(() => expect(sites.p0.waiting).toHaveLength(1))
  expect(sites.p0.waiting[0].consent.includes('staff')).toBe(true)
})

test('two readings of one file with other options differ in what is pinned', async () => {
  const file = join(folder(), 't.csv')
  const job = parseJob('type: quantiles\nname: x\ncolumn: age\nprobabilities: [0.5]')
  const [a, b] = [await job.read(file), await job.read(file, { missing: { age: ['77'] } })]
  expect(String(a.inputs.file) === String(b.inputs.file)).toBe(false)
})

const counter = (version) =>
  defineAnalysis({
    name: 'counter',
    version,
    title: 'Rows',
    fields: { column: field.column({ label: 'Column' }) },
    reveals: () => 'the number of rows',
    tally() {
      const data = [0]
      return { add: () => void data[0]++, finish: () => ({ data }) }
    },
    async run(pool) {
      const [rows] = await pool.sum({ step: 'rows', length: 1, max: 100, values: (data) => data })
      return { question: 'How many?', tables: [tableOf('total', { rows: 'count' }, [{ rows }])] }
    },
  })

test('a site runs only an analysis that its owner has installed, in that version, and on its listed columns', async () => {
  const policies = [policyOf('counter'), policyOf('counter'), policyOf('stats')]
  const { jobs } = await consortium(policies, [[counter(1)], [counter(1)], []])
  const ask = async (fields, version = 1) => {
    const job = parseJob(`{type: counter, name: c, ${fields}}`, { analyses: [counter(version)] })
    return job.toCsv(await runJob(jobs, job))
  }
  expect(await ask('column: age, sites: [p0, p1]')).toBe('"rows"\n6')
  await expect(ask('column: age')).rejects.toThrow(/p2.*must be installed/)
  await expect(ask('column: pay, sites: [p0, p1]', 2)).rejects.toThrow(/the same version of counter/)
  await expect(ask('column: name, sites: [p0, p1]')).rejects.toThrow(/do not include "name"/)
})
