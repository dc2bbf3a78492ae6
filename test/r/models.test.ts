// Formulas and estimators on made-up tables, against R's glm, coxph, cox.zph and sandwich.
import { beforeAll, expect, test } from 'vitest'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { regression } from '../../src/analyses/regression/regression.js'
import { shapeOf } from '../../src/analyses/result/released-shapes.js'
import { memorySource } from '../../src/tables/memory.js'
import { readTable } from '../../src/tables/read.js'
import { runAnalysis } from '../../src/testing/analysis.js'
import { askR, bySite, CATEGORIES, randomOf, tableOf } from './support.js'

const TABLES = [1, 2, 3, 4].map((seed) => tableOf(seed))
const SPLINE = 'ns(age, knots = c(45, 60), Boundary.knots = c(35, 72))'
const SIDES = [
  'arm * sex + log(x + 1)',
  'age + I(age^2) + sex',
  'x + arm:x',
  'arm:x + sex',
  'sex / x',
  '(sex + x + age)^2 - x:age',
  `${SPLINE} + sex`,
  'factor(entry %% 2, levels = 0:1) * I(age > 50)',
  'cut(age, c(0, 45, 60, Inf)) + x + offset(log(age / 50))',
  'relevel(arm, "b") + pmin(x, 3)',
]
const WITHOUT_TIMES = [
  'arm + x - 1',
  '0 + x + age',
  'x + sex * arm - 1',
  'arm:sex - 1',
  'site + x',
  'site * x',
]
const WITH_TIMES = ['x + age + strata(sex)', 'x + strata(sex, arm)']
const OUTCOMES = {
  linear: ['y'],
  logistic: ['sick', 'visits > 1'],
  poisson: ['visits'],
  quasipoisson: ['visits', 'time / 7'],
}
const SURVIVALS = ['Surv(time, dead)', 'Surv(entry, time, dead)', 'Surv(time / 365.25, event = dead == 1)']
const OPTIONS = [
  {},
  {},
  { errors: 'robust' },
  { cluster: 'ward' },
  { weights: 'w' },
  { weights: '1000 / age', cluster: 'ward' },
]

const random = randomOf(7)
const caseOf = (family, outcomes, side, more) => ({
  table: 1 + Math.floor(random() * TABLES.length),
  family,
  formula: `${random.pick(outcomes)} ~ ${side}`,
  ...random.pick(OPTIONS),
  ...more,
})
const CASES = [
  ...Object.entries(OUTCOMES).flatMap(([family, outcomes]) =>
    [...SIDES, ...WITHOUT_TIMES].map((side) => caseOf(family, outcomes, side)),
  ),
  ...[...SIDES, ...WITH_TIMES, ...SIDES, ...WITH_TIMES].map((side) => caseOf('cox', SURVIVALS, side)),
  ...[...SIDES, 'x + age + strata(sex)', 'site + x'].map((side) =>
    caseOf('cox', SURVIVALS, side, { baseline: 'pooled' }),
  ),
]
const WEIGHTED = {
  table: 1,
  family: 'logistic',
  first: 'sick ~ arm * x + age + site',
  formula: 'dead ~ sick',
  weights: 'ifelse(sick == 1, 1 / fitted(first), 1 / (1 - fitted(first)))',
}

let answers = []
beforeAll(() => {
  const tables = TABLES.map((rows) => JSON.stringify(rows))
  answers = askR('models.R', { tables, categories: CATEGORIES, cases: [...CASES, WEIGHTED] })
})

const expectNear = (value, expected, error, what) =>
  expect(Math.abs(value - expected), `${what}: ${value} for ${expected}`).toBeLessThanOrEqual(error)

/** `error` is in standard errors for an estimate, and a share of their product for a covariance. */
function expectFit(json, { names, estimates, covariance, figures }, error) {
  const own = Object.keys(json.coefficients)
  const bare = (name) => name.replace(/[ =]/g, '')
  expect(own.map(bare)).toEqual(names.map(bare))
  expect(json.count).toBe(figures.count)
  const errors = covariance.map((row, j) => Math.sqrt(row[j]))
  for (const [j, name] of own.entries()) {
    expectNear(json.coefficients[name].estimate, estimates[j], error * errors[j], name)
    expectNear(json.coefficients[name].stdError, errors[j], (error / 2) * errors[j], name)
    for (const [k, other] of own.entries())
      expectNear(json.covariance[name][other], covariance[j][k], error * errors[j] * errors[k], name)
  }
}

test.each(CASES.map((each, i) => [JSON.stringify(each), i]))('%s', async (_, i) => {
  const { table, ...fields } = CASES[i]
  const answer = answers[i]
  const run = await runAnalysis(
    'regression',
    { ...fields, categories: CATEGORIES },
    bySite(TABLES[table - 1]),
  )
  const json = JSON.parse(run.json)
  // A pooled baseline is an approximation. The test of proportional hazards grows with the weights.
  expectFit(json, answer, fields.baseline ? 0.2 : 1e-5)
  if (fields.baseline)
    return expectNear(
      Math.sqrt(json.proportionalHazards.chiSquared),
      Math.sqrt(answer.zph),
      0.75 * Math.sqrt(answer.meanWeight),
      'proportional hazards',
    )
  for (const [name, value] of Object.entries(answer.figures))
    expectNear(json[name], value, 1e-7 * Math.abs(value), name)
  const tests = Object.values(json.terms).map(({ chiSquared }) => chiSquared)
  expect(tests).toHaveLength(answer.wald.length)
  for (const [j, value] of answer.wald.entries()) expectNear(tests[j], value, 1e-5 * (1 + value), 'Wald')
  if (answer.zph !== null)
    expectNear(
      json.proportionalHazards.chiSquared,
      answer.zph,
      1e-5 * (1 + answer.zph),
      'proportional hazards',
    )
  const byTerm = Object.values(json.proportionalHazardsByTerm ?? {})
  expect(byTerm).toHaveLength(answer.zphByTerm?.length ?? 0)
  for (const [j, value] of (answer.zphByTerm ?? []).entries())
    expectNear(byTerm[j].chiSquared, value, 1e-5 * (1 + value), 'proportional hazards of a term')
  if (answer.auc !== null)
    expectNear(
      json.auc,
      answer.auc,
      1e-9 + Math.min(0.02, Number(/is within (\d\.\d+)/.exec(run.text)[1])),
      'AUC',
    )
})

test("an earlier model's fitted values weight a later one", async () => {
  async function resultOf(settings, earlier) {
    const sites = []
    for (const rows of bySite(TABLES[0])) {
      const source = memorySource('rows', Object.keys(rows[0]), rows)
      const { tally } = await readTable(source, { columns: regression.columns(settings) }, () =>
        regression.tally(settings, 5),
      )
      sites.push(tally.finish('rows').data)
    }
    return regression.run({ ...plainPool(sites, 5), earlier }, settings)
  }
  const { family, formula, weights } = WEIGHTED
  const first = regression.schema.parse({ family, formula: WEIGHTED.first, categories: CATEGORIES })
  const second = regression.schema.parse({ family, formula, weights })
  expect(regression.earlier.namesOf(second)).toEqual(['first'])
  const result = await resultOf(regression.earlier.bind(second, new Map([['first', first]])), () =>
    resultOf(first),
  )
  expectFit(shapeOf('regression').json(result), answers.at(-1), 1e-5)
})
