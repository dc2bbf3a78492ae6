// RelinKeys and GaloisKeys: a table of slots, each empty or holding one key-switching key.
import { Reader, Writer } from '../base/bytes.js'
import { checkInteger, MheError } from '../base/errors.js'
import { toHex } from '../base/platform.js'
import type { Poly } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import { type GaloisKeys, type PublicKey, parmsId, type RelinKeys } from './layout.js'
import { readObject, readPacked, unpack } from './unwrap.js'
import { assemble, object, type Piece, pairPieces, totalSize, u64 } from './write.js'
import { unzstdNow } from './zstd.js'

/** A key-switching key: one pair (b, a) for each data prime. */
type Parts = readonly (readonly [Poly, Poly])[]

interface Table<Part> {
  readonly id: Uint8Array
  readonly slotCount: number
  readonly slots: ReadonlyMap<number, readonly Part[]>
}

const MAX_SLOTS = 32_768
export const MAX_PARTS = 64
/** node-seal has 4 GiB of memory, in which it holds keys twice while it loads them, beside its context. */
const MAX_MERGED_BYTES = 1_900_000_000
/** The longest array in Node 20. */
const MAX_ARRAY_BYTES = 2 ** 32

function tablePieces({ id, slotCount, slots }: Table<Piece[]>): Piece[] {
  const pieces: Piece[] = [id, u64(slotCount)]
  let next = 0
  for (const [slot, parts] of [...slots].sort(([a], [b]) => a - b)) {
    pieces.push(new Uint8Array(8 * (slot - next)), u64(parts.length), ...parts.flat())
    next = slot + 1
  }
  return object([...pieces, new Uint8Array(8 * (slotCount - next))])
}

const writeTable = (table: Table<Piece[]>): Uint8Array => assemble(tablePieces(table))

/** The parts come back as the bodies of their objects. Their contents are not looked at. */
export function readTable(body: Uint8Array): Table<Uint8Array> {
  const reader = new Reader(body, 'set of keys')
  const id = reader.raw(32)
  const slotCount = Number(reader.u64())
  if (slotCount > MAX_SLOTS) reader.fail('it has too many slots')
  const slots = new Map<number, Uint8Array[]>()
  for (let slot = 0; slot < slotCount; slot++) {
    // A table has thousands of empty slots, and a bigint for each would be slow.
    const length = reader.u32() + 2 ** 32 * reader.u32()
    if (length > MAX_PARTS) reader.fail('a key has too many parts')
    if (length > 0)
      slots.set(
        slot,
        Array.from({ length }, () => readObject(reader)),
      )
  }
  return reader.end({ id, slotCount, slots })
}

function writeKeys(parameters: Parameters, slotCount: number, slot: number, parts: Parts): Uint8Array {
  const pieces = parts.map(([c0, c1]) => pairPieces({ parameters, c0, c1 }))
  return writeTable({ id: keyId(parameters), slotCount, slots: new Map([[slot, pieces]]) })
}

const keyId = (parameters: Parameters): Uint8Array => parmsId(parameters, parameters.primes.length)

export const writePublicKey = (parameters: Parameters, c0: Poly, c1: Poly): PublicKey =>
  assemble(pairPieces({ parameters, c0, c1 }))

export const writeRelinKeys = (parameters: Parameters, parts: Parts): RelinKeys =>
  writeKeys(parameters, 1, 0, parts)

export const writeGaloisKeys = (parameters: Parameters, element: number, parts: Parts): GaloisKeys =>
  writeKeys(parameters, parameters.degree, (element - 1) / 2, parts)

/**
 * A part of a key, under our own headers. Refuses one that is not laid out as ours are. Whether its values
 * are below their primes is left to SEAL, since the bytes do not name the primes.
 */
function galoisPart(
  { id, slotCount: degree }: Table<Uint8Array>,
  partCount: number,
  part: Uint8Array,
): Piece[] {
  const primeCount = partCount + 1
  const head = new Writer()
    .raw(id)
    .raw(Uint8Array.of(1))
    .u64(2)
    .u64(degree)
    .u64(primeCount)
    .f64(1)
    .u64(1)
    .finish()
  const reader = new Reader(part, 'Galois key')
  if (toHex(reader.raw(head.length)) !== toHex(head)) reader.fail('a part does not fit its table')
  const body = readObject(reader)
  if (reader.remaining > 0)
    reader.fail('data follows a part. Save the keys themselves, not their seeded Serializable form')
  const [array, words] = [new Reader(body, 'Galois key'), 2 * degree * primeCount]
  if (array.u64() !== BigInt(words) || array.remaining !== 8 * words) array.fail('a part has the wrong size')
  return object([head, ...object([body])])
}

export interface MergeOptions {
  /** The most that the result, or one unpacked input, may have. Default: 1.9 GB, which node-seal can load. */
  readonly maxBytes?: number | undefined
}

/** Joins the outputs of several RTG runs, or of earlier merges, also as SEAL has saved them, into one GaloisKeys. */
export function mergeGaloisKeys(
  keys: readonly (GaloisKeys | string)[],
  { maxBytes = MAX_MERGED_BYTES }: MergeOptions = {},
): GaloisKeys {
  checkInteger('maxBytes', maxBytes, 1, MAX_ARRAY_BYTES)
  const tooLarge = (): MheError =>
    new MheError(
      'TOO_LARGE',
      `These Galois keys have more than ${maxBytes} bytes together, and node-seal loads ${MAX_MERGED_BYTES} at most. Merge fewer, and make the other rotations from several steps. For SEAL in C++, raise the option maxBytes.`,
    )
  const misfit = (): MheError =>
    new MheError('INVALID_ARGUMENT', 'mergeGaloisKeys takes one or more RTG outputs, all of one session.')
  const slots = new Map<number, Piece[][]>()
  let first: Table<Uint8Array> | undefined
  for (const saved of Array.isArray(keys) ? keys : []) {
    const table = readTable(
      unpack(readPacked(saved, 'set of keys'), 'set of keys', maxBytes, unzstdNow, tooLarge),
    )
    first ??= table
    if (toHex(table.id) !== toHex(first.id) || table.slotCount < 2 || table.slotCount !== first.slotCount)
      throw misfit()
    for (const [slot, parts] of table.slots)
      slots.set(
        slot,
        parts.map((part) => galoisPart(table, parts.length, part)),
      )
    if (totalSize(tablePieces({ ...first, slots })) > maxBytes) throw tooLarge()
  }
  if (!first) throw misfit()
  return writeTable({ ...first, slots })
}
