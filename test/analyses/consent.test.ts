// What `minRows` does not hide in a session of version 2. Each test shows it on made-up rows, and holds the consent text to saying so.
import { expect, test } from 'vitest'
import { BUILT_IN } from '../../src/analyses/built-in.js'
import { JobSite } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { describePolicy } from '../../src/jobs/policy/describe.js'
import { runAnalysis } from '../../src/testing/index.js'
import { network } from '../jobs/support.js'

const people = Array.from({ length: 40 }, (_, id) => ({
  id,
  age: 20 + id,
  rare: Number(id < 2),
  ward: 'ab'[id % 2],
}))
const run = (type, fields) =>
  runAnalysis(type, { ...fields, minRows: 5 }, [people.slice(0, 25), people.slice(25)], { sessionVersion: 2 })

test('stats on a column of 0 and 1 opens a count of 2', async () => {
  const { json, reveals } = await run('stats', { columns: 'rare' })
  expect(JSON.parse(json).columns.rare.sum).toBe(2)
  expect(reveals).toContain('that of a column of 0 and 1 is a count, which is shown even if it is 1')
})

test('the search for a quantile opens counts below minRows', async () => {
  const { opened, reveals } = await run('quantiles', { column: 'age', probabilities: 0.5 })
  expect(opened.flatMap(({ values }) => values)).toContain(1n)
  expect(reveals).toContain('the counts of the search, which can be as low as 1')
})

test('a crosstab or a histogram that is filtered to one person shows that person', async () => {
  const where = { id: 1 }
  const rows = { column: 'ward', categories: ['a', 'b'] }
  const crosstab = await run('crosstab', { rows, columns: { column: 'rare', categories: [0, 1] }, where })
  expect(JSON.parse(crosstab.json).counts).toEqual({ a: { 0: 0, 1: 0 }, b: { 0: 0, 1: null } })
  const histogram = await run('histogram', { ...rows, where })
  expect(JSON.parse(histogram.json).counts).toEqual({ a: 0, b: null })
  for (const { reveals } of [crosstab, histogram])
    expect(reveals).toMatch(/0 is shown, so if the job covers only one person/)
})

const consentOf = (allow, minRows = 5) =>
  describePolicy({ tables: [], allow, minRows, ask: false }, { members: [] }).join('\n')

test('a policy says what each type that it allows can show, and nothing of the others', () => {
  const all = consentOf(BUILT_IN.map(({ name }) => name))
  for (const { name, withholds } of BUILT_IN) if (withholds) expect(all).toContain(`\nIn ${name}, `)
  expect(all).toMatch(/In stats, .*0 and 1.*\n.*\nIn crosstab, .*one person.*\nIn quantiles, .*as low as 1/)
  expect(all).toMatch(/Cox model .*each site's own table/)
  expect(all).toContain('In overlap and average, nothing is withheld.')
  expect(consentOf(['histogram'])).not.toMatch(/Cox|quantiles|overlap/)
  expect(consentOf(['regression'], 0)).toMatch(/No small counts are withheld.*\n.*Cox/)
})

test.each([
  [
    3,
    'type: crosstab\nrows: a\ncolumns: b\ncategories: {a: [x], b: [y]}\nzeros: withhold',
    [
      'What is opened: Counts by two columns, from "a" and "b", exactly. Counts below 5 are withheld, with the exceptions below.',
      /^Whom that trusts: that 2 of the 3 members do not break the rules together\. .* not to subtract/,
    ],
  ],
  [
    3,
    'type: regression\nfamily: cox\ntime: t\nevent: e\npredictors: x',
    [/can show what a single site has\.$/, /2 of the 3/],
  ],
  [3, 'type: overlap\ncolumn: c\ncodes: [x]', [/Nothing is withheld/, /trusts: every member/]],
  [
    3,
    'type: histogram\ncolumn: c\nbins: [0, 1]\nepsilon: 1',
    [/noise that hides each row \(ε = 1\)/, /together\.$/],
  ],
  [2, 'type: stats\ncolumns: x', [/Nothing is withheld/, /trusts: every member/]],
])(
  "a site's consent text in a session of version %i begins with plain lines, case %#",
  async (version, text, lines) => {
    const { session } = await network(['a', 'b', 'c'], 2, {}, undefined, version)
    const { consent } = await JobSite.prepare({ session, id: 'a', job: parseJob(`name: j\n${text}`) })
    expect(consent.split('\n').slice(1, 4)).toEqual([
      'Who asks: the operator of the coordinator, hub.',
      ...lines.map((line) => (typeof line === 'string' ? line : expect.stringMatching(line))),
    ])
  },
)

const TOTAL = { isTotal: true, allowNoMatch: true }
const POLICY = { tables: [], allow: ['stats'], minRows: 5, version: 2, zeros: 'withhold' }

test('one question with an expression shows a person in a session of version 3 too, as the plain lines and the policy say', async () => {
  const fields = { columns: 'v', minRows: 5, zeros: 'withhold', derive: { v: 'id + 1e6 * age * (id == 7)' } }
  const { json } = await runAnalysis('stats', fields, [people.slice(0, 25), people.slice(25)], TOTAL)
  expect(Math.floor(JSON.parse(json).columns.v.sum / 1e6)).toBe(people[7].age)

  const gistOf = (job) => parseJob(JSON.stringify({ name: 'j', ...job })).gist
  const model = { type: 'regression', family: 'linear', outcome: 'age', predictors: ['rare'] }
  const weighted = { ...model, weights: '1 + 1e9 * (id == 7)' }
  for (const job of [
    { type: 'stats', ...fields },
    weighted,
    { type: 'plan', analyses: { a: model, b: weighted } },
  ])
    expect(gistOf(job)).toContain('an expression or a formula, which can single out a row')
  for (const job of [model, { type: 'stats', ...fields, epsilon: 1, bounds: { v: [0, 40] } }])
    expect(gistOf(job)).not.toContain('single out')

  const wordsOf = (policy) => describePolicy(policy, { members: [], version: 3 }).join('\n')
  const first = { tables: [], allow: ['stats'], minRows: 5 }
  for (const policy of [
    { ...POLICY, exact: 'allow' },
    { ...POLICY, exact: 'ask', ask: true },
    { ...first, ask: true },
  ])
    expect(wordsOf(policy)).toContain('One exact job with an expression or a formula can show a single row')
  // These answer no such job.
  for (const policy of [{ ...POLICY, exact: 'refuse' }, first])
    expect(wordsOf(policy)).not.toContain('expression')
})
