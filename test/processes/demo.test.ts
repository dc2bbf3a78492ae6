import { execFileSync } from 'node:child_process'
import { mkdirSync, readdirSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { afterAll, afterEach, expect, test } from 'vitest'
import { chooseColumns, survey } from '../../src/cli/demo/columns.js'
import { Deployment, eventually } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())
const temporary = d.path('tmp')
for (const name of ['tmp', 'one', 'two']) mkdirSync(d.path(name))
const demo = (...args) => d.mhe(['demo', ...args], { env: { TMPDIR: temporary } })
const nodes = () =>
  execFileSync('ps', ['-A', '-ww', '-o', 'args'], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.includes(temporary))

afterEach(() => expect([nodes(), readdirSync(temporary)]).toEqual([[], []]))

test('without files, four processes run two jobs, multiply and rotate, and decrypt with one killed', async () => {
  const tour = demo('--json')
  await eventually(() => expect(nodes()).toHaveLength(5))
  expect(await tour.json()).toMatchObject({
    columns: { age: { count: 14, sum: 752 } },
    overlap: 2,
    vectors: { decrypted: [40, 90, 160, 250], decryptedBy: ['north', 'south', 'west'] },
  })
})

test('Ctrl-C leaves nothing behind', async () => {
  const tour = demo()
  await eventually(() => expect(nodes()).toHaveLength(5))
  tour.stop('SIGINT')
  await tour.fails(/Stopped by SIGINT/)
})

test('with files of any name, it pools the numeric columns that they share, and says what it left out', async () => {
  d.write('one/März 1.csv', 'name,pay,own\nx,-1.5,1\ny,100000000000000000000,2\n')
  d.write('two/März 1.csv', 'PAY;name\n-100000000000000000000;z\n4,5;w\n')
  d.write('coordinator.csv', 'name,pay\nv,NA\n')
  const run = demo('one/März 1.csv', 'two/März 1.csv', 'coordinator.csv', '--json')
  const { columns, job } = await run.json()
  expect(columns).toEqual({ pay: { count: 4, sum: 3, mean: 0.75, variance: Number((2n * 10n ** 40n) / 3n) } })
  expect(job.contributors).toEqual(['Marz-1', 'Marz-1-2', 'coordinator-2'])
  expect(run.stderr).toContain('Left out "name": it holds text.\nLeft out "own": two/März 1.csv has no such')
})

test('it runs a job file, hands the flags to each site, and shows their notes', async () => {
  d.write(
    'job.yaml',
    'type: histogram\nname: h\ncolumn: stage\ncategories: [1, 2]\nsites: [st_mary, west]\nwhere: {age: {min: 18}}',
  )
  d.write('st_mary.csv', 'stage,age\n1.0,30.0\n2.0,40.0\n2.0,17.0\n')
  d.write('west.csv.gz', gzipSync('Stadium;age\n2;50\n3;60\n'))
  const run = demo(
    'st_mary.csv',
    'west.csv.gz',
    'helper.csv',
    '--job',
    'job.yaml',
    '--rename',
    'Stadium=stage',
    '--json',
  )
  expect(await run.json()).toMatchObject({
    counts: { 1: 1, 2: 2 },
    other: 1,
    job: { contributors: ['st_mary', 'west'] },
  })
  expect(run.stderr).toMatch(/^st_mary: 1 row\(s\) do not meet/m)
})

test('a column of numbers with a faulty cell stops the demo, unless other columns are asked for', async () => {
  d.write('good.csv', 'pay,age\n1,30\n2,40\n')
  d.write('bad.csv', 'pay,age\n1,30\n2,40\n3O,50\n')
  await demo('good.csv', 'bad.csv').fails(/bad.csv, line 4, column 1 \(pay\): "3O" is not a number/)
  const surveys = await Promise.all(['good.csv', 'bad.csv'].map((name) => survey({ path: d.path(name) })))
  expect(chooseColumns(surveys, ['Age'])).toEqual({
    names: ['Age'],
    limits: { decimals: 0, digits: 2, maxRows: 3 },
    leftOut: [],
  })
  expect(() => chooseColumns(surveys, ['height'])).toThrow(/has no such column/)
})
