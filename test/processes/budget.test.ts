// One site's privacy budget, through all that can happen to its process and its policy. The tests are one story, in order.
import { readFileSync, renameSync, rmSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { rhoOf } from '../../src/analyses/privacy/accountant.js'
import { listTables, loadJob, runJob } from '../../src/index.js'
import { Deployment, eventually } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())

const HOOK = pathToFileURL('test/processes/mortal-site.mjs')
const COLUMNS = 'columns: { ward: [x, y] }'
const policy = (table, file, budget) =>
  `version: 2\ntables: { ${table}: { file: ${file}, ${COLUMNS}, budget: ${budget} } }\n`
const nodes = {}

function startA(flags = '--policy a.yaml', env = {}) {
  const hook = { NODE_OPTIONS: `--import=${HOOK}`, STEPS: d.path('steps'), ...env }
  nodes.a = d.on('a', `participant ${flags}`, { env: hook })
  return nodes.a
}

async function startOthers() {
  nodes.hub = d.on('hub', 'coordinator')
  nodes.b = d.on('b', 'participant --policy b.yaml')
}

const offers = (count = 2) =>
  eventually(async () => {
    const offerings = await listTables(d.operator)
    expect(offerings).toHaveLength(count)
    return offerings
  })

function question(name, rest = 'epsilon: 1') {
  d.write(`${name}.yaml`, `type: histogram\nname: ${name}\ncolumn: ward\ncategories: [x, y]\n${rest}\n`)
  return `${name}.yaml`
}

const ask = async (name, rest?) => runJob(d.operator, await loadJob(d.path(question(name, rest))))
const written = (part) =>
  readFileSync(d.path('steps'), 'utf8')
    .split('\n')
    .filter((step) => step.startsWith('wrote') && step.includes(part))
const jobsPaid = async () =>
  (await d.on('a', 'budget --json').json()).budgets.map(
    ({ rhoSpent }) => Math.round((1000 * rhoSpent) / rhoOf(1)) / 1000,
  )

beforeAll(async () => {
  await d.create(['a', 'b'], 2)
  d.write('steps', '')
  d.write('a.csv', `ward\n${'x\ny\nx\n'.repeat(100)}`)
  d.write('b.csv', `ward\n${'x\n'.repeat(100)}`)
  // It pays for three questions at ε = 1.
  d.write('a.yaml', policy('wards', 'a.csv', 1.9))
  d.write('b.yaml', policy('wards', 'b.csv', 100))
  await startOthers()
})

test('a site that is killed at each step of a job pays once, and draws its noise once', async () => {
  let isDone = false
  let kills = 0
  const killing = (async () => {
    while (!isDone) {
      const { child, done } = startA(undefined, { MORTAL: '1' })
      await done
      if (child.signalCode !== 'SIGKILL') break
      kills++
    }
  })()
  await offers()
  const { counts } = await d.on('hub', `job run ${question('first')} --json`).json()
  isDone = true
  await nodes.a.stop()
  await killing
  // The noise has the deviation 7.6.
  expect(Math.abs(counts.x - 300)).toBeLessThan(50)
  expect(kills).toBeGreaterThanOrEqual(6)
  expect(written('/debits/')).toHaveLength(1)
  expect(written('/noise/')).toHaveLength(1)
  expect(written('').findIndex((step) => step.includes('/debits/'))).toBe(0)
  expect(await jobsPaid()).toEqual([1])
}, 300_000)

test('of five jobs at once, a renamed table in a moved file pays for the two that are left', async () => {
  renameSync(d.path('a.csv'), d.path('moved.csv'))
  d.write('a.yaml', policy('other', 'moved.csv', 1.9))
  await startA().logged({ event: 'online' })
  const outcomes = await Promise.allSettled([1, 2, 3, 4, 5].map((i) => ask(`q${i}`)))
  const refusals = outcomes.flatMap(({ reason }) => reason?.message ?? [])
  expect(refusals).toEqual(
    Array(3).fill(expect.stringContaining("Its privacy budget cannot pay for this job's ε = 1")),
  )
  expect(await jobsPaid()).toEqual([3])
  expect(new Set(written('/noise/')).size).toBe(3)
  expect(written('/noise/')).toHaveLength(3)
  expect(await d.on('hub', 'tables').ok()).toMatch(
    /other: its privacy budget is ε = 1.9, of which 89% is spent.*\n +ward: x, y/,
  )
  await d.on('hub', `job run ${question('late')}`).fails(/a would refuse.*cannot pay.*No site was asked/)
})

test('in a following session the budget is still spent, under a policy and with --job', async () => {
  await Promise.all(Object.values(nodes).map((node) => node.stop()))
  const address = d.session.addresses[0]
  await d
    .mhe(
      `session create a/card.json b/card.json --coordinator hub/card.json --address ${address} --threshold 2 --follows session.json --fresh-key --out next.json`,
    )
    .ok()
  await d.use('next.json')
  await startOthers()
  expect((await startA(`--job ${question('given')} --data moved.csv`).done).stderr).toMatch(
    /gives no input to .{1,2}given.*cannot pay/,
  )
  startA()
  await offers()
  await expect(ask('first')).rejects.toThrow(/cannot pay/)
  await ask('small', 'epsilon: 0.5')
  expect(await jobsPaid()).toEqual([3.266])
})

test('a policy of version 1 on the same data answers only with approval, until the budget is lifted', async () => {
  const EXACT = 'minRows: 5\nzeros: withhold\nstrict: true'
  d.write('a.yaml', 'tables: { t: { file: moved.csv, columns: [ward] } }\nallow: [histogram]\n')
  d.write('b.yaml', `version: 2\ntables: { t: { file: fresh.csv, ${COLUMNS} } }\nexact: allow\n`)
  d.write('fresh.csv', `ward\n${'y\n'.repeat(7)}`)
  const refused = expect(ask('exact', EXACT)).rejects.toThrow(/has a privacy budget.*the answer was no/)
  await nodes.a.logged({ event: 'waiting', job: 'exact' })
  await d.on('a', 'approve exact --refuse').ok()
  await refused
  await expect(ask('noisy', 'epsilon: 0.1')).rejects.toThrow(/no "budget".*version 1/)
  await d.on('a', 'budget --lift').ok()
  const { counts } = await d.on('hub', 'job run exact.yaml --json').json()
  expect(counts).toEqual({ x: 200, y: 107 })
})

test('a home that is recovered without its store pays for nothing until its owner says what was spent', async () => {
  await nodes.a.stop()
  rmSync(d.path('a'), { recursive: true })
  await d.mhe('recover --home a --session next.json --no-password', { env: { MHE_WORDS: d.words.a } }).ok()
  d.write('a.yaml', policy('wards', 'moved.csv', 1.9))
  await startA().logged({ event: 'budget' })
  expect(await d.on('a', 'budget').ok()).toMatch(/recovered.*pays for nothing/)
  expect(await d.on('a', 'budget --spent 1.87').ok()).toMatch(/97% is spent.*one question at ε = 0\.\d+/)
})
