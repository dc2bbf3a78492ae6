// Where the analyses of a plan meet: in their rows, their weights, their totals and their failures.
import { describe, expect, test } from 'vitest'
import { defineAnalysis } from '../../src/analyses/define/analysis.js'
import { field } from '../../src/analyses/define/fields.js'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { tableOf } from '../../src/analyses/result/table.js'
import { memorySource } from '../../src/tables/memory.js'
import { runAnalysis } from '../../src/testing/analysis.js'
import { ARMS, CATEGORIES, dealTo, patients } from './made-up.js'
import { jobOf } from './openings-support.js'
import { seededBytes } from './privacy/seeded.js'

const ROWS = patients(4, 400)
const SITES = dealTo(3, ROWS)
const categories = { ...CATEGORIES, arm: ARMS.groups }
const run = (fields) => runAnalysis('plan', { categories, ...fields }, SITES)
const analysesOf = async (fields) => JSON.parse((await run(fields)).json).analyses
const linear = (formula, more?) => ({ type: 'regression', family: 'linear', formula, ...more })
const countOf = (isMet) => ROWS.filter(isMet).length
const slopesOf = ({ coefficients }) => Object.values(coefficients).map(({ estimate }) => estimate)
const near = (values) => values.map((value) => expect.closeTo(value, 7))

describe('rows that are known only as the job runs', () => {
  const first = linear('days ~ age + visits')
  const fittedBy = ([a, b, c]) => `((${a}) + (${b}) * age + (${c}) * visits)`

  test.each([
    ['log(FITTED)', 5],
    ['ifelse(FITTED > 50, 1 / FITTED, 0)', 5],
    ['ifelse(FITTED < 50, 1 / FITTED, 0)', 5],
    ['ifelse(FITTED < 50, 1 / FITTED, 0)', 0],
    ['ifelse(dead == 1 | FITTED > 50, FITTED, NA)', 5],
  ])('the weights %s take the rows that they would by hand (minRows %i)', async (weights, minRows) => {
    const second = (fitted) =>
      linear('marker ~ dead + arm', { weights: weights.replaceAll('FITTED', fitted) })
    const planned = await analysesOf({ minRows, analyses: { first, second: second('fitted(first)') } })
    const { byHand } = await analysesOf({
      minRows,
      analyses: { byHand: second(fittedBy(slopesOf(planned.first))) },
    })
    expect(byHand.count).toBeGreaterThan(50)
    expect(planned.second).toMatchObject({ count: byHand.count, excluded: byHand.excluded })
    expect(slopesOf(planned.second)).toEqual(near(slopesOf(byHand)))
  })

  test.each([0, 5])('an expression may treat a site by its name (minRows %i)', async (minRows) => {
    // The second site writes its outcome as 1 and 2.
    const sites = SITES.map((rows, i) =>
      rows.map((row) => ({ ...row, home: i + 1, coded: row.dead + Number(i === 1) })),
    )
    const modelOf = async (formula, weights) =>
      JSON.parse(
        (await runAnalysis('regression', { family: 'logistic', formula, weights, minRows }, sites)).json,
      )
    const byName = await modelOf(
      'ifelse(site == "site 2", coded - 1, coded) ~ age',
      'ifelse(site == "site 2", age, visits)',
    )
    const byColumn = await modelOf('dead ~ age', 'ifelse(home == 2, age, visits)')
    expect(byName).toMatchObject({ count: byColumn.count, excluded: byColumn.excluded })
    expect(slopesOf(byName)).toEqual(near(slopesOf(byColumn)))
  })
})

describe('the "where" of an analysis', () => {
  test.each([
    ['age > 50', 'age <= 70'],
    ['age > 50 | age > 90', 'age <= 70 | age < 0'],
    [{ age: { min: 51 } }, 'age <= 70'],
    ['age > 50', { age: { max: 70 } }],
    [{ age: { min: 51 } }, { age: { max: 70 } }],
  ])('narrows that of the plan: %j and %j', async (where, own) => {
    const { json, job } = await run({
      where,
      analyses: { all: linear('days ~ age'), some: linear('days ~ age', { where: own }) },
    })
    const { all, some } = JSON.parse(json).analyses
    expect([all.count, some.count]).toEqual([
      countOf(({ age }) => age > 50),
      countOf(({ age }) => age > 50 && age <= 70),
    ])
    expect(job.reveals).toMatch(/^For "some": .*Only rows count where [^.]*5[01][^.]*, and [^.]*70/m)
  })

  test('narrows a list of values too', async () => {
    const { some } = await analysesOf({
      where: { stage: ['I', 'II'] },
      analyses: { some: linear('days ~ age', { where: { stage: ['II', 'III'] } }) },
    })
    expect(some.count).toBe(countOf(({ stage }) => stage === 'II'))
  })

  test.each([
    { where: 'age > 50' },
    { where: { AGE: { min: 50 } } },
    { where: 'old', derive: { age: 'age + 0', old: 'age > 50' } },
  ])("is all that can change the plan's rows: %j", (fields) => {
    const analyses = { a: linear('days ~ age', { derive: { age: 'age / 10' } }) }
    expect(() => jobOf({ type: 'plan', ...fields, analyses })).toThrow(
      /analyses.a: derive.age: the plan's "where" rests on that column/,
    )
  })
})

test("an analysis that names a column of its own does not take the plan's list for another", async () => {
  const { bySex } = await analysesOf({
    ...ARMS,
    analyses: { bySex: { type: 'stats', columns: ['age'], groupBy: 'sex' } },
  })
  expect(Object.keys(bySex.groups)).toEqual(CATEGORIES.sex)
})

