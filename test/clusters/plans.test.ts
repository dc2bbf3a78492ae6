// Plans on nodes, where the joined tests for small cells are encrypted.
import { expect, test } from 'vitest'
import { study } from './light-support.js'

const HEAD = 'type: plan\nname: p\ncategories: { ward: [x, y, z, none] }\n'

test('a plan is as on plain rows, with an empty cell in tests of both kinds, and a model that fails', async () => {
  const { startAll, run, expected } = await study(`${HEAD}analyses:
  wards: { type: histogram, column: ward }
  table: { type: describe, columns: [ward, age] }
  rare: { type: regression, family: linear, formula: age ~ ward }
  first: { type: regression, family: logistic, formula: ill ~ age }
  second: { type: regression, family: linear, formula: age ~ ill, weights: 1 / fitted(first) }
`)
  await startAll()
  const result = await run()
  expect(result.analyses.wards.counts).toEqual({ x: 60, y: 27, z: null, none: 0 })
  expect(Object.keys(result.analyses.rare)).toEqual(['error'])
  expect(result.analyses.second.count).toBe(90)
  expect(result).toEqual(await expected())
})

test('a plan needs a session of version 3', async () => {
  await expect(
    study(`${HEAD}analyses: { wards: { type: histogram, column: ward } }`, { version: 2 }),
  ).rejects.toThrow(/A plan needs a session of version 3/)
})
