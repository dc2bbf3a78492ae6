// What private jobs answer, and how a job file asks for one.
import { describe, expect, test } from 'vitest'
import { showEstimate } from '../../../src/analyses/result/estimate.js'
import { parseJob } from '../../../src/jobs/file.js'
import { forecastOf } from '../../../src/jobs/forecast.js'
import { checkInvitable } from '../../../src/jobs/invited/invite.js'
import { comparisons, dealt, JOBS, madeUpTrial, runExact, runPrivate } from './made-up.js'

const trial = madeUpTrial('answers', 1200)
const sites = dealt(trial, 3)

describe.each(Object.keys(JOBS))('%s', (name) => {
  test('closes in on the exact figures as the noise vanishes', async () => {
    const { data } = await runPrivate({ ...JOBS[name], epsilon: 100 }, sites, name)
    const all = [...comparisons(data, await runExact(JOBS[name], trial), trial)]
    expect(all.length).toBeGreaterThan(1)
    for (const { path, estimate, truth } of all) {
      const allowed = /variance/.test(path)
        ? 0.05 * truth + 5e6 * /cost/.test(path)
        : Math.max(0.04 * truth, /survival/.test(path) ? 0 : 2)
      expect(Math.abs(estimate - truth), path).toBeLessThanOrEqual(allowed)
    }
  })

  test('answers for no rows, and for rows that an exact job refuses, in the same rounds', async () => {
    const wild = { arm: 'C', stage: 'V', age: '1e400', cost: '-1e30', days: -5, died: 2 }
    const usual = await runPrivate(JOBS[name], sites, name)
    for (const rows of [[], [wild], [{ ...wild, arm: 'A' }]]) {
      const { opened, text } = await runPrivate(JOBS[name], [rows, rows], name)
      expect(opened.map(({ step }) => step)).toEqual(usual.opened.map(({ step }) => step))
      expect(opened[0].values.length).toBe(usual.opened[0].values.length)
      expect(text).not.toMatch(/NaN|Infinity|undefined/)
    }
  })
})

test('is of use at ε = 1 with 1,200 rows', async () => {
  const widthOf = ([lower, upper]) => upper - lower
  const mean = await runPrivate({ type: 'stats', columns: ['age'], bounds: JOBS.stats.bounds }, sites, 1)
  expect(widthOf(mean.data.intervals.columns.age.mean)).toBeLessThan(1.8)
  expect(widthOf((await runPrivate(JOBS.median, sites, 1)).data.intervals.quantiles['0.5'])).toBeLessThan(3)
  const { curve } = (await runPrivate(JOBS.survival, sites, 1)).data.groups.A
  expect(curve.length).toBeGreaterThan(6)
  expect(curve[3].upper - curve[3].lower).toBeLessThan(0.13)
})

test('the JSON keeps its shape, and the text and the CSV have the intervals too', async () => {
  const rows = [
    ...trial,
    ...Array(40).fill({ arm: 'a-typo', stage: 'I', age: 50 }),
    ...Array(90).fill({ stage: 'I', age: 50 }),
  ]
  const { data, text, csv } = await runPrivate(
    { ...JOBS.crosstab, epsilon: 100, where: { age: { min: 30 } } },
    [rows, []],
    2,
  )
  const exact = await runExact({ ...JOBS.crosstab, where: { age: { min: 30 } } }, rows)
  expect(Object.keys(data)).toEqual(expect.arrayContaining([...Object.keys(exact), 'intervals', 'privacy']))
  expect(data).toMatchObject({ counts: exact.counts, chiSquared: null, df: null, p: null })
  expect(data.excluded).toEqual({
    filtered: trial.filter(({ age }) => age < 30).length,
    missing: 90,
    unlisted: 40,
  })
  const [lower, upper] = data.intervals.counts.B.III
  expect(text).toContain(`${data.counts.B.III} (${lower} to ${upper})\n`)
  expect(text).not.toContain('chi-squared')
  expect(csv.split('\n')[0]).toContain('"stage=III lower","stage=III upper"')
  expect(csv.endsWith(`,${lower},${upper}`)).toBe(true)
})

test('a derived column and a filter may be expressions, on which no row fails', async () => {
  const fields = {
    type: 'stats',
    derive: { rate: 'log(cost) / age' },
    where: 'sqrt(age) > 1',
    columns: ['rate'],
    bounds: { rate: [0, 1] },
    epsilon: 100,
  }
  const wild = [0, -1, '1e400', null].flatMap((cost) => [0, -4, '1e400'].map((age) => ({ cost, age })))
  const { data } = await runPrivate(fields, [[...Array(400).fill({ cost: 1000, age: 20 }), ...wild]], 4)
  expect(data.columns.rate.mean).toBeCloseTo(Math.log(1000) / 20, 2)
})

