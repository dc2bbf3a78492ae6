import { gzipSync } from 'node:zlib'
import { strToU8, unzipSync, zipSync } from 'fflate'
import { ByteWriter, ParquetWriter, parquetWriteBuffer } from 'hyparquet-writer'
import { describe, expect, test } from 'vitest'
import { readGzip } from '../../src/tables/files/csv/gzip.js'
import { openDataFile } from '../../src/tables/files/disk.js'
import { MAX_GROUP_BYTES } from '../../src/tables/files/parquet/group.js'
import { fileSource } from '../../src/tables/files/source.js'
import { MAX_WORKBOOK_BYTES } from '../../src/tables/files/xlsx/workbook.js'
import { readTable } from '../../src/tables/read.js'
import { readRows } from './rows.js'
import { scratch } from './scratch.js'
import { CUSTOM, DATE, PERCENT, styled, workbook } from './workbook.js'

const { save } = scratch()
const unit = { name: 'unit', type: 'text' }
const fee = { name: 'fee', type: 'number' }
const read = (bytes, columns = [unit, fee], options = {}) => readRows(save(bytes), { columns }, options)
const values = async (...args) => (await read(...args)).values

describe('gzip', () => {
  test('may have several members, and must be whole', async () => {
    const bytes = Buffer.concat([gzipSync('unit,fee\na,1\n'), gzipSync('b,2\n'.repeat(20_000))])
    expect(await values(bytes)).toHaveLength(20_001)
    await expect(values(bytes.subarray(0, -6))).rejects.toThrow(/damaged or cut short/)
  })

  const first = gzipSync('unit,fee\na,1\n')
  const second = gzipSync('b,2\n')
  /** Its member ends exactly where the first piece of the file does. */
  const filling = gzipSync(`unit,fee\na,1${'\n'.repeat(65_501)}`, { level: 0 })

  test.each([1, 512, 200_000])('may be padded with %i zero(s)', async (count) => {
    expect(await values(Buffer.concat([first, second, Buffer.alloc(count)]))).toHaveLength(2)
  })

  test.each([
    ['a member whose first byte is lost', second.with(0, 0)],
    ['a member whose second byte is lost', second.with(1, 0)],
    ['a member after padding', Buffer.concat([Buffer.alloc(70_000), second])],
    ['text', Buffer.from('b,2\n')],
    ['one byte', Buffer.from([0x1f])],
  ])('is damaged if it ends in %s', async (_, rest) => {
    expect(filling).toHaveLength(65_536)
    for (const start of [first, filling])
      await expect(values(Buffer.concat([start, rest]))).rejects.toThrow(/damaged or cut short/)
  })

  test('is not unpacked beyond the limit', async () => {
    let size = 0
    const unpack = async () => {
      for await (const piece of readGzip(await openDataFile(save(gzipSync(Buffer.alloc(8e6)))), 1e6))
        size += piece.length
    }
    await expect(unpack()).rejects.toMatchObject({
      code: 'TOO_LARGE',
      message: expect.stringMatching(/1000000 bytes when unpacked/),
    })
    expect(size).toBeLessThanOrEqual(1e6)
  })
})

