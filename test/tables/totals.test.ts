import { expect, test } from 'vitest'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'

const { save } = scratch()
const fee = { name: 'fee', type: 'number' }
/** A slash ends a line. */
const read = (table, options, columns = [fee]) =>
  readRows(save(table.replaceAll('/', '\n')), { columns }, options)
const fees = async (table, options) => (await read(table, options)).values.flat()

test.each([
  'Total',
  'TOTAL:',
  'Grand Total',
  '** Total (EUR) **',
  'Sum',
  'Summe',
  'Gesamtergebnis',
  'Total général',
  'Totale',
  'Totaal',
  'Razem',
  'Celkem',
  'Yhteensä',
  'Összesen',
  'Toplam',
  'Итого',
  'ΣΥΝΟΛΟ',
  'المجموع',
  '合計',
  '总计',
  '합계',
  'All',
  'All units',
  'Total for March',
  '',
])('a row labelled %j that adds up is left out, with its line', async (label) => {
  const { values, rows, notes } = await read(`unit,fee/a,110/b,27/c,35/${label},172`)
  expect(values.flat()).toEqual([110, 27, 35])
  expect(rows).toEqual({
    read: 4,
    used: 3,
    leftOut: [{ reason: 'are totals of other rows', count: 1, lines: [5] }],
  })
  expect(notes[1]).toMatch(/totals.*line 5/)
})

test.each([
  ['small numbers', 'unit,fee/a,1/b,2/Total,3', [1, 2]],
  ['a label on the right', 'fee,unit/1,a/2,b/3,Total', [1, 2]],
  ['a label among numbers', 'fee,n/Total,3/5,1/6,2', [5, 6]],
  ['a total on top', 'unit,fee/Grand total:,3/a,1/b,2', [1, 2]],
  ['a subtotal of one row', 'unit,fee/a,1/b,2/Subtotal,3/c,4/Subtotal,4', [1, 2, 4]],
  [
    'subtotals and a grand total',
    'unit,fee/a,4/a Total,4/b,1/b,2/b Total,3/c,9/c Total,9/Grand Total,16',
    [4, 1, 2, 9],
  ],
  ['subtotals of single rows', 'unit,fee/a,4/a Total,4/b,1/b Total,1', [4, 1]],
  [
    'German subtotals',
    'unit;fee/a;1.200/a;0,5/a Ergebnis;1.200,5/b;1/b;2/b Ergebnis;3/Gesamtergebnis;1.203,5',
    [1200, 0.5, 1, 2],
  ],
  ['subtotals on top', 'unit,fee/Total,15/Total a,3/a,1/a,2/Total b,12/b,5/b,7', [1, 2, 5, 7]],
  [
    'nested subtotals',
    'x,y,fee/n,a,1/n,a,2/n,Total,3/n,b,4/n,b,5/n,Total,9/n Total,,12/s,a,6/s,a,7/s,Total,13/s Total,,13/Total,,25',
    [1, 2, 4, 5, 6, 7],
  ],
  ['unlabelled subtotals', 'unit,fee/a,11/a,12/,23/b,5/b,7/,12', [11, 12, 5, 7]],
  [
    'the NULLs of a rollup',
    'x,y,fee/a,f,11/a,m,20/a,NULL,31/b,f,5/b,m,7/b,NULL,12/NULL,NULL,43',
    [11, 20, 5, 7],
  ],
  ['counts', 'unit,fee/a,10/a,20/a Count,2/b,5/b,7/b Count,2', [10, 20, 5, 7]],
  ['a mean in more words', 'unit,fee/a,10/b,20/c,35/Mean fee,21.67', [10, 20, 35]],
  ['rounding', 'unit,fee/a,33.3/b,33.3/c,33.3/Total,100.0', [33.3, 33.3, 33.3]],
  ['a mean', 'unit,fee/a,10/b,20/c,35/Total,65/Average,21.67', [10, 20, 35]],
  [
    'an index and a year',
    ',unit,year,fee/0,a,2020,115/1,b,2020,22/2,c,2020,30/3,Total,2020,167',
    [115, 22, 30],
  ],
  ['money', 'unit,fee/a,"$1,200.50"/b,($5.00)/c,$2/Total,"$1,197.50"', [1200.5, -5, 2]],
  ['a note under it', 'unit,fee/a,1/b,2/Total,3/Source: accounts,', [1, 2]],
  [
    '"Total hip" among the records',
    'unit,fee/Total hip,9/Knee,4/Total hip,8/Total hip,7/Total hip,5/Total,33',
    [9, 4, 8, 7, 5],
  ],
])('totals are known with %s', async (_, table, expected) => {
  expect(await fees(table)).toEqual(expected)
})

