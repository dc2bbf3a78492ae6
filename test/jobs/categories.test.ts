import { describe, expect, it } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'

const CATEGORIES = 'categories: { RX: [Obs, Lev], sex: [f, m] }'
const meaningOf = (lines: string) => parseJob(`name: q\n${lines}`).definition.meaning

describe("a job file's categories", () => {
  it.each([
    ['type: stats\ncolumns: [age]\ngroupBy: rx', 'groups: [Obs, Lev]'],
    ['type: histogram\ncolumn: rx', 'categories: [Obs, Lev]'],
    ['type: histogram\ncolumn: rx\nbins: [0, 1]', ''],
    ['type: stats\ncolumns: [age]\ngroupBy: rx\ngroups: [Lev]', ''],
  ])('make the same job as lists that are spelt out: %j', (job, spelt) => {
    expect(meaningOf(`${job}\n${CATEGORIES}`)).toBe(meaningOf(`${job}\n${spelt}`))
  })

  it('let a crosstab name its columns alone', () => {
    expect(meaningOf(`type: crosstab\nrows: rx\ncolumns: { column: sex }\n${CATEGORIES}`)).toBe(
      meaningOf(
        'type: crosstab\nrows: { column: rx, categories: [Obs, Lev] }\ncolumns: { column: sex, categories: [f, m] }',
      ),
    )
  })

  it.each([
    ['categories: [a, b]', 'categories: expected columns with lists'],
    ['categories: { rx: [a, A] }', 'categories.rx: "a" is listed twice'],
    ['categories: { rx: [a], RX: [b] }', 'a column is given twice'],
    ['categories: { sex: [f, m] }', 'give both or neither'],
  ])('are refused as %s', (line, message) => {
    expect(() => meaningOf(`type: stats\ncolumns: [age]\ngroupBy: rx\n${line}`)).toThrow(message)
  })
})
