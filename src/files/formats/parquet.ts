// A Parquet file, a row group at a time, through hyparquet.
import {
  type AsyncBuffer,
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet'
import { compressors, decompressZstd } from 'hyparquet-compressors'
import { at } from '../../../protocols/base/errors.js'
import { MAX_EXPONENT } from '../cells/numbers.js'
import {
  BATCH_ROWS,
  type DataFile,
  damaged,
  type Grid,
  type Origin,
  type Row,
  readRange,
  textOfDate,
  tooLarge,
} from './grid.js'

/** Both hold for the columns that are read, in one row group. */
export const MAX_GROUP_BYTES = 512 << 20
export const MAX_GROUP_CELLS = 2 ** 25
/** Beside the wanted columns, the first few and the last are read: they show a row of totals. */
const LEADING_COLUMNS = 8
const REMEDY = 'Write it with smaller row groups, or as CSV.'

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
        return decompress(input, length)
      },
    ]),
  )
}

function checkGroup({ columns, num_rows }: RowGroup, names: readonly string[], file: string): void {
  const chunks = columns.flatMap(({ meta_data: chunk }) =>
    chunk && names.includes(at(chunk.path_in_schema, 0)) ? [chunk] : [],
  )
  if (chunks.reduce((sum, chunk) => sum + chunk.total_uncompressed_size, 0n) > MAX_GROUP_BYTES)
    throw tooLarge(file, 'bytes in an unpacked row group', MAX_GROUP_BYTES, REMEDY)
  if (Number(num_rows) * Math.max(names.length, 1) > MAX_GROUP_CELLS)
    throw tooLarge(file, 'cells in a row group', MAX_GROUP_CELLS, REMEDY)
}

async function* readGroups(
  file: DataFile,
  buffer: AsyncBuffer,
  metadata: FileMetaData,
  columns: readonly Column[],
  wanted: readonly number[],
): AsyncGenerator<Row[]> {
  const isRead = (i: number): boolean =>
    wanted.includes(i) || (at(columns, i).isPlain && (i < LEADING_COLUMNS || i === columns.length - 1))
  const read = columns.flatMap((column, index) => (isRead(index) ? [{ ...column, index }] : []))
  const names = read.flatMap(({ name, isPlain }) => (isPlain ? [name] : []))
  const origins = columns.map(({ origin }) => origin)
  let rowStart = 0
  for (const group of metadata.row_groups) {
    checkGroup(group, names, file.name)
    const length = Number(group.num_rows)
    const values = new Map(names.map((name) => [name, new Array<unknown>(length)]))
    const first = rowStart
    await parquetRead({
      file: buffer,
      metadata,
      columns: names,
      rowStart,
      rowEnd: rowStart + length,
      utf8: false,
      compressors: boundedCompressors(file.name),
      onChunk({ columnName, columnData, rowStart: start }) {
        const column = values.get(columnName) ?? []
        for (let i = 0; i < columnData.length; i++) column[start - first + i] = columnData[i] ?? null
      },
    })
    for (let start = 0; start < length; start += BATCH_ROWS) {
      yield Array.from({ length: Math.min(BATCH_ROWS, length - start) }, (_, i): Row => {
        const cells = columns.map(() => '')
        for (const { name, index, text, isPlain } of read) {
          const value = values.get(name)?.[start + i]
          if (value === undefined && isPlain) throw new Error('a column is shorter than its row group')
          if (value !== null) cells[index] = text(value)
        }
        const line = first + start + i + 1
        return { cells, origins, line, lastLine: line }
      })
    }
    rowStart += length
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
  const { metadata, columns } = await parquetMetadataAsync(buffer)
    .then((metadata) => ({ metadata, columns: parquetSchema(metadata).children.map(columnOf) }))
    .catch(fail)
  const names = columns.map(({ name }) => name.trim().normalize('NFC'))
  return {
    name: file.name,
    unit: 'row',
    header: { cells: names, line: 0, lastLine: 0 },
    names,
    notes: [],
    async *batches(wanted) {
      try {
        yield* readGroups(file, buffer, metadata, columns, wanted)
      } catch (error) {
        fail(error)
      }
    },
  }
}
