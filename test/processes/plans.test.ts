// Plans from the command line, at sites with policies of version 2. The data is made up.
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { rhoOf } from '../../src/analyses/privacy/accountant.js'
import { listTables } from '../../src/index.js'
import { Deployment, eventually } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())

const SITES = ['a', 'b']
const COLUMNS = 'columns: { ward: [x, y], age: { min: 18, max: 110 }, ill: [0, 1] }'
const DESCRIPTIVE = `analyses:
  wards: { type: histogram, column: ward }
  ages: { type: quantiles, column: age, probabilities: [0.5] }
`
const EXACT = `type: plan\nname: exact\n${DESCRIPTIVE}  odds: { type: regression, family: logistic, formula: ill ~ ward }\n`

beforeAll(async () => {
  await d.create(SITES, 2)
  d.write('rows.csv', `ward,age,ill\n${'x,30,0\nx,40,0\nx,50,1\ny,60,0\ny,70,1\n'.repeat(10)}`)
  d.write('policy.yaml', `version: 2\ntables: { wards: { file: rows.csv, ${COLUMNS}, budget: 4 } }\n`)
  d.write('exact.yaml', EXACT)
  d.on('hub', 'coordinator')
  for (const site of SITES) d.on(site, 'participant --policy policy.yaml')
  await eventually(async () => expect(await listTables(d.operator)).toHaveLength(2))
})

test('a trial on made-up rows finds a mistyped column', async () => {
  const { analyses } = await d.on('hub', 'job try exact.yaml --json').json()
  expect(analyses.odds.count).toBe(600)
  d.write('mistyped.yaml', EXACT.replace('~ ward', '~ wrad'))
  const mistyped = d.on('hub', 'job try mistyped.yaml')
  await expect(mistyped.ok()).rejects.toThrow(/a and b would refuse.*"wrad"/)
})

test('one approval at each site gives all results, and one report', async () => {
  const run = d.on('hub', 'job run exact.yaml --json --report report.html')
  for (const site of SITES)
    await eventually(async () =>
      expect(await d.on(site, 'approve --yes').ok()).toContain('For "odds": a logistic regression'),
    )
  const { analyses } = await run.json()
  expect(analyses.wards.counts).toEqual({ x: 60, y: 40 })
  expect(Object.values(analyses.ages.quantiles)).toEqual([50])
  expect(analyses.odds.coefficients['ward=y'].estimate).toBeCloseTo(Math.log(2), 6)
  expect(readFileSync(d.path('report.html'), 'utf8')).toContain('Table 3.')
})

test('a private plan needs no approval, and costs its ε once', async () => {
  d.write('private.yaml', `type: plan\nname: private\nepsilon: 1\n${DESCRIPTIVE}`)
  const { analyses, privacy } = await d.on('hub', 'job run private.yaml --json').json()
  expect(privacy.epsilon).toBe(1)
  expect(Math.abs(analyses.wards.counts.x - 60)).toBeLessThan(7 * analyses.wards.privacy.countDeviation)
  const { budgets } = await d.on('a', 'budget --json').json()
  expect(budgets[0].rhoSpent).toBeCloseTo(rhoOf(1), 9)
})
