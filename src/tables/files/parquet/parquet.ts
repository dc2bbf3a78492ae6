// A Parquet file, a row group at a time, through hyparquet.
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet'
import { at } from '../../../../protocols/base/errors.js'
import { confine } from '../../../threads/confined.js'
import { textOfDate } from '../../cells/dates.js'
import { MAX_EXPONENT } from '../../cells/numbers.js'
import { tooLarge } from '../../errors.js'
import type { Grid, Origin, Row } from '../../source.js'
import { BATCH_ROWS, type DataFile, damaged, readRange } from '../file.js'
import { type Group, MAX_GROUP_BYTES, REMEDY } from './group.js'

/** It holds for the columns that are read, in one row group. */
const MAX_GROUP_CELLS = 2 ** 25
/** Beside the wanted columns, the first few and the last are read: they show a row of totals. */
const LEADING_COLUMNS = 8

interface Column {
  readonly name: string
  /** False for a type that holds neither a number nor a code. */
  readonly isPlain: boolean
  readonly origin: Origin | undefined
  text(value: unknown): string
}

const decoder = new TextDecoder()

/** The fewest digits that give this 32-bit number: 0.1, and not 0.10000000149011612. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return rounded
  }
  return Number(value.toPrecision(9))
}

function decimalText(value: unknown, scale: number): string {
  const units =
    value instanceof Uint8Array
      ? BigInt.asIntN(
          8 * value.length,
          value.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n),
        )
      : BigInt(String(value))
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0')
  return `${units < 0n ? '-' : ''}${scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`
}

function columnOf({ element, children }: SchemaTree): Column {
  const { name, type, logical_type: logical, converted_type: converted } = element
  const kind = converted ?? logical?.type ?? ''
  if (
    children.length > 0 ||
    element.repetition_type === 'REPEATED' ||
    /^(BSON|JSON|INTERVAL|GEO|TIME$|TIME_)/.test(kind)
  )
    return { name, isPlain: false, origin: 'fault', text: () => `a value of the type ${kind || 'STRUCT'}` }
  if (kind === 'DECIMAL') {
    const scale = Math.min(logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0), MAX_EXPONENT)
    // hyparquet would round a decimal to a double. Without its type, it comes as it is stored.
    element.converted_type = undefined
    element.logical_type = undefined
    return { name, isPlain: true, origin: 'number', text: (value) => decimalText(value, scale) }
  }
  const isNumber =
    kind === 'FLOAT16' || (/^(INT32|INT64|FLOAT|DOUBLE)$/.test(type ?? '') && !/DATE|TIME/.test(kind))
  const text = (value: unknown): string => {
    if (value instanceof Date) return textOfDate(value)
    if (value instanceof Uint8Array) return decoder.decode(value)
    return String(type === 'FLOAT' ? shortestFloat(Number(value)) : value)
  }
  return { name, isPlain: true, origin: isNumber ? 'number' : undefined, text }
}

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
  columns: readonly Column[],
  wanted: readonly number[],
): AsyncGenerator<Row[]> {
  const isRead = (i: number): boolean =>
    wanted.includes(i) || (at(columns, i).isPlain && (i < LEADING_COLUMNS || i === columns.length - 1))
  const read = columns.flatMap((column, index) => (isRead(index) ? [{ ...column, index }] : []))
  const names = read.flatMap(({ name, isPlain }) => (isPlain ? [name] : []))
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
          for (const { name, index, text, isPlain } of read) {
            const value = values.get(name)?.[start + i]
            if (value === undefined && isPlain) throw new Error('a column lacks some of its values')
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
  const { metadata, columns, names } = await parquetMetadataAsync(buffer)
    .then((metadata) => {
      const columns = parquetSchema(metadata).children.map(columnOf)
      return { metadata, columns, names: columns.map(({ name }) => name.trim().normalize('NFC')) }
    })
    .catch(fail)
  return {
    name: file.name,
    unit: 'row',
    header: { cells: names, line: 0, lastLine: 0 },
    names,
    notes: [],
    async *batches(wanted) {
      try {
        yield* readGroups(file, metadata, columns, wanted)
      } catch (error) {
        fail(error)
      }
    },
  }
}
