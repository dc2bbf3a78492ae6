// A consortium that release 0.2 made, with finished and half-run studies, goes on with any mix of releases.
// The data is made up.
import { cpSync, readFileSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { Deployment, freeAddress } from '../support/processes.js'

const OLD = { main: resolve('.release/0.2/dist/src/cli/main.js') }
const NEW = {}
const SITES = ['a', 'b', 'c']
const HOMES = ['hub', ...SITES]
const SLOW = { timeout: 400_000 }

/** Pooled, the table of smokers by illness is [[60, 21], [24, 33]], and two rows are in the ward "rare". */
const rowsOf = (site) =>
  [
    [19 + site, '0,0'],
    [7, '0,1'],
    [8, '1,0'],
    [10 + site, '1,1'],
  ]
    .flatMap(([count, row]) => Array(count).fill(row))
    .map((row, i) => `${row},${site === 0 && i < 2 ? 'rare' : 'common'}`)

const by = (column) => ({ column, categories: [0, 1] })
const TABLE = { type: 'crosstab', rows: by('smoker'), columns: by('ill') }
const COUNTS = { 0: { 0: 60, 1: 21 }, 1: { 0: 24, 1: 33 } }
const WARDS = { type: 'histogram', column: 'ward', categories: ['common', 'rare'] }
const JOBS = {
  finished: TABLE,
  total: { type: 'stats', columns: ['ill'] },
  model: { type: 'regression', family: 'logistic', outcome: 'ill', predictors: ['smoker'] },
  asked: { ...WARDS, minRows: 5 },
  refused: { type: 'overlap', column: 'ill', codes: [1] },
  given: WARDS,
  study: TABLE,
}

const d = new Deployment()
afterAll(() => d.destroy())

const run = (name, release) => d.on('hub', `job run ${name}.json --json`, release)
const stop = (nodes, signal?) => Promise.all(Object.values(nodes).map((node) => node.stop(signal)))

async function start(hub, sites, flags = () => '') {
  const nodes = { hub: d.on('hub', 'coordinator', hub) }
  for (const [i, id] of SITES.entries())
    nodes[id] = d.on(id, `participant --policy ${id}.yaml${flags(id)}`, sites[i])
  await d.online(...SITES)
  return nodes
}

const before = {}

beforeAll(async () => {
  await Promise.all(HOMES.map((id) => d.mhe(`init --home ${id} --id ${id} --no-password`, OLD).ok()))
  const cards = SITES.map((id) => `${id}/card.json`).join(' ')
  const session = `--coordinator hub/card.json --address ${await freeAddress()} --threshold 2 --out session.json`
  await d.mhe(`session create ${session} ${cards}`, OLD).ok()
  await d.use('session.json')
  for (const [name, fields] of Object.entries(JOBS))
    d.write(`${name}.json`, JSON.stringify({ name, ...fields }))
  for (const [site, id] of SITES.entries()) {
    d.write(`${id}.csv`, ['smoker,ill,ward', ...rowsOf(site)].join('\n'))
    d.write(
      `${id}.yaml`,
      `tables: { t: { file: ${id}.csv, columns: [smoker, ill, ward] } }\nallow: [stats, histogram, crosstab, regression]\nminRows: 0\n`,
    )
  }

  const nodes = await start(OLD, [OLD, OLD, OLD])
  for (const name of ['finished', 'total']) {
    before[name] = await run(name, OLD).json()
    await Promise.all(SITES.map((id) => nodes[id].logged({ event: 'report', job: name })))
  }
  const halfRun = run('model', OLD)
  await halfRun.said(/iteration 2/)
  await stop({ ...nodes, halfRun }, 'SIGKILL')
  before.audit = await d.mhe('audit --home a --json', OLD).json()
  for (const id of HOMES) cpSync(d.path(id), d.path(`saved/${id}`), { recursive: true })
}, SLOW.timeout)

describe.each([
  ['a new coordinator, new sites and the new command', NEW, [NEW, NEW, NEW], NEW],
  ['an old coordinator, new sites and the new command', OLD, [NEW, NEW, NEW], NEW],
  ['a new coordinator, old sites and the new command', NEW, [OLD, OLD, OLD], NEW],
  ['a new coordinator, sites of both kinds and the old command', NEW, [NEW, OLD, NEW], OLD],
])('%s', (_, hub, sites, operator) => {
  let nodes = {}
  beforeAll(async () => {
    for (const id of HOMES) {
      rmSync(d.path(id), { recursive: true })
      cpSync(d.path(`saved/${id}`), d.path(id), { recursive: true })
    }
    nodes = await start(hub, sites, (id) => ` --job given.json --job study.json --data ${id}.csv`)
  })
  afterAll(() => stop(nodes))

  test('give the finished results again', SLOW, async () => {
    const [finished, total] = await Promise.all(
      ['finished', 'total'].map((name) => run(name, operator).json()),
    )
    expect([finished.counts, total.columns.ill.sum]).toEqual([COUNTS, 54])
    expect([finished, total]).toMatchObject([before.finished, before.total])
  })

  test('finish the half-run study, and every site gets its result', SLOW, async () => {
    const { coefficients } = await run('model', operator).json()
    expect(coefficients['(Intercept)'].estimate).toBeCloseTo(Math.log(21 / 60), 6)
    expect(coefficients.smoker.estimate).toBeCloseTo(Math.log((33 * 60) / (24 * 21)), 6)
    for (const id of SITES) {
      const { path } = await nodes[id].logged({ event: 'result', job: 'model' })
      const kept = JSON.parse(readFileSync(resolve(d.directory, path.replace(/txt$/, 'json')), 'utf8'))
      expect(kept.coefficients.smoker.estimate).toBeCloseTo(coefficients.smoker.estimate, 9)
    }
  })

  test('answer one question under the policies, and refuse another', SLOW, async () => {
    expect((await run('asked', operator).json()).counts).toEqual({ common: 136, rare: null })
    await run('refused', operator).fails(/"allow".*overlap.*REFUSED/)
  })

  test('run the jobs that the sites were given with --job', SLOW, async () => {
    expect((await run('given', operator).json()).counts).toEqual({ common: 136, rare: 2 })
    expect((await run('study', operator).json()).counts).toEqual(COUNTS)
  })

  test('show each job in the status, and keep the audit with one entry for each', SLOW, async () => {
    expect(await d.on('hub', 'status', operator).ok()).toMatch(/3 of 3 online.*model +done/s)
    const { entries, questions } = await d.mhe('audit --home a --json').json()
    expect(entries.slice(0, before.audit.entries.length)).toEqual(before.audit.entries)
    const names = questions.map(({ details }) => details.name)
    expect(names.filter((name) => !['given', 'study'].includes(name))).toEqual([
      'finished',
      'total',
      'model',
      'asked',
      'refused',
    ])
    expect(entries.filter(({ type }) => type === 'warning')).toEqual([])
  })
})