test("the consent text says that one analysis's total can give away what another withholds", async () => {
  const { json, reveals } = await run({
    where: 'id < 60 & stage != "III"',
    analyses: {
      stages: { type: 'histogram', column: 'stage' },
      table: { type: 'describe', columns: ['stage'] },
    },
  })
  const { stages, table } = JSON.parse(json).analyses
  expect(stages.counts.IV).toBeNull()
  const shown = Object.values(stages.counts).reduce((sum, count) => sum + (count ?? 0), 0)
  expect(table.columns.stage.overall.count - shown).toBe(
    countOf(({ id, stage }) => id < 60 && stage === 'IV'),
  )
  expect(reveals).toContain('What one withholds can follow from the totals of another')
})

describe('the other analyses go on', () => {
  const ages = { type: 'stats', columns: ['age'] }

  test('if a model turns out too wide for the sites that contribute', async () => {
    const codes = Array.from({ length: 40 }, (_, i) => String(40 + i))
    const { wide, others } = await analysesOf({
      analyses: { wide: linear('days ~ factor(age):site - 1', { categories: { age: codes } }), others: ages },
    })
    expect(wide.error).toMatch(/With 3 sites .*more than 100 coefficients/)
    expect(others.columns.age.count).toBe(ROWS.length)
  })

  async function withOwn(run) {
    const own = defineAnalysis({
      name: 'own',
      title: 'Own',
      fields: { column: field.column({ label: 'Column' }) },
      reveals: () => 'nothing',
      tally: () => ({ add: () => undefined, finish: () => ({ data: 0 }) }),
      run,
    })
    const job = jobOf({ type: 'plan', analyses: { own: { type: 'own', column: 'age' }, ages } }, [own])
    const site = await job.tally(memorySource('rows', Object.keys(ROWS[0]), ROWS))
    return (await job.answer.run(plainPool([site], 5))).analyses
  }

  test.each([
    ['slips', async () => BigInt(0.5), /cannot be converted/],
    ['gives no valid result', async () => ({ question: '', tables: [] }), /is not valid/],
  ])('if an installed one %s', async (_, run, reason) => {
    const [own, others] = await withOwn(run)
    expect(own.error).toMatch(reason)
    expect(others.result.tables[0].columns[2].values).toEqual([String(ROWS.length)])
  })

  test("but not after a fault of one node's system, which the other nodes cannot know", async () => {
    await expect(
      withOwn(() => import('node:fs/promises').then((fs) => fs.readFile('no such file'))),
    ).rejects.toThrow(/ENOENT/)
  })

  test('nor if one calls its pool twice at once', async () => {
    const sums = { step: 'one', length: 1, max: 1, values: () => [1] }
    await expect(withOwn((pool) => Promise.all([pool.sum(sums), pool.sum(sums)]))).rejects.toThrow(
      /twice at once/,
    )
  })

  test('and one that withholds nothing gets no test that it would not get alone', async () => {
    const [own] = await withOwn(async (pool) => {
      const [isSmall] = await pool.areSmall({ length: 1, counts: () => [1] })
      return {
        question: '',
        tables: [
          tableOf('seen', { isSmall: 'boolean', minRows: 'count' }, [{ isSmall, minRows: pool.minRows }]),
        ],
      }
    })
    expect(own.result.tables[0].columns.map(({ values }) => values[0])).toEqual([false, 0])
  })
})

describe('the flow of rows', () => {
  const analyses = {
    table: { type: 'describe', groupBy: 'arm', columns: ['marker', 'sex'] },
    stages: { type: 'histogram', column: 'stage' },
    pairs: { type: 'crosstab', rows: 'arm', columns: 'sex' },
    means: { type: 'stats', columns: ['marker'], groupBy: 'sex' },
    middle: { type: 'quantiles', column: 'marker', probabilities: [0.5] },
    curves: { type: 'survival', time: 'days', event: 'dead', groupBy: 'arm', step: 10, until: 80 },
  }
  const listed = countOf(({ arm }) => ARMS.groups.includes(arm))
  const marked = countOf(({ marker }) => marker !== null)
  const truth = [listed, countOf(({ stage }) => stage !== null), listed, marked, marked, listed]
  const usedIn = ({ result }) => result.tables[0].columns.find(({ name }) => name === 'used')

  test('gives the rows that each analysis has used', async () => {
    expect(usedIn(await run({ analyses })).values).toEqual(truth)
  })

  test('gives no total that an analysis withholds, and none for columns with counts of their own', async () => {
    const two = { type: 'stats', columns: ['age', 'marker'] }
    const { values } = usedIn(await run({ where: 'id < 60', analyses: { stages: analyses.stages, two } }))
    expect(values).toEqual([{ absent: 'withheld' }, { absent: 'by column' }])
  })

  test('of a private plan has intervals that hold the truth', async () => {
    const fields = { categories, epsilon: 8, bounds: { marker: [-3, 80] }, analyses }
    const hits = truth.map(() => 0)
    for (let seed = 1; seed <= 10; seed++) {
      const { intervals } = usedIn(await runAnalysis('plan', fields, SITES, { random: seededBytes(seed) }))
      for (const [i, [lower, upper]] of intervals.entries()) {
        hits[i] += Number(lower <= truth[i] && truth[i] <= upper)
        expect(upper - lower).toBeLessThan(truth[i] / 2)
      }
    }
    expect(Math.min(...hits)).toBeGreaterThanOrEqual(8)
  })
})
