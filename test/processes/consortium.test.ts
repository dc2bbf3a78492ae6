// Three sites start once, with a policy each. The data is made up.
import { readdirSync, readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'
import { Deployment, eventually } from '../support/processes.js'

const SITES = ['a', 'b', 'c']
const SLOW = { timeout: 600_000 }
const d = new Deployment()
const nodes = {}

const rowsOf = (site) =>
  Array.from({ length: 40 }, (_, i) => {
    const age = 30 + ((7 * i + 11 * site) % 41)
    return [age, i % 2, site === 0 && i < 2 ? 'rare' : 'common', Number(age + ((13 * i) % 37) > 66), 1000 + i]
  })
const csvOf = (rows) => ['Age,sex,ward,ill,pay', ...rows].join('\n')
const pooled = SITES.flatMap((_, site) => rowsOf(site))
const policy = (id, more = '') =>
  d.write(
    `${id}.yaml`,
    `tables:\n  patients:\n    file: ${id}.csv\n    columns: [age, sex, ward, ill]\nallow: [stats, histogram, crosstab, quantiles, regression]\n${more}`,
  )

function ask(name, fields, flags = ' --json') {
  d.write(`${name}.json`, JSON.stringify({ name, minRows: 5, ...fields }))
  return d.on('hub', `job run ${name}.json${flags}`)
}

beforeAll(async () => {
  await d.create(SITES, 2)
  nodes.hub = d.on('hub', 'coordinator')
  for (const [site, id] of SITES.entries()) {
    d.write(`${id}.csv`, csvOf(rowsOf(site)))
    policy(id)
    nodes[id] = d.on(id, `participant --policy ${id}.yaml`)
  }
  await d.online(...SITES)
})
afterAll(() => d.destroy())

test('they answer one job after another, withhold small cells, and get the results', SLOW, async () => {
  await nodes.a.said(/trusts the operator not to subtract/)
  await eventually(async () =>
    expect(await d.on('hub', 'tables').ok()).toMatch(/^c: stats.*\n {2}patients: age, sex, ward, ill$/m),
  )
  const { groups } = await ask('ages', {
    type: 'stats',
    columns: ['age'],
    groupBy: 'ward',
    groups: ['common', 'rare'],
  }).json()
  const common = pooled.filter((row) => row[2] === 'common')
  expect(groups.common.columns.age).toMatchObject({
    count: 118,
    sum: common.reduce((sum, [age]) => sum + age, 0),
  })
  expect(groups.rare.columns.age).toEqual({ count: null, sum: null, mean: null, variance: null })
  expect(
    await ask('wards', { type: 'histogram', column: 'ward', categories: ['common', 'rare'] }, ' --csv').ok(),
  ).toBe('"ward","count"\n"common",118\n"rare",\n"(other)",0\n')

  const by = (column) => ({ column, categories: [0, 1] })
  const { counts } = await ask('table', { type: 'crosstab', rows: by('sex'), columns: by('ill') }).json()
  expect(counts[1][1]).toBe(pooled.filter((row) => row[1] && row[3]).length)
  const ages = pooled.map(([age]) => age).sort((x, y) => x - y)
  expect(
    (await ask('median', { type: 'quantiles', column: 'age', probabilities: [0.5] }).json()).quantiles,
  ).toEqual({ 0.5: (ages[59] + ages[60]) / 2 })

  const { path } = await nodes.c.logged({ event: 'result', job: 'table' })
  expect(JSON.parse(readFileSync(path.replace(/txt$/, 'json'), 'utf8')).counts).toEqual(counts)
  expect(await d.on('b', 'status').ok()).toMatch(/3 of 3 online.*median +done/s)
})

test('they refuse a column, a filter and a type, and say nothing of their data', SLOW, async () => {
  const ages = { type: 'stats', columns: ['age'] }
  await ask('pay', { type: 'stats', columns: ['pay'] }).fails(/"columns".*"pay".*REFUSED/)
  await ask('filter', { ...ages, where: { pay: { min: 1030 } } }).fails(/"columns".*"pay".*REFUSED/)
  await ask('type', { type: 'overlap', column: 'age', codes: [30] }).fails(/"allow".*overlap.*REFUSED/)
  await ask('rows', { ...ages, minRows: 0 }).fails(/Set "minRows" to 5/)
  const { stderr } = await ask('words', { type: 'stats', columns: ['ward'] }).done
  expect(stderr).toMatch(/cannot read its table "patients"/)
  expect(stderr).not.toMatch(/rare|common|line \d/)
  await eventually(async () => {
    const audit = await d.mhe('audit --home a').ok()
    for (const line of [
      /accepted the stats job "ages"/,
      /refused the stats job "pay"/,
      /refused the overlap job "type"/,
    ])
      expect(audit).toMatch(line)
  })
})

test('a changed policy and changed data need no restart, and a job can wait for a yes', SLOW, async () => {
  for (const id of SITES) policy(id, `minRows: 0\nask: ${id === 'b'}`)
  d.write('c.csv', csvOf([...rowsOf(2), [99, 0, 'common', 0, 0]]))
  const job = { type: 'stats', columns: ['age'], minRows: 0 }
  const answer = async (input) => {
    const run = ask('rows', job)
    await run.said(/b: the job waits there for "mhe approve"/)
    expect(await d.on('b', 'approve', { input }).ok()).toMatch(
      /The coordinator and the members learn the count, sum.*"age"/,
    )
    return { run }
  }
  await (await answer('no\n')).run.fails(/b: refused.*the answer was no/)
  expect((await (await answer('yes\n')).run.json()).columns.age.count).toBe(121)
  await nodes.a.logged({ event: 'report', job: 'rows' })
  expect(readdirSync(d.path('a/results')).filter((name) => name.startsWith('rows-'))).toHaveLength(4)
  d.write('c.csv', csvOf(rowsOf(2)))
  for (const id of SITES) policy(id)
})

test('a regression finishes through a kill of the coordinator, and of a site', SLOW, async () => {
  const model = { type: 'regression', family: 'logistic', outcome: 'ill', predictors: ['age', 'sex'] }
  const run = ask('model', model)
  for (const [id, step, command] of [
    ['hub', /round 2.*(decrypting|computing)/, 'coordinator'],
    ['c', /iteration 1/, 'participant --policy c.yaml'],
    ['hub', /iteration 2/, 'coordinator'],
  ]) {
    await run.said(step)
    await nodes[id].stop('SIGKILL')
    nodes[id] = d.on(id, command)
  }
  const { coefficients } = await run.json()
  d.write('all.csv', csvOf(pooled))
  const plain = (
    await parseJob(JSON.stringify({ name: 'x', ...model })).preview(d.path('all.csv'), {})
  ).json()
  for (const name of ['(Intercept)', 'age', 'sex'])
    expect(coefficients[name].estimate).toBeCloseTo(plain.coefficients[name].estimate, 8)
  await nodes.c.logged({ event: 'result', job: 'model' })
})
