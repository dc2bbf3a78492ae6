// Survival curves on made-up tables with ties and missing values, against R's survfit and survdiff.
import { beforeAll, expect, test } from 'vitest'
import { runAnalysis } from '../../src/testing/analysis.js'
import { askR, bySite, CATEGORIES, tableOf } from './support.js'

const TABLES = [30, 45, 60, 90, 150, 240, 360, 600].map((length, seed) => tableOf(seed + 1, length))
const TIMES = [5, 30, 60, 100, 170]
const FIELDS = {
  time: 'time',
  event: 'dead',
  step: 1,
  until: 200,
  times: TIMES,
  groupBy: 'arm',
  groups: CATEGORIES.arm,
}

let answers = []
beforeAll(() => {
  answers = askR('survival.R', { tables: Object.fromEntries(TABLES.entries()), times: TIMES })
})

const run = async (i, minRows) =>
  JSON.parse((await runAnalysis('survival', { ...FIELDS, minRows }, bySite(TABLES[i]))).json)

const near = (value) => (value === null ? null : expect.closeTo(value, 9))

test.each([...TABLES.keys()])('with no minRows, table %i has the figures of R', async (i) => {
  const { groups, logRank } = await run(i, 0)
  expect(logRank.chiSquared).toBeCloseTo(answers[i].chiSquared, 8)
  for (const [name, { median, at }] of Object.entries(answers[i].groups)) {
    const own = groups[name]
    expect([own.median, own.medianLower, own.medianUpper]).toEqual(median)
    expect(Object.values(own.at).filter(({ survival }) => survival !== null)).toEqual(
      at.map(({ survival, lower, upper, atRisk }) => ({
        survival: near(survival),
        lower: near(lower),
        upper: near(upper),
        atRisk,
        isApproximate: false,
      })),
    )
  }
})

test.each([4, 5, 6, 7])("with minRows 5, the intervals of table %i hold R's estimates", async (i) => {
  const { groups } = await run(i, 5)
  const pairs = Object.entries(answers[i].groups).flatMap(([name, { at }]) =>
    at.map(({ time, survival }) => ({ ...groups[name].at[time], truth: survival })),
  )
  const shown = pairs.filter(({ survival }) => survival !== null)
  expect(shown.length).toBeGreaterThan(3)
  expect(shown.filter(({ lower, upper, truth }) => truth < lower || truth > upper)).toEqual([])
})
