import { describe, expect, it } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'
import { admit } from '../../src/jobs/policy/rules.js'
import { textOfDecimal } from '../../src/tables/cells/numbers.js'
import { derivedColumn } from '../../src/tables/derive.js'
import { fileSource } from '../../src/tables/files/source.js'
import { memorySource } from '../../src/tables/memory.js'
import { readTable } from '../../src/tables/read.js'
import { runAnalysis } from '../../src/testing/analysis.js'

/** An expression's value in each row, as text, or null where it is missing. */
async function valuesOf(text, rows = [{}], source = memorySource('t', Object.keys(rows[0]), rows)) {
  const derived = derivedColumn('result', text, [], () => undefined)
  const columns = [{ name: 'result', type: derived.kind === 'number' ? 'number' : 'text' }]
  const { tally } = await readTable(source, { columns, derive: [derived] }, () => ({
    values: [],
    add([cell]) {
      this.values.push(typeof cell === 'object' ? textOfDecimal(cell) : (cell ?? null))
    },
  }))
  return tally.values
}

describe('an expression', () => {
  it.each([
    ['-2^2', '-4'],
    ['2^-1', '0.5'],
    ['2^3^2', '512'],
    ['1 - 2 - 3', '-4'],
    ['2 * 7 %% 4', '6'],
    ['-7 %/% 2', '-4'],
    ['!1 == 2', 'TRUE'],
    ['1 + !0 & 0', 'FALSE'],
    ['TRUE | TRUE & FALSE', 'TRUE'],
    ['NA & FALSE', 'FALSE'],
    ['NA | TRUE', 'TRUE'],
    ['NA > 1', null],
    ['NA %in% c(1, 2)', 'FALSE'],
    ['-3 %in% -5:5', 'TRUE'],
    ['NA^0', '1'],
    ['log(0)', null],
    ['sqrt(-1)', null],
    ['1/0 > 5', 'TRUE'],
    ['1e-7 * 3', '0.0000003'],
    ['round(2.5)', '2'],
    ['pmax(NA, 2, na.rm = TRUE)', '2'],
    ['cut(1000, c(0, 40, 1000))', '(40,1e+03]'],
    ['cut(0, c(0, 40), include.lowest = TRUE)', '[0,40]'],
    ['cut(40, c(0, 40), right = FALSE)', null],
    ['as.Date("2024-02-28") + 2', '2024-03-01'],
  ])('%s is %s', async (text, value) => expect(await valuesOf(text)).toEqual([value]))

  it('reads each column as its use calls for', async () => {
    const rows = [
      { sex: 'Male', n: 2, seen: '2024-01-31', left: '03.03.2024' },
      { sex: 'female', n: null, seen: '2019-12-31', left: '' },
      { sex: '', n: 0, seen: 'NA', left: '2024-01-01' },
    ]
    expect(await valuesOf('sex == "male"', rows)).toEqual(['TRUE', 'FALSE', null])
    expect(await valuesOf('is.na(sex) | is.na(n)', rows)).toEqual(['FALSE', 'TRUE', 'TRUE'])
    expect(await valuesOf('ifelse(n > 1, "many", sex)', rows)).toEqual(['many', null, null])
    expect(await valuesOf('left - seen', rows)).toEqual(['32', null, null])
    expect(await valuesOf('as.numeric(difftime(left, seen, units = "days"))', rows)).toEqual([
      '32',
      null,
      null,
    ])
    expect(await valuesOf('seen >= "2020-01-01"', rows)).toEqual(['TRUE', 'FALSE', null])
    expect(await valuesOf('factor(n, 0:2, c("a", "b", "c"))', rows)).toEqual(['c', null, 'a'])
  })

  it('subtracts the dates of a file', async () => {
    const bytes = Buffer.from('a;b\n31.01.2024;01.03.2024\n01.01.2023;02.01.2023\n')
    async function* pieces(start, end) {
      yield bytes.subarray(start, end)
    }
    expect(
      await valuesOf('b - a', [], fileSource({ name: 'f.csv', size: bytes.length, pieces }, {})),
    ).toEqual(['30', '1'])
  })

  it('stops at a column that is coded in another way, and at one that mixes dates and numbers', async () => {
    await expect(valuesOf('sex == "male"', [{ sex: 1 }, { sex: 2 }])).rejects.toThrow(
      'compares "sex" with "male"',
    )
    await expect(valuesOf('a - 1', [{ a: '2024-01-01' }, { a: 7 }])).rejects.toThrow(
      'as dates, or as numbers',
    )
  })

  it.each([
    ['age + * 2', 'at character 7, "* 2"'],
    ['log(age', 'at its end'],
    ['age = 4', 'write == to compare'],
    ['age<-1', '<- assigns'],
    ['1 < age < 5', 'at character 9, "< 5": join two comparisons'],
    ['1 + system("ls")', 'at character 5, "system'],
    ['constructor(1)', 'is not known here'],
    ['seen > 2020-01-01', 'Put a date in quotes'],
    ['age + "x"', 'at character 7'],
    ['cut(age, 3)', 'No site may choose them'],
    ['cut(age, c(0, age))', 'a stated number'],
    ['factor(age)', 'its levels are not known'],
    ['log(age, bass = 2)', 'log() takes x, base'],
    ['x %in% seq(0, 1, 0)', '1000 items'],
    [`${'('.repeat(21)}1${')'.repeat(21)}`, 'at character 21'],
    [`${'!'.repeat(1900)}1`, 'at most 100 operations'],
    ['1+'.repeat(1001), '2000 characters'],
  ])('refuses a fault, and says where (%#)', (text, message) =>
    expect(() => derivedColumn('x', text, [], () => undefined)).toThrow(message),
  )

  it('takes the deepest nesting that it states', async () =>
    expect(await valuesOf(`${'abs('.repeat(20)}${'!'.repeat(78)}1${')'.repeat(20)}`)).toEqual(['1']))
})

