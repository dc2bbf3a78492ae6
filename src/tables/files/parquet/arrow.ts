// The Arrow schema that pyarrow, polars and R leave in a Parquet file. It is a FlatBuffer (Arrow's Message.fbs and
// Schema.fbs). A library that believed its lengths ended the process when one was damaged, so the few entries
// that matter are read here.
import type { Meaning } from './columns.js'

// The places of entries in their tables, and the numbers of types.
const MESSAGE = { headerType: 1, header: 2 }
const SCHEMA = { headerType: 1, fields: 1 }
const FIELD = { name: 0, typeId: 2, type: 3, metadata: 6 }
const PAIR = { key: 0, value: 1 }
const TYPE = { unit: 0, zone: 1 }
const TYPE_ID = { date: 8, time: 9, timestamp: 10, interval: 11, duration: 18 }
const UNIT = { second: 0, millisecond: 1, nanosecond: 3 }

/** Tables are named by their offset. Reading outside the bytes throws. */
class FlatBuffer {
  readonly #view: DataView
  /** Entries may point at the same bytes, so a limit on each would not limit their sum. */
  #bytesLeft: number

  constructor(bytes: Uint8Array) {
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.#bytesLeft = 16 * bytes.length
  }

  /** Each table starts with the distance back to its list of entries. One that has its default is left out. */
  #entry(table: number, place: number): number | undefined {
    const list = table - this.#view.getInt32(table, true)
    const slot = 4 + 2 * place
    const distance = slot < this.#view.getUint16(list, true) ? this.#view.getUint16(list + slot, true) : 0
    return distance === 0 ? undefined : table + distance
  }

  follow(offset: number): number {
    return offset + this.#view.getUint32(offset, true)
  }

  /** The low byte of an enumeration. */
  choice(table: number, place: number): number | undefined {
    const entry = this.#entry(table, place)
    return entry === undefined ? undefined : this.#view.getUint8(entry)
  }

  table(table: number, place: number): number {
    const entry = this.#entry(table, place)
    if (entry === undefined) throw new Error('its Arrow schema lacks a part')
    return this.follow(entry)
  }

  #vector(table: number, place: number, itemBytes: number): { start: number; length: number } {
    if (this.#entry(table, place) === undefined) return { start: 0, length: 0 }
    const start = this.table(table, place) + 4
    const length = this.#view.getUint32(start - 4, true)
    this.#bytesLeft -= length * itemBytes
    if (this.#bytesLeft < 0 || start + length * itemBytes > this.#view.byteLength)
      throw new Error('a list does not fit its Arrow schema')
    return { start, length }
  }

  tables(table: number, place: number): number[] {
    const { start, length } = this.#vector(table, place, 4)
    return Array.from({ length }, (_, i) => this.follow(start + 4 * i))
  }

  text(table: number, place: number): string {
    const { start, length } = this.#vector(table, place, 1)
    return new TextDecoder().decode(new Uint8Array(this.#view.buffer, this.#view.byteOffset + start, length))
  }
}

function meaningOf(buffer: FlatBuffer, field: number): Meaning | undefined {
  const isPeriod = (pair: number): boolean =>
    buffer.text(pair, PAIR.key) === 'ARROW:extension:name' &&
    buffer.text(pair, PAIR.value) === 'pandas.period'
  if (buffer.tables(field, FIELD.metadata).some(isPeriod)) return { kind: 'other', type: 'period' }
  const type = (): number => buffer.table(field, FIELD.type)
  function perSecond(usualUnit: number): number {
    const unit = buffer.choice(type(), TYPE.unit) ?? usualUnit
    if (unit > UNIT.nanosecond) throw new Error('its Arrow schema has an unknown unit')
    return 1000 ** unit
  }
  switch (buffer.choice(field, FIELD.typeId)) {
    case TYPE_ID.duration:
      return { kind: 'duration', perSecond: perSecond(UNIT.millisecond) }
    case TYPE_ID.timestamp:
      return {
        kind: 'timestamp',
        perSecond: perSecond(UNIT.second),
        zone: buffer.text(type(), TYPE.zone) || undefined,
      }
    case TYPE_ID.date:
      // Parquet has a type of its own for a date in days.
      return perSecond(UNIT.millisecond) === 1000 ? { kind: 'timestamp', perSecond: 1000 } : undefined
    case TYPE_ID.time:
      return { kind: 'other', type: 'time of day' }
    case TYPE_ID.interval:
      return { kind: 'other', type: 'interval' }
    default:
      return undefined
  }
}

/** By a column's name. */
export function fromArrow(base64: string): [string, Meaning][] {
  const binary = atob(base64)
  const buffer = new FlatBuffer(Uint8Array.from(binary, (byte) => byte.charCodeAt(0)))
  // The message follows its length, and since Arrow 0.15 a mark before that.
  const message = buffer.follow(binary.startsWith('\xff\xff\xff\xff') ? 8 : 4)
  if (buffer.choice(message, MESSAGE.headerType) !== SCHEMA.headerType)
    throw new Error('its Arrow schema is none')
  return buffer.tables(buffer.table(message, MESSAGE.header), SCHEMA.fields).flatMap((field) => {
    const meaning = meaningOf(buffer, field)
    return meaning ? [[buffer.text(field, FIELD.name), meaning]] : []
  })
}
