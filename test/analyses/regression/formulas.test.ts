// What formulas refuse, open and say. Their figures are held against R in test/r.
import { expect, test } from 'vitest'
import { parseJob } from '../../../src/jobs/file.js'
import { ANY_OFFER, additionsTo } from '../../../src/jobs/fill-in.js'
import { runAnalysis } from '../../../src/testing/analysis.js'
import { bySite, CATEGORIES, tableOf } from '../../r/support.js'

const rows = tableOf(1, 240).map((row, id) => ({ ...row, id }))
const run = (fields, options) =>
  runAnalysis('regression', { family: 'linear', categories: CATEGORIES, ...fields }, bySite(rows), options)
const jobOf = (fields) =>
  parseJob(
    JSON.stringify({ type: 'regression', name: 'n', family: 'linear', categories: CATEGORIES, ...fields }),
  )

test('names coefficients and terms by their text without spaces', async () => {
  const { coefficients, terms } = JSON.parse((await run({ formula: 'y ~ arm * sex + log(x + 1)' })).json)
  expect(Object.keys(coefficients)).toEqual([
    '(Intercept)',
    'arm=a',
    'arm=b',
    'sex=m',
    'log(x+1)',
    'arm=a:sex=m',
    'arm=b:sex=m',
  ])
  expect(Object.entries(terms).map(([term, { df }]) => `${term} ${df}`)).toEqual([
    'arm 2',
    'sex 1',
    'log(x+1) 1',
    'arm:sex 2',
  ])
})

test("without the tests for small cells, a term gives one row's value", async () => {
  const { coefficients } = JSON.parse(
    (await run({ formula: 'age ~ as.numeric(id == 7) - 1', minRows: 0 })).json,
  )
  expect(coefficients['as.numeric(id==7)'].estimate).toBe(rows[7].age)
})

test.each([
  [{ formula: 'age ~ as.numeric(id == 7) - 1' }, 'is constant, or is so but for too few rows'],
  [{ formula: 'age ~ I(id == 7)' }, 'Fewer than 5 rows have "TRUE"'],
  [
    { formula: 'age ~ as.numeric(id < 100):as.numeric(id > 97)' },
    'is constant, or is so but for too few rows',
  ],
  [{ formula: 'age ~ I(id >= 100) * I(id < 98 | id %% 2 == 0)' }, 'Fewer than 5 rows have "FALSE:FALSE"'],
  [{ formula: 'age ~ time', weights: 'ifelse(id == 7, 1e9, 1)' }, 'The weight is constant'],
  [{ formula: 'age ~ time', weights: 'id == 7' }, 'too few rows'],
  [{ family: 'poisson', formula: 'visits ~ offset(20 * (id == 7))' }, 'The offset is constant'],
  [{ family: 'cox', formula: 'Surv(time, dead) ~ age + strata(id < 2)' }, 'Fewer than 5 rows have "TRUE"'],
  [{ formula: 'age ~ time', cluster: 'holder' }, 'fewer than 5 clusters'],
])('refuses %j for a small cell', (fields, message) => expect(run(fields)).rejects.toThrow(message))

test.each([
  [{ formula: 'y ~ age^2' }, 'Write I(x^2)'],
  [{ formula: 'y ~ age / 10' }, 'formula: at character 11, "10": this is no term'],
  [{ formula: 'y ~ .' }, 'Name each column'],
  [{ formula: 'y ~ ns(age, df = 3)' }, 'state the knots'],
  [{ formula: 'y ~ x + (1 | ward)' }, 'no random effects'],
  [{ formula: 'y ~ a * b * c * d * e * f * g * h' }, 'more than 200 terms'],
  [{ formula: 'y ~ x', outcome: 'y' }, 'takes the place of'],
  [{ formula: 'y ~ x', weights: '1 / fitted(first)' }, 'a single job has no earlier analysis'],
  [{ family: 'cox', formula: 'y ~ x' }, 'needs Surv(time, event)'],
  [{ family: 'cox', formula: 'Surv(t, e) ~ site' }, 'baseline: pooled'],
])('refuses the job %j', (fields, message) => expect(() => jobOf(fields)).toThrow(message))

test('shows each expression, declares what depends on the sites, and needs version 3', () => {
  const job = jobOf({ formula: 'y ~ site + arm * x', weights: '1 / w' })
  expect(job.reveals).toMatch(
    /the formula y ~ site \+ arm \* x.*the weight 1 \/ w.*each site's own count.*interactions/,
  )
  expect(job.columns).toEqual(['y', 'arm', 'x', 'w'])
  expect(job.hasExpressions).toBe(true)
  expect(() => job.in({ version: 2 })).toThrow('A formula')
  expect(jobOf({ formula: 'y ~ arm', categories: { arm: ['a', 'c'] } }).definition).not.toEqual(
    jobOf({ formula: 'y ~ arm' }).definition,
  )
})

test('takes categories from a derived column, and from the dictionaries', async () => {
  const derive = { band: 'cut(age, c(0, 50, Inf), c("young", "old"))' }
  const { coefficients } = JSON.parse((await run({ derive, formula: 'y ~ band' })).json)
  expect(Object.keys(coefficients)).toEqual(['(Intercept)', 'band=old'])
  const stated = { derive, formula: 'y ~ band + stage' }
  expect(
    additionsTo(jobOf(stated).analysis, stated, {
      ...ANY_OFFER,
      categoriesOf: (name) => (name === 'y' ? undefined : ['a', 'b']),
    }).categories,
  ).toEqual({ stage: ['a', 'b'] })
})

test('a bad outcome stops a site with its place, and is missing where no row may stop it', async () => {
  const fields = { family: 'logistic', formula: 'I(sick + 2 * (id == 7)) ~ age' }
  await expect(run(fields)).rejects.toThrow('site 2, row 3, "I(sick+2*(id==7))": the outcome')
  expect(JSON.parse((await run(fields, { isTotal: true })).json)).toMatchObject({
    count: 239,
    excluded: { missing: 1 },
  })
})

test('warns of overdispersion, unless the errors allow for it', async () => {
  const fields = { family: 'poisson', formula: 'visits ~ age' }
  expect((await run(fields)).text).toContain('There is overdispersion')
  expect((await run({ ...fields, errors: 'robust' })).text).not.toContain('overdispersion')
  expect((await run({ ...fields, formula: 'dead ~ age' })).text).not.toContain('overdispersion')
})

test('opens no band of risk and no window with a small count', async () => {
  const logistic = await run({ family: 'logistic', formula: 'sick ~ age + x', minRows: 7 })
  const { values } = logistic.opened.find(({ step }) => step === 'bands of risk')
  const counts = values.slice(0, (2 * (values.length - 1)) / 3).map((sum) => Number(sum >> 96n))
  const cox = await run({ family: 'cox', formula: 'Surv(time, dead) ~ age', baseline: 'pooled', minRows: 7 })
  for (const list of [
    counts,
    cox.opened.find(({ step }) => step === 'events by window').values.map(Number),
  ]) {
    expect(list.length).toBeGreaterThan(5)
    expect(Math.min(...list)).toBeGreaterThanOrEqual(7)
  }
  // With an intercept, the risks add up to the outcomes.
  const { calibration } = JSON.parse(logistic.json)
  expect(
    calibration.reduce((sum, { predicted, observed, share }) => sum + share * (predicted - observed), 0),
  ).toBeCloseTo(0, 8)
})