test('a value on an edge goes into the bin that it does in an exact job', async () => {
  const fields = { type: 'histogram', column: 'x', bins: ['-inf', '0.1', '0.3', '7'] }
  const rows = ['-1e400', '0.1', '0.1', '0.29999', '0.3', '7', '7', '7', '7.001'].map((x) => ({ x }))
  const { data } = await runPrivate({ ...fields, epsilon: 100 }, [rows], 3)
  expect([...data.bins.map(({ count }) => count), data.other]).toEqual([1, 3, 4, 1])
})

test.each([
  [{ value: 54.321, lower: 53.19, upper: 55.51 }, 'number', '54.3 (53.1 to 55.6)'],
  [{ value: -0.2, lower: -13, upper: 13 }, 'count', '0 (-13 to 13)'],
  [{ value: null, lower: 120, upper: null }, 'number', '- (120 to inf)'],
  [{ value: 0.00123, lower: 0.0012, upper: 0.00126 }, 'number', '0.001230 (0.001200 to 0.001260)'],
])('shows %j with the digits that it can bear', (estimate, type, text) => {
  expect(showEstimate(estimate, type)).toBe(text)
})

describe('a job file', () => {
  const parse = (lines) => parseJob(`name: test\n${lines}`)
  const stats = 'type: stats\ncolumns: [age]\n'

  test.each([
    [`${stats}epsilon: 1`, /needs the least and the greatest plausible value of "age"/],
    [`${stats}epsilon: 0`, /epsilon: expected a number from 0.01 to 100/],
    [`${stats}epsilon: much`, /epsilon: "much" is not a number/],
    [`${stats}bounds: { age: [18, 110] }`, /bounds is for a private job/],
    [`${stats}epsilon: 1\nbounds: { age: [110, 18] }`, /bounds.age: the first bound must be below/],
    [`${stats}epsilon: 1\nbounds: { age: 18 }`, /bounds.age: expected the least and the greatest/],
    [`${stats}epsilon: 1\nbounds: { age: [0, 1e400] }`, /bounds must be within/],
    [`${stats}epsilon: 1\nbounds: { age: [1, 1.000000000001] }`, /too close together/],
    [`${stats}epsilon: 1\nbounds: { age: [0, 1] }\nstrict: false`, /always strict/],
    ['type: average\ncolumn: x\nlength: 2\nepsilon: 1', /average has no private form/],
  ])('is refused with a remedy: %j', (lines, message) => {
    expect(() => parse(lines)).toThrow(message)
  })

  test('cannot be private and have invited contributors', () => {
    const job = parse('type: histogram\ncolumn: a\ncategories: [x]\nepsilon: 1')
    expect(() => checkInvitable({ job, names: ['one', 'two'] })).toThrow(
      /invited contributors cannot be private/,
    )
  })

  test.each([
    ['crosstab', 'Each count will be within ±13.'],
    ['stats', 'The mean of "age" will be within about ±1.2 in a group of 1,000 rows'],
    ['median', 'within about ±19 rows of its true rank'],
    ['survival', 'For a group of 300 rows, the noise moves a curve by about ±6.5 percentage points'],
  ])('tells the cost and the error of %s beforehand', (name, error) => {
    const { lines, rho } = forecastOf(parseJob(JSON.stringify({ ...JOBS[name], name, epsilon: 1 })))
    expect(rho).toBeCloseTo(0.017205, 6)
    expect(lines[0]).toContain('a budget of 4 pays for 13 such')
    expect(lines.join('\n')).toContain(error)
  })

  test('has an id that covers epsilon and the bounds in use', () => {
    const meaningOf = (lines) => parse(stats + lines).definition.meaning
    const usual = meaningOf('epsilon: 1\nbounds: { age: [18, 110] }')
    expect(meaningOf('epsilon: 1.0\nbounds: { AGE: { min: 18, max: 110 }, bmi: [10, 60] }')).toBe(usual)
    expect(meaningOf('epsilon: 2\nbounds: { age: [18, 110] }')).not.toBe(usual)
    expect(meaningOf('epsilon: 1\nbounds: { age: [18, 100] }')).not.toBe(usual)
  })

  test('says what it costs, what the noise promises and what is not covered', () => {
    const job = parse(`${stats}epsilon: 1\nbounds: { age: [18, 110] }\nminRows: 5`)
    expect(job.privacy).toEqual({ epsilon: 1, rho: expect.closeTo(0.017205, 6) })
    expect(job.minRows).toBeUndefined()
    expect(job.reveals).toMatch(
      /"age" from 18 to 110.*at most 2\.72 times as likely.*Not covered: a person who has several rows/,
    )
  })
})
