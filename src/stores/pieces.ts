// Large values in the embedded store. LevelDB copies all that a commit holds on the caller's thread, so each
// piece of a large value has a commit of its own, and the value counts only from the commit that lists them.
//
//   KEY                     empty, so that listings of keys are as they were
//   \x7flist/KEY            the name of the value's pieces, and its length
//   \x7fpiece/NAME/INDEX    one piece
import { EMPTY, Reader, Writer } from '../../protocols/base/bytes.js'
import { allocate, randomBytes, release, toHex } from '../../protocols/base/platform.js'
import { type Batch, endOf } from './write-queue.js'

const FORMAT = 'list of pieces'
const VERSION = 1
/** No key of `bfv-8192` is larger, so release 0.1 can still open the store of such a session. */
const MAX_WHOLE_BYTES = 4 << 20
const PIECE_BYTES = 2 << 20
/** Both sort after every printable key. */
const LIST = '\x7flist/'
const PIECE = '\x7fpiece/'

/** Checked records under any key. */
export interface Records {
  get(key: string): Promise<Uint8Array | undefined>
  keys(range: { gte: string; lt: string }): AsyncIterable<string>
  /** `hasPieces` is whether the store holds any afterwards. */
  commit(batch: Batch, hasPieces: boolean): Promise<void>
  damaged(reason: string): Error
}

interface List {
  readonly name: string
  readonly length: number
}

const encodeList = ({ name, length }: List): Uint8Array =>
  Writer.format(FORMAT, VERSION).text(name).u32(length).finish()

function decodeList(bytes: Uint8Array): List {
  const reader = Reader.format(bytes, FORMAT, VERSION)
  return reader.end({ name: reader.text(), length: reader.u32() })
}

const keysOf = ({ name, length }: List): string[] =>
  Array.from({ length: Math.ceil(length / PIECE_BYTES) }, (_, index) => `${PIECE}${name}/${index}`)

const placeOf = (value: Uint8Array, index: number): Uint8Array =>
  value.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES)

export class Pieces {
  readonly #records: Records
  /** By the key of the value. */
  readonly #lists = new Map<string, List>()

  constructor(records: Records) {
    this.#records = records
  }

  /** Reads the lists, and commits once, to delete the pieces that a crash has left without one. */
  async load(): Promise<void> {
    for await (const key of this.#records.keys({ gte: LIST, lt: endOf(LIST) }))
      this.#lists.set(key.slice(LIST.length), decodeList((await this.#records.get(key)) ?? EMPTY))
    const listed = new Set([...this.#lists.values()].flatMap(keysOf))
    const strays = new Map<string, undefined>()
    for await (const key of this.#records.keys({ gte: PIECE, lt: endOf(PIECE) }))
      if (!listed.has(key)) strays.set(key, undefined)
    await this.#records.commit(strays, this.#lists.size > 0)
  }

  /** `read` must see one state of the store throughout. */
  async get(key: string, read: Records['get']): Promise<Uint8Array | undefined> {
    const listed = await read(LIST + key)
    if (!listed) return read(key)
    const list = decodeList(listed)
    const value = allocate(list.length)
    for (const [index, pieceKey] of keysOf(list).entries()) {
      const [piece, place] = [await read(pieceKey), placeOf(value, index)]
      if (piece?.length !== place.length) throw this.#records.damaged('a piece of a value is missing')
      place.set(piece)
      release(new Uint8Array(piece.buffer))
    }
    return value
  }

  /** Applies all of the batch or none. One call at a time, and none after a failure. */
  async commit(batch: Batch): Promise<void> {
    const last = new Map(batch)
    for (const [key, value] of batch) {
      const old = this.#lists.get(key)
      for (const gone of old ? [LIST + key, ...keysOf(old)] : []) last.set(gone, undefined)
      this.#lists.delete(key)
      if (!value || value.length <= MAX_WHOLE_BYTES) continue
      const list = { name: toHex(randomBytes(16)), length: value.length }
      for (const [index, pieceKey] of keysOf(list).entries())
        await this.#records.commit(new Map([[pieceKey, placeOf(value, index)]]), true)
      last.set(key, EMPTY).set(LIST + key, encodeList(list))
      this.#lists.set(key, list)
    }
    await this.#records.commit(last, this.#lists.size > 0)
  }
}
