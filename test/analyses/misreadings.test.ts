// Results that a user of R could misread, and what is said against that. The rows are made up.
import { describe, expect, test } from 'vitest'
import { warningsOf } from '../../src/analyses/result/result.js'
import { parseJob } from '../../src/jobs/file.js'
import { admit } from '../../src/jobs/policy/rules.js'
import { emptyResult } from '../../src/jobs/result.js'
import { runAnalysis } from '../../src/testing/analysis.js'
import { CATEGORIES, dealTo, patients } from './made-up.js'

const ROWS = patients(4, 300).map((row) => ({
  ...row,
  status: row.dead + 1,
  cause: row.dead * (1 + (row.id % 2)),
}))
const SITES = dealTo(3, ROWS)
const run = (type, fields) => runAnalysis(type, fields, SITES, { isTotal: true })
const countOf = (isMet) => ROWS.filter(isMet).length
const curve = { time: 'days', step: 1, until: 90 }
const linear = (formula, more?) => ({ type: 'regression', family: 'linear', formula, ...more })

describe('codes that an analysis cannot use', () => {
  const twos = countOf(({ cause }) => cause === 2)

  test.each([
    ['survival', { ...curve, event: 'status' }, countOf(({ dead }) => dead === 1)],
    ['survival', { ...curve, event: 'cause', minRows: 0 }, twos],
    ['regression', { family: 'cox', formula: 'Surv(days, cause) ~ age', zeros: 'withhold' }, twos],
    ['regression', { family: 'logistic', outcome: 'cause', predictors: ['age'] }, twos],
    ['regression', { family: 'logistic', formula: 'ifelse(site == "", 0, cause) ~ age' }, twos],
    ['regression', { family: 'poisson', formula: 'visits - 1 ~ age' }, countOf(({ visits }) => visits === 0)],
  ])('bring a warning: %s %j', async (type, fields, count) => {
    const { result, reveals } = await run(type, fields)
    expect(warningsOf(result)).toEqual([
      expect.stringMatching(`^Warning: ${count} rows with a .* counted as missing`),
    ])
    expect([result.findings[0], result.excluded.missing]).toEqual([result.notes[0], count])
    expect(reveals).toContain('how many of the missing ones have a ')
  })

  test('are not counted apart from the missing values if they are few', async () => {
    const derive = { odd: 'ifelse(id < 3, 2, ifelse(id < 20, NA, dead))' }
    const { result, opened } = await run('survival', { ...curve, event: 'odd', derive })
    expect([warningsOf(result), result.excluded.missing]).toEqual([[], 20])
    expect(opened.flatMap(({ values }) => values)).not.toContain(3n)
  })

  test('are named where they leave a model no answer', async () => {
    const fields = { family: 'cox', formula: 'Surv(days, status) ~ age', zeros: 'withhold' }
    await expect(run('regression', fields)).rejects.toThrow(/only if "status" is 0 or 1.*status == 2/)
  })
})

