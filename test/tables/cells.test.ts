import { describe, expect, test } from 'vitest'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'

const { save } = scratch()
const read = (cells, column, options) =>
  readRows(
    save(['id\tv', ...cells.map((cell, i) => `p${i}\t${cell}`)].join('\n')),
    { columns: [{ name: 'v', ...column }] },
    options,
  )
const numbers = (cells, options) => read(cells, { type: 'number' }, options)
const codes = async (categories, cells, options) =>
  (await read(cells, { type: 'text', categories }, options)).values.flat()

describe('a column of numbers', () => {
  test.each([
    [
      ['$1,200.50', '($5.00)', '$(1)', '-$2', '$-3', '$ -', '7'],
      [1200.5, -5, -1, -2, -3, 0, 7],
      /amounts in \$/,
    ],
    [['$1,200', '$30'], [1200, 30], /amounts in \$/],
    [['1.200,50\u00a0€', '-3 €', 'EUR 2', '4EUR', '5,- €', '- €'], [1200.5, -3, 2, 4, 5, 0], /amounts in €/],
    [["CHF 1'200.–", 'CHF 0.50'], [1200, 0.5], /amounts in CHF/],
    [['12,5 zł', '3 zł'], [12.5, 3], /zł/],
    [['12.5%', '(3%)', '100 %', '0'], [0.125, -0.03, 1, 0], /15% is 0.15.*--percent points/],
    [['(12)', '1,5-', '3'], [-12, -1.5, 3], /"\(12\)".*negative/],
    [['TRUE', 'false', 'WAHR', 'f', 'Yes', '1', '0'], [1, 0, 1, 0, 1, 1, 0], /1 for true/],
  ])('reads %j, and says how', async (cells, expected, note) => {
    const { values, notes } = await numbers(cells)
    expect(values.flat()).toEqual(expected)
    expect(notes.join('\n')).toMatch(note)
  })

  test.each([
    [['$10', '€10'], /line 3.*"€10" does not go with "\$10" in line 2/],
    [['10 SEK', '5', '10 NOK'], /line 4.*one currency/],
    [['5%', '$5'], /one currency or unit/],
    [['15%', '20'], /--percent fraction or --percent points/],
    [['12', 'FALSE'], /Truth values/],
    [['1.200 €'], /ambiguous.*--decimal/],
    ...['(-5)', '-5-', '(5', '$5€', '5 ABC', 'AMD001', '-', '5-7', '<5', '5 kg', '#DIV/0!', 'inf'].map(
      (cell) => [[cell], /not a number/],
    ),
  ])('refuses %j', async (cells, message) => {
    await expect(numbers(cells)).rejects.toThrow(message)
  })

  test('takes percentages as points if it is told to', async () => {
    expect((await numbers(['15%', '20'], { percent: 'points' })).values.flat()).toEqual([15, 20])
  })

  test("knows the missing values of statistics programs, and takes a site's own", async () => {
    const marks = ['.', '.a', '.Z', '#NULL!', '#N/A', '#NV', '#N/D', 'NaT', '<NA>']
    expect((await numbers([...marks, '.5'])).values.flat()).toEqual([...marks.map(() => undefined), 0.5])
    expect(await codes(['1', '.'], marks)).toEqual(marks.map((mark) => (mark === '.' ? mark : undefined)))
    const own = await numbers(['-', '-99,0', '99'], { missing: { V: ['-', -99] } })
    expect(own.values.flat()).toEqual([undefined, undefined, 99])
  })
})

describe('a column of codes', () => {
  test.each([
    [
      ['1', '2'],
      ['1.0', '', '2.0', '3.0'],
      ['1', undefined, '2', '3.0'],
    ],
    [
      ['1', '2'],
      ['1,00', '2,00'],
      ['1', '2'],
    ],
    [
      ['0.5', '1'],
      ['0,5', '1,0'],
      ['0.5', '1'],
    ],
    [
      ['1', '2'],
      ['1.000000e+00', '2.000000e+00'],
      ['1', '2'],
    ],
    [
      ['1.0', '2.0'],
      ['1', '2'],
      ['1.0', '2.0'],
    ],
    [
      ['1', 'unknown'],
      ['1.0', 'Unknown'],
      ['1', 'unknown'],
    ],
    [
      ['0', '1'],
      ['TRUE', 'FALSE'],
      ['1', '0'],
    ],
    [
      ['true', 'false'],
      ['1', '0'],
      ['true', 'false'],
    ],
    [
      ['7', '008'],
      ['007', '8'],
      ['007', '8'],
    ],
    [
      ['250', '250.0'],
      ['250.0', '250.00'],
      ['250.0', '250.00'],
    ],
    [['250'], ['250.0', '250', '401.9'], ['250.0', '250', '401.9']],
    [['250'], ['250.0', 'V10.3'], ['250.0', 'V10.3']],
    [
      ['ICU', 'Onc.'],
      ['icu.', 'Onc.'],
      ['ICU', 'Onc.'],
    ],
    [['1.10'], ['1.1', '1.2'], ['1.1', '1.2']],
  ])('with the list %j reads %j', async (list, cells, expected) => {
    expect(await codes(list, cells)).toEqual(expected)
  })

  test('that is written in two ways is left to --codes', async () => {
    const cells = ['1', '2.0']
    await expect(codes(['1', '2'], cells)).rejects.toThrow(/line 3.*"2.0" may be the code "2".*--codes value/)
    expect(await codes(['1', '2'], cells, { codes: 'value' })).toEqual(['1', '2'])
    expect(await codes(['1', '2'], cells, { codes: 'text' })).toEqual(cells)
  })

  test('is read alike after ten thousand different codes', async () => {
    const cells = [...Array.from({ length: 10_000 }, (_, i) => `${i + 10}.0`), '1', '2']
    await expect(codes(['10', '1'], cells)).rejects.toThrow(/--codes/)
    expect((await codes(['1'], cells, { missing: { v: [2] } })).slice(-2)).toEqual(['1', undefined])
  })

  test('does not guess whether 1.000 is 1', async () => {
    await expect(codes(['1', '1000'], ['1.000'])).rejects.toThrow(/--decimal/)
    expect(await codes(['1', '1000'], ['1.000'], { decimal: ',' })).toEqual(['1000'])
  })
})
