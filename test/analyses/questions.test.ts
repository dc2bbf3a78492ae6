// Questions that `minRows: 5` allowed, and that gave rows away. Each succeeds under the rules of version 2. All data is made up.
import { describe, expect, test } from 'vitest'
import { gated } from '../../src/analyses/define/gate.js'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { defineAnalysis, field, tableOf } from '../../src/index.js'
import { runAnalysis } from '../../src/testing/index.js'
import { ARMS, CATEGORIES, dealTo, patients, range } from './made-up.js'

const rows = patients(7, 200)
const sites = dealTo(3, rows)
const OLD = { sessionVersion: 2, allowNoMatch: true }
/** As a site with a policy of version 2 reads its table. */
const NEW = { isTotal: true, allowNoMatch: true }

async function ask(rules, type, fields, tables = sites) {
  const zeros = rules === NEW ? 'withhold' : undefined
  const run = await runAnalysis(type, { minRows: 5, zeros, ...fields }, tables, rules)
  return { ...run, json: JSON.parse(run.json) }
}

const sumsOf = ({ opened }) =>
  opened.flatMap(({ values }) => values.filter((each) => typeof each === 'bigint'))

describe('a crosstab that is filtered to one person', () => {
  const table = (id) => ({
    rows: { column: 'arm', categories: ARMS.groups },
    columns: { column: 'sex', categories: CATEGORIES.sex },
    where: { id },
  })

  test('showed five zeros and that person', async () => {
    const { json } = await ask(OLD, 'crosstab', table(3))
    const cells = Object.entries(json.counts).flatMap(([arm, counts]) =>
      Object.entries(counts).flatMap(([sex, count]) => (count === 0 ? [] : [{ arm, sex }])),
    )
    expect(cells).toEqual([{ arm: rows[3].arm, sex: rows[3].sex }])
  })

  test('opens the same for every person, where zeros are withheld', async () => {
    const answers = await Promise.all(range(12, (id) => ask(NEW, 'crosstab', table(id))))
    expect(new Set(rows.slice(0, 12).map(({ arm, sex }) => arm + sex)).size).toBeGreaterThan(3)
    for (const { opened } of answers) expect(opened).toEqual(answers[0].opened)
    expect(answers[0].reveals).toContain('A count of 0 is withheld too')
  })
})

test.each([
  ['stats', { columns: ['age', 'marker'], ...ARMS }],
  ['histogram', { column: 'stage', categories: CATEGORIES.stage }],
  ['quantiles', { column: 'marker', probabilities: 0.5 }],
  ['survival', { time: 'days', event: 'dead', step: 1, until: 80, ...ARMS }],
  ['describe', { columns: ['marker', 'stage'], categories: { stage: CATEGORIES.stage }, ...ARMS }],
])('where zeros are withheld, %s opens the same for every person too', async (type, fields) => {
  const lacking = rows.findIndex(({ marker }) => marker === null)
  const misspelt = rows.findIndex(({ arm }) => arm === 'placbo')
  const ids = [0, 1, 2, 3, 4, lacking, misspelt]
  const answers = await Promise.all(ids.map((id) => ask(NEW, type, { ...fields, where: { id } })))
  for (const { opened } of answers) expect(opened).toEqual(answers[0].opened)
})

describe('stats on a column of 0 and 1, by group', () => {
  const group = (arm, cases) => range(40, (i) => ({ arm, ill: Number(i < cases) }))
  const tables = dealTo(3, [...group('placebo', 2), ...group('low', 36), ...group('high', 5)])
  const figures = async (rules) => {
    const { json } = await ask(rules, 'stats', { columns: 'ill', ...ARMS }, tables)
    return Object.values(json.groups).map(({ columns: { ill } }) => [ill.count, ill.sum])
  }

  test('showed counts of 2 and 4', async () => {
    expect((await figures(OLD)).flat()).toEqual([40, 2, 40, 36, 40, 5])
  })

  test('shows those groups only as their counts', async () => {
    expect((await figures(NEW)).flat()).toEqual([40, null, 40, null, 40, 5])
  })

  test('cannot be had by rounding another column to 0 and 1', async () => {
    const doses = dealTo(
      2,
      range(40, (i) => ({ dose: i < 2 ? 0.9 : i / 100 })),
    )
    const { json } = await ask(NEW, 'stats', { columns: 'dose', decimals: 0 }, doses)
    expect(json.columns.dose).toMatchObject({ count: 40, sum: null })
  })
})

