import { expect, test } from 'vitest'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'

const { save } = scratch()
const id = { name: 'id', type: 'number' }
const table = (cells) => save(['id;v', ...cells.map((cell, i) => `${i + 1};${cell}`)].join('\n'))
const where = (wanted, cells, options) =>
  readRows(table(cells), { columns: [id], where: [['v', wanted]] }, options)
const count = (categories, cells, options) =>
  readRows(table(cells), { columns: [{ name: 'v', type: 'text', categories, mustMatch: true }] }, options)

test.each([
  [['1'], ['Male', 'Female']],
  [['Male'], ['1', '2', '']],
  [['yes'], ['TRUE', 'FALSE']],
  [['2'], ['TRUE', 'FALSE']],
  [['2024'], ['2024-03-01']],
  [['2024-03-01'], ['03/01/2024', '03/02/2024']],
  [['2024-03-01'], ['45352']],
  [['2024-03-01'], ['2024-03-01 09:30:00']],
])('a filter on %j stops at a column of %j, unless it is told to go on', async (wanted, cells) => {
  await expect(where(wanted, cells)).rejects.toThrow(
    new RegExp(`line 2.*is "${wanted[0]}".*another kind: "${cells[0]}".*--allow-no-match`),
  )
  expect((await where(wanted, cells, { allowNoMatch: true })).rows.used).toBe(0)
})

test('the kind of a column is judged by all of its rows, also those that another filter drops', async () => {
  const query = {
    columns: [id],
    where: [
      ['id', { min: { digits: 9n, scale: 0 } }],
      ['v', ['1']],
    ],
  }
  await expect(readRows(table(['Male']), query)).rejects.toThrow(/another kind/)
  expect((await readRows(table(['1']), query)).warnings[1]).toMatch(/condition that "id" is at least 9\.$/)
})

test.each([
  [['M'], ['Male', 'Female'], /"v" is "M". The column has "Male", "Female"/],
  [['3', '4'], ['1', '2'], /"v" is one of "3", "4". The column has "1", "2"/],
  [['1'], ['FALSE'], /"v" is "1"/],
  [['1'], ['', 'NA'], /"v" is "1"\.$/],
])(
  'a filter on %j that leaves none of %j gets a warning with the wanted value',
  async (wanted, cells, text) => {
    const { notes, warnings } = await where(wanted, cells)
    expect(warnings[1]).toMatch(text)
    expect(notes).toEqual(expect.arrayContaining(warnings))
  },
)

test('a day is the same code in any form that has one reading, and a later time of it gets a warning', async () => {
  const cells = ['2024-03-01T00:00:00', '01.03.2024', '01MAR2024', '2024-03-01 09:30', '2024-03-02']
  const { values, warnings } = await where(['2024-03-01'], cells)
  expect(values.flat()).toEqual([1, 2, 3])
  expect(warnings).toEqual([expect.stringMatching(/line 5.*has a time of day/)])
})

test.each([
  ['NA', ['low', ''], ['low', 'NA']],
  ['NA', ['NA', ''], ['NA', 'NA']],
  ['NULL', ['low', 'NaN'], ['low', 'NULL']],
])('a listed %s beside %j is left to --blanks', async (code, cells, asListed) => {
  const list = ['low', code]
  await expect(count(list, cells)).rejects.toThrow(/line 3.*missing value.*--blanks listed.*--blanks missing/)
  await expect(where([code], cells)).rejects.toThrow(/--blanks/)
  expect((await count(list, cells, { blanks: 'listed' })).values.flat()).toEqual(asListed)
  expect((await count(list, cells, { blanks: 'missing' })).values.flat()).toEqual([cells[0], undefined])
})

test('a listed NA is in no doubt without blanks, or where the site calls it missing', async () => {
  expect((await count(['DE', 'NA'], ['DE', 'NA'])).values.flat()).toEqual(['DE', 'NA'])
  const { values } = await count(['DE', 'NA'], ['DE', 'NA', ''], { missing: { v: ['NA'] } })
  expect(values.flat()).toEqual(['DE', undefined, undefined])
})

test('rows in an unlisted category are a warning, with their number', async () => {
  expect((await count(['Lev', 'Obs'], ['Obs', 'Levamisole', 'Levamisole'])).warnings).toEqual([
    expect.stringMatching(/line 3.*does not list "Levamisole", in 2 row\(s\)/),
  ])
  expect((await count(['Lev', 'Obs'], ['Obs', ''])).warnings).toEqual([])
})
