// Under a policy of version 2, no row may make a job fail at its site. The data is made up.
import { expect, test } from 'vitest'
import { runAnalysis } from '../../src/testing/index.js'

const rowsOf = (site) =>
  Array.from({ length: 30 }, (_, i) => ({
    x: 1 + ((7 * i + site) % 23),
    y: i % 3 === 0 ? 1 : 0,
    t: 1 + i,
    g: i % 2 ? 'a' : 'b',
  }))

const GROUPS = { groupBy: 'g', groups: ['a', 'b'] }
const JOBS = [
  ['stats', { columns: ['x'], ...GROUPS, digits: 2, decimals: 0, maxRows: 30 }],
  ['histogram', { column: 'x', bins: [0, 'inf'], maxRows: 30 }],
  ['quantiles', { column: 'x', probabilities: [0.5] }],
  ['describe', { columns: ['x'], ...GROUPS }],
  ['survival', { time: 't', event: 'y', step: 1, until: 40 }],
  ['regression', { family: 'linear', outcome: 't', predictors: ['x'] }],
  ['regression', { family: 'logistic', outcome: 'y', predictors: ['x'] }],
  ['regression', { family: 'poisson', outcome: 't', predictors: ['x'] }],
  ['regression', { family: 'cox', time: 't', event: 'y', predictors: ['x'] }],
]

test.each(JOBS)('%s takes a row that it has no use for: %j', async (type, fields) => {
  for (const value of ['1e300', '-1e300']) {
    const odd = { x: value, y: value, t: value, g: 'c' }
    await runAnalysis(type, fields, [[...rowsOf(0), odd, { ...odd, g: 'a' }], rowsOf(1)], { isTotal: true })
  }
})

test.each([
  ['too short', [1]],
  ['too long', [1, 2, 3]],
  ['with a gap', [1, null, 2]],
  ['out of range', [1, 1e9]],
])('in an average, a vector that is %s has the weight 0', async (_, values) => {
  const sites = [values, [10, 20]].map((vector) => vector.map((x) => ({ x })))
  const run = (isTotal) =>
    runAnalysis('average', { column: 'x', length: 2, maxValue: 100 }, sites, { isTotal })
  await expect(run(false)).rejects.toMatchObject({ code: 'INVALID_DATA' })
  expect((await run(true)).csv).toMatch(/1,10(\.0*)?\s+2,20/)
})
