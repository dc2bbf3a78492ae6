import { expect, test } from 'vitest'
import { crosstab } from '../../src/analyses/crosstab.js'
import { problemOf, runDealt } from './counting-support.js'

const fields = {
  rows: { column: 'arm', categories: ['a', '__proto__', 'c'] },
  columns: { column: 'cured', categories: ['yes', 'no'] },
}

function run(counts, minRows) {
  const rows = counts.flatMap((row, i) =>
    row.flatMap((count, j) =>
      Array(count).fill(`${fields.rows.categories[i]},${fields.columns.categories[j]}`),
    ),
  )
  return runDealt(crosstab, fields, minRows, 'arm,cured', [...rows, 'd,yes', 'a,'])
}

test('it counts listed pairs, and leaves an empty row out of the test', async () => {
  const { json, text, sheet } = await run(
    [
      [10, 20],
      [30, 40],
    ],
    5,
  )
  expect(JSON.stringify(json.counts)).toBe(
    '{"a":{"yes":10,"no":20},"__proto__":{"yes":30,"no":40},"c":{"yes":0,"no":0}}',
  )
  // n·(ad − bc)² over the product of the margins
  expect(json.chiSquared).toBeCloseTo((100 * 200 ** 2) / (30 * 70 * 40 * 60), 12)
  expect(json.df).toBe(1)
  expect(text).toContain('p = 0.3730')
  expect(json.notes).toEqual(['The test leaves out empty rows and columns.'])
  expect(sheet.slice(0, 2)).toEqual([
    ['arm', 'cured=yes', 'cured=no'],
    ['a', 10, 20],
  ])
})

test('a small cell is withheld with the test, and nothing but the other cells is opened', async () => {
  const { json, text, sums } = await run(
    [
      [4, 5],
      [0, 9],
      [1, 7],
    ],
    5,
  )
  expect(sums).toEqual([[null, 5n, 0n, 9n, null, 7n]])
  expect(json).toMatchObject({ counts: { a: { yes: null, no: 5 } }, chiSquared: null, df: null, p: null })
  expect(text).toMatch(/a +withheld +5/)
})

test('small expected counts get a note', async () => {
  const { json } = await run(
    [
      [4, 5],
      [0, 9],
      [1, 7],
    ],
    0,
  )
  expect(json.p).toBeCloseTo(Math.exp(-json.chiSquared / 2), 12)
  expect(json.notes).toEqual([expect.stringContaining('3 of 6 cells')])
})

test.each([
  [[]],
  [
    [
      [6, 0],
      [7, 0],
    ],
  ],
])('%j has no test', async (counts) => {
  expect((await run(counts, 5)).json).toMatchObject({ p: null, notes: [expect.stringContaining('no test')] })
})

test('bad fields get a remedy', () => {
  expect(problemOf(crosstab, { ...fields, rows: 'arm' })).toContain('{ column: sex')
  expect(problemOf(crosstab, { ...fields, rows: { column: 'Cured', categories: 'yes' } })).toContain(
    'histogram',
  )
})
