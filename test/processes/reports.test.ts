// Reports from the commands. The data is made up.
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseHTML } from 'linkedom'
import { afterAll, expect, test } from 'vitest'
import { Deployment } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())

const DATA = { a: 'ward,age\n<b>,30\n<b>,40\nrare,50\n', b: 'ward,age\n<b>,60\n' }
for (const [id, csv] of Object.entries(DATA)) d.write(`${id}.csv`, csv)
const job = (name, more = '') =>
  d.write(`${name}.yaml`, `type: histogram\nname: ${name}\ncolumn: ward\ncategories: ["<b>", rare]\n${more}`)

const textOf = (path) => readFileSync(path, 'utf8')
function rowsIn(path) {
  const { document } = parseHTML(textOf(path))
  expect(document.querySelectorAll('svg').length).toBeGreaterThan(0)
  return [...document.querySelectorAll('tbody tr')].map((row) =>
    [...row.children].map((cell) => cell.textContent).join(' '),
  )
}

test('mhe demo writes a report: of the tour, of shared columns, and of a job', async () => {
  const tour = await d.mhe('demo --json --report tour.html').json()
  expect(Object.keys(tour)).toEqual(['columns', 'job', 'overlap', 'vectors'])
  expect(rowsIn(d.path('tour.html'))[0]).toMatch(/^age 14 752 /)

  expect(await d.mhe('demo a.csv b.csv --report pooled.html').ok()).toMatch(/age +4 +180/)
  expect(rowsIn(d.path('pooled.html'))).toEqual(['age 4 180 45 166.666667'])

  job('wards')
  const run = d.mhe('demo a.csv b.csv --job wards.yaml --csv --report pooled.html')
  expect(await run.ok()).toBe('"ward","count"\n"<b>",3\n"rare",1\n"(other)",0\n')
  expect(run.stderr).toContain('The report is in pooled.html')
  expect(rowsIn(d.path('pooled.html'))).toEqual(['<b> 3', 'rare 1', '(other) 0'])
}, 300_000)

test('a bad path is refused before anything runs, and no data file is replaced', async () => {
  const run = d.mhe('demo a.csv b.csv --report absent/r.html')
  await run.fails(/directory does not exist/)
  expect(run.stderr).not.toMatch(/Starting/)
  await d.mhe('demo --report a.csv b.csv').fails(/--report writes an HTML page/, 2)
  d.write('data.txt', DATA.a)
  await d.mhe('demo data.txt b.csv --report ./data.txt').fails(/--report writes an HTML page/, 2)
  expect([textOf(d.path('a.csv')), textOf(d.path('data.txt'))]).toEqual([DATA.a, DATA.a])
  await d.mhe('participant --home a --session s --reports out').fails(/--reports needs --policy/, 2)
})

test('the operator and the sites get the same report, and one that fails loses no result', async () => {
  await d.create(['a', 'b'], 2)
  for (const id of ['a', 'b'])
    d.write(
      `${id}.yaml`,
      `tables:\n  patients:\n    file: ${id}.csv\n    columns: [ward]\nallow: [histogram]\nminRows: 0\n`,
    )
  await d.on('a', 'participant --policy a.yaml --reports a.csv/reports').fails(/Cannot make the folder/)
  job('small', 'minRows: 2')
  await d.on('hub', 'job run small.yaml --report absent/r.html').fails(/directory does not exist/)

  d.on('hub', 'coordinator')
  const a = d.on('a', 'participant --policy a.yaml --reports shared/reports')
  const b = d.on('b', 'participant --policy b.yaml')
  await d.online('a', 'b')
  const printed = await d.on('hub', 'job run small.yaml --json --report small.html').json()
  expect(printed.counts).toEqual({ '<b>': 3, rare: null })
  expect(rowsIn(d.path('small.html'))).toEqual(['<b> 3', 'rare withheld', '(other) 0'])
  const [outside, inside] = await Promise.all(
    [a, b].map((site) => site.logged({ event: 'report', job: 'small' })),
  )
  expect([outside.path, inside.path]).toEqual([
    expect.stringMatching(/^shared\/reports\/small-\w+\.html$/),
    expect.stringMatching(/b\/results\/small-\w+\.html$/),
  ])
  for (const { path } of [outside, inside])
    expect(textOf(resolve(d.directory, path))).toBe(textOf(d.path('small.html')))
  expect(statSync(resolve(d.directory, inside.path)).mode & 0o777).toBe(0o600)

  // Both folders go after they were checked.
  rmSync(d.path('shared'), { recursive: true })
  d.write('shared', '')
  mkdirSync(d.path('gone'))
  job('later')
  b.child.kill('SIGSTOP')
  const run = d.on('hub', 'job run later.yaml --json --report gone/later.html')
  await run.said(/later: /)
  rmSync(d.path('gone'), { recursive: true })
  b.child.kill('SIGCONT')
  const { code, stdout, stderr } = await run.done
  expect([code, JSON.parse(stdout).counts]).toEqual([1, { '<b>': 3, rare: 1 }])
  expect(stderr).toMatch(/The result is printed, but its report is not written/)
  await a.said(/later: the report is not written/)
  expect(readdirSync(d.path('a/results')).filter((name) => name.startsWith('later-'))).toHaveLength(3)
}, 300_000)
