// The reports of private answers, on a made-up trial.
import { parseHTML } from 'linkedom'
import { expect, test } from 'vitest'
import { renderReport } from '../../src/index.js'
import { dealt, JOBS, madeUpTrial, runPrivate } from '../analyses/privacy/made-up.js'

async function reportOf(name, size = 900) {
  const { job, result, data } = await runPrivate(JOBS[name], dealt(madeUpTrial('report', size), 3), name)
  const html = await renderReport(job, {
    contributors: ['a', 'b', 'c'],
    finishedAt: new Date(0),
    value: result,
  })
  const { document } = parseHTML(html)
  return { data, text: document.body.textContent, svg: document.querySelector('svg') }
}

test.each([
  ['bins', '.span line', 4],
  ['categories', '.span line', 3],
  ['stats', '.span line', 2],
  ['quantiles', '.span line', 5],
  ['survival', '.band path', 2],
])('the plot of %s draws its intervals', async (name, selector, least) => {
  const { svg, text } = await reportOf(name)
  expect(svg.querySelectorAll(selector).length).toBeGreaterThanOrEqual(least)
  expect(text).toContain('ε = 1')
  expect(text).not.toContain('Nothing is withheld')
})

test("a bin's line is as long as its interval, on the scale of its bar", async () => {
  const { svg, data } = await reportOf('bins')
  const line = svg.querySelector('.span line')
  const pixelsARow = svg.querySelector('.bar rect').getAttribute('height') / data.bins[0].count
  const [lower, upper] = data.intervals.bins[0].count
  expect(Math.abs(line.getAttribute('y1') - line.getAttribute('y2')) / pixelsARow).toBeCloseTo(
    upper - lower,
    2,
  )
})

test('a cell of a crosstab has its interval under its count', async () => {
  const { svg, data } = await reportOf('crosstab')
  const [lower, upper] = data.intervals.counts.A.I
  expect(svg.querySelector('.figures text').textContent).toBe(`${data.counts.A.I}(${lower} to ${upper})`)
})

test.each(Object.keys(JOBS))('%s has a report even where all is noise', async (name) => {
  expect((await reportOf(name, 0)).text).not.toMatch(/NaN|undefined|Infinity/)
})
