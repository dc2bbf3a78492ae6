// Where a table begins and ends, alike in a text file and in a sheet.
import { describe, expect, test } from 'vitest'
import { loadPolicy } from '../../src/jobs/policy/file.js'
import { optionsOf } from '../../src/web/contribute/page/options.js'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'
import { workbook } from './workbook.js'

const { save } = scratch()
const pay = { name: 'pay', type: 'number' }
const cellOf = (text) => (text === '' ? null : Number.isNaN(Number(text)) ? text : Number(text))

/** A slash ends a line. */
describe.each([
  ['CSV', (table) => table.replaceAll('/', '\n')],
  ['.xlsx', (table) => workbook({ rows: table.split('/').map((line) => line.split(',').map(cellOf)) })],
])('in %s', (_, write) => {
  const read = (table, options = {}, column = pay) =>
    readRows(save(write(table)), { columns: [column] }, options)
  const pays = async (...args) => (await read(...args)).values.flat()
  const messageOf = (table) => read(table).then(String, ({ message }) => message)
  const staff = 'name,pay/Ann,410/Bob,430/Cy,585/Di,390'
  const all = [410, 430, 585, 390]

  test.each(['Pay/', 'Pay', 'Pay,/,', 'Pay,2024', 'Report,Pay/', 'Clinic/Pay/'])(
    'the title %j is no header',
    async (title) => {
      const table = `${title}/Staff no,Annual wage/1001,410/1002,430`
      expect(await messageOf(table)).toMatch(/no column "pay".*"Staff no", "Annual wage".*--header-row/)
      expect(await pays(table, { rename: { 'Annual wage': 'pay' } })).toEqual([410, 430])
    },
  )

  test('a note that is spelt like the column is no header', async () => {
    expect(await messageOf('name,wage/Ann,410/Bob,430/Cy,585/,/,pay')).toMatch(/no column "pay"/)
  })

  test('a row of headings that passes for units gets a warning', async () => {
    const { warnings } = await read('Report,Pay/Staff no,Annual wage/1001,410/1002,430')
    expect(warnings).toEqual([expect.stringMatching(/"Staff no" is taken for a unit.*--header-row 2/)])
  })

  test('the header is in the row that the site names, however far down', async () => {
    const table = `name,pay/${'"old,1/'.repeat(300)}${staff}`
    expect(await pays(table, { headerRow: 302 })).toEqual(all)
    expect(await pays('name,7/Ann,410', { headerRow: 1, rename: { 7: 'pay' } })).toEqual([410])
    for (const headerRow of [2, 99])
      await expect(read(`Pay//${staff}`, { headerRow })).rejects.toThrow(/is empty.*--header-row/)
    await expect(read(staff, { headerRow: 0 })).rejects.toThrow(/whole number from 1/)
  })

  test.each([
    ['/Total,1815/Headcount,4', /"Headcount".*under the table.*total in \w+ 6.*--totals 6\.$/],
    ['/,/Total,1815/,/Headcount,4/Budget,900', /"Headcount".*under the table.*--totals 7\.$/],
    ['/,/Headcount,4', /"Headcount".*under the table.*blank row.*--totals keep/],
    ['//,4', /"4".*under the table/],
    ['//Checked by,Eve/On,Monday', /"Checked by".*under the table/],
  ])('the foot %j is doubtful', async (foot, message) => {
    const found = await messageOf(staff + foot)
    expect(found).toMatch(message)
    expect(found).not.toMatch(/--missing/)
    const { values, warnings } = await read(staff + foot, { totals: 'skip' })
    expect(values.flat()).toEqual(all)
    expect(warnings).toEqual([expect.stringMatching(/taken to end above this row/)])
  })

  test.each(['name,pay/Ann,10/Bob,20/Cy,30/Total,60', 'name,pay/Ann,10/Bob,20/Cy,30/Total,65'])(
    'the advice for the doubtful total in %s covers the row under it',
    async (start) => {
      const table = `${start}/Headcount,3`
      expect(await messageOf(table)).toMatch(/"Total" may be a total.*under the table.*--totals 5,6\.$/)
      expect(await pays(table, { totals: [5, 6] })).toEqual([10, 20, 30])
      expect((await read(table, { totals: 'skip' })).warnings[0]).toMatch(/under this total count as records/)
    },
  )

  test('a number under a blank row is no id unless it counts on from those above', async () => {
    expect(await messageOf('id,pay/1,410/2,430/3,585//2024,7')).toMatch(/"2024".*under the table/)
  })

  test('the advice for records under a total keeps the total out', async () => {
    expect(await pays(`${staff}/Total,1815/Eve,400`, { totals: [6] })).toEqual([...all, 400])
    expect(await messageOf(`${staff}/Total,1815/Median,420`)).toMatch(
      /--totals 6 if it is a record.*--totals 6,7/,
    )
  })

  test('a line of words under the table is left out, with a note', async () => {
    const { values, rows } = await read(`${staff}/,/,before tax`)
    expect(values.flat()).toEqual(all)
    expect(rows.leftOut).toEqual([{ reason: 'are notes under the table', count: 1, lines: [7] }])
    const names = await pays(`${staff}/,/Source: the payroll,`, {}, { name: 'name', type: 'text' })
    expect(names).toEqual(['Ann', 'Bob', 'Cy', 'Di'])
  })

  test.each([
    'name,pay/Ann,410//Bob,430//Cy,585//Di,390',
    'name,pay/Ann,410/Bob,430//Cy,585/Di,390',
    'unit,pay/a,410/b,430/a,585//b,390',
    'id,pay/p8,410/p9,430/p10,585//p11,390',
    'id,pay/1,410/2,430/3,585//4,390',
    'name,pay/Ann,410/Bob,430/Cy,585//Di,390/Total,1815',
    'name,pay/Total,1815/Ann,410/Bob,430/Cy,585/Di,390',
    'pay/410/430/585//390',
  ])('%s has no foot', async (table) => {
    expect(await pays(table)).toEqual(all)
  })

  test.each([
    ['pay/Annual wage/410', /--header-row 2/],
    [`${staff}/ward,budget/east,9000/west,8000`, /another table/],
    ['id,pay/1,410/2,&5', /Write it like/],
    ['id,pay/1,low/2,high', /Write it like/],
  ])('--missing is not advised for %s', async (table, advice) => {
    const message = await messageOf(table.replace('&', '>'))
    expect(message).toMatch(advice)
    expect(message).not.toMatch(/--missing/)
  })

  test.each(['name,pay/Ann,unknown/Bob,430', 'name,pay/Ann,-', 'id,pay/1,410/2,on leave'])(
    '--missing is advised for %s',
    async (table) => {
      expect(await messageOf(table)).toMatch(/--missing/)
    },
  )

  test('a heading over two years is refused', async () => {
    const table = 'id,pay,,age/,2023,2024,/p,80,75,40/q,90,82,50'
    expect(await messageOf(table)).toMatch(/"pay" stands over several columns.*--header-row 2/)
  })
})

test("a policy and the contributor's page name the header's row too", async () => {
  const options = { headerRow: 3, blanks: 'listed' }
  const text = 'tables: {t: {file: t.csv, columns: [a], header_row: 3, blanks: listed}}\nallow: [stats]'
  expect((await loadPolicy(save(text))).tables[0].reading).toMatchObject(options)
  expect(optionsOf({ 'header-row': ' 3', blanks: 'listed' }, [])).toMatchObject(options)
  expect(() => optionsOf({ 'header-row': 'top' }, [])).toThrow(/--header-row/)
})
