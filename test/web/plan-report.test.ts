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
    'Rows left out and used, by analysis CSV',
    'Table 1. sexes: counts CSV',
    'Table 2. hazards: coefficients CSV',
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

test('a long table follows its figure, and a calibration has its diagonal', async () => {
  const { all } = await reportOf({
    minRows: 0,
    analyses: {
      curves: { type: 'survival', time: 'days', event: 'dead', step: 1, until: 400 },
      odds: { type: 'regression', family: 'logistic', formula: 'dead ~ age' },
    },
  })
  const titles = all('h3, figcaption b').map(({ textContent }) => textContent.replace(/\..*/, ''))
  expect(titles.slice(1, 5)).toEqual(['Table 1', 'Figure 1', 'Table 2', 'Table 3'])

  const svg = all('.wide .diagonal path')[0].closest('svg')
  const valuesAlong = (axis, k) => {
    const ticks = [...svg.querySelectorAll(`.${axis}-axis text`)].map((tick) => [
      Number(tick.getAttribute('transform').match(/[\d.]+/g)[k]),
      Number(tick.textContent),
    ])
    const [[p0, v0], [p1, v1]] = ticks
    const corners = [
      ...svg
        .querySelector('.diagonal path')
        .getAttribute('d')
        .matchAll(/([\d.]+),([\d.]+)/g),
    ]
    return corners.map((corner) => v0 + ((corner[k + 1] - p0) * (v1 - v0)) / (p1 - p0))
  }
  expect(valuesAlong('x', 0).length).toBeGreaterThan(1)
  expect(valuesAlong('y', 1)).toEqual(valuesAlong('x', 0).map((value) => expect.closeTo(value, 3)))
})

test('a private plan says that no figure is exact', async () => {
  const { texts } = await reportOf({ epsilon: 2, analyses: { sexes: { type: 'histogram', column: 'sex' } } })
  expect(texts('section')[1]).toMatch(/No figure is exact.*ε = 2/)
  expect(texts('section')[1]).not.toMatch(/from exact|withholds/)
})
