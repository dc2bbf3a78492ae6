// RelinKeys and GaloisKeys: a table of slots, each empty or holding one key-switching key.
import { Reader, Writer } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import { toHex } from '../base/platform.js'
import type { Poly } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import { type GaloisKeys, type PublicKey, parmsId, type RelinKeys } from './layout.js'
import { readObject } from './unwrap.js'
import { assemble, object, type Piece, pairPieces, u64 } from './write.js'

/** A key-switching key: one pair (b, a) for each data prime. */
type Parts = readonly (readonly [Poly, Poly])[]

interface Table<Part> {
  readonly id: Uint8Array
  readonly slotCount: number
  readonly slots: ReadonlyMap<number, readonly Part[]>
}

const MAX_SLOTS = 32_768
const MAX_PARTS = 64

function writeTable({ id, slotCount, slots }: Table<Piece[]>): Uint8Array {
  const pieces: Piece[] = [id, u64(slotCount)]
  let next = 0
  for (const [slot, parts] of [...slots].sort(([a], [b]) => a - b)) {
    pieces.push(new Uint8Array(8 * (slot - next)), u64(parts.length), ...parts.flat())
    next = slot + 1
  }
  return assemble(object([...pieces, new Uint8Array(8 * (slotCount - next))]))
}

/** The parts come back as the bodies of their objects. Their contents are not looked at. */
function readTable(bytes: Uint8Array): Table<Uint8Array> {
  const outer = new Reader(bytes, 'set of keys')
  const reader = new Reader(outer.end(readObject(outer)), 'set of keys')
  const id = reader.raw(32)
  const slotCount = Number(reader.u64())
  if (slotCount > MAX_SLOTS) reader.fail('it has too many slots')
  const slots = new Map<number, Uint8Array[]>()
  for (let slot = 0; slot < slotCount; slot++) {
    const length = Number(reader.u64())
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
 * Refuses a key that is not laid out as ours are. Whether its values are below their primes is left
 * to SEAL, since the bytes do not name the primes.
 */
function checkGaloisKey({ id, slotCount: degree }: Table<Uint8Array>, parts: readonly Uint8Array[]): void {
  const primeCount = parts.length + 1
  const head = toHex(
    new Writer().raw(id).raw(Uint8Array.of(1)).u64(2).u64(degree).u64(primeCount).f64(1).u64(1).finish(),
  )
  for (const part of parts) {
    const reader = new Reader(part, 'Galois key')
    if (toHex(reader.raw(head.length / 2)) !== head) reader.fail('a part does not fit its table')
    const array = new Reader(reader.end(readObject(reader)), 'Galois key')
    const words = 2 * degree * primeCount
    if (array.u64() !== BigInt(words) || array.remaining !== 8 * words)
      array.fail('a part has the wrong size')
  }
}

/** Joins the outputs of several RTG runs, or of earlier merges, into one GaloisKeys. */
export function mergeGaloisKeys(keys: readonly GaloisKeys[]): GaloisKeys {
  const tables = Array.isArray(keys) ? keys.map(readTable) : []
  const [first] = tables
  if (
    !first ||
    tables.some(
      ({ id, slotCount }) => toHex(id) !== toHex(first.id) || slotCount < 2 || slotCount !== first.slotCount,
    )
  ) {
    throw new MheError(
      'INVALID_ARGUMENT',
      'mergeGaloisKeys takes one or more RTG outputs, all of one session.',
    )
  }
  const slots = new Map<number, Piece[][]>()
  for (const [slot, parts] of tables.flatMap((table) => [...table.slots])) {
    checkGaloisKey(first, parts)
    slots.set(
      slot,
      parts.map((body) => object([body])),
    )
  }
  return writeTable({ ...first, slots })
}

/**
 * BFV keys depend on the plaintext modulus through their parms id alone. These return a copy of
 * a key that we wrote, with the id of `parameters`.
 */
export function restampPublicKey(key: PublicKey, parameters: Parameters): PublicKey {
  return assemble(object([keyId(parameters), readObject(new Reader(key, 'public key')).subarray(32)]))
}

export function restampKeys(keys: RelinKeys | GaloisKeys, parameters: Parameters): Uint8Array {
  const { slotCount, slots } = readTable(keys)
  const id = keyId(parameters)
  const restamp = (body: Uint8Array): Piece[] => object([id, body.subarray(32)])
  return writeTable({
    id,
    slotCount,
    slots: new Map([...slots].map(([slot, parts]) => [slot, parts.map(restamp)])),
  })
}
