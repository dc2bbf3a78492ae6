// Which inputs an invited contributor may not send. The data is made up.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'

const folder = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(() => rmSync(folder, { recursive: true }))

const stats = { type: 'stats', columns: ['a'] }
const histogram = { type: 'histogram', column: 'a', categories: ['1', '2'] }
const side = (column) => ({ column, categories: ['1', '2'] })
const crosstab = { type: 'crosstab', rows: side('a'), columns: side('b') }
const average = { type: 'average', column: 'a', length: 1, weightColumn: 'b' }
const overlap = { type: 'overlap', column: 'a', range: { from: 1, to: 2 } }

test.each([
  ['no rows', stats, '', '0,1'],
  ['only empty cells', stats, ',1/NA,2', ',1/0,2'],
  ['only codes for no value', { ...stats, missing: { a: [-9] } }, '-9,1', '-8,1'],
  ['only rows that are filtered out', { ...stats, where: { b: { min: 5 } } }, '1,1/2,4', '1,1/2,5'],
  ['only rows in no listed group', { ...stats, groupBy: 'b', groups: ['1', '2'] }, '1,3', '1,3/1,2'],
  ['nothing to count', { ...histogram, minRows: 5 }, ',1', '1,1'],
  ['no whole pair', crosstab, '1,/,2', '1,/2,2'],
  ['the weight 0', average, '7,0', '0,1'],
  ['no listed code', overlap, '3,1', '2,1'],
])('a file with %s adds nothing', async (_, fields, empty, usable) => {
  const released = parseJob(JSON.stringify({ name: 'job', ...fields }))
  const path = join(folder, 'rows.csv')
  for (const job of [released, released.today])
    for (const rows of [empty, usable]) {
      writeFileSync(path, `a,b\n${rows.replaceAll('/', '\n')}`)
      const { inputs } = await job.read(path, { allowNoMatch: true })
      expect(job.addsNothing(inputs)).toBe(rows === empty)
    }
})

test("so does a program's own vector of zeros", () => {
  const job = parseJob(JSON.stringify({ name: 'job', ...histogram }))
  expect(job.addsNothing({ counts: [0, 0n, 0] })).toBe(true)
  expect(job.addsNothing({ counts: [0, 1n, 0] })).toBe(false)
})
