// Under a policy of version 2, an expression can give one chosen row any value. No site may then fail, as that would tell of the row.
import { expect, test } from 'vitest'
import { randomBytes } from '../../protocols/base/platform.js'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { sharingOf } from '../../src/analyses/privacy/accountant.js'
import { parseJob } from '../../src/jobs/file.js'
import { checkTable } from '../../src/tables/dictionary/checked.js'
import { memorySource } from '../../src/tables/memory.js'

const DICTIONARY = [
  ...['id', 'x', 'z', 't', 'e'].map((name) => ({ name, type: 'number' })),
  { name: 'g', type: 'category', categories: ['a', 'b'] },
]
const NAMES = DICTIONARY.map(({ name }) => name)
const rowAt = (id) => ({
  id,
  x: ((id * 37) % 23) + 1,
  z: ((id * 11) % 17) / 4,
  t: ((id * 29) % 31) + 1,
  e: Number((id * 7) % 5 < 3),
  g: (id * 3) % 7 < 3 ? 'a' : 'b',
})
const tableOf = (first) =>
  checkTable(
    memorySource(
      'made-up',
      NAMES,
      Array.from({ length: 40 }, (_, i) => rowAt(first + i)),
      {},
    ),
    DICTIONARY,
  )

const VALUES = ['1.7e308', '-1.7e308', '9.9e17', '800', '5e-324', '-1']
const GROUPS = { groupBy: 'g', groups: ['a', 'b'] }
const TIMED = { type: 'survival', step: 1, until: 40, ...GROUPS }
const model = (family, formula, more) => ({ type: 'regression', family, formula, ...more })
/** Each has the column that `v` stands in for. */
const WITH_PRIVATE_FORM = [
  ['x', { type: 'stats', columns: ['v'], digits: 2, decimals: 0, maxRows: 1 }],
  ['x', { type: 'histogram', column: 'v', bins: [0, 10, 30], maxRows: 1 }],
  [
    'x',
    {
      type: 'crosstab',
      rows: { column: 'v', categories: [1, 2] },
      columns: { column: 'g', categories: ['a', 'b'] },
    },
  ],
  ['x', { type: 'quantiles', column: 'v', probabilities: [0, 0.5, 1] }],
  ['x', { type: 'describe', columns: ['v'], ...GROUPS }],
  ['t', { ...TIMED, time: 'v', event: 'e' }],
  ['e', { ...TIMED, time: 't', event: 'v' }],
]
const EXACT_ONLY = [
  ['x', { type: 'average', column: 'v', length: 40 }],
  ...['linear', 'logistic', 'poisson', 'quasipoisson'].flatMap((family) => [
    ['e', model(family, 'v ~ z', { errors: 'robust' })],
    ['x', model(family, 'e ~ v * z', { cluster: 'id' })],
    ['z', model(family, 'e ~ x + offset(v)', { errors: 'robust' })],
    ['x', model(family, 'e ~ z', { weights: 'v' })],
    ['x', model(family, 'e ~ ns(v, knots = 10, Boundary.knots = c(1, 23)) + site', { weights: 'abs(v)' })],
  ]),
  ...['site', 'pooled'].flatMap((baseline) => [
    ['t', model('cox', 'Surv(v, e) ~ z', { baseline })],
    ['x', model('cox', 'Surv(t, e) ~ v', { baseline, errors: 'robust' })],
    ['x', model('cox', 'Surv(t, e) ~ z', { baseline, weights: 'v' })],
    ['z', model('cox', 'Surv(t, e) ~ x + offset(v)', { baseline })],
    ['z', model('cox', 'Surv(v - 5, t, e) ~ x', { baseline })],
  ]),
]
const CASES = [
  ...WITH_PRIVATE_FORM.map(([column, fields]) => [column, { ...fields, epsilon: 1, bounds: { v: [0, 40] } }]),
  ...[...WITH_PRIVATE_FORM, ...EXACT_ONLY].map(([column, fields]) => [
    column,
    { ...fields, minRows: 5, zeros: 'withhold' },
  ]),
]

/** What a site throws, or the pool of a site's values. The verdict that the pooled rows have no answer is no fault. */
async function faultOf(fields, isTotal = true) {
  const job = parseJob(JSON.stringify({ name: 'steered', ...fields })).today
  let fault: string | undefined
  const noting = (error) => {
    fault ??= error.message
    throw error
  }
  try {
    const sites = []
    for (const first of [1, 41]) sites.push(await job.tally(await tableOf(first), { isTotal }).catch(noting))
    const pool = plainPool(sites, job.minRows ?? 0)
    await job.answer.run({
      ...pool,
      noise: { sharing: sharingOf([1, 1], 2), random: randomBytes },
      sum: (...call) => pool.sum(...call).catch(noting),
      areSmall: (...call) => pool.areSmall(...call).catch(noting),
      sumUnlessSmall: (...call) => pool.sumUnlessSmall(...call).catch(noting),
    })
  } catch (error) {
    if (error.code !== 'INVALID_DATA') fault ??= `pooled: ${error.message}`
  }
  return fault
}

test.each(CASES)('no value of one row stops a site: %s in %j', async (column, fields) => {
  const faults = {}
  for (const value of VALUES) {
    const fault = await faultOf({ ...fields, derive: { v: `ifelse(id == 7, ${value}, ${column})` } })
    if (fault) faults[value] = fault
  }
  expect(faults).toEqual({})
})

test('read as under a policy of version 1, the chosen row does stop its site', async () => {
  const about = (id) => ({ type: 'stats', columns: ['v'], derive: { v: `ifelse(id == ${id}, 1e300, x)` } })
  expect(await faultOf(about(7), false)).toMatch(/more than 18 digits/)
  expect(await faultOf(about(700), false)).toBeUndefined()
})
