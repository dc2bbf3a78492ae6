// A Parquet file, a row group at a time, through hyparquet.
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
} from 'hyparquet'
import { at } from '../../../../protocols/base/errors.js'
import { confine } from '../../../threads/confined.js'
import { tooLarge } from '../../errors.js'
import type { Grid, Row } from '../../source.js'
import { BATCH_ROWS, type DataFile, damaged, readRange } from '../file.js'
import { type Column, columnOf } from './columns.js'
import { type Group, MAX_GROUP_BYTES, REMEDY } from './group.js'
import { meaningsOf } from './meanings.js'

/** It holds for the columns that are read, in one row group. */
const MAX_GROUP_CELLS = 2 ** 25

/** With its name as the file spells it. */
type NamedColumn = Column & { readonly name: string }

/** Where a group's chunks lie, and what decoding them may take. */
function measure(
  { columns, num_rows }: RowGroup,
  names: readonly string[],
  file: string,
): { ranges: [number, number][]; heapMb: number; maxMs: number } {
  const chunks = columns.flatMap(({ meta_data: chunk }) =>
    chunk && names.includes(at(chunk.path_in_schema, 0)) ? [chunk] : [],
  )
  const total = (sizes: bigint[]): number => sizes.reduce((sum, size) => sum + Math.abs(Number(size)), 0)
  const bytes = total(chunks.map((chunk) => chunk.total_uncompressed_size))
  const packed = total(chunks.map((chunk) => chunk.total_compressed_size))
  const cells = Math.abs(Number(num_rows)) * Math.max(names.length, 1)
  if (!(Math.max(bytes, packed) <= MAX_GROUP_BYTES))
    throw tooLarge(file, 'bytes in an unpacked row group', MAX_GROUP_BYTES, REMEDY)
  if (!(cells <= MAX_GROUP_CELLS)) throw tooLarge(file, 'cells in a row group', MAX_GROUP_CELLS, REMEDY)
  if (chunks.some(({ num_values }) => num_values !== num_rows))
    throw new Error('a column and its row group differ in length')
  return {
    ranges: chunks.map((chunk) => {
      const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset)
      return [start, start + Number(chunk.total_compressed_size)]
    }),
    heapMb: Math.ceil(64 + (4 * bytes + 200 * cells) / 1e6),
    maxMs: Math.ceil(30_000 + bytes / 1000 + cells / 50),
  }
}

async function* readGroups(
  file: DataFile,
  metadata: FileMetaData,
  columns: readonly NamedColumn[],
  wanted: readonly number[],
): AsyncGenerator<Row[]> {
  const read = [...new Set(wanted)].map((index) => ({ ...at(columns, index), index }))
  const names = read.flatMap(({ name, origin }) => (origin === 'unreadable' ? [] : [name]))
  const origins = columns.map(({ origin }) => origin)
  const groups = metadata.row_groups.map((group) => ({ group, ...measure(group, names, file.name) }))
  const thread = await confine(
    'src/tables/files/parquet/group.js',
    groups.reduce((most, { heapMb }) => Math.max(most, heapMb), 64),
  )
  let first = 0
  try {
    for (const { group, ranges, maxMs } of groups) {
      const length = Number(group.num_rows)
      const pieces = await Promise.all(
        ranges.map(async ([start, end]) => ({ start, bytes: await readRange(file, start, end) })),
      )
      const task: Group = {
        file: file.name,
        metadata: { ...metadata, num_rows: group.num_rows, row_groups: [group] },
        names,
        pieces,
      }
      const values = await thread.run<Map<string, unknown[]>>('decodeGroup', task, maxMs)
      for (let start = 0; start < length; start += BATCH_ROWS) {
        yield Array.from({ length: Math.min(BATCH_ROWS, length - start) }, (_, i): Row => {
          const cells = columns.map(() => '')
          for (const { name, index, text, origin } of read) {
            const value = values.get(name)?.[start + i]
            if (value === undefined && origin !== 'unreadable')
              throw new Error('a column lacks some of its values')
            if (value !== null) cells[index] = text(value)
          }
          const line = first + start + i + 1
          return { cells, origins, line, lastLine: line }
        })
      }
      first += length
    }
  } finally {
    await thread.close()
  }
}

async function readColumns(buffer: AsyncBuffer): Promise<{ metadata: FileMetaData; columns: NamedColumn[] }> {
  const metadata = await parquetMetadataAsync(buffer)
  const meanings = meaningsOf(metadata)
  const columns = parquetSchema(metadata).children.map((tree) => {
    const { name } = tree.element
    if (typeof name !== 'string') throw new Error('a column has no name')
    return { name, ...columnOf(tree, meanings.get(name)) }
  })
  return { metadata, columns }
}

export async function openParquet(file: DataFile): Promise<Grid> {
  const buffer: AsyncBuffer = {
    byteLength: file.size,
    async slice(start, end = file.size) {
      if (end - start > MAX_GROUP_BYTES)
        throw tooLarge(file.name, 'bytes in a row group', MAX_GROUP_BYTES, REMEDY)
      return (await readRange(file, start, end)).buffer
    },
  }
  const fail = (error: unknown): never => {
    throw damaged(file.name, 'Parquet file', error)
  }
  const { metadata, columns } = await readColumns(buffer).catch(fail)
  const names = columns.map(({ name }) => name.trim().normalize('NFC'))
  return {
    name: file.name,
    unit: 'row',
    header: { cells: names, line: 0, lastLine: 0 },
    names,
    notes: [],
    columnNotes: new Map(columns.flatMap(({ note }, i) => (note ? [[i, note]] : []))),
    async *batches(wanted) {
      try {
        yield* readGroups(file, metadata, columns, wanted)
      } catch (error) {
        fail(error)
      }
    },
  }
}
