import { describe, expect, test } from 'vitest'
import { quantiles } from '../../src/analyses/quantiles/quantiles.js'
import { problemOf, runDealt, seeded } from './counting-support.js'

const run = (values, probabilities, minRows, sessionVersion = 2) =>
  runDealt(
    quantiles,
    { column: 'x', probabilities },
    minRows,
    'x,id',
    values.map((value, i) => `${value},${i}`),
    sessionVersion,
  )
const upTo = (length) => Array.from({ length }, (_, i) => i + 1)
const spelt = ({ exact }) =>
  Object.fromEntries(Object.entries(exact.quantiles).map(([key, value]) => [key, value && String(value)]))

test.each([
  ['whole numbers with ties', (u) => Math.floor(u * 30) - 10, 6],
  ['doubles', (u) => (u - 0.5) * 1000, 10],
  ['numbers of every size', (u, v) => ((v - 0.5) * 10 ** (Math.floor(u * 24) - 7)).toPrecision(6), 9],
  ['mostly zeros', (u, v) => (u < 0.7 ? 0 : v.toFixed(9)), 9],
  ['tied doubles', (u) => (Math.floor(u * 5) + 1) / 7, 23],
])('%s agree with sorting', async (_, draw, mostSums) => {
  const random = seeded(1)
  const values = upTo(301).map(() => draw(random(), random()))
  const sorted = values.map(Number).sort((a, b) => a - b)
  const probabilities = ['0', '0.013', '.25', '0.50', '0.777', '1']
  const { json, sums } = await run(values, probabilities, 0)
  expect(json.count).toBe(301)
  for (const p of probabilities) {
    const rank = 300 * Number(p)
    const [from, to] = [sorted[Math.floor(rank)], sorted[Math.ceil(rank)]]
    const expected = from + (to - from) * (rank % 1)
    expect(Math.abs(json.quantiles[p] - expected)).toBeLessThanOrEqual(1e-12 * Math.abs(expected))
  }
  expect(sums.length).toBeLessThanOrEqual(mostSums)
})

test('the longest numbers keep every digit, within the stated sums', async () => {
  const most = `${'9'.repeat(18)}.${'9'.repeat(20)}`
  const values = [`-${most}`, `-${most}`, '-1e-20', '2e-20', most, most]
  expect(spelt(await run(values, ['0', '0.4', '0.5', '1'], 0))).toEqual({
    0: `-${most}`,
    0.4: '-0.00000000000000000001',
    0.5: '0.000000000000000000005',
    1: most,
  })
})

test('a quantile needs minRows rows on either side, and is not searched for otherwise', async () => {
  expect(spelt(await run(upTo(21), ['0.19', '0.2', '0.81', '0.8'], 5))).toEqual({
    0.19: null,
    0.2: '5',
    0.81: null,
    0.8: '17',
  })
  const { sums, text } = await run(upTo(21), ['0', '1'], 5)
  expect(sums).toEqual([[21n]])
  expect(text).toContain('at 1 is withheld: by rank, fewer than 5 rows are at or above it')
})

test('of two close quantiles, the one listed later is withheld', async () => {
  const { json, sheet } = await run(upTo(101), ['0.5', '0.455', '0.54', '0.55'], 5)
  expect(sheet.slice(1)).toEqual([
    [0.5, 51, 101],
    [0.455, null, 101],
    [0.54, null, 101],
    [0.55, 56, 101],
  ])
  expect(json.notes[0]).toContain('from the one at 0.5,')
})

test('the search for a median opens nothing that depends on where the extremes lie within their ranges', async () => {
  const middle = upTo(200).map((i) => 150 + i)
  const [one, other] = await Promise.all(
    [
      [11, 20_000],
      [97, 9_999_999],
    ].map((ends) => run([...middle, ...ends], '0.5', 5)),
  )
  expect(one.json.quantiles).toEqual({ 0.5: 250.5 })
  expect(one.sums).toEqual(other.sums)
})

test('a small count is withheld, and no rows have no quantiles', async () => {
  const few = await run([1, 2, 3], '0.5', 5)
  expect([few.sums, few.json.count, few.json.quantiles]).toEqual([[[null]], null, { 0.5: null }])
  expect((await run([], '0.5', 5)).json).toMatchObject({ count: 0, quantiles: { 0.5: null } })
})

test('bad numbers and probabilities are refused', async () => {
  await expect(run(['1e18'], '0.5', 0)).rejects.toThrow(/site 1.*line 2.*more than 18 digits/)
  const problem = (probabilities) => problemOf(quantiles, { column: 'x', probabilities })
  expect(problem(['50'])).toContain('from 0 to 1')
  expect(problem(['0.5', '.50'])).toContain('twice')
  expect(problem(['half'])).toBe('"half" is not a number such as 0.5')
})

describe('in a session of version 3', () => {
  test.each([
    ['whole numbers with ties', (u) => Math.floor(u * 30) - 10, 4],
    ['doubles', (u) => (u - 0.5) * 1000, 16],
    ['numbers of every size', (u, v) => ((v - 0.5) * 10 ** (Math.floor(u * 24) - 7)).toPrecision(6), 10],
    ['mostly zeros', (u, v) => (u < 0.7 ? 0 : v.toFixed(9)), 9],
    ['tied doubles', (u) => (Math.floor(u * 5) + 1) / 7, 16],
    ['one value but for three rows', (u) => (u < 0.01 ? 1e6 * u : 7), 3],
  ])('%s agree with sorting', async (_, draw, mostTests) => {
    const probabilities = ['0.05', '0.25', '0.5', '0.777']
    for (const [length, minRows] of [
      [301, 5],
      [2000, 30],
      [301, 0],
      [90, 2],
    ]) {
      const random = seeded(length)
      const values = upTo(length).map(() => draw(random(), random()))
      const sorted = values.map(Number).sort((a, b) => a - b)
      const { json, tests } = await run(values, probabilities, minRows, 3)
      for (const p of probabilities) {
        const rank = (length - 1) * Number(p)
        const from = sorted[Math.floor(rank)]
        const expected = from + (sorted[Math.ceil(rank)] - from) * (rank % 1)
        expect(Math.abs(json.quantiles[p] - expected)).toBeLessThanOrEqual(1e-11 * Math.abs(expected))
        expect(json.quantiles[p]).not.toBeNull()
      }
      expect(tests.length).toBeLessThanOrEqual(minRows > 1 ? mostTests : 0)
    }
  })

  test('the longest numbers keep every digit, even with the most quantiles', async () => {
    const digitsOf = (i) => `${'9'.repeat(14)}${1000 + i}.${'7'.repeat(16)}${9991 - 10 * (i % 900)}`
    const probabilities = upTo(99).map((i) => String(i / 100))
    const found = spelt(await run(upTo(601).map(digitsOf), probabilities, 5, 3))
    expect(found).toEqual(Object.fromEntries(probabilities.map((p, i) => [p, digitsOf(6 * i + 7)])))
  })

  test('a small count is withheld, and no rows have no quantiles', async () => {
    expect((await run([1, 2, 3], '0.5', 5, 3)).json).toMatchObject({ count: null, quantiles: { 0.5: null } })
    expect((await run([], '0.5', 5, 3)).json).toMatchObject({ count: 0, quantiles: { 0.5: null } })
  })
})
