import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { foldName } from '../../src/tables/cells/names.js'
import { fileSource } from '../../src/tables/files/source.js'
import { readTable } from '../../src/tables/read.js'
import { surveyTable } from '../../src/tables/survey.js'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'

const { save } = scratch()
const city = { name: 'city', type: 'text' }
const pay = { name: 'pay', type: 'number' }
const kg = { name: 'kg', type: 'number' }

const read = async (content, columns = [city, pay], options = {}) => {
  const { values, rows } = await readRows(save(content), { columns }, options)
  expect(rows.used).toBe(values.length)
  return values
}
const survey = async (content, wanted) => (await surveyTable(fileSource(save(content)), wanted)).columns

const clean = 'city,pay,kg\nZürich,1234567.5,1.234\nKöln,-20,NA\nOslo,3000,2\n'
const european = 'city;pay;kg\nZürich;1.234.567,50;1,234\nKöln;-20;\nOslo;3.000;2\n'

test.each(
  Object.entries({
    clean,
    'decimal commas': european,
    'Windows-1252': Buffer.from(european, 'latin1'),
    'UTF-16 and tabs': Buffer.from(`\ufeff${clean.replaceAll(',', '\t')}`, 'utf16le'),
    'pipes and CR': clean.replaceAll(',', '|').replaceAll('\n', '\r'),
    'a sep= line and CRLF': `sep=:\n${clean.replaceAll(',', ':')}`.replaceAll('\n', '\r\n'),
    'quotes and spaces': clean.replace(/[^,\n]+/g, ' "$&" '),
    'thousands and exponents': clean.replace('3000', '"3,000"').replace('-20', '−2E+01'),
    'decomposed accents': clean.normalize('NFD'),
    'blank rows': clean.replaceAll('\n', '\n\n,,\n'),
    'a title': `Pay, final\n\n${clean}`,
    'a padded title': `Pay,,\nExported,2024,\n,,\n${clean}`,
    'a title with commas, over semicolons': `Pay, by city, final\n${european}`,
    'a comment': `# one, two, three\n${clean}`,
    'empty columns': clean.replaceAll('\n', ',,\n'),
    'a delimiter after each record': clean.replace(/(?<!kg)\n/g, ',\n'),
    'another order and case': 'KG, Pay ,CITY\n1.234,1234567.5,Zürich\nn/a,-20,Köln\n2,3000,Oslo',
    'a Markdown fence': `\`\`\`csv\n${clean}\`\`\`\n`,
    "R's row names":
      '"city","pay","kg"\n"1","Zürich",1234567.5,1.234\n"2","Köln",-20,NA\n"7","Oslo",3000,2\n',
    "R's row names and spaces":
      '"city" "pay" "kg"\n"a b" "Zürich" 1234567.5 1.234\n"c" "Köln" -20 NA\n"d" "Oslo" 3000 2\n',
    spaces: clean.replaceAll(',', ' '),
    gzip: gzipSync(european),
    'a repeated header': clean.replace('Oslo', 'city,pay,kg\nOslo'),
  }),
)('a file with %s gives the clean result', async (_, content) => {
  expect(await read(content, [city, pay, kg])).toEqual([
    ['Zürich', 1234567.5, 1.234],
    ['Köln', -20, undefined],
    ['Oslo', 3000, 2],
  ])
  const found = (await survey(content)).filter(({ numeric }) => numeric)
  expect(Object.fromEntries(found.map((c) => [foldName(c.name), [c.numbers, c.decimals]]))).toEqual({
    pay: [3, 1],
    kg: [2, 3],
  })
})

describe('the decimal mark', () => {
  test('may show only far down the file', async () => {
    const rows = await read(`city;pay\n${'a;1.234\n'.repeat(10_000)}b;0,5\n`)
    expect([rows[0][1], rows.at(-1)[1]]).toEqual([1234, 0.5])
  })

  test('is a point in a plain comma-separated file, and otherwise what the option says', async () => {
    expect(await read('city,pay\na,1.234')).toEqual([['a', 1.234]])
    expect(await read('city;pay\na;1,234', [pay], { decimal: '.' })).toEqual([[1234]])
    expect(await read('city;pay\na;1,234', [pay], { decimal: ',' })).toEqual([[1.234]])
  })

  test('is shown by any column that is read, unless two differ', async () => {
    expect(await read('pay;kg\n1.234;1,5', [pay, kg])).toEqual([[1234, 1.5]])
    const columns = [pay, { ...kg, name: 'x' }, { ...kg, name: 'y' }]
    await expect(read('pay;x;y\n1.234;1.5;1,5', columns)).rejects.toThrow(
      /"1.234" is ambiguous.*"x" has points/,
    )
  })

  test('is not taken for the delimiter in a file of one column', async () => {
    expect(await read('pay\n1,5\n2,25\n', [pay])).toEqual([[1.5], [2.25]])
    expect(await survey('pay\n1,5\n2,25\n')).toMatchObject([{ name: 'pay', numeric: true, decimals: 2 }])
  })
})