describe('a job with expressions', () => {
  const sites = [0, 1].map((site) =>
    Array.from({ length: 20 }, (_, i) => ({ kg: 50 + i + site, m: i < 19 ? 2 : 0, age: 20 + 3 * i })),
  )
  const derive = { bmi: 'kg / m^2', band: 'cut(age, c(0, 50, Inf), c("young", "old"))', unused: 'secret + 1' }

  it('derives in order, filters, counts what it leaves out, and shows each expression', async () => {
    const fields = {
      derive,
      where: 'age > 30 & !(age %in% c(0))',
      columns: ['bmi'],
      groupBy: 'band',
      minRows: 5,
    }
    const { json, reveals, job } = await runAnalysis('stats', fields, sites)
    const { groups, excluded } = JSON.parse(json)
    expect(groups.young.columns.bmi).toMatchObject({ count: 14, mean: 14.375 })
    expect(groups.old.columns.bmi).toMatchObject({ count: 16, mean: 16.25 })
    expect(excluded).toEqual({ filtered: 8, missing: 2, unlisted: 0 })
    expect(job.columns.toSorted()).toEqual(['age', 'kg', 'm'])
    expect(reveals).toContain('"bmi" is kg / m^2')
    expect(reveals).toContain('Only rows count where age > 30 & !(age %in% c(0))')
  })

  it('is read from YAML with its commas, needs version 3, and has an id that covers all that an expression rests on', () => {
    const job = (list) =>
      parseJob(
        `type: stats\nname: n\ncolumns: [a]\ncategories: { g: ${list} }\nwhere: is.na(factor(g)) | a %in% c(1, 2)`,
      )
    expect(job('[x, y]').definition).not.toEqual(job('[x, z]').definition)
    expect(job('[x, y]').reveals).toContain('the categories of "g" are "x" or "y"')
    expect(() => job('[x, y]').in({ version: 2 })).toThrow('An expression')
    expect(() => parseJob('type: stats\nname: n\ncolumns: [a]\nderive: { a: pmin(b, 1) }')).toThrow(
      'in quotes',
    )
  })

  it('cannot move a private sum by more than its bounds', async () => {
    const fields = {
      epsilon: 100,
      columns: ['v'],
      bounds: { v: [0, 1] },
      derive: { v: 'ifelse(kg == 50, 1e300, 0)' },
    }
    const { json } = await runAnalysis('stats', fields, sites)
    expect(Math.abs(JSON.parse(json).columns.v.sum)).toBeLessThan(4)
  })

  it('passes a policy of version 1 only with "ask: true", and only for the columns that it lists', () => {
    const job = parseJob('type: stats\nname: n\ncolumns: [age]\nderive:\n  age: ifelse(id == 7, salary, 0)')
    const session = { members: [{ id: 'a' }, { id: 'b' }] }
    const under = (ask, columns) => () =>
      admit({ tables: [{ name: 't', columns }], allow: ['stats'], minRows: 0, ask }, job, session, 'a')
    expect(under(true, ['age', 'id'])).toThrow('do not include "salary"')
    expect(under(false, ['id', 'salary'])).toThrow('"ask: true"')
    expect(under(true, ['id', 'salary'])).not.toThrow()
  })
})
