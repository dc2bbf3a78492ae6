import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { fileSource } from '../../src/tables/files/source.js'
import { memorySource } from '../../src/tables/memory.js'
import { readTable } from '../../src/tables/read.js'
import { withDigest } from '../../src/tables/source.js'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'

const { save } = scratch()

test("a file's digest covers its options, in their order, and then its bytes", async () => {
  const options = { totals: 'keep', decimal: ',', sheet: undefined, signal: new AbortController().signal }
  const expected = createHash('sha256').update('[["decimal",","],["totals","keep"]]x\n1\n').digest('hex')
  expect(Buffer.from(await fileSource(save('x\n1\n'), options).digest()).toString('hex')).toBe(expected)
})

test('a source that changes while it is read gives no digest', async () => {
  const path = save('x\n1\n')
  await expect(withDigest(fileSource(path), async () => writeFileSync(path, 'x\n2\n'))).rejects.toThrow(
    /changed while it was read/,
  )
})

test('rows in memory are typed and filtered alike, and none of them is taken for a total', async () => {
  const fees = { a: 110.125, b: 27, c: '35.000', Total: 172.125 }
  const rows = Object.entries(fees).map(([unit, fee]) => ({ unit, fee }))
  const source = memorySource('the ledger', ['unit', 'fee'], [{ unit: 'none' }, ...rows])
  const query = {
    columns: [{ name: 'unit', type: 'text' }],
    where: [['fee', { min: { digits: 100n, scale: 0 } }]],
  }
  const units = []
  await readTable(source, query, () => ({ add: ([unit]) => void units.push(unit) }))
  expect(units).toEqual(['a', 'Total'])
  const digests = [source, memorySource('the ledger', ['unit', 'fee'], rows)].map((each) => each.digest())
  expect(await digests[0]).not.toEqual(await digests[1])
})

const dates = (...cells) =>
  readRows(save(['id;day', ...cells.map((cell) => `p;${cell}`)].join('\n')), {
    columns: [{ name: 'day', type: 'date' }],
    missing: [['day', ['9999-12-31']]],
  })

test('a date is the number of days since 1970, as in R', async () => {
  const forms = [
    '2024-01-31',
    '2024/1/31',
    '31.01.2024',
    '31JAN2024',
    '31-Jan-2024',
    '2024-01-31T23:30:00+01:00',
  ]
  const { values, notes } = await dates(...forms, '1969-12-31', '2024-02-29', '', '9999-12-31')
  expect(values.flat()).toEqual([...forms.map(() => 19_753), -1, 19_782, undefined, undefined])
  expect(notes.at(-1)).toMatch(/line 7.*without the time/)
})

test.each([
  ['01/02/2024', /its day or its month first/],
  ['2023-02-29', /is not a date/],
  ['2024-13-01', /is not a date/],
  ['45322', /is not a date/],
])('%s is refused as a date', async (cell, message) => {
  await expect(dates(cell)).rejects.toThrow(message)
})
