// Decodes one row group. hyparquet believes the lengths in a page, so this runs on a thread that can be ended.
import { type Compressors, type FileMetaData, parquetRead } from 'hyparquet'
import { parquetHeader } from 'hyparquet/src/column.js'
import { compressors, decompressZstd } from 'hyparquet-compressors'
import { tooLarge } from '../../errors.js'
import { checkCrc } from '../crc.js'

/** It holds for the columns that are read, in one row group. */
export const MAX_GROUP_BYTES = 512 << 20
export const REMEDY = 'Write it with smaller row groups, or as CSV.'

export interface Group {
  /** For messages. */
  readonly file: string
  /** With this group alone. */
  readonly metadata: FileMetaData
  readonly names: string[]
  /** The chunks of those columns, and where each starts in the file. */
  readonly pieces: readonly { start: number; bytes: Uint8Array }[]
}

/** A page states its own size, which need not be what the file's index says. */
function boundedCompressors(file: string): Compressors {
  const all: Compressors = {
    ...compressors,
    ZSTD: (input, length) => decompressZstd(input, new Uint8Array(length)),
  }
  return Object.fromEntries(
    Object.entries(all).map(([codec, decompress]) => [
      codec,
      (input: Uint8Array, length: number) => {
        if (length > MAX_GROUP_BYTES)
          throw tooLarge(file, 'bytes in an unpacked row group', MAX_GROUP_BYTES, REMEDY)
        // The decoder of LZ4 fails on an empty page, such as the dictionary of a column of nulls.
        return length === 0 ? new Uint8Array() : decompress(input, length)
      },
    ]),
  )
}

/** Where a length is missing, hyparquet reads on without end, and can fill the memory faster than its thread is stopped. */
function within(length: number, most: number): number {
  if (Number.isInteger(length) && length >= 0 && length <= most) return length
  throw new Error('a page does not fit its column')
}

/** Checks their lengths and checksums. Spark gives each page a checksum. Other writers do when asked. */
function checkPages(chunk: Uint8Array, rows: number): void {
  const reader = { view: new DataView(chunk.buffer, chunk.byteOffset, chunk.length), offset: 0 }
  for (let row = 0; row < rows; ) {
    const { crc, compressed_page_size, data_page_header, data_page_header_v2: second } = parquetHeader(reader)
    const size = within(compressed_page_size, chunk.length - reader.offset)
    if (crc !== undefined) checkCrc(chunk.subarray(reader.offset, reader.offset + size), crc)
    reader.offset += size
    const page = data_page_header ?? second
    if (page) row += within(page.num_values, rows - row)
    if (second) {
      within(second.num_nulls, second.num_values)
      within(second.definition_levels_byte_length, size - within(second.repetition_levels_byte_length, size))
    }
  }
}

export async function decodeGroup({ file, metadata, names, pieces }: Group): Promise<Map<string, unknown[]>> {
  const length = Number(metadata.num_rows)
  for (const { bytes } of pieces) checkPages(bytes, length)
  const values = new Map(names.map((name) => [name, new Array<unknown>(length)]))
  const slice = (from: number, to = from): ArrayBuffer => {
    const piece = pieces.find(({ start, bytes }) => from >= start && to <= start + bytes.length)
    if (!piece) throw new Error('a column lies outside the file')
    return piece.bytes.slice(from - piece.start, to - piece.start).buffer
  }
  // Asked for several columns, it would fetch what lies between them too.
  for (const [name, column] of values) {
    await parquetRead({
      file: { byteLength: Number.MAX_SAFE_INTEGER, slice },
      metadata,
      columns: [name],
      utf8: false,
      compressors: boundedCompressors(file),
      onChunk({ columnData, rowStart }) {
        // A missing value is null. What a dictionary lacks stays undefined.
        for (let i = 0; i < columnData.length; i++) column[rowStart + i] = columnData[i]
      },
    })
  }
  return values
}