describe('under a dictionary', () => {
  const dictionary = [
    { name: 'days', type: 'number', min: '0', max: '100' },
    { name: 'dead', type: 'category', categories: ['0', '1'] },
    { name: 'status', type: 'category', categories: ['1', '2'] },
    { name: 'known', type: 'category', categories: ['0', '1', '9'] },
    { name: 'stage', type: 'category', categories: CATEGORIES.stage },
  ]
  const tables = [{ name: 'patients', columns: dictionary.map(({ name }) => name), dictionary }]
  const offering = {
    site: 'north',
    version: 2,
    tables,
    allow: ['survival', 'regression', 'stats'],
    minSites: 2,
    minRows: 5,
  }
  const jobOf = (fields) => parseJob(JSON.stringify({ name: 'test', ...fields }), { offerings: [offering] })
  const ask = (fields) =>
    admit(offering, jobOf(fields), { members: [{ id: 'north' }, { id: 'south' }] }, 'north')
  const cox = (outcome, more?) => ({
    type: 'regression',
    family: 'cox',
    formula: `${outcome} ~ stage`,
    ...more,
  })

  test.each([
    [{ type: 'survival', ...curve, event: 'status' }, '"status" can be 1, 2'],
    [cox('Surv(dead, days)'), '"days" can be 0 to 100'],
    [
      { type: 'plan', analyses: { a: cox('Surv(days, dead)'), b: cox('Surv(days, known)') } },
      '"known" can be 0, 1, 9',
    ],
  ])('an event with other codes is refused before anybody is asked: %j', (fields, reason) => {
    expect(() => ask(fields)).toThrow(reason)
  })

  test.each([
    cox('Surv(days, status == 2)'),
    cox('Surv(days, status)', { derive: { status: 'status - 1' } }),
    cox('Surv(days, known)', { missing: { known: [9] } }),
    cox('Surv(days, known)', { where: 'known != 9' }),
  ])('one that the job recodes is not: %j', (fields) => {
    expect(ask(fields).name).toBe('patients')
  })

  test.each([
    [linear('days ~ as.factor(dead)'), 'dead'],
    [linear('days ~ relevel(factor(dead), ref = "1")'), 'dead'],
    [linear('days ~ late', { derive: { late: 'relevel(stage, ref = "IV")' } }), 'stage'],
    [{ type: 'plan', where: 'factor(dead) == "1"', analyses: { a: linear('days ~ 1') } }, 'dead'],
  ])('a call that needs levels gets them: %j', (fields, column) => {
    expect(jobOf(fields).source).toMatch(new RegExp(`categories.*${column}`, 's'))
  })
})

test('a curve says that its times are rounded, and when a late "until" costs accuracy', async () => {
  const fields = { time: 'days', event: 'dead', step: 1 }
  const early = await run('survival', { ...fields, until: 80 })
  const late = await run('survival', { ...fields, until: 200 })
  expect(early.text).toContain('Each “days” is rounded up to a multiple of 1.')
  expect([early, late].map(({ text }) => text.includes('An earlier "until" is more accurate'))).toEqual([
    false,
    true,
  ])
})

test("a model shows its formula, and gives a spline's coefficients no ratios and no place in its plot", async () => {
  const formula =
    'Surv(days, dead) ~ ns(age, knots = 60, Boundary.knots = c(40, 80)) + dead2 * visits + offset(id / 900)'
  const { result, text } = await run('regression', { family: 'cox', formula, derive: { dead2: 'id > 150' } })
  const columnOf = (table, column) =>
    result.tables.find(({ name }) => name === table).columns.find(({ name }) => name === column).values
  expect(text).toContain(`Formula: ${formula}\n`)
  expect(text).toContain('cox.zph with transform = "identity"')
  expect(columnOf('coefficients', 'ratio').map((ratio) => typeof ratio === 'number')).toEqual([
    false,
    false,
    true,
    true,
    true,
  ])
  expect(columnOf(result.plots[0].table, 'name')).toEqual(['dead2=TRUE', 'visits', 'dead2=TRUE:visits'])
  expect(result.findings.join(' ')).toMatch(
    /link with “ns\(age.*” as a whole.*No single figure gives the effect of “dead2”/,
  )
})

test("a plan's text says which rows count, what a withheld count may be, and where a weight is extrapolated", async () => {
  const weighted = (where?) => linear('days ~ sex', { weights: 'fitted(first)', where })
  const { job, result } = await run('plan', {
    categories: CATEGORIES,
    zeros: 'withhold',
    where: 'id > 20',
    analyses: {
      first: linear('days ~ age', { where: 'age > 50' }),
      wider: weighted(),
      same: weighted('age > 50'),
    },
  })
  const text = job.toText({ ...emptyResult(['north'], 0), value: result })
  expect(text.split('\n').slice(1, 4)).toEqual([
    'Only rows count where id > 20.',
    'In "first", only those of them where age > 50.',
    'In "same", only those of them where age > 50.',
  ])
  expect(text).toContain('withheld if it is below 5, which may well be 0')
  expect(text).toContain('0 to 4 rows in no listed category')
  expect(result.analyses.map(({ result }) => result.notes)).toEqual([
    undefined,
    [expect.stringMatching(/^"first" was fitted only on rows where age > 50\./)],
    undefined,
  ])
})
