import { createCipheriv, createDecipheriv } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Change, Store } from '../../executor/store.js'
import { Reader, utf8, Writer } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import { discard, randomBytes } from '../../protocols/base/platform.js'
import type { Identity } from '../../protocols/session/identity.js'
import { checkRoom, sizeOf } from './write-queue.js'

const FORMAT = 'sealed value'
const VERSION = 1
const SALT_BYTES = 24
const TAG_BYTES = 16
const PIECE_BYTES = 256 << 10
const TURN_BYTES = 8 * PIECE_BYTES
/** Every key encrypts one message, so one nonce serves. */
const NONCE = new Uint8Array(12)

/** Encrypts the values of a store, but not its keys. Each value has an AES key of its own, from a random salt. */
export function sealed(store: Store, identity: Identity): Store {
  const keyFor = (salt: Uint8Array): Uint8Array => identity.derive('sealed-value', VERSION, salt)

  /** Resolves once `store` has been given every write so far. Sealing takes time, and must not reorder them. */
  let handedOver: Promise<unknown> = Promise.resolve()
  let queuedBytes = 0

  function seal(key: string, value: Uint8Array): Promise<Uint8Array> {
    const salt = randomBytes(SALT_BYTES)
    return encrypt(keyFor(salt), utf8(key), value, Writer.format(FORMAT, VERSION).raw(salt).finish())
  }

  async function handOver(changes: readonly Change[]): Promise<{ written: Promise<void> }> {
    const records: Change[] = []
    for (const { key, value } of changes) records.push({ key, value: value && (await seal(key, value)) })
    return { written: store.write(records) }
  }

  async function unseal(key: string, record: Uint8Array): Promise<Uint8Array> {
    try {
      const reader = Reader.format(record, FORMAT, VERSION)
      const value = await decrypt(keyFor(reader.raw(SALT_BYTES)), utf8(key), reader.raw(reader.remaining))
      if (value) return value
    } catch (error) {
      if (MheError.from(error).code !== 'MALFORMED') throw error
    }
    throw new MheError(
      'DAMAGED',
      `The stored value of ${quote(key, 200)} is damaged, or another identity wrote it. Use the home that this store belongs to, or restore the store from a backup.`,
    )
  }

  return {
    async get(key: string): Promise<Uint8Array | undefined> {
      await handedOver
      const record = await store.get(key)
      return record && unseal(key, record)
    },
    async write([...changes]: readonly Change[]): Promise<void> {
      const bytes = sizeOf(changes)
      checkRoom(queuedBytes + bytes)
      queuedBytes += bytes
      const turn = handedOver.then(() => handOver(changes))
      const leave = (): void => {
        queuedBytes -= bytes
      }
      handedOver = turn.then(leave, leave)
      return (await turn).written
    },
    async *keys(prefix: string): AsyncIterable<string> {
      await handedOver
      yield* store.keys(prefix)
    },
  }
}

/** AES-256-GCM under a key that is used once, and wiped here. Returns `header`, the ciphertext and the tag. */
export async function encrypt(
  oneTimeKey: Uint8Array,
  associated: Uint8Array,
  plain: Uint8Array,
  header: Uint8Array,
): Promise<Uint8Array> {
  const cipher = createCipheriv('aes-256-gcm', oneTimeKey, NONCE).setAAD(associated)
  oneTimeKey.fill(0)
  const record = new Uint8Array(header.length + plain.length + TAG_BYTES)
  record.set(header)
  await pipe(cipher, plain, record.subarray(header.length))
  cipher.final()
  record.set(cipher.getAuthTag(), record.length - TAG_BYTES)
  return record
}

/** Takes a ciphertext and its tag, and wipes the key. Undefined if the tag fails. */
export async function decrypt(
  oneTimeKey: Uint8Array,
  associated: Uint8Array,
  body: Uint8Array,
): Promise<Uint8Array | undefined> {
  const cipher = createDecipheriv('aes-256-gcm', oneTimeKey, NONCE).setAAD(associated)
  oneTimeKey.fill(0)
  if (body.length < TAG_BYTES) return undefined
  const plain = new Uint8Array(body.length - TAG_BYTES)
  await pipe(cipher.setAuthTag(body.subarray(plain.length)), body.subarray(0, plain.length), plain)
  try {
    cipher.final()
    return plain
  } catch {
    plain.fill(0)
    return undefined
  }
}

/** Works in pieces, so that a large value is not held a third time and does not hold up the event loop. */
async function pipe(
  cipher: { update(bytes: Uint8Array): Uint8Array },
  from: Uint8Array,
  to: Uint8Array,
): Promise<void> {
  for (let offset = 0; offset < from.length; offset += PIECE_BYTES) {
    if (offset > 0 && offset % TURN_BYTES === 0) await nextTurn()
    const piece = cipher.update(from.subarray(offset, offset + PIECE_BYTES))
    to.set(piece, offset)
    discard(piece)
  }
}
