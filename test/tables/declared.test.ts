// What a workbook declares comes before any guess.
import { unzipSync, zipSync } from 'fflate'
import { expect, test } from 'vitest'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'
import { CUSTOM, DATE, styled, workbook } from './workbook.js'

const { save } = scratch()
const fee = { name: 'fee', type: 'number' }
const read = async (sheet, column = fee, options = {}) =>
  (await readRows(save(workbook(sheet)), { columns: [column] }, options)).values.flat()
const formula = (text, value, more = '') => ['', `<f ${more}>${text}</f><v>${value}</v>`]
const merges = (...refs) =>
  `<mergeCells>${refs.map((ref) => `<mergeCell ref="${ref}"/>`).join('')}</mergeCells>`
const records = [
  ['unit', 'fee'],
  ['a', 10],
  ['b', 20],
  ['c', 35],
]

test("a table's total row is left out, whatever it holds, unless every row is kept", async () => {
  const sheet = { rows: [...records, ['shown', 20]], table: 'ref="A1:B5" totalsRowCount="1"' }
  expect(await read(sheet)).toEqual([10, 20, 35])
  expect(await read(sheet, { name: 'unit', type: 'text' })).toEqual(['a', 'b', 'c'])
  expect(await read(sheet, fee, { totals: 'keep' })).toEqual([10, 20, 35, 20])
})

test('the total row of a table beside the data is no total of the data', async () => {
  const rows = [['unit', 'fee', null, 'rate'], ['a', 10, null, 1], ['b', 20, null, 1], records[3]]
  expect(await read({ rows, table: 'ref="D1:D3" totalsRowCount="1"' })).toEqual([10, 20, 35])
})

test("a table's range gives its header and its end", async () => {
  const rows = [['year', 'fee'], [2024, 7], ...records.slice(0, 3), [], ['c', 35], ['budget', 12]]
  const sheet = { rows, table: 'ref="A3:B7"' }
  await expect(read(sheet)).rejects.toThrow(/row 8.*"budget".*under the table.*--totals skip/)
  expect(await read(sheet, fee, { totals: 'skip' })).toEqual([10, 20, 35])
})

test.each([
  ['SUBTOTAL(109,B2:B4)', [10, 20, 35]],
  ['SUM($B$2:$B$3)', [10, 20, 35]],
  ['COUNT(B2:B4)', [10, 20, 35]],
  ['SUM(C2:C4)', [10, 20, 35, 30]],
  ['95-SUM(B2:B4)', [10, 20, 35, 30]],
])('a row with the formula %s gives %j', async (text, expected) => {
  expect(await read({ rows: [...records, ['d', formula(text, 30)]] })).toEqual(expected)
})

test('a sum may be shared among columns, stand on top, or lack its result', async () => {
  const shared = 't="shared" si="0"'
  const last = [formula('SUM(A2:A3)', 1, shared), formula('', 7, shared)]
  expect(await read({ rows: [['n', 'fee'], [1, 10], [2, 20], last] })).toEqual([10, 20])
  const rows = records.toSpliced(1, 0, ['x', formula('SUM(B3:B5)', '')])
  expect(await read({ rows })).toEqual([10, 20, 35])
})

test('a formula with no value is an error, and one that gave an empty text is missing', async () => {
  const withCell = (xml) => ({ rows: [...records, ['d', ['t="str"', xml]]] })
  const error = await read(withCell('<f>B2*2</f>')).catch((failure) => failure)
  expect(error.message).toMatch(/row 5.*formula without a result.*calculates/)
  expect(error.message).not.toMatch(/--missing/)
  expect(await read(withCell('<f>""</f><v></v>'))).toEqual([10, 20, 35, undefined])
})

test('a heading that is merged over columns names none of them, and the others can be read', async () => {
  const rows = [
    ['age', 'fee', null, 'unit'],
    [null, 2023, 2024],
    [40, 80, 75, 'a'],
    [50, 90, 82, 'b'],
  ]
  const sheet = { rows, after: merges('A1:A2', 'B1:C1', 'D1:D2') }
  await expect(read(sheet)).rejects.toThrow(/"fee" is merged over 2 columns.*--header-row 2/)
  expect(await read(sheet, fee, { headerRow: 2, rename: { 2024: 'fee' } })).toEqual([75, 82])
  expect(await read(sheet, { name: 'age', type: 'number' })).toEqual([40, 50])
  expect(await read(sheet, { name: 'unit', type: 'text' })).toEqual(['a', 'b'])
  await expect(read({ rows })).rejects.toThrow(/"fee" stands over several columns/)
})

test('a heading that is merged only to make it wider is read', async () => {
  expect(await read({ rows: records, after: merges('B1:C1', 'B2:C2') })).toEqual([10, 20, 35])
})

const ZIP = String.raw`[<=99999]00000;00000\-0000`
const formatted = (format, value) => ({ format, rows: [['fee'], [styled(CUSTOM, value)]] })

test.each([
  [String.raw`00000\-0000`, 12345678, '01234-5678'],
  ['00000;@', 123, '00123'],
  ['[$-409]00000_)', 123, '00123'],
  ['000-00-0000', 1234567, '001-23-4567'],
  ['"P-"000', 1007, 'P-1007'],
  ['000.00', 8.5, '008.50'],
  [ZIP, 1234, '01234'],
  [ZIP, 12345678, '01234-5678'],
  ['000', 1.5, '1.5'],
  ['#,##0.00', 1234, '1234'],
  ['0" kg"', 5, '5'],
])('the format %s makes %d the code %s, and leaves the number', async (format, value, code) => {
  expect(await read(formatted(format, value), { name: 'fee', type: 'text' })).toEqual([code])
  expect(await read(formatted(format, value))).toEqual([value])
})

test('a number in a format with text is still the code that lists its digits', async () => {
  const column = { name: 'fee', type: 'text', categories: ['7'] }
  expect(await read(formatted('"P-"000', 7), column)).toEqual(['7'])
})

test('dates before March 1900, and times with no date, are as Excel shows them', async () => {
  const column = { name: 'fee', type: 'text' }
  const rows = [['fee'], ...[1, 59, 60, 61].map((day) => [styled(DATE, day)])]
  expect(await read({ rows }, column)).toEqual(['1900-01-01', '1900-02-28', '1900-02-29', '1900-03-01'])
  expect(await read(formatted('h:mm', 0.5), column)).toEqual(['12:00:00'])
  expect(await read(formatted('[h]:mm', 1.5), column)).toEqual(['36:00:00'])
})

test.each([
  ['in capitals', (path) => path.toUpperCase()],
  ['with backslashes', (path) => path.replaceAll('/', '\\')],
])('the parts may be named %s', async (_, rename) => {
  const rows = [...records, [styled(CUSTOM, 7), 1], ['shown', 1]]
  const parts = Object.entries(unzipSync(workbook({ rows, table: 'ref="A1:B6" totalsRowCount="1"' })))
  const path = save(zipSync(Object.fromEntries(parts.map(([name, bytes]) => [rename(name), bytes]))))
  const { values } = await readRows(path, { columns: [{ name: 'unit', type: 'text' }] })
  expect(values.flat()).toEqual(['a', 'b', 'c', '007'])
})