test.each([
  ['city;pay\na;1,234', /line 2, column 2 \(pay\): "1,234" is ambiguous.*--decimal/],
  ['city,pay\na,"1,234"', /line 2, column 2 \(pay\): "1,234" is ambiguous/],
  ['city;pay;x\na;1.234;1.5', /"1.234" is ambiguous.*columns that are read/],
  ['city,pay\n"1,3","1,200"\n"2,4","2,350"', /"1,200" is ambiguous/],
  ['city\tpay\n12.345.678\t1.250', /"1.250" is ambiguous/],
  ['"city","pay"\n"1",4,\n"2",5,\n', /line 2: .*--row-names or --no-row-names/],
  ['city\tpay\n1\ta\t4\n2\tb\t5\n', /line 2, column 3: .*--row-names/],
  ['city pay\n1 a 4\n2 b 5\n', /line 2, column 3: .*--row-names/],
  ['city;pay\na;1.5\nb;2.5\nc;3,5', /line 4, column 2 \(pay\): "3,5" is not a number with the decimal mark/],
  ['T\r\n\r\ncity,pay\r\n"a\r\nb",1\r\n\r\n"c\r\nd",1O', /line 8, column 2 \(pay\): "1O" is not a number/],
  ['city,pay\na,\x1b[2J', /"\\u\{1b\}\[2J" is not a number/],
  ['city,pay\na,1e999', /out of range/],
  ['city,pay,Pay\na,1,2', /line 1, column 3 \(Pay\): column 2 has the same name/],
  ['city,wage\npay,1', /line 1: there is no column "pay".*"city", "wage"/],
  ['city,pay\na,1\nb\nc,3', /line 3, column 2 \(pay\): the row has 1 cell/],
  ['city,pay\na,1,234', /line 2, column 3: the row has 3 cell/],
  ['city,pay,note\na,1,\nb,1,234,\nc,2,', /line 3, column 4: the row has 4 cell/],
  ['city,pay\na,1\n"b,2\nc,3\n', /line 3, column 1: a quote is not closed/],
  ['city,pay\n"a,1\n"b",2\n', /line 2, column 1: a quote is not closed/],
  ['city,pay\na,1.5\nb,2\n,3.5\n', /line 4, column 2.*count twice/],
  ['a,1\nb,2\n', /line 1: the table starts with values/],
  ['\n\n', /there is no table/],
])('%j is refused with its place', async (content, message) => {
  await expect(read(content)).rejects.toMatchObject({
    code: 'INVALID_DATA',
    message: expect.stringMatching(message),
  })
})

test('a row without end is refused', async () => {
  const content = `city,pay\n${'a,1\n'.repeat(300)}"${'x'.repeat(4.2 * 2 ** 20)}`
  await expect(read(content)).rejects.toThrow(/line 302: the row is over the limit/)
})

test('"NA" and "Total" are values where they are listed or common, and "None" always is', async () => {
  const content = 'city,pay\nNA,1\nNone,2\nTotal,3\n'
  const listed = await read(content, [{ ...city, categories: ['na', 'total'] }])
  expect(listed.flat()).toEqual(['na', 'None', 'total'])
  expect((await read(`${content}Total,7\n`, [city])).flat()).toEqual([undefined, 'None', 'Total', 'Total'])
})

