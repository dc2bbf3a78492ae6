// Sites with policies of version 2: what their refusals tell, and which questions wait for a person. The data is made up.
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Executor, listTables, PolicySite, runJob } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { network } from '../jobs/support.js'
import { eventually } from './consortium.js'

const NAMES = ['a', 'b']
const FIRST = (id) => `tables: { t: { file: ${id}.csv, columns: [age, arm, time, event] } }\nallow: [stats]\n`
const SECOND = (id, source = `file: ${id}.csv`) => `version: 2
tables:
  t:
    ${source}
    columns: { age: { min: 18, max: 110 }, arm: [Obs, Lev], time: number, event: [0, 1] }
`

/** One person is 97, at the site b. */
const rowsOf = (id) =>
  `age,arm,time,event\n${Array.from({ length: 40 }, (_, i) => `${id === 'b' && i === 0 ? 97 : 30 + i},${i % 2 ? 'Obs' : 'Lev'},${10 + i},${i % 3 ? 1 : 0}\n`).join('')}`

async function sitesWith(policyOf, version = 3) {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const net = await network(NAMES, 2, {}, undefined, version)
  const { jobs } = await net.coordinator()
  const path = (name) => join(directory, name)
  const events = []
  const prepare = (id) =>
    PolicySite.prepare({
      session: net.session,
      policy: path(`${id}.yaml`),
      onEvent: ({ message }) => events.push(`${id}: ${message}`),
    })
  const sites = []
  for (const id of NAMES) {
    writeFileSync(path(`${id}.csv`), rowsOf(id))
    writeFileSync(path(`${id}.yaml`), policyOf(id))
    const site = await prepare(id)
    const executor = new Executor({
      ...net.homes[id],
      session: net.session,
      transport: net.transport(id),
      approve: site.approve,
    })
    onTestFinished(() => executor.close())
    site.serve(executor)
    sites.push(site)
  }
  await eventually(async () => expect(await listTables(jobs)).toHaveLength(2))
  let asked = 0
  async function ask(text) {
    const job = parseJob(`name: q${asked++}\n${text}`, { offerings: await listTables(jobs) }).in(net.session)
    return job.jsonOf(job.resultOf(await runJob(jobs, job)))
  }
  async function decide(isApproved) {
    await eventually(() => expect(sites.map(({ waiting }) => waiting.length)).toEqual([1, 1]))
    const { consent } = sites[0].waiting[0]
    for (const site of sites) site.decide(site.waiting[0].id, isApproved)
    return consent
  }
  return { ask, decide, events, path, prepare }
}

const ONE_PERSON = (age) => `type: stats\ncolumns: [age]\ndigits: 1\nminRows: 5\nwhere: { age: ${age} }`

test('under version 1, a job that fails on one person names the site of that person', async () => {
  const { ask } = await sitesWith(FIRST)
  await expect(ask(ONE_PERSON(97))).rejects.toThrow(/b: refused. It cannot read its table/)
})

test('under version 2, even an approved one ends alike whether or not that person exists', async () => {
  const { ask, decide } = await sitesWith(SECOND)
  const approved = async (text) => (await Promise.all([ask(text), decide(true)]))[0]
  const present = await approved(ONE_PERSON(97))
  expect(present.columns.age.count).toBeNull()
  expect(await approved(ONE_PERSON(98))).toEqual(present)
})

test('a private job is paid for before it meets a row', async () => {
  const { ask, events } = await sitesWith((id) => `${SECOND(id)}    budget: 4`)
  await ask('type: histogram\ncolumn: arm\nepsilon: 1')
  expect(events.filter((line) => /^b: (the job costs|Read 40 row\(s\)\.)/.test(line))).toEqual([
    expect.stringContaining('the job costs'),
    expect.stringContaining('Read 40'),
  ])
})

test('by default a Cox model and each half of a subtraction wait, and a no refuses them', async () => {
  const { ask, decide, events } = await sitesWith(SECOND)
  for (const [text, shown] of [
    [
      'type: regression\nfamily: cox\ntime: time\nevent: event\npredictors: [arm]',
      /which site holds|each site/,
    ],
    ['type: stats\ncolumns: [time]', /"time"/],
    ['type: stats\ncolumns: [time]\nwhere: { age: { max: 96 } }', /"age" is at most 96/],
  ]) {
    const refused = expect(ask(text)).rejects.toThrow('"exact: ask", and the answer was no')
    expect(await decide(false)).toMatch(shown)
    await refused
  }
  expect(events.filter((line) => line.includes('submitted'))).toEqual([])
})

test('a value outside the dictionary shows at the site when the file changes, and stops every job alike', async () => {
  const { ask, events, path, prepare } = await sitesWith((id) => `${SECOND(id)}exact: allow`)
  appendFileSync(path('b.csv'), '50,Lve,3,1\n')
  await eventually(() => expect(events.at(-1)).toMatch(/^b: No job can read.*line 42.*"Lve"/))
  await expect(prepare('b')).rejects.toThrow(/"Lve"/)
  const messages = []
  for (const where of ['age: 50', 'age: 19'])
    await ask(`type: histogram\ncolumn: arm\nwhere: { ${where} }`).catch(({ message }) =>
      messages.push(message.replace(/q\d/, '')),
    )
  expect(messages).toEqual([expect.stringMatching(/cannot be read at present, for any job/), messages[0]])
  expect(messages[0]).not.toMatch(/Lve|42/)
  writeFileSync(path('b.csv'), `${rowsOf('b')}50,Lev,3,1\n`)
  expect((await ask('type: histogram\ncolumn: arm')).counts).toEqual({ Obs: 40, Lev: 41 })
})

test('a command is run again for each job, and its failure refuses the job', async () => {
  const { ask, path } = await sitesWith((id) => `${SECOND(id, `command: cat ${id}.csv`)}exact: allow`)
  appendFileSync(path('a.csv'), '50,Obs,3,1\n')
  expect((await ask('type: histogram\ncolumn: arm')).counts).toEqual({ Obs: 41, Lev: 40 })
  rmSync(path('a.csv'))
  await expect(ask('type: histogram\ncolumn: arm')).rejects.toThrow(/a: refused.*cannot be read at present/)
})

test('a session of version 2 says how to move up', async () => {
  await expect(sitesWith(SECOND, 2)).rejects.toThrow(
    /A policy of version 2 needs a session of version 3.*mhe session upgrade/,
  )
})