test('six searches for quantiles opened many counts from 1 to 4, and now open none for the same answers', async () => {
  const six = (rules) =>
    Promise.all(
      ['age', 'marker', 'days'].flatMap((column) =>
        [
          [0.25, 0.5, 0.75],
          [0.1, 0.9],
        ].map((probabilities) =>
          ask(
            rules,
            'quantiles',
            { column, probabilities },
            dealTo(
              3,
              rows.filter(({ marker }) => marker !== null),
            ),
          ),
        ),
      ),
    )
  const small = (answers) => answers.flatMap(sumsOf).filter((count) => count > 0n && count < 5n)
  const before = await six(OLD)
  const now = await six(NEW)
  expect(small(before).length).toBeGreaterThan(50)
  expect(small(now)).toEqual([])
  expect(now.map(({ json }) => json.quantiles)).toEqual(before.map(({ json }) => json.quantiles))
})

test("a Cox model still shows sites' own tables, and alone among the models says so", async () => {
  const cox = await ask(NEW, 'regression', { family: 'cox', time: 'days', event: 'dead', predictors: 'age' })
  const logistic = await ask(NEW, 'regression', { family: 'logistic', outcome: 'dead', predictors: 'age' })
  expect(cox.reveals).toMatch(/depends on which site holds a row: each site is a stratum/)
  expect(logistic.reveals).not.toMatch(/which site/)
})

describe.each([
  ['stats', { columns: 'age', digits: 1 }],
  ['stats', { columns: 'marker', decimals: 0 }],
  ['stats', { columns: 'age', maxRows: 1, where: { id: [4, 7] } }],
  ['histogram', { column: 'age', bins: [0, 100], maxRows: 1, where: { id: [4, 7] } }],
  ['regression', { family: 'logistic', outcome: 'age' }],
  ['regression', { family: 'poisson', outcome: 'marker' }],
  ['survival', { time: 'days', event: 'age', step: 1, until: 9 }],
])('%s with %j, filtered to one site', (type, fields) => {
  const question = { where: { id: 4 }, ...fields }
  const outcome = (rules, tables) =>
    ask(rules, type, question, tables).then(
      ({ opened }) => opened,
      ({ message }) => message,
    )

  test('named that site by its refusal', async () => {
    expect(await outcome(OLD, sites)).toMatch(/^site 2/)
  })

  test('ends alike wherever the rows are', async () => {
    const ended = await outcome(NEW, sites)
    expect(String(ended)).not.toMatch(/site \d/)
    expect(await outcome(NEW, [sites[1], sites[2], sites[0]])).toEqual(ended)
  })
})

test('limits that only size the arithmetic change no figure', async () => {
  const { json } = await ask(NEW, 'stats', { columns: 'age', digits: 1, maxRows: 1 })
  expect(json.columns).toEqual((await ask(OLD, 'stats', { columns: 'age' })).json.columns)
})

test.each([
  ['version 2', OLD],
  ['version 3', NEW],
])(
  'under the rules of %s, two filters still subtract to one person, and the consent text says so',
  async (_, rules) => {
    const upTo = (max) => ask(rules, 'stats', { columns: 'age', where: { id: { max } } })
    const more = await upTo(100)
    const fewer = await upTo(99)
    expect(more.json.columns.age.sum - fewer.json.columns.age.sum).toBe(rows[100].age)
    expect(more.reveals).toContain('someone who subtracts answers')
  },
)

describe('the rows that are left out', () => {
  const some = (length, row) => range(length, (i) => ({ age: 30 + i, arm: 'low', adult: 1, ...row }))
  const table = (misspelt, filtered) => [
    [...some(40), ...some(2, { age: null })],
    [...some(misspelt, { arm: 'Low dose' }), ...some(filtered, { adult: 0 }), ...some(30, { arm: 'high' })],
  ]
  const where = { adult: 1 }
  const groups = { groupBy: 'arm', groups: ['low', 'high'] }

  test.each([
    ['stats', { columns: 'age', ...groups }],
    [
      'regression',
      { family: 'linear', outcome: 'age', predictors: 'arm', categories: { arm: groups.groups } },
    ],
    ['survival', { time: 'age', event: 'adult', step: 1, until: 50, ...groups }],
  ])('are counted by %s, and are cells like any other', async (type, fields) => {
    const excluded = async (tables, more) =>
      (await ask(NEW, type, { ...fields, where, ...more }, tables)).json.excluded
    expect(await excluded(table(87, 12))).toEqual({ filtered: 12, missing: 2, unlisted: 87 })
    expect(await excluded(table(3, 4))).toEqual({ filtered: null, missing: 2, unlisted: null })
    expect(await excluded(table(0, 0))).toEqual({ filtered: null, missing: 2, unlisted: null })
    expect(await excluded(table(0, 4), { zeros: 'show' })).toEqual({
      filtered: null,
      missing: 2,
      unlisted: 0,
    })
    expect(await excluded(table(3, 4), { minRows: 0 })).toEqual({ filtered: 4, missing: 2, unlisted: 3 })
  })

  test.each([
    ['a filter', (sex) => ['histogram', { column: 'age', bins: [0, 100], where: { id: 3, sex } }]],
    [
      'a list of groups',
      (sex) => [
        'crosstab',
        { rows: { column: 'id', categories: 3 }, columns: { column: 'sex', categories: sex } },
      ],
    ],
  ])('do not tell whether one person meets %s, by being all rows or all but one', async (_, question) => {
    const asked = (minRows) =>
      Promise.all(
        CATEGORIES.sex.map(question).map(([type, fields]) => ask(NEW, type, { ...fields, minRows })),
      )
    const unguarded = (await asked(0)).map(({ json: { excluded } }) => excluded.filtered + excluded.unlisted)
    expect(CATEGORIES.sex[unguarded.indexOf(rows.length - 1)]).toBe(rows[3].sex)
    const [one, other] = await asked(5)
    expect(one.opened).toEqual(other.opened)
    expect(one.text).toContain('are withheld, as fewer than 5 are used')
  })

  test('are in the text, and take no round of their own', async () => {
    const { text, opened } = await ask(NEW, 'stats', { columns: 'age', where, ...groups }, table(87, 4))
    expect(text).toContain(
      'Left out: 0 to 4 rows by the filter, 2 rows for a missing value, and 87 rows in no listed category. Check',
    )
    expect(opened).toHaveLength(2)
    expect((await ask(OLD, 'stats', { columns: 'age' })).json.excluded).toBeUndefined()
  })
})

