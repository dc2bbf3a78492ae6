// The R package, at a consortium of real processes with policies of version 2. The data is made up.
import { execFile } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { listTables } from '../../src/index.js'
import { Deployment, eventually, MAIN } from '../support/processes.js'
import { bySite, tableOf } from './support.js'

const d = new Deployment()
afterAll(() => d.destroy())

const SITES = ['a', 'b', 'c']
const COLUMNS = {
  ...Object.fromEntries(['age', 'x', 'y', 'w', 'time', 'visits'].map((name) => [name, 'number'])),
  arm: ['c', 'a', 'b'],
  sex: ['f', 'm'],
  dead: [0, 1],
  sick: [0, 1],
}

const run = (command, args) =>
  promisify(execFile)(command, args, {
    cwd: d.path('.'),
    env: { ...process.env, R_LIBS: d.path('library'), COMMAND: `${process.execPath}\n${MAIN}` },
  })

beforeAll(async () => {
  await d.create(SITES, 2)
  d.on('hub', 'coordinator')
  const names = Object.keys(COLUMNS)
  for (const [i, rows] of bySite(tableOf(1)).entries()) {
    const site = SITES[i]
    d.write(`${site}.csv`, [names, ...rows.map((row) => names.map((name) => row[name]))].join('\n'))
    const tables = { trial: { file: `${site}.csv`, columns: COLUMNS } }
    d.write(`${site}.yaml`, JSON.stringify({ version: 2, tables, exact: 'allow', minRows: 0 }))
    d.on(site, `participant --policy ${site}.yaml`)
  }
  mkdirSync(d.path('library'))
  await run('R', ['CMD', 'INSTALL', '--library=library', resolve('r/mhe')])
  await eventually(async () => expect(await listTables(d.operator)).toHaveLength(3))
})

test.each([
  'linear',
  'logistic',
  'weights',
  'clusters',
  'cox',
  'methods',
  'curves',
  'describe',
  'plan',
  'trials',
  'mistakes',
])('the check "%s" of package.R holds', (name) =>
  expect(run('Rscript', ['--vanilla', resolve('test/r/package.R'), name])).resolves.toBeDefined(),
)
