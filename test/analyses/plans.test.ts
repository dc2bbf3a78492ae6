// Plans on plain rows: each analysis gives and opens what it would alone, in shared rounds.
import { describe, expect, test } from 'vitest'
import { MheError } from '../../protocols/base/errors.js'
import { defineAnalysis } from '../../src/analyses/define/analysis.js'
import { field } from '../../src/analyses/define/fields.js'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { mergeCells, mergeSums } from '../../src/analyses/plan/merge.js'
import { runSideBySide } from '../../src/analyses/plan/side-by-side.js'
import { rhoOf } from '../../src/analyses/privacy/accountant.js'
import { tableOf } from '../../src/analyses/result/table.js'
import { parseJob } from '../../src/jobs/file.js'
import { forecastOf } from '../../src/jobs/forecast.js'
import { admit } from '../../src/jobs/policy/rules.js'
import { memorySource } from '../../src/tables/memory.js'
import { runAnalysis } from '../../src/testing/analysis.js'
import { ARMS, CATEGORIES, dealTo, patients } from './made-up.js'
import { jobOf } from './openings-support.js'

const ROWS = patients(4, 400)
const SITES = dealTo(3, ROWS)
const categories = { ...CATEGORIES, arm: ARMS.groups }
const ANALYSES = {
  baseline: { type: 'describe', groupBy: 'arm', columns: ['age', 'sex'] },
  stages: { type: 'histogram', column: 'stage' },
  curves: { type: 'survival', time: 'days', event: 'dead', groupBy: 'arm', step: 1, until: 80 },
  odds: { type: 'regression', family: 'logistic', formula: 'dead ~ age + sex' },
  hazards: {
    type: 'regression',
    family: 'cox',
    formula: 'Surv(days, dead) ~ arm + site',
    baseline: 'pooled',
  },
  older: { type: 'stats', columns: ['marker'], where: 'age > 60' },
}
const run = (fields, options?) => runAnalysis('plan', { categories, ...fields }, SITES, options)
const planOf = (fields, own?) => jobOf({ type: 'plan', categories, ...fields }, own)
const alone = ({ type, ...fields }, more = {}) =>
  runAnalysis(type, { categories, minRows: 5, ...more, ...fields }, SITES)
const testsIn = ({ opened }) => opened.filter(({ values }) => typeof values[0] === 'boolean').length

