// The report of a plan, on made-up patients.
import { parseHTML } from 'linkedom'
import { expect, test } from 'vitest'
import { renderReport } from '../../src/index.js'
import { runAnalysis } from '../../src/testing/analysis.js'
import { CATEGORIES, dealTo, patients } from '../analyses/made-up.js'

const ROWS = patients(4, 300)

async function reportOf(fields) {
  const { job, result } = await runAnalysis('plan', { categories: CATEGORIES, ...fields }, dealTo(3, ROWS))
  const html = await renderReport(job, {
    contributors: ['a', 'b', 'c'],
    finishedAt: new Date(0),
    value: result,
  })
  const { document } = parseHTML(html)
  const all = (selector) => [...document.querySelectorAll(selector)]
  return {
    all,
    texts: (selector) => all(selector).map(({ textContent }) => textContent.replace(/\p{Cf}/gu, '')),
  }
}

test('it has the flow of rows, the methods, numbered tables and figures, and each table as CSV', async () => {
  const { all, texts } = await reportOf({
    analyses: {
      sexes: { type: 'histogram', column: 'sex', where: 'age > 50 | stage == "<script>"' },
      few: { type: 'regression', family: 'linear', formula: 'age ~ days', where: 'id < 3' },
      hazards: { type: 'regression', family: 'cox', formula: 'Surv(days, dead) ~ age', baseline: 'pooled' },
    },
  })
  expect(texts('h2')).toEqual(['The flow of rows', 'Methods', 'sexes', 'few', 'hazards'])
  expect(texts('h3').slice(0, 3)).toEqual([
    'Table 1. Rows left out and used, by analysis CSV',
    'Table 2. sexes: counts CSV',
    'Table 3. hazards: coefficients CSV',
  ])
  expect(texts('figcaption b')).toEqual(['Figure 1.', 'Figure 2.'])
  const [, methods, sexes, few] = texts('section')
  expect(methods).toMatch(
    /3 sites.*“sexes”: from exact pooled counts.*“hazards”: approximate.*fewer than 5 rows/,
  )
  expect(sexes).toContain('Only rows where age > 50 | stage == "<script>"')
  expect(all('script')).toEqual([])
  expect(few).toContain('No result. There are too few rows')

  const men = ROWS.filter(({ age, sex }) => age > 50 && sex === 'male').length
  const csv = Buffer.from(all('h3 a')[1].getAttribute('href').split(',')[1], 'base64').toString()
  expect(csv).toMatch(new RegExp(`^"male",.*${men}$`, 'm'))
})

test('a private plan says that no figure is exact', async () => {
  const { texts } = await reportOf({ epsilon: 2, analyses: { sexes: { type: 'histogram', column: 'sex' } } })
  expect(texts('section')[1]).toMatch(/No figure is exact.*ε = 2/)
  expect(texts('section')[1]).not.toMatch(/from exact|withholds/)
})