test('a total is known by columns that are not read', async () => {
  const unit = [{ name: 'unit', type: 'text' }]
  expect((await read('unit;fee/a;1.200/b;850/Summe;2.050', {}, unit)).values.flat()).toEqual(['a', 'b'])
  await expect(read('unit,id/a,p/b,q/Total,2', {}, unit)).rejects.toThrow(/--totals/)
  await expect(read('unit/a/b/Total', {}, unit)).rejects.toThrow(/--totals/)
})

test.each([
  'unit,fee/a,10/Total,17/b,35',
  'unit,fee/a,10/Total,10/b,35',
  'unit,fee/a,10/b,35/Total,17',
  'unit,fee/Total,17/a,10/b,35',
  'unit,fee/a,10/b,20/c,30',
  'unit,fee/a,100/b,250/c,300/d,650',
  'unit,fee/AML,10/CML,20/ALL,30/CLL,5',
  'unit,fee/AML,10/CML,20/All,12',
  'unit,fee/Hip,10/Knee,20/Total hip,30/Hand,5',
  'unit,fee/Bilirubin,1/Bilirubin total,4/Protein,6/Protein total,70',
  'id,unit,fee/p1,partial,3/p2,partial,4/p3,total,7/p4,subtotal,9/p5,total,2',
  'unit,fee/good,10/poor,30/average,20/average,5/good,1',
  'unit,fee/Ann,10/Max,30',
  'unit,fee/Y,1/Y,1/N,2',
  'unit,fee/a,1/,5/b,2/,4',
])('every row of %s is a record', async (table) => {
  expect((await read(table)).rows).toMatchObject({ used: table.split('/').length - 1, leftOut: [] })
})

test('a record that is named like a total is pointed out', async () => {
  expect((await read('unit,fee/a,10/Total,17/b,35')).notes[1]).toMatch(
    /line 3.*counts as a record.*--totals 3/,
  )
})

test.each([
  ['out of date', 'unit,fee/a,10/b,20/c,35/Total,70', 5],
  ['of rows that are gone', 'unit,fee/Total,700/a,10/b,20/c,35', 2],
  ['that may be a diagnosis', 'unit,fee/AML,10/CML,20/CLL,35/ALL,65', 5],
  ['that is the mean under "All"', 'unit,fee/a,10/b,20/c,36/All,22.0', 5],
  ['in the middle', 'unit,fee/a,10/b,20/Total,30/c,35', 4],
  ['that is a median', 'unit,fee/a,10/b,20/c,35/Median,20', 5],
  ['that is a mean of other rows', 'unit,fee/a,10/b,20/c,35/Mean,18', 5],
  ['in an unknown language', 'unit,fee/a,1010.5/b,2020.25/c,3535/Jumla,6565.75', 5],
])('a total %s is left to --totals', async (_, table, line) => {
  await expect(read(table)).rejects.toThrow(new RegExp(`line ${line}, column 1.*count twice.*--totals skip`))
  const all = await fees(table, { totals: 'keep' })
  expect(all).toHaveLength(4)
  expect(await fees(table, { totals: 'skip' })).toEqual(all.toSpliced(line - 2, 1))
  expect(await fees(table, { totals: [3] })).toEqual(all.toSpliced(1, 1))
})

test('a subtotal that is out of date does not pass among those that add up', async () => {
  await expect(read('unit,fee/a,1/a,2/a Total,3/b,4/b,5/b Total,8/c,6/c,7/c Total,13')).rejects.toThrow(
    /line 7.*do not add up/,
  )
  await expect(read('unit,fee/a,4/b,5/Min,4/Max,5')).rejects.toThrow(/line 4, 5/)
})

test('a line that is given as a total must be a row', async () => {
  await expect(read('unit,fee/a,1/b,2/Total,3', { totals: [5] })).rejects.toThrow(/line 5. Check --totals/)
})

test('a faulty cell is named before the total that it spoils', async () => {
  await expect(read('unit,fee/a,10/b,2O/c,35/d,40/Total,105')).rejects.toThrow(/line 3.*not a number/)
})
