import { createCipheriv, createDecipheriv } from 'node:crypto'
import type { Store } from '../../executor/store.js'
import { Reader, utf8, Writer } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import { discard, randomBytes } from '../../protocols/base/platform.js'
import type { Identity } from '../../protocols/session/identity.js'

const FORMAT = 'sealed value'
const VERSION = 1
const SALT_BYTES = 24
const TAG_BYTES = 16
const PIECE_BYTES = 256 << 10
/** Every key encrypts one message, so one nonce serves. */
const NONCE = new Uint8Array(12)

/** Encrypts the values of a store, but not its keys. Each value has an AES key of its own, from a random salt. */
export function sealed(store: Store, identity: Identity): Store {
  const keyFor = (salt: Uint8Array): Uint8Array => identity.derive('sealed-value', VERSION, salt)

  function seal(key: string, value: Uint8Array): Uint8Array {
    const salt = randomBytes(SALT_BYTES)
    return encrypt(keyFor(salt), utf8(key), value, Writer.format(FORMAT, VERSION).raw(salt).finish())
  }

  function unseal(key: string, record: Uint8Array): Uint8Array {
    try {
      const reader = Reader.format(record, FORMAT, VERSION)
      const value = decrypt(keyFor(reader.raw(SALT_BYTES)), utf8(key), reader.raw(reader.remaining))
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
      const record = await store.get(key)
      return record && unseal(key, record)
    },
    // Nothing is awaited before the inner write, which keeps writes in call order.
    write: async (changes) =>
      store.write(changes.map(({ key, value }) => ({ key, value: value && seal(key, value) }))),
    keys: (prefix) => store.keys(prefix),
  }
}

/** AES-256-GCM under a key that is used once, and wiped here. Returns `header`, the ciphertext and the tag. */
export function encrypt(
  oneTimeKey: Uint8Array,
  associated: Uint8Array,
  plain: Uint8Array,
  header: Uint8Array,
): Uint8Array {
  const cipher = createCipheriv('aes-256-gcm', oneTimeKey, NONCE).setAAD(associated)
  oneTimeKey.fill(0)
  const record = new Uint8Array(header.length + plain.length + TAG_BYTES)
  record.set(header)
  pipe(cipher, plain, record.subarray(header.length))
  cipher.final()
  record.set(cipher.getAuthTag(), record.length - TAG_BYTES)
  return record
}

/** Takes a ciphertext and its tag, and wipes the key. Undefined if the tag fails. */
export function decrypt(
  oneTimeKey: Uint8Array,
  associated: Uint8Array,
  body: Uint8Array,
): Uint8Array | undefined {
  const cipher = createDecipheriv('aes-256-gcm', oneTimeKey, NONCE).setAAD(associated)
  oneTimeKey.fill(0)
  if (body.length < TAG_BYTES) return undefined
  const plain = new Uint8Array(body.length - TAG_BYTES)
  pipe(cipher.setAuthTag(body.subarray(plain.length)), body.subarray(0, plain.length), plain)
  try {
    cipher.final()
    return plain
  } catch {
    plain.fill(0)
    return undefined
  }
}

/** Works in pieces, so that a large value is not held a third time. */
function pipe(cipher: { update(bytes: Uint8Array): Uint8Array }, from: Uint8Array, to: Uint8Array): void {
  for (let offset = 0; offset < from.length; offset += PIECE_BYTES) {
    const piece = cipher.update(from.subarray(offset, offset + PIECE_BYTES))
    to.set(piece, offset)
    discard(piece)
  }
}
