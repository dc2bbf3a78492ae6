import { checkVersion, MheError } from './errors.js'

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

export const EMPTY: Uint8Array = new Uint8Array(0)

export const utf8 = (text: string): Uint8Array => encoder.encode(text)

export const dataView = (bytes: Uint8Array): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0))
  let offset = 0
  for (const part of parts) {
    whole.set(part, offset)
    offset += part.length
  }
  return whole
}

/** Longer bytes are kept as they are until the end. */
const MAX_COPIED_BYTES = 1024
const number = new DataView(new ArrayBuffer(8))

const SLAB_BYTES = 32 << 10
/** Short fields of all writers go here, one after another: a buffer for each writer would cost more than its bytes. */
let slab = new Uint8Array(SLAB_BYTES)
let slabEnd = 0

/** Builds our binary formats: little-endian numbers, and a u32 length before everything else. Not for secrets. */
export class Writer {
  readonly #parts: Uint8Array[] = []
  /** The stretch of a slab that holds the fields after the parts. */
  #slab = slab
  #start = 0
  #end = 0

  /** Every stored or sent format starts with its name and version. */
  static format(name: string, version: number): Writer {
    return new Writer().text(name).u32(version)
  }

  /** What has been written, in pieces. They are views, to be read at once and not kept or sent. */
  get parts(): readonly Uint8Array[] {
    return this.#flush()
  }

  raw(bytes: Uint8Array): this {
    if (bytes.length > MAX_COPIED_BYTES) this.#flush().push(bytes)
    else {
      const offset = this.#reserve(bytes.length)
      slab.set(bytes, offset)
    }
    return this
  }

  u32(value: number): this {
    const offset = this.#reserve(4)
    for (let i = 0; i < 4; i++) slab[offset + i] = value >>> (8 * i)
    return this
  }

  u64(value: number | bigint): this {
    number.setBigUint64(0, BigInt(value), true)
    return this.u32(number.getUint32(0, true)).u32(number.getUint32(4, true))
  }

  f64(value: number): this {
    number.setFloat64(0, value, true)
    return this.u64(number.getBigUint64(0, true))
  }

  bytes(bytes: Uint8Array): this {
    return this.u32(bytes.length).raw(bytes)
  }

  text(text: string): this {
    if (text.length > MAX_COPIED_BYTES || /[^ -~]/.test(text)) return this.bytes(utf8(text))
    this.u32(text.length)
    const offset = this.#reserve(text.length)
    for (let i = 0; i < text.length; i++) slab[offset + i] = text.charCodeAt(i)
    return this
  }

  list<T>(items: readonly T[], write: (item: T) => void): this {
    this.u32(items.length)
    for (const item of items) write(item)
    return this
  }

  /** A record of strings, sorted by key. */
  record(record: Readonly<Record<string, string>>): this {
    return this.list(sortedEntries(record), ([key, value]) => this.text(key).text(value))
  }

  finish(): Uint8Array {
    return this.#parts.length === 0 ? this.#slab.slice(this.#start, this.#end) : concat(this.parts)
  }

  /** Where the next bytes go in the slab. */
  #reserve(length: number): number {
    if (slabEnd + length > SLAB_BYTES) {
      slab = new Uint8Array(SLAB_BYTES)
      slabEnd = 0
    }
    if (this.#slab !== slab || this.#end !== slabEnd) {
      this.#flush()
      this.#slab = slab
      this.#start = slabEnd
    }
    slabEnd += length
    this.#end = slabEnd
    return slabEnd - length
  }

  #flush(): Uint8Array[] {
    if (this.#end > this.#start) this.#parts.push(this.#slab.subarray(this.#start, this.#end))
    this.#start = this.#end
    return this.#parts
  }
}

export const sortedEntries = <T>(record: Readonly<Record<string, T>>): [string, T][] =>
  Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1))

const MAX_LIST_ITEMS = 65_536
const MAX_TEXT_BYTES = 1 << 20

/** Reads what a Writer wrote. It returns views, and checks every length before it allocates. */
export class Reader {
  /** Of the format, where `format` has read one. */
  version = 1
  readonly #bytes: Uint8Array
  readonly #what: string
  #offset = 0

  constructor(bytes: Uint8Array, what: string) {
    if (!(bytes instanceof Uint8Array))
      throw new MheError('INVALID_ARGUMENT', `The ${what} must be a Uint8Array.`)
    this.#bytes = bytes
    this.#what = what
  }

  static format(bytes: Uint8Array, name: string, newest: number): Reader {
    const reader = new Reader(bytes, name)
    if (reader.text() !== name) reader.fail('it is some other kind of data')
    reader.version = checkVersion(name, reader.u32(), newest)
    return reader
  }

  get remaining(): number {
    return this.#bytes.length - this.#offset
  }

  fail(reason: string): never {
    throw new MheError('MALFORMED', `The ${this.#what} is malformed: ${reason}.`)
  }

  raw(length: number): Uint8Array {
    return this.#bytes.subarray(this.#skip(length), this.#offset)
  }

  u8(): number {
    return dataView(this.raw(1)).getUint8(0)
  }

  u32(): number {
    const start = this.#skip(4)
    let value = 0
    for (let i = 3; i >= 0; i--) value = value * 256 + (this.#bytes[start + i] ?? 0)
    return value
  }

  u64(): bigint {
    return dataView(this.raw(8)).getBigUint64(0, true)
  }

  f64(): number {
    return dataView(this.raw(8)).getFloat64(0, true)
  }

  bytes(): Uint8Array {
    return this.raw(this.u32())
  }

  text(): string {
    const bytes = this.bytes()
    if (bytes.length > MAX_TEXT_BYTES) this.fail(`a text is longer than ${MAX_TEXT_BYTES} bytes`)
    try {
      return decoder.decode(bytes)
    } catch {
      return this.fail('a text is not UTF-8')
    }
  }

  list<T>(read: () => T): T[] {
    const length = this.u32()
    if (length > Math.min(this.remaining, MAX_LIST_ITEMS)) this.fail('a list is too long')
    const items: T[] = []
    while (items.length < length) items.push(read())
    return items
  }

  record(): Record<string, string> {
    const entries = this.list((): [string, string] => [this.text(), this.text()])
    if (!isAscending(entries.map(([key]) => key))) this.fail('its names are not in order')
    return Object.fromEntries(entries)
  }

  /** Returns `value` if nothing is left to read. */
  end<T>(value: T): T {
    if (this.remaining > 0) this.fail(`${this.remaining} bytes follow its end`)
    return value
  }

  /** Returns where the skipped bytes start. */
  #skip(length: number): number {
    if (length > this.remaining) this.fail('it ends too early')
    this.#offset += length
    return this.#offset - length
  }
}

/** Sorted, with no repeats. */
export const isAscending = (names: readonly string[]): boolean =>
  names.every((name, i) => i === 0 || (names[i - 1] ?? '') < name)

export function encodeList(items: readonly Uint8Array[]): Uint8Array {
  const writer = new Writer()
  return writer.list(items, (item) => writer.bytes(item)).finish()
}

export function decodeList(bytes: Uint8Array, what: string): Uint8Array[] {
  const reader = new Reader(bytes, what)
  return reader.end(reader.list(() => reader.bytes()))
}