describe('.xlsx', () => {
  const table = (...rows) => workbook({ rows: [['unit', 'fee'], ...rows] })

  test('is read under its title, with the results of formulas, and without its total', async () => {
    const rows = [
      ['Fees'],
      [],
      [null, 'unit', 'fee'],
      [null, 'a', 1.234],
      [null, 'b', ['', '<f>1+1.3</f><v>2.2999999999999998</v>'], 'a remark'],
      [null, 'c', '0,5'],
      [null, 'Total', 4.034],
    ]
    const { values, notes } = await read(workbook({ rows, hiddenRow: 5 }))
    expect(values).toEqual([
      ['a', 1.234],
      ['b', 2.3],
      ['c', 0.5],
    ])
    expect(notes.join('\n')).toMatch(/sheet "Data", row 7\.\n1 row\(s\).*hidden/)
  })

  test('gives dates, truth values, percentages and padded codes as they are shown', async () => {
    expect(
      await values(table([styled(DATE, 45322), true], [styled(CUSTOM, 7), ['t="e"', '<v>#N/A</v>']])),
    ).toEqual([
      ['2024-01-31', 1],
      ['007', undefined],
    ])
    const share = table(['a', styled(PERCENT, 0.07)])
    expect([await values(share, [fee]), await values(share, [fee], { percent: 'points' })]).toEqual([
      [[0.07]],
      [[7]],
    ])
  })

  test.each([
    ['a date', ['a', styled(DATE, 45322)], /row 2, column 2 \(fee\): "2024-01-31" is not a number/],
    ['an error', ['a', ['t="e"', '<f>1/0</f><v>#DIV/0!</v>']], /"#DIV\/0!" is no value/],
    ['an error for a code', [['t="e"', '<v>#REF!</v>'], 1], /"#REF!" is no value/],
    ['a formula that was never calculated', ['a', ['', '<f>1+1</f><v></v>']], /formula without a result/],
    [
      'a formula with a stand-in for its result',
      ['a', ['', '<f>1+1</f><v>0</v>']],
      /formula without a result/,
    ],
    ['text with two readings', ['a', '1.200'], /--decimal/],
  ])('refuses %s', async (_, row, message) => {
    await expect(read(table(row))).rejects.toThrow(message)
  })

  test('takes shared text in several runs, and cells without an address', async () => {
    const after = '<row><c t="s"><v>1</v></c><c><v>4</v></c></row>'
    expect(await values(workbook({ rows: [['unit', 'fee']], after }))).toEqual([['R&D 2', 4]])
  })

  test('takes a character of any plane by its number', async () => {
    expect(await values(table(['&#134071;&#x1F600;&#228;&amp;#65;', 1]))).toEqual([['𠮷😀ä&#65;', 1]])
  })

  test('is refused if a digit has changed, or an attribute cannot be read', async () => {
    const bytes = Buffer.from(zipSync(unzipSync(table(['a', 1234])), { level: 0 }))
    bytes.write('9', bytes.indexOf('1234<'))
    await expect(read(bytes)).rejects.toThrow(/damaged.*checksum/)
    await expect(read(table(['a', ['t=s', '<v>1</v>']]))).rejects.toThrow(/damaged/)
  })

  test('gives a merged code to each of its rows, and refuses a merged number', async () => {
    const merged = (ref, last) =>
      workbook({
        rows: [['unit', 'fee'], ['a', 1], last],
        after: `<mergeCells><mergeCell ref="${ref}"/></mergeCells>`,
      })
    expect(await values(merged('A2:A3', [null, 2]))).toEqual([
      ['a', 1],
      ['a', 2],
    ])
    await expect(read(merged('B2:B3', ['b']))).rejects.toThrow(/row 3, column 2.*merged/)
  })

  test('takes the one visible sheet that has the columns, or the one that is asked for', async () => {
    const month = (name, value, state) => ({
      name,
      state,
      rows: [
        ['unit', 'fee'],
        ['a', value],
      ],
    })
    const sheets = [
      { name: 'Cover', rows: [['Fees']] },
      month('Old', 1, 'hidden'),
      month('May', 2),
      { name: 'Empty', rows: [] },
    ]
    expect(await values(workbook(...sheets), [fee])).toEqual([[2]])
    const both = workbook(...sheets, month('June', 3))
    await expect(read(both)).rejects.toThrow(/"May", "June".*--sheet/)
    for (const [sheet, value] of [
      ['june', 3],
      ['2', 2],
      [4, 3],
      ['Old', 1],
    ])
      expect(await values(both, [fee], { sheet })).toEqual([[value]])
    await expect(read(both, [fee], { sheet: 'July' })).rejects.toThrow(/no sheet "July".*"Cover"/)
  })

  test('is refused if it is too large, cut short or another archive', async () => {
    // The size that a part declares is checked before it is unpacked.
    const bomb = Buffer.from(zipSync({ 'xl/workbook.xml': new Uint8Array(3e5) }, { level: 0 }))
    bomb.writeUInt32LE(MAX_WORKBOOK_BYTES + 1, bomb.indexOf('PK\x01\x02', 0, 'latin1') + 24)
    await expect(read(bomb)).rejects.toThrow(/268435456 bytes when unpacked/)
    const corner = workbook({
      rows: [['fee']],
      after: '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>',
    })
    await expect(read(corner)).rejects.toThrow(/20000000 cells/)
    await expect(read(table(['a', 1]).subarray(0, 300))).rejects.toThrow(/damaged or cut short/)
    await expect(read(zipSync({ 'a.csv': strToU8('fee\n1') }))).rejects.toThrow(/ZIP archive.*CSV/)
  })
})

