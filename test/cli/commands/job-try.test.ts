import { afterAll, expect, test } from 'vitest'
import { openJobFile } from '../../../src/cli/common/job-file.js'
import { parseJob } from '../../../src/jobs/file.js'
import { questionFormats } from '../../../src/jobs/messages/questions.js'
import { madeUpSites, runTrial } from '../../../src/jobs/operator/trial.js'
import { Deployment } from '../../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())
const PLAN = `type: plan
name: fees
analyses:
  units: { type: histogram, column: unit }
  line: { type: regression, family: linear, formula: fee ~ hours }
`
d.write('plan.yaml', `${PLAN}categories: { unit: [a, b] }\n`)
d.write(
  'data.csv',
  `unit,hours,fee\n${Array.from({ length: 20 }, (_, i) => `${i < 2 ? 'b' : 'a'},${i >> 1},${3 * (i >> 1) + (i % 2)}\n`).join('')}`,
)

test('it runs a plan on files with no home, and withholds what the real job would', async () => {
  const { analyses } = await d.mhe('job try plan.yaml --data data.csv --data data.csv --json').json()
  expect(analyses.units.counts).toEqual({ a: 36, b: null })
  expect(analyses.line.coefficients.hours.estimate).toBeCloseTo(3, 9)
})

test('--save writes the result in each form, and never over a file that the command reads', async () => {
  const command = 'job try plan.yaml --data data.csv'
  const text = await d.mhe(`${command} --save saved/today`).ok()
  const saved = (name) => Buffer.from(d.read(`saved/today/${name}`)).toString()
  expect(saved('result.txt')).toBe(text)
  expect(saved('result.csv')).toBe(await d.mhe(`${command} --csv`).ok())
  expect(JSON.parse(saved('result.json')).analyses.line.count).toBe(20)

  d.write('result.csv', d.read('data.csv'))
  await expect(d.mhe('job try plan.yaml --data result.csv --save .').ok()).rejects.toThrow(/would replace/)
  expect(d.read('result.csv')).toEqual(d.read('data.csv'))
})

const session = { members: [{ id: 'north' }, { id: 'south' }] }
const dictionary = [
  { name: 'unit', type: 'category', categories: ['a', 'b'] },
  { name: 'hours', type: 'number', min: '0.25', max: '0.75' },
  { name: 'fee', type: 'number' },
  { name: 'paid', type: 'date' },
  { name: 'remark', type: 'text' },
]
const offerings = session.members.map(({ id }) => ({
  site: id,
  version: 2,
  allow: ['histogram', 'regression'],
  minSites: 2,
  minRows: 5,
  tables: [{ name: 'fees', columns: dictionary.map(({ name }) => name), dictionary }],
}))

test('made-up rows keep to the dictionaries, and are called made-up', async () => {
  const job = parseJob(PLAN, { offerings })
  const { analyses, job: about } = JSON.parse(
    job.toJson(await runTrial(job, await madeUpSites(job, session, offerings), 'made-up rows')),
  )
  expect(about.contributors).toEqual(['made-up rows for north', 'made-up rows for south'])
  expect(analyses.units.counts.a + analyses.units.counts.b).toBe(600)
  expect(analyses.line.count).toBe(600)
})

test('a mistyped column is found from the offers', async () => {
  const job = parseJob(PLAN.replace('~ hours', '~ huors'), { offerings })
  await expect(madeUpSites(job, session, offerings)).rejects.toThrow(/north and south would refuse.*"huors"/)
})

test("a plan's error is that of the faulty analysis, and not of one that the offers would complete", async () => {
  const operator = { session: { ...session, version: 3 }, request: async () => offered }
  const offered = questionFormats.offerings.encode(
    offerings.map(({ site, ...rest }) => [site, { ask: false, ...rest }]),
  )
  const open = async (text) => {
    d.write('offered.yaml', text)
    return (await openJobFile(d.path('offered.yaml'), {}))(operator, AbortSignal.timeout(10_000))
  }
  await expect(open(PLAN.replace('linear', 'gaussian'))).rejects.toThrow(/analyses.line: family/)
  const { job } = await open(
    PLAN.replace('~ hours', '~ relevel(unit, 2) + relevel(unit, "b"):hours').replace(
      /formula: (.*) }/,
      "formula: '$1' }",
    ),
  )
  expect(job.parts).toHaveLength(2)
})