test('a survey tells a column with a typo from text, and says where', async () => {
  expect(
    await survey(',name,pay,fee,none,x,X\n0,a,1,$1,,1,1\n1,b,2O,(2),,2,2\n2,c,3,3 kg,,3,3\n'),
  ).toMatchObject([
    { name: 'name', numeric: false, numbers: 0, others: 3 },
    {
      numeric: false,
      numbers: 2,
      others: 1,
      reason: expect.stringMatching(/line 3, column 3 \(pay\): "2O"/),
    },
    { name: 'fee', numeric: false, numbers: 3, others: 0 },
    { numeric: false, reason: expect.stringMatching(/no values/) },
    { numeric: false, reason: expect.stringMatching(/same name/) },
    { numeric: false, reason: expect.stringMatching(/same name/) },
  ])
})

test('a survey keeps a header above a first record with no numbers, and leaves out a total', async () => {
  expect(await survey('city,pay\n\na,NA\n\nb,2\n')).toMatchObject([{ name: 'city' }, { numeric: true }])
  expect(await survey('city,pay\na,1\nb,2\nTOTAL,3\n')).toMatchObject([{ others: 2 }, { numbers: 2 }])
})

test('a survey takes truth values for numbers only where it is asked to', async () => {
  expect(await survey('a,b\nTRUE,1\nFALSE,2\n')).toMatchObject([
    { numeric: false, others: 2 },
    { numeric: true },
  ])
  expect(await survey('a,b\nTRUE,1\nFALSE,2\n', ['A'])).toMatchObject([{ name: 'a', numeric: true }])
})

test('a flag says whether the cell too many is a row name', async () => {
  const content = '"pay","kg"\n"1",4,\n"2",5,\n'
  expect(await read(content, [pay], { rowNames: true })).toEqual([[4], [5]])
  expect(await read(content, [pay], { rowNames: false })).toEqual([[1], [2]])
  expect(await read('"pay","kg"\n"1","4",\n"2","5",\n', [pay])).toEqual([[1], [2]])
})

test.each([',', ' '])(
  "numpy's header is read without its comment sign, with %j between cells",
  async (gap) => {
    const content = `# pay${gap}kg\n1.500000000000000000e+00${gap}2.000000000000000000e+00\n`
    expect(await read(content, [pay, kg])).toEqual([[1.5, 2]])
    expect(await survey(content)).toMatchObject([{ name: 'pay' }, { name: 'kg' }])
  },
)

test('a name keeps its own # and spaces', async () => {
  expect(await survey('# of visits,kg\n1,2\n')).toMatchObject([{ name: '# of visits' }, { name: 'kg' }])
  expect(await survey('net pay\n1 200\n2 300\n')).toMatchObject([{ name: 'net pay', digits: 4 }])
  expect(await read('# pay\ncity,pay\na,1\n', [pay])).toEqual([[1]])
})

test('a renamed column takes the place of the one with the agreed name', async () => {
  const content = 'Report\nStadt,pay,Lohn (EUR)\na,1,2\n'
  expect(await read(content, [city, pay], { rename: { stadt: 'city', 'Lohn (EUR)': 'pay' } })).toEqual([
    ['a', 2],
  ])
  expect(await read('pay,kg\n1,2', [pay, kg], { rename: { pay: 'kg', kg: 'pay' } })).toEqual([[2, 1]])
  await expect(read(content)).rejects.toThrow('--rename "NAME=city"')
  await expect(read(content, [city], { rename: { Stat: 'city' } })).rejects.toThrow(
    /"city" is to be read from a column "Stat", and there is no such column.*Correct --rename/,
  )
  await expect(read(content, [pay], { rename: { Stadt: 'pay', 'Lohn (EUR)': 'pay' } })).rejects.toThrow(
    /same name/,
  )
})

test("the caller's error, with its place, ends the reading, and so does a signal", async () => {
  const path = save(`pay,x,city\n${'1,2,a\n'.repeat(30_000)}`)
  const refuse = (_, place) => {
    throw new Error(place(0))
  }
  const file = fileSource(path)
  await expect(readTable(file, { columns: [city] }, () => ({ add: refuse }))).rejects.toThrow(
    `${path}, line 2, column 3 (city)`,
  )
  const stop = new AbortController()
  const reading = readTable(fileSource(path, { signal: stop.signal }), { columns: [city] }, () => ({
    add: () => stop.abort(),
  }))
  await expect(reading).rejects.toMatchObject({ code: 'CANCELLED' })
})

test('names are compared without case, spacing and Unicode form', () => {
  expect(foldName(' STRASSE\u00a0 Nr_E\u0301\u200b')).toBe(foldName('Straße nr é'))
  expect(foldName('é')).not.toBe(foldName('e'))
})
