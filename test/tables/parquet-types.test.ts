import { parquetWriteBuffer } from 'hyparquet-writer'
import { expect, test } from 'vitest'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'

const { save } = scratch()

/**
 * From pyarrow: the durations s, ms, us and ns; the times berlin, fixed (-05:30) and mars (no known zone),
 * in milliseconds; and the integer plain.
 */
const ARROW = {
  key: 'ARROW:schema',
  value:
    '/////wgCAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAgAAACsAQAAcAEAAEQBAAAYAQAAyAAAAIgAAABAAAAABAAAAIT+//8AAAECEAAAACAAAAAEAAAAAAAAAAUAAABwbGFpbgAAAAgADAAIAAcACAAAAAAAAAFAAAAAvP7//wAAAQoQAAAAGAAAAAQAAAAAAAAABAAAAG1hcnMAAAAAgP///wAAAQAEAAAADAAAAE1hcnMvT2x5bXB1cwAAAAAA////AAABChAAAAAYAAAABAAAAAAAAAAFAAAAZml4ZWQAAADE////AAABAAQAAAAGAAAALTA1OjMwAAA8////AAABChAAAAAgAAAABAAAAAAAAAAGAAAAYmVybGluAAAIAAwABgAIAAgAAAAAAAEABAAAAA0AAABFdXJvcGUvQmVybGluAAAAiP///wAAARIQAAAAFAAAAAQAAAAAAAAAAgAAAG5zAAB6////AAADALD///8AAAESEAAAABQAAAAEAAAAAAAAAAIAAAB1cwAAov///wAAAgDY////AAABEhAAAAAYAAAABAAAAAAAAAACAAAAbXMAAAQABAAEAAAAEAAUAAgABgAHAAwAAAAQABAAAAAAAAESEAAAABgAAAAEAAAAAAAAAAEAAABzAAYACAAGAAYAAAAAAAAA',
}
const INT64 = { type: 'INT64' }
const INSTANT = { ...INT64, logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' } }
const pandas = (column) => ({ key: 'pandas', value: JSON.stringify({ columns: [{ name: 'x', ...column }] }) })
const spark = (type) => ({
  key: 'org.apache.spark.sql.parquet.row.metadata',
  value: JSON.stringify({ fields: [{ name: 'x', type }] }),
})

async function read(name, element, data, metadata, type = 'number') {
  const bytes = parquetWriteBuffer({
    columnData: [{ name, data }],
    schema: [
      { name: 'root', num_children: 1 },
      { name, repetition_type: 'OPTIONAL', ...element },
    ],
    kvMetadata: metadata ? [metadata] : [],
  })
  const { values, notes } = await readRows(save(new Uint8Array(bytes)), { columns: [{ name, type }] })
  return { values: values.flat(), notes: notes.join('\n') }
}

test.each([
  ['s', 1n, INT64, ARROW],
  ['ms', 10n ** 3n, INT64, ARROW],
  ['us', 10n ** 6n, INT64, ARROW],
  ['ns', 10n ** 9n, INT64, ARROW],
  ['x', 10n ** 6n, INT64, spark('interval day to second')],
  // fastparquet stores microseconds, whatever pandas had.
  ['x', 10n ** 6n, { ...INT64, converted_type: 'TIME_MICROS' }, pandas({ numpy_type: 'timedelta64[ns]' })],
])('a duration is read as days, with a note (%#)', async (name, perSecond, element, metadata) => {
  const hours = [120n, -36n, 24n * 3653n].map((count) => count * 3600n * perSecond)
  expect(await read(name, element, [...hours, null], metadata)).toEqual({
    values: [5, -1.5, 3653, undefined],
    notes: expect.stringMatching(/durations, which are read as days/),
  })
})

test('an integer beside durations stays what it is', async () => {
  expect(await read('plain', INT64, [86_400n], ARROW)).toEqual({ values: [86_400], notes: 'Read 1 row(s).' })
})

const instants = ['2024-02-29T23:00Z', '2024-03-31T00:59Z', '2024-03-31T01:00Z', '2024-06-30T22:00Z']
const berlin = ['2024-03-01', '2024-03-31 01:59:00', '2024-03-31 03:00:00', '2024-07-01']

test.each([
  ['berlin', INSTANT, ARROW, berlin, /zone, "Europe\/Berlin"/],
  ['berlin', INT64, ARROW, berlin, /zone, "Europe\/Berlin"/],
  ['x', INSTANT, pandas({ metadata: { timezone: 'Europe/Berlin' } }), berlin, /"Europe\/Berlin"/],
  ['fixed', INSTANT, ARROW, ['2024-02-29 17:30:00'], /zone, "-05:30"/],
  ['x', INSTANT, undefined, ['2024-02-29 23:00:00'], /no time zone.*UTC/],
])('a time is read in its zone, with a note (%#)', async (name, element, metadata, values, note) => {
  const data = instants.slice(0, values.length).map((text) => BigInt(Date.parse(text)))
  expect(await read(name, element, data, metadata, 'text')).toEqual({
    values,
    notes: expect.stringMatching(note),
  })
})

test.each([
  ['mars', ARROW, /unknown zone Mars\/Olympus/],
  ['x', pandas({ numpy_type: 'period[M]' }), /type period/],
  ['x', spark('interval year to month'), /interval year to month/],
  ['us', { ...ARROW, value: ARROW.value.slice(0, 200) }, /damaged/],
  ['x', { key: 'pandas', value: '{' }, /damaged/],
])(
  'integers whose meaning is not known are refused, with the cause (%#)',
  async (name, metadata, message) => {
    const error = await read(name, INT64, [1n], metadata).catch((failure) => failure)
    expect(error).toMatchObject({ code: 'INVALID_DATA', message: expect.stringMatching(message) })
    expect(error.message).not.toMatch(/--missing/)
  },
)

test('an Arrow schema that claims two billion columns is refused', async () => {
  const bytes = Buffer.from(ARROW.value, 'base64')
  bytes.writeUInt32LE(2 ** 31 - 1, bytes.indexOf(Buffer.from([8, 0, 0, 0]), 48))
  const metadata = { ...ARROW, value: bytes.toString('base64') }
  await expect(read('us', INT64, [1n], metadata)).rejects.toThrow(/damaged.*a list does not fit/)
})

test('a half float is the shortest decimal that gives it', async () => {
  const element = { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 2, logical_type: { type: 'FLOAT16' } }
  // The halves nearest to the figures below, and 2^-24.
  const halves = [5.69921875, 0.0999755859375, -1000.5, 2050, 0, 2 ** -24, Number.NaN]
  expect((await read('x', element, halves)).values).toEqual([5.7, 0.1, -1000.5, 2050, 0, 6e-8, undefined])
})
