// An analysis of one's own, through the package's public entries.
import { defineAnalysis, field, loadJob, tableOf } from 'mhe-executor'
import { runAnalysis } from 'mhe-executor/testing'
import { expect, test } from 'vitest'
import { prevalence } from '../../examples/prevalence.mjs'
import { scratch } from '../tables/scratch.js'

// All data here is made up.
const { save } = scratch()
const times = (count, ward, ill) => Array(count).fill({ ward, ill })
const fields = { condition: 'ill', groupBy: 'ward', groups: ['east', 'west', 'none'] }
const sites = [
  [...times(10, 'east', 1), ...times(50, 'east', 0), ...times(2, 'west', 1), ...times(1, 'east', null)],
  [...times(20, 'east', 1), ...times(40, 'east', 0), ...times(9, 'west', 0)],
]

test('the example gets its text, CSV and JSON from its result, and withholds by default', async () => {
  const { text, csv, json, opened, reveals } = await runAnalysis(prevalence, fields, sites)
  expect(text.split('\n')).toEqual([
    'group     cases      rows     share  lower  upper',
    'east         30       120     0.250  0.181  0.334',
    'west   withheld  withheld  withheld      -      -',
    'none          0         0         -      -      -',
    '',
    'Left out: 0 rows by the filter, 1 row for a missing value, and 0 rows in no listed category.',
  ])
  expect(csv).toMatch(
    /^"group","cases","rows","share","lower","upper"\n"east",30,120,0.25,0.181\d+,0.334\d+\n"west",,,,,\n/,
  )
  // The interval is that of R's prop.test(30, 120, correct = FALSE).
  const [lower, upper] = [0.181098216568096, 0.334411366641256].map((each) => expect.closeTo(each, 12))
  expect(JSON.parse(json).tables.shares[0]).toEqual({
    group: 'east',
    cases: 30,
    rows: 120,
    share: 0.25,
    lower,
    upper,
  })
  expect(opened.map(({ values }) => values)).toEqual([
    [false, false, false, true, false, false, false, false, false],
    [90n, 30n, 9n, null, 0n, 0n, 0n, 1n],
  ])
  expect(reveals).toMatch(
    /for each listed ward\. It also learns .* With minRows 5, a count from 1 to 4 is withheld/,
  )
})

test('its form is plain data', () => {
  expect(JSON.parse(JSON.stringify(prevalence.form))).toMatchObject({
    title: 'Prevalence by group',
    hasCells: true,
    fields: {
      condition: { kind: 'column', isOptional: false },
      groups: { kind: 'categories', of: 'groupBy' },
    },
  })
})

const FILE = 'type: prevalence\nname: p\ncondition: ill\ngroupBy: ward\ngroups: [east]\n'
const load = (text, ...analyses) => loadJob(save(text), { analyses })

test.each([
  [FILE.replace('ill', 'ward #3'), /line 3, YAML ends "ward #3" at the #/],
  [FILE.replace('[east]', 'east, west'), /would be one value/],
  [FILE.replace('[east]', '[east, East]'), /groups: "east" is listed twice/],
  [FILE.replace('condition: ill\n', ''), /condition: it is missing/],
  [`${FILE}colour: red`, /no field "colour".*condition, groupBy, groups/],
])('its job files are checked by its fields: %#', async (text, message) => {
  await expect(load(text, prevalence)).rejects.toThrow(message)
})

test('a job file cannot name an analysis that is not installed', async () => {
  await expect(load(FILE)).rejects.toThrow(/not "prevalence".*--analyses/)
})

const counter = (more = {}) =>
  defineAnalysis({
    name: 'counter',
    title: 'Rows',
    fields: { column: field.column({ label: 'Column', isText: true }) },
    reveals: () => 'the number of rows',
    tally() {
      const data = [0]
      return { add: () => void data[0]++, finish: () => ({ data }) }
    },
    async run(pool) {
      const [rows] = await pool.sum({ step: 'rows', length: 1, max: 100, values: (data) => data })
      return { question: 'How many?', tables: [tableOf('total', { rows: 'count' }, [{ rows }])] }
    },
    ...more,
  })

test('a job has another id under another name or version of its analysis', async () => {
  const bytesOf = async (more) => {
    const analysis = counter(more)
    return String((await load(`{type: ${analysis.name}, name: c, column: ward}`, analysis)).bytes)
  }
  const all = await Promise.all([{}, { version: 1 }, { version: 2 }, { name: 'other' }].map(bytesOf))
  expect(all.map((bytes) => all.indexOf(bytes))).toEqual([0, 0, 2, 3])
})

test('one that declares no withholding says that minRows has no effect', async () => {
  const { reveals, csv } = await runAnalysis(counter(), { column: 'ward', minRows: 5 }, [
    times(2, 'a', 1),
    [],
  ])
  expect([reveals, csv]).toEqual([
    'the number of rows. minRows has no effect on a job of this type',
    '"rows"\n2',
  ])
})

const sum = { step: 'rows', length: 1, max: 100, values: (data) => data }
const table = tableOf('t', { n: 'count' }, [{ n: 1 }])
const giving = (more) => ({ run: async () => ({ question: '?', tables: [table], ...more }) })

test.each([
  [{ name: 'stats' }, /Two analyses are named stats/],
  [{ name: 'My own' }, /lower-case letters/],
  [{ version: 0 }, /whole number from 1/],
  [{ run: undefined }, /defineAnalysis needs/],
  [{ fields: { minrows: field.text({ label: 'x' }) } }, /cannot have the field minrows/],
  [{ fields: { column: 'text' } }, /made by "field"/],
  [{ fields: { column: field.categories({ label: 'x', of: 'y' }) } }, /refers to "y"/],
  [{ run: (pool) => pool.sum(sum).then(() => pool.sum(sum)) }, /more sums than its "most"/],
  [{ run: (pool) => pool.sum({ ...sum, max: 1 }) }, /outside the range/],
  [{ run: (pool) => pool.sum({ ...sum, length: 2 }) }, /1 values, where it declared 2/],
  [{ run: (pool) => pool.sum({ ...sum, values: () => [0.5] }) }, /no whole number/],
  [{ run: async () => {} }, /needs a question and a table/],
  [giving({ tables: [tableOf('t', { n: 'exact' }, [{ n: '1, "x": 2' }])] }), /"n" of "t".*type exact/],
  [giving({ plots: [{ mark: 'line', table: 't', x: 'n', y: 'm', caption: [] }] }), /no table or column "m"/],
  [giving({ plots: [{ mark: 'pie', table: 't', caption: [] }] }), /no mark "pie"/],
  [giving({ notes: 'one' }), /lists of strings/],
])('a slip in an analysis is named: %#', async (more, message) => {
  await expect(async () =>
    runAnalysis(counter(more), { column: 'ward' }, [times(2, 'a', 1)]),
  ).rejects.toThrow(message)
})