describe('the pool', () => {
  const cells = { length: 1, counts: (count) => [count] }
  const sums = { step: 'count', length: 1, max: 1000, values: cells.counts }
  const attempt = (run, declares, tables = sites) => {
    const own = defineAnalysis({
      name: 'own',
      title: 'Own',
      fields: { column: field.column({ label: 'Column' }) },
      reveals: () => 'a count',
      withholds: () => 'it is withheld',
      declares: declares && (() => declares),
      tally() {
        let data = 0
        return { add: () => void data++, finish: () => ({ data }) }
      },
      async run(pool) {
        await run(pool)
        return { question: 'How many?', tables: [tableOf('none', { count: 'count' }, [])] }
      },
    })
    return runAnalysis(own, { column: 'age' }, tables)
  }

  test.each([
    [(pool) => pool.sum(sums), /neither "restsOn" nor "uncovered"/],
    [(pool) => pool.sum({ ...sums, restsOn: cells }), /before it has tested/],
    [
      (pool) => pool.sum({ ...sums, uncovered: ['the count'] }),
      /"the count", which its "declares" does not list/,
    ],
    [(pool) => pool.areSmall({ ...cells, bySite: true }), /has no "bySite"/],
    [(pool) => pool.sumUnlessSmall({ ...sums, bySite: true }, cells, () => 0), /has no "bySite"/],
    [(pool) => pool.countCommon({ step: 'common', length: 1, marks: () => [1] }), /has no "bySite"/],
    [(pool) => pool.areSmall({ ...cells, isZeroSmall: true, below: [2] }), /other limits than minRows/],
    [(pool) => pool.areSmall({ ...cells, below: [5] }), /needs "isZeroSmall"/],
    [(pool) => pool.areSmall({ ...cells, isZeroSmall: true, below: [1e6] }), /from 1 to 1000/],
  ])('refuses what was not declared, case %#', async (run, message) => {
    await expect(attempt(run)).rejects.toThrow(message)
  })

  test('refuses limits in a job without minRows, where real nodes would test nothing and open every sum', async () => {
    const rules = { name: 'own', hasCells: true, withholdsZeros: false, uncovered: ['a flag'] }
    const limited = { ...cells, isZeroSmall: true, below: [10], uncovered: ['a flag'] }
    const open = (minRows) => gated(plainPool([3], minRows), rules).sumUnlessSmall(sums, limited, () => 0)
    expect(await open(1)).toEqual([null])
    await expect(open(0)).rejects.toThrow(/"minRows: 0" has no tests/)
  })

  test('opens what was declared, which the consent text then says', async () => {
    const declares = { uncovered: ['the count'], bySite: 'each site counts twice' }
    const { reveals, opened } = await attempt(
      (pool) => pool.sum({ ...sums, ...declares, bySite: true }),
      declares,
    )
    expect(opened[0].values).toEqual([200n])
    expect(reveals).toMatch(/holds a row: each site counts twice\..*does not cover the count;/)
  })

  test('on plain rows, refuses sums over a cell that is small', async () => {
    const run = (pool) => pool.areSmall(cells).then(() => pool.sum({ ...sums, restsOn: cells }))
    await expect(attempt(run, undefined, [rows.slice(0, 3)])).rejects.toThrow(/rests on a small cell/)
  })
})
