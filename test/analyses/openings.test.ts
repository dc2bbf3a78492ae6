// What every built-in analysis opens in a session of version 3. A new one fails here until it has a sample job.
import { describe, expect, test } from 'vitest'
import { BUILT_IN } from '../../src/analyses/built-in.js'
import { UNCOVERED } from '../../src/analyses/define/declarations.js'
import { ARMS, CATEGORIES, dealTo, patients } from './made-up.js'
import { jobOf, openedBy, rowsDiffering, smallCombination, watch } from './openings-support.js'

const MIN_ROWS = 5
const stage = { column: 'stage', categories: CATEGORIES.stage }
const arm = { column: 'arm', categories: ARMS.groups }
const model = { predictors: ['age', 'sex'], categories: { sex: CATEGORIES.sex } }

const SAMPLES = {
  stats: [{ columns: 'rare', ...ARMS }, { columns: 'visits' }, { columns: 'marker', ...ARMS }],
  histogram: [stage, { column: 'age', bins: [40, 45, 50, 70, 80] }],
  overlap: [{ column: 'age', range: { from: 30, to: 90 } }],
  average: [{ column: 'age', length: 10 }],
  crosstab: [{ rows: stage, columns: arm }],
  quantiles: [
    { column: 'marker', probabilities: [0.1, 0.25, 0.5, 0.9] },
    { column: 'visits', probabilities: [0.5, 0.8] },
  ],
  regression: [
    { family: 'linear', outcome: 'marker', ...model },
    { family: 'logistic', outcome: 'dead', ...model },
    { family: 'poisson', outcome: 'visits', predictors: ['rare'] },
    { family: 'cox', time: 'days', event: 'dead', ...model },
    { family: 'cox', time: 'days', event: 'dead', baseline: 'pooled', ...model },
    { family: 'logistic', formula: 'dead ~ age * sex', weights: 'age / 50', categories: model.categories },
    { family: 'quasipoisson', formula: 'visits ~ age + offset(log(days + 1))' },
  ],
  survival: [
    { time: 'days', event: 'dead', step: 1, until: 80, ...ARMS },
    { time: 'days', event: 'dead', step: 1, until: 80, times: [20, 22, 50, 80], ...ARMS },
  ],
  describe: [
    { columns: ['age'], ...ARMS },
    { columns: ['marker'], ...ARMS },
    { columns: ['visits'], ...ARMS },
    { columns: ['stage', 'sex'], categories: CATEGORIES, ...ARMS },
  ],
}

/** Tables in which most cells are small, some are, and few are. */
const SETTINGS = [
  { seed: 1, length: 12, zeros: 'show' },
  { seed: 2, length: 45, zeros: 'withhold' },
  { seed: 3, length: 70, zeros: 'show', where: { days: { min: 4 } } },
  { seed: 4, length: 200, zeros: 'show' },
  { seed: 5, length: 200, zeros: 'withhold', where: { days: { max: 98 } } },
]

/** Sums of doubles are rounded at each site, so they agree in nine digits of the largest. */
function expectAlike(calls, others) {
  expect(others.map(({ answer }) => answer.length)).toEqual(calls.map(({ answer }) => answer.length))
  for (const [i, { sums, answer }] of calls.entries()) {
    const largest = Math.max(...answer.map((each) => Math.abs(Number(each))))
    const isRounded = sums?.uncovered?.length > 0
    const isNear = (each, k) => isRounded && Math.abs(Number(each) - Number(answer[k])) <= 1e-9 * largest
    expect(others[i].answer.map((each, k) => (isNear(each, k) ? answer[k] : each))).toEqual(answer)
  }
}