describe('Parquet', () => {
  const write = (options) => new Uint8Array(parquetWriteBuffer(options))
  const single = (element, data) =>
    write({
      columnData: [{ name: 'fee', data }],
      schema: [
        { name: 'root', num_children: 1 },
        { name: 'fee', repetition_type: 'OPTIONAL', ...element },
      ],
    })

  /** A Zstandard frame with one block that is stored as it is. */
  function zstd(bytes) {
    const head = Buffer.from('28b52ffda000000000000000', 'hex')
    head.writeUInt32LE(bytes.length, 5)
    head.writeUIntLE((bytes.length << 3) | 1, 9, 3)
    return Buffer.concat([head, bytes])
  }

  test.each(['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD'])(
    'is read over row groups, with nulls and no guess at totals, when it is %s',
    async (codec) => {
      const columnData = [
        { name: 'unit', data: ['ä', null, 'c', 'd', 'Total'], type: 'STRING' },
        { name: 'Fee', data: [1.234, 2, null, Number.NaN, 3.234], type: 'DOUBLE' },
      ]
      const bytes = write({ columnData, codec, compressors: { GZIP: gzipSync, ZSTD: zstd }, rowGroupSize: 2 })
      expect(await values(bytes)).toEqual([
        ['ä', 1.234],
        [undefined, 2],
        ['c', undefined],
        ['d', undefined],
        ['Total', 3.234],
      ])
    },
  )

  test.each([
    [{ type: 'INT64' }, 2n ** 62n + 1n, 2n ** 62n + 1n, 0],
    [{ type: 'FLOAT' }, 0.1, 1n, 1],
    [{ type: 'DOUBLE' }, 1e-7, 1n, 7],
    [{ type: 'BOOLEAN' }, true, 1n, 0],
    [{ type: 'INT32', converted_type: 'DECIMAL', scale: 3, precision: 9 }, -5n, -5n, 3],
    [
      { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, converted_type: 'DECIMAL', scale: 2, precision: 38 },
      -(10n ** 25n) - 1n,
      -(10n ** 25n) - 1n,
      2,
    ],
    [
      { type: 'BYTE_ARRAY', converted_type: 'DECIMAL', scale: 2, precision: 38 },
      10n ** 25n + 1n,
      10n ** 25n + 1n,
      2,
    ],
  ])('gives a value of %j exactly', async (element, value, digits, scale) => {
    const start = () => ({
      cells: [],
      add(cells) {
        this.cells.push(...cells)
      },
    })
    const { tally } = await readTable(fileSource(save(single(element, [value]))), { columns: [fee] }, start)
    expect(tally.cells).toEqual([{ digits, scale }])
  })

  test('refuses a date or a structure for a number, and a file that is cut short', async () => {
    const date = single({ type: 'INT32', converted_type: 'DATE' }, [new Date('2024-01-31')])
    await expect(read(date, [fee])).rejects.toThrow(/row 1, column 1 \(fee\): "2024-01-31" is not a number/)
    await expect(read(single({ type: 'BYTE_ARRAY', converted_type: 'JSON' }, [[1]]), [fee])).rejects.toThrow(
      /type JSON/,
    )
    await expect(read(date.subarray(0, -9), [fee])).rejects.toThrow(/damaged or cut short/)
  })

  test('refuses a value that its dictionary lacks', async () => {
    const data = Array.from({ length: 48 }, (_, i) => 1000 + (i % 3))
    const bytes = Buffer.from(
      write({ columnData: [{ name: 'fee', data, type: 'INT32' }], codec: 'UNCOMPRESSED' }),
    )
    // The indices 0, 1, 2, 0 in two bits each.
    bytes[bytes.indexOf(Buffer.from([0x24, 0x49, 0x92]))] = 0xff
    await expect(read(bytes, [fee])).rejects.toThrow(/damaged/)
  })

  test.each([
    ['size', 8, 0xb5],
    ['count of values', 11, 0xb5],
    ['length of its levels', 21, 0],
  ])('refuses a page that states no %s', async (_, offset, other) => {
    const bytes = Buffer.from(write({ columnData: [{ name: 'fee', data: [1, 2], type: 'INT32' }] }))
    // 0x15 opens the next field of the header. With 0xb5 it is a later one, and 0 ends the header.
    expect(bytes[offset]).toBe(0x15)
    bytes[offset] = other
    await expect(read(bytes, [fee])).rejects.toThrow(/damaged.*a page does not fit its column/)
  })

  test('takes an empty dictionary in LZ4', async () => {
    // From pyarrow: one null.
    const bytes = Buffer.from(
      'UEFSMRUEFQAVAkwVABUAEgAAABUAFQ4VECwVAhUQFQYVBhwAAABwAgAAAAIAABUEGSw1ABgGc2NoZW1hFQIAFQIlAhgDZmVlABYCGRwZHCYAHBUCGTUABhAZGANmZWUVDhYCFlAWVCYmJggpLBUEFQAVAgAVABUQFQIAPCkGGSYCAAAAABZQFgImCBZUACggcGFycXVldC1jcHAtYXJyb3cgdmVyc2lvbiAyNS4wLjEZHBwAAACIAAAAUEFSMQ==',
      'base64',
    )
    expect(await values(bytes, [fee])).toEqual([[undefined]])
  })

  test('holds a page to its checksum', async () => {
    // From pyarrow, with write_page_checksum: the one value 1234.
    const bytes = Buffer.from(
      'UEFSMRUAFRQVFBX8pJ/IAxwVAhUAFQYVBhwAAAACAAAAAgHSBAAAFQQZLDUAGAZzY2hlbWEVAgAVAiUCGANmZWUAFgIZHBkcJgAcFQIZJQYAGRgDZmVlFQAWAhZGFkYmCEkcFQAVABUCADwpBhkmAAIAAAAWRhYCJggWRgAoIHBhcnF1ZXQtY3BwLWFycm93IHZlcnNpb24gMjUuMC4xGRwcAAAAfgAAAFBBUjE=',
      'base64',
    )
    expect(await values(bytes, [fee])).toEqual([[1234]])
    bytes[bytes.indexOf(Buffer.from([0xd2, 4, 0, 0]))]++
    await expect(read(bytes, [fee])).rejects.toThrow(/damaged.*checksum/)
  })

  test.each([
    [(group) => (group.num_rows = 2n ** 26n), /33554432 cells/],
    [
      (group) => (group.columns[0].meta_data.total_uncompressed_size = BigInt(MAX_GROUP_BYTES + 1)),
      /536870912 bytes/,
    ],
    [(group) => (group.num_rows = 0n), /damaged/],
  ])('refuses a row group that says it is too large, or too small: %#', async (inflate, message) => {
    const writer = new ByteWriter()
    const parquet = new ParquetWriter({
      writer,
      schema: [
        { name: 'root', num_children: 1 },
        { name: 'fee', type: 'INT32', repetition_type: 'REQUIRED' },
      ],
    })
    await parquet.write({ columnData: [{ name: 'fee', data: [1] }] })
    inflate(parquet.row_groups[0])
    await parquet.finish()
    await expect(read(new Uint8Array(writer.getBuffer()), [fee])).rejects.toThrow(message)
  })
})
