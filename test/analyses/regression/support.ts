import { expect } from 'vitest'
import { plainPool } from '../../../src/analyses/define/plain-pool.js'
import { regression } from '../../../src/analyses/regression/regression.js'
import { shapeOf } from '../../../src/analyses/result/released-shapes.js'
import { linesOf } from '../../../src/analyses/result/text.js'
import { fileSource } from '../../../src/tables/files/source.js'
import { readTable } from '../../../src/tables/read.js'

export const sum = (list) => list.reduce((a, b) => a + b, 0)

export const close = (value, expected, digits = 9) =>
  expect(Math.abs(value / expected - 1)).toBeLessThan(10 ** -digits)

export const csvOf = (header, rows) => [header, ...rows, ''].join('\n')

/** Reads each site's rows, whose cells are in the order of `header`. `calls` lists what `run` then asks of its pool. */
export async function prepare(header, sites, fields, minRows = 0, method = regression) {
  const settings = regression.schema.parse(fields)
  const data = []
  const leftOut = []
  for (const rows of sites) {
    const bytes = Buffer.from(csvOf(header, rows))
    async function* pieces(start, end) {
      yield bytes.subarray(start, end)
    }
    const source = fileSource({ name: 'site.csv', size: bytes.length, pieces }, { totals: 'keep' })
    const query = { columns: regression.columns(settings) }
    const read = await readTable(source, query, () => regression.tally(settings, minRows))
    data.push(read.tally.finish(source.name).data)
    leftOut.push(...read.rows.leftOut)
  }
  const plain = plainPool(data, minRows)
  const calls = []
  const noting = {
    ...plain,
    sum: (sums) => calls.push(sums.step) && plain.sum(sums),
    areSmall: (cells) => calls.push('test') && plain.areSmall(cells),
  }
  const run = (pool = noting) => method.run(pool, settings)
  return { plain, calls, leftOut, run, most: method.most(settings, minRows) }
}

export async function regress(...args) {
  const { run, calls, leftOut } = await prepare(...args)
  const result = await run()
  const { json, sheet } = shapeOf('regression')
  return { ...json(result), calls, leftOut, text: linesOf(result), sheet: sheet(result) }
}
