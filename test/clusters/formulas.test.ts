// Formulas on nodes, where each site knows only its own name and rows.
import { expect, test } from 'vitest'
import { study } from './light-support.js'

test.each([
  'family: logistic\nformula: ill ~ site + log(years)\nweights: 100 / age\nderive: { years: age + 1 }',
  'family: cox\nformula: Surv(age, ill) ~ site\nbaseline: pooled\nwhere: ward != "z"',
])('a model with the site as a predictor is as on plain rows (%#)', async (fields) => {
  const { startAll, run, expected } = await study(`type: regression\nname: r\n${fields}`)
  await startAll()
  const result = await run()
  expect(Object.keys(result.coefficients)).toContain('site=c')
  // The plain pool numbers its sites.
  const renamed = JSON.stringify(await expected())
    .replaceAll('site 2', 'b')
    .replaceAll('site 3', 'c')
  expect(result).toEqual(JSON.parse(renamed))
})
