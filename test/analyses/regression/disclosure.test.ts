// What an allowed model gives away, with minRows at 5. Nothing prevents these attacks, so the consent text must name them.
import { expect, test } from 'vitest'
import { runAnalysis } from '../../../src/testing/analysis.js'
import { deal, on, range, twoByTwo } from './made-up.js'
import { csvOf, sum } from './support.js'

const ask = (fields, header, sites) =>
  runAnalysis(
    'regression',
    { ...fields, minRows: 5 },
    sites.map((rows) => csvOf(header, rows)),
  )

/** The count, and the sums that follow it, as whole numbers. */
const productsOf = ({ opened }) =>
  opened.find(({ step }) => step === 'sums of products').values.map((each) => Number(each / 10n ** 40n))

/** A table is the x of each patient, in the order of their deaths. */
const rowsOf = (table) => [...table].map((x, i) => [x, 1, i + 1])
const onesOf = (table) => sum([...table].map(Number))

/** A table's part of the partial log-likelihood. */
function logLikelihoodOf(table, beta) {
  let atRisk = 0
  let total = 0
  for (const x of [...table].reverse()) {
    atRisk += Math.exp(beta * x)
    total += beta * x - Math.log(atRisk)
  }
  return total
}

const tablesOf = (length) => range(2 ** length, (i) => i.toString(2).padStart(length, '0'))

test("one Cox model gives a site the other two sites' tables, and its consent text says so", async () => {
  const own = '0110100110'
  const answer = await ask(on('cox'), 'x,y,t', [own, '1101', '10010000'].map(rowsOf))

  // The attacker has its own table and the answer. It tries every pair of tables with the rows that are left.
  const [count, ones] = productsOf(answer)
  const { coefficients, logLikelihood } = JSON.parse(answer.json)
  const partOf = (table) => logLikelihoodOf(table, coefficients.x.estimate)
  const rest = { rows: count - own.length, ones: ones - onesOf(own), part: logLikelihood - partOf(own) }
  const found = range(Math.floor(rest.rows / 2), (i) => i + 1).flatMap((length) =>
    tablesOf(length).flatMap((a) =>
      tablesOf(rest.rows - length)
        .filter((b) => onesOf(a + b) === rest.ones && Math.abs(partOf(a) + partOf(b) - rest.part) < 1e-9)
        .map((b) => [a, b]),
    ),
  )
  expect(found).toEqual([['1101', '10010000']])
  expect(answer.reveals).toMatch(/depends on which site holds a row.*each site's own table/)
})

test("a linear model's sums are the same whichever site holds a row", async () => {
  const rows = range(30, (i) => [i % 7, (i * i) % 11])
  const dealt = await ask(on('linear'), 'x,y', deal(rows))
  const cut = await ask(on('linear'), 'x,y', [rows.slice(0, 4), rows.slice(4)])
  expect(productsOf(cut)).toEqual(productsOf(dealt))
  expect(dealt.reveals).not.toMatch(/own table/)
})

test('the sums of products hold a two-way table with a cell of one row, and the consent text says so', async () => {
  const answer = await ask(on('logistic'), 'x,y', deal(twoByTwo(20, 12, 9, 1)))
  const [count, x, , y, both] = productsOf(answer)
  expect([count - x - y + both, y - both, x - both, both]).toEqual([20, 12, 9, 1])
  expect(answer.reveals).toMatch(/table of counts of any two columns.*smallest cells/)
})
