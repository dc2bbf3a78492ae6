import { afterAll, expect, test } from 'vitest'
import { argumentsOf } from '../../../src/cli/flags/data-options.js'
import { createProgram } from '../../../src/cli/program.js'
import { Deployment } from '../../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())
d.write('job.yaml', 'type: stats\nname: fees\ncolumns: [fee]\ngroupBy: unit\ngroups: [a, b]\n')
d.write('data.csv', 'unit;Betrag\na;1,5\na;-9\nb;2\n\x1b[2J;4\nSumme;-1,5\n')
const check = (flags, options) =>
  d.mhe(`job check job.yaml --data data.csv --rename Betrag=fee ${flags}`.trim(), options)

test("it shows the rows used, the rows left out and the site's own figures, with no home", async () => {
  expect(await check('--missing fee=-9 --json').json()).toMatchObject({
    groups: { a: { columns: { fee: { count: 1, sum: 1.5 } } }, b: { columns: { fee: { sum: 2 } } } },
    rows: {
      read: 5,
      used: 2,
      leftOut: [
        { reason: 'have no value', lines: [3] },
        { reason: 'are in no listed group', lines: [5] },
        { reason: 'are totals of other rows', lines: [6] },
      ],
    },
  })
})

test("its text keeps the file's text from the terminal, and a CSV file loads no reader of another format", async () => {
  const run = check('', { env: { NODE_DEBUG: 'module' } })
  expect(await run.ok()).toMatch(
    /3 of 5 row\(s\) are used.*Warning: [^\n]*"\\u\{1b\}\[2J".*a +fee +2 +-7\.5/s,
  )
  expect(run.stderr).not.toMatch(/node_modules\/(hyparquet|fflate|saxen)/)
  d.write('data.xlsx', 'PK\x03\x04')
  const other = d.mhe('job check job.yaml --data data.xlsx', { env: { NODE_DEBUG: 'module' } })
  await other.fails(/node_modules\/fflate/)
})

test('a flag that is typed wrongly is wrong usage', async () => {
  await check('--header-row 0').fails(/number of a line or row/, 2)
  await check('--totals some').fails(/skip, keep, or line numbers/, 2)
})

test('the options for reading reach another process as they were typed', () => {
  const typed = [
    '--decimal=,',
    '--delimiter=tab',
    '--sheet=May 1',
    '--totals=3,9',
    '--codes=text',
    '--percent=points',
    '--blanks=listed',
    '--rename=a=b=c',
    '--missing=c==',
    '--missing=c=-9',
    '--header-row=3',
    '--no-row-names',
    '--allow-no-match',
  ]
  const demo = createProgram(new AbortController().signal).commands.find(
    (command) => command.name() === 'demo',
  )
  demo.parseOptions(typed)
  expect(demo.opts()).toMatchObject({ rename: { 'a=b': 'c' }, missing: { c: ['=', '-9'] } })
  expect(argumentsOf(demo.opts())).toEqual(typed)
})
