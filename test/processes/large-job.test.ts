// The largest job files, put to sites that run a policy. The data is made up.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { Deployment, eventually } from '../support/processes.js'

const SITES = ['a', 'b']
const d = new Deployment()
const nodes = {}

const range = (length, make = (i) => i) => Array.from({ length }, (_, i) => make(i))
const columns = range(110, (c) => `c${c}`)
const jobWith = (conditions) =>
  `type: stats\nname: large\ncolumns: [pay]\nwhere:\n${range(conditions, (c) => `  c${c}: [${range(10_000)}]\n`).join('')}`

beforeAll(async () => {
  await d.create(SITES, 2)
  nodes.hub = d.on('hub', 'coordinator')
  // The last row meets no condition.
  const rows = [5, 9999, 10_000].map((code, i) => [10 ** i, ...columns.map(() => code)])
  d.write('table.csv', [['pay', ...columns], ...rows].join('\n'))
  for (const id of SITES) {
    const table = `{ file: table.csv, columns: [pay, ${columns.join(', ')}] }`
    d.write(`${id}.yaml`, `tables: { t: ${table} }\nallow: [stats]\nminRows: 0\nask: ${id === 'a'}\n`)
    nodes[id] = d.on(id, `participant --policy ${id}.yaml`)
  }
  await d.online(...SITES)
})
afterAll(() => d.destroy())

test('a filter of over a million values is approved and answered, and no node is dropped', {
  timeout: 300_000,
}, async () => {
  d.write('large.yaml', jobWith(109))
  const run = d.on('hub', 'job run large.yaml --json')
  await eventually(async () => expect(await d.on('a', 'approve --yes').ok()).toContain('or "9999"'))
  expect((await run.json()).columns.pay).toMatchObject({ count: 4, sum: 22 })
  d.write('larger.yaml', jobWith(110))
  await d.on('hub', 'job run larger.yaml').fails(/more than 1100000 values/)
  for (const node of Object.values(nodes)) expect(node.stderr).not.toMatch(/is offline|lost the link/)
})