describe.each(BUILT_IN.map((analysis) => [analysis.name, analysis]))('%s', (type, analysis) => {
  const samples = SAMPLES[type] ?? []

  test('has a sample job', () => {
    expect(samples).not.toEqual([])
  })

  if (!analysis.withholds) {
    test('withholds nothing, and says so, and that it goes by site', () => {
      for (const fields of samples)
        expect(jobOf({ type, minRows: MIN_ROWS, ...fields }).today.reveals).toMatch(
          /depends on which site holds a row.*minRows has no effect/,
        )
    })
    return
  }

  test.each(samples.map((fields, i) => [i + 1, fields]))(
    'sample %i opens no small cell or difference, and the same whichever site holds a row',
    async (_, fields) => {
      let answered = 0
      for (const { seed, length, ...common } of SETTINGS) {
        const job = jobOf({ type, minRows: MIN_ROWS, ...fields, ...common }).today
        const rows = patients(seed, length)
        const { calls, result } = await watch(job, dealTo(3, rows))
        if (result) expect(result.excluded).toBeDefined()
        answered += Number(result !== undefined)

        const { cells, sums } = await openedBy(job, rows, calls)
        expect(job.reveals).toContain(UNCOVERED.missing)
        const lacksValue = (row) => job.columns.some((column) => rows[row][column] === null)
        expect(smallCombination(cells, MIN_ROWS, lacksValue), `seed ${seed}`).toBeUndefined()
        for (const sum of sums) expect(rowsDiffering(sum, cells)).toBeGreaterThanOrEqual(MIN_ROWS)

        if (analysis.declares(job.settings, MIN_ROWS).bySite) continue
        const byAge = rows.toSorted((a, b) => a.age - b.age)
        for (const sites of [[rows], dealTo(5, byAge, (i) => Math.min(4, Math.floor(Math.sqrt(i / 2))))])
          expectAlike(calls, (await watch(job, sites)).calls)
      }
      expect(answered).toBeGreaterThan(0)
    },
  )
})

test.each(SETTINGS)(
  'a plan of all samples opens just what they open alone, with seed $seed',
  async (setting) => {
    const { seed, length, ...common } = setting
    const sites = dealTo(3, patients(seed, length))
    const samples = Object.entries(SAMPLES)
      .filter(([type]) => type !== 'overlap')
      .flatMap(([type, list]) => list.map((fields, i) => [`${type}${i + 1}`, { type, ...fields }]))
    const watched = (fields) => watch(jobOf({ minRows: MIN_ROWS, ...common, ...fields }).today, sites)
    const figuresOf = (calls) =>
      calls
        .flatMap(({ answer }) => answer)
        .filter((each) => each !== null)
        .map(String)
        .sort()

    const plan = await watched({ type: 'plan', analyses: Object.fromEntries(samples) })
    const calls = []
    for (const [i, [name, fields]] of samples.entries()) {
      const alone = await watched(fields)
      expect(plan.result.analyses[i]).toEqual({ name, result: alone.result, error: alone.error?.message })
      calls.push(...alone.calls)
    }
    expect(figuresOf(plan.calls)).toEqual(figuresOf(calls))
  },
)

describe('the checks above', () => {
  const rows = patients(4, 200)

  test('find a difference of three cells, and nothing where all parts are large', () => {
    const cell = (from, to) => Array.from({ length: 30 }, (_, row) => Number(from <= row && row < to))
    expect(smallCombination([cell(0, 10), cell(10, 20), cell(0, 23)], 5)).toEqual([20, 21, 22])
    expect(smallCombination([cell(0, 10), cell(2, 12)], 5)).toEqual([0, 1, 10, 11])
    expect(smallCombination([cell(0, 10), cell(3, 13), cell(0, 30)], 5)).toBeUndefined()
  })

  test.each([
    ['stats', SAMPLES.stats[0]],
    ['quantiles', SAMPLES.quantiles[0]],
  ])('find the small cells that %s opens in a session of version 2', async (type, fields) => {
    const job = jobOf({ type, minRows: MIN_ROWS, ...fields })
    const { cells } = await openedBy(job, rows, (await watch(job, dealTo(3, rows))).calls)
    expect(smallCombination(cells, MIN_ROWS)).toBeDefined()
  })

  test('find that a Cox model, and any regression in a session of version 2, depends on the sites', async () => {
    const cox = jobOf({ type: 'regression', ...SAMPLES.regression[3] }).today
    const linear = jobOf({ type: 'regression', family: 'linear', outcome: 'age', predictors: 'dead' })
    for (const job of [cox, linear]) {
      const { calls } = await watch(job, dealTo(2, rows))
      const others = await watch(
        job,
        dealTo(2, rows, (i) => (job === cox ? Number(i < 50) : rows[i].dead)),
      )
      expect(() => expectAlike(calls, others.calls)).toThrow()
    }
  })
})