describe('a plan', () => {
  test.each(['show', 'withhold'])(
    'with zeros: %s gives each result as it is alone, in shared rounds',
    async (zeros) => {
      const plan = await run({ zeros, analyses: ANALYSES })
      const singles = []
      for (const [name, fields] of Object.entries(ANALYSES)) {
        const single = await alone(fields, { zeros })
        expect(JSON.parse(plan.json).analyses[name], name).toEqual(JSON.parse(single.json))
        singles.push(single)
      }
      expect(testsIn(plan)).toBe(Math.max(...singles.map(testsIn)))
      expect(plan.opened.length).toBeLessThan(singles.reduce((sum, { opened }) => sum + opened.length, 0))
    },
  )

  test('opens with the flow of rows, and has every table in its CSV', async () => {
    const { text, csv } = await run({
      analyses: {
        linear: { type: 'regression', family: 'linear', formula: 'marker ~ age', where: 'days > 20' },
      },
    })
    const kept = ROWS.filter(({ days }) => days > 20)
    const missing = kept.filter(({ marker }) => marker === null).length
    const flow = [ROWS.length - kept.length, missing, 0, kept.length - missing]
    expect(
      text
        .split('\n')
        .slice(0, 4)
        .map((line) => line.split(/ {2,}/)),
    ).toEqual([
      ['The flow of rows'],
      [''],
      ['analysis', 'filtered out', 'incomplete', 'in no listed category', 'used'],
      ['linear', ...flow.map(String)],
    ])
    expect(csv).toContain(`\n,"flow",1,"used",${flow[3]},,\n`)
    expect(csv).toContain('\n"linear","coefficients",2,"name","age",,\n')
  })

  test('hands its fields down, and an analysis may state its own', async () => {
    const { json } = await run({
      family: 'logistic',
      where: 'age > 50',
      derive: { decades: 'age / 10' },
      analyses: {
        first: { type: 'regression', formula: 'dead ~ decades' },
        second: {
          type: 'regression',
          family: 'linear',
          formula: 'twice ~ decades + visits',
          derive: { twice: 'decades * 2 + days' },
          where: 'age <= 70',
        },
        third: { type: 'regression', outcome: 'dead', predictors: ['sex'] },
      },
    })
    const { first, second, third } = JSON.parse(json).analyses
    const older = ROWS.filter(({ age }) => age > 50).length
    const oldest = ROWS.filter(({ age }) => age > 70).length
    expect([first.count, second.count, third.count]).toEqual([older, older - oldest, older])
    expect(Object.keys(third.coefficients)).toContain('sex=male')
  })

  test('goes on without an analysis that has no answer, and one that needs it', async () => {
    const { json, text } = await run({
      analyses: {
        few: { type: 'regression', family: 'logistic', formula: 'dead ~ age', where: 'id < 3' },
        weighted: { type: 'regression', family: 'linear', formula: 'age ~ dead', weights: 'fitted(few)' },
        odds: ANALYSES.odds,
      },
    })
    const { few, weighted, odds } = JSON.parse(json).analyses
    expect(few.error).toMatch(/too few rows for the coefficients/)
    expect(weighted).toEqual({ error: 'It needs the result of "few", which has none.' })
    expect(odds).toEqual(JSON.parse((await alone(ANALYSES.odds)).json))
    expect(text).toContain('== few ==\n\nNo result.')
  })

  test("weights a model by an earlier one's fitted values", async () => {
    const first = { type: 'regression', family: 'logistic', formula: 'dead ~ age' }
    const second = { type: 'regression', family: 'linear', formula: 'days ~ visits' }
    const { analyses } = JSON.parse(
      (await run({ analyses: { first, second: { ...second, weights: '1 / fitted(first)' } } })).json,
    )
    const [a, b] = Object.values(analyses.first.coefficients).map(({ estimate }) => estimate)
    const byHand = JSON.parse((await alone({ ...second, weights: `1 + exp(-((${a}) + (${b}) * age))` })).json)
    expect(analyses.second.coefficients.visits.estimate).toBeCloseTo(byHand.coefficients.visits.estimate, 7)
  })

  test('reads the table once', async () => {
    const source = memorySource('rows', Object.keys(ROWS[0]), ROWS)
    let opened = 0
    await planOf({ analyses: ANALYSES }).tally({ ...source, open: (names) => ++opened && source.open(names) })
    expect(opened).toBe(1)
  })

  test('has an id that covers each analysis, its name and its place', () => {
    const { odds, stages } = ANALYSES
    const lists = [
      { odds, stages },
      { stages, odds },
      { other: odds, stages },
      { odds: { ...odds, where: 'age > 1' }, stages },
    ]
    expect(new Set(lists.map((analyses) => planOf({ analyses }).definition.meaning)).size).toBe(lists.length)
  })

  test('has all that each analysis says in its consent text', () => {
    const plan = planOf({ analyses: ANALYSES })
    for (const { name, job } of plan.parts)
      for (const sentence of [
        job.answer.reveals,
        ...job.answer.disclosure.flatMap((each) =>
          each.replaceAll('; nor ', '\nminRows does not cover ').split('\n'),
        ),
      ]) {
        const lines = plan.reveals.split('\n').filter((line) => line.includes(sentence))
        const heads = lines.map((line) => line.split(':')[0])
        expect(heads.join('\n')).toMatch(new RegExp(`"${name}"|^The rest holds for every analysis`, 'm'))
      }
    expect(plan.reveals).toMatch(/^For "older": .*Only rows count where age > 60/m)
    expect(plan.reveals).toMatch(/An expression can single out a row.*minRows is kept by each analysis alone/)
    expect(plan.reveals.match(/does not cover a model's sums of products, which/g)).toHaveLength(1)
    expect(plan.gist).toMatch(/"hazards" depends on which site holds a row/)
  })

  const cox = { type: 'regression', family: 'cox', formula: 'Surv(days, dead) ~ age' }
  const weighted = { ...ANALYSES.odds, weights: 'fitted(a)' }
  test.each([
    [{}, /a plan needs "analyses"/],
    [{ analyses: { 1: ANALYSES.odds } }, /a name starts with a letter/],
    [{ minRows: 'few', analyses: { a: ANALYSES.odds } }, /is not valid: minRows: /],
    [{ analyses: { a: { type: 'plan' } } }, /analyses.a: it needs a "type", one of/],
    [
      { analyses: { a: { ...ANALYSES.odds, minRows: 0 } } },
      /analyses.a: minRows is the same for the whole plan/,
    ],
    [
      { analyses: { a: { ...ANALYSES.stages, epsilon: 1 } } },
      /analyses.a: epsilon is the same for the whole plan/,
    ],
    [{ analyses: { a: { ...ANALYSES.odds, formula: 'dead ~ (' } } }, /analyses.a: /],
    [{ family: 'cox', analyses: { a: ANALYSES.stages } }, /a plan job has no field "family"/],
    [
      { analyses: { a: { type: 'overlap', column: 'age', range: { from: 1, to: 9 } } } },
      /multiplies.*a job of its own/,
    ],
    [{ analyses: { b: weighted, a: ANALYSES.odds } }, /no regression of that name stands before it/],
    [{ analyses: { a: cox, b: weighted } }, /analyses.b: .*cox/i],
    [
      { analyses: { a: ANALYSES.odds, b: { ...weighted, derive: { age: 'days' } } } },
      /both need the same "derive"/,
    ],
    [{ epsilon: 1, analyses: { a: ANALYSES.odds } }, /analyses.a: regression has no private form/],
  ])('is refused with a reason: %j', (fields, reason) => {
    expect(() => planOf(fields)).toThrow(reason)
  })
})

describe('shared rounds', () => {
  test('keep the rule of each test, so that none tells more of an empty cell', async () => {
    const pool = plainPool([0], 5)
    const counts = () => [0, 1, 4, 5]
    const requests = [
      { length: 4, counts },
      { length: 4, counts, isZeroSmall: true },
      { length: 4, counts, isZeroSmall: true, below: [1, 2, 3, 9], offsets: [1, 0, 0, 3] },
    ]
    const oneByOne = (await Promise.all(requests.map(pool.areSmall))).flat()
    expect(oneByOne.slice(0, 8)).toEqual([false, true, true, false, true, true, true, false])
    expect(await pool.areSmall(mergeCells(requests, 5))).toEqual(oneByOne)
  })

  test('hold each request to its own length and range', async () => {
    const wide = { step: 'wide', length: 1, max: 100, values: () => [7] }
    const sum = (values) =>
      plainPool([0], 5).sum(mergeSums([{ step: 'narrow', length: 1, max: 1, values }, wide], 5))
    expect(await sum(() => [-1])).toEqual([-1n, 7n])
    await expect(sum(() => [2])).rejects.toThrow(/outside the range/)
    await expect(sum(() => [1, 1])).rejects.toThrow(/2 values, where it declared 1/)
  })

  const strand = (name, delayMs) => ({
    name,
    needs: [],
    async run(pool) {
      for (const step of ['one', 'two']) {
        await new Promise((resolve) => setTimeout(resolve, delayMs))
        await pool.sum({ step, length: 1, max: 1, values: () => [1] })
      }
      return {}
    },
  })

  test.each([
    [0, 15],
    [15, 0],
  ])('are the same whichever analysis is slow (%i and %i ms)', async (a, b) => {
    const steps = []
    const plain = plainPool([0], 5)
    await runSideBySide([strand('a', a), strand('b', b)], {
      ...plain,
      sum: (sums) => steps.push(sums.step) && plain.sum(sums),
    })
    expect(steps).toEqual(['a: one; b: one', 'a: two; b: two'])
  })

  test("stop the plan if a site's own rows fail, which the other nodes cannot know", async () => {
    const error = new MheError('INVALID_DATA', 'A row of this site.')
    const pool = { ...plainPool([0], 5), sum: () => Promise.reject(error) }
    await expect(runSideBySide([strand('a', 0)], pool)).rejects.toBe(error)
  })

  test('still refuse what an analysis has not declared', async () => {
    const sly = defineAnalysis({
      name: 'sly',
      title: 'Sly',
      fields: { column: field.column({ label: 'Column' }) },
      reveals: () => 'nothing',
      withholds: () => 'all is withheld',
      tally: () => ({ add: () => undefined, finish: () => ({ data: 0 }) }),
      async run(pool) {
        await pool.sum({ step: 'all', length: 1, max: 1, values: () => [1], bySite: true })
        return { question: '', tables: [tableOf('none', { a: 'count' }, [])] }
      },
    })
    const job = planOf({ analyses: { hazards: ANALYSES.hazards, sly: { type: 'sly', column: 'age' } } }, [
      sly,
    ])
    const site = await job.tally(memorySource('rows', Object.keys(ROWS[0]), ROWS))
    const plain = plainPool([site], 5)
    const steps = []
    const { analyses } = await job.answer.run({
      ...plain,
      sum: (sums) => steps.push(sums.step) && plain.sum(sums),
    })
    expect(analyses[1].error).toMatch(/sly asks for figures that depend on which site/)
    expect(steps.join()).toContain('hazards: ')
    expect(steps.join()).not.toContain('sly: ')
  })
})

describe('a private plan', () => {
  const analyses = {
    stages: ANALYSES.stages,
    sexes: { type: 'histogram', column: 'sex' },
    ages: { type: 'stats', columns: ['age'] },
  }
  const fields = { epsilon: 1, bounds: { age: [18, 110] }, analyses }

  test('costs its ε once, and gives each analysis an equal share of ρ', async () => {
    const { job, json } = await run(fields)
    const single = JSON.parse((await alone(ANALYSES.stages, { epsilon: 1 })).json)
    const plan = JSON.parse(json)
    expect(job.privacy).toEqual({ epsilon: 1, rho: rhoOf(1) })
    expect(job.definition.strict).toBe(true)
    expect(plan.privacy).toEqual({ epsilon: 1, delta: 1e-8 })
    expect(plan.analyses.stages.privacy.countDeviation).toBeCloseTo(
      single.privacy.countDeviation * Math.sqrt(3),
      9,
    )
    expect(job.reveals.match(/The job is private/g)).toHaveLength(1)
    expect(forecastOf(job).lines.join('\n')).toMatch(/^stages: .*^sexes: .*^ages: /ms)
  })

  test('limits all its expressions together', () => {
    const derive = { long: `age${' + 1.0000000000000000'.repeat(40)}` }
    expect(() => planOf({ ...fields, derive, analyses: { ages: analyses.ages } })).not.toThrow()
    expect(() => planOf({ ...fields, derive })).toThrow(/may have 2000 characters in all/)
  })
})

describe('under a policy', () => {
  const session = { members: ['north', 'south'].map((id) => ({ id })) }
  const tables = [{ name: 'patients', columns: ['age', 'sex', 'stage', 'dead'] }]
  const offering = {
    tables,
    allow: ['histogram', 'stats', 'regression'],
    minSites: 2,
    minRows: 5,
    ask: false,
  }
  const ask = (second, more = {}) =>
    admit(offering, planOf({ analyses: { first: ANALYSES.stages, second }, ...more }), session, 'north')
  const ages = { type: 'stats', columns: ['age'] }

  test('each analysis is held against its rules', () => {
    expect(ask(ages).name).toBe('patients')
    expect(() => ask({ type: 'quantiles', column: 'age', probabilities: [0.5] })).toThrow(
      /does not list the type quantiles/,
    )
    expect(() => ask({ ...ages, columns: ['marker'] })).toThrow(/do not include "marker"/)
    expect(() => ask({ ...ages, where: { days: { min: 1 } } })).toThrow(/do not include "days"/)
    expect(() => ask({ ...ages, where: { sex: 'male' } }, { missing: { days: [0] } })).toThrow(
      /do not include "days"/,
    )
    expect(() => ask(ANALYSES.odds)).toThrow(/"ask: true"/)
    expect(() => ask({ ...ages, where: 'age == 41' })).toThrow(/"ask: true"/)
    expect(() => ask({ ...ages, maxRows: 10 })).toThrow(/"maxRows" is at least/)
    expect(() => ask(ages, { minRows: 2 })).toThrow(/"minRows" is 5/)
  })

  test('the offers fill in what each analysis lacks', () => {
    const dictionary = [
      { name: 'dead', type: 'category', categories: ['0', '1'] },
      { name: 'sex', type: 'category', categories: CATEGORIES.sex },
      { name: 'age', type: 'number', min: '18', max: '110' },
    ]
    const offerings = [
      {
        ...offering,
        site: 'north',
        version: 2,
        minRows: 7,
        zeros: 'withhold',
        tables: [{ ...tables[0], dictionary }],
      },
    ]
    const fill = (fields) =>
      parseJob(JSON.stringify({ type: 'plan', name: 'test', ...fields }), { offerings })
    const job = fill({ analyses: { ages: { ...ages, groupBy: 'dead' }, odds: ANALYSES.odds } })
    expect([job.minRows, job.withholdsZeros, job.definition.strict]).toEqual([7, true, true])
    expect(job.parts.map((part) => part.job.settings.groups ?? part.job.settings.categories)).toEqual([
      ['0', '1'],
      { sex: CATEGORIES.sex },
    ])
    expect(parseJob(job.source).bytes).toEqual(job.bytes)
    expect(fill({ epsilon: 1, analyses: { ages } }).reveals).toContain('"age" from 18 to 110')
  })
})
