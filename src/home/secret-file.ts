// The file that holds a node's seed: format and version, the node's name, scrypt's log2 N, r and p, a salt,
// the seed under AES-256-GCM with all that as associated data, and a SHA-256 of the whole.
// Without a password log2 N is 0 and the seed follows it in the clear. Every version ends in the checksum.
import { scrypt } from 'node:crypto'
import { concat, Reader, utf8, Writer } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { randomBytes, sha256 } from '../../protocols/base/platform.js'
import { Identity } from '../../protocols/session/identity.js'
import { decrypt, encrypt } from '../stores/sealed.js'

const FORMAT = 'secret file'
const VERSION = 1
const SALT_BYTES = 32
const SEED_BYTES = 32
const CHECKSUM_BYTES = 32
const MAX_PASSWORD_LENGTH = 4096

interface Cost {
  readonly logN: number
  readonly r: number
  readonly p: number
}

/** 128 · N · r = 32 MiB, worked through three times. */
const COST: Cost = { logN: 15, r: 8, p: 3 }
const MAX_MEMORY_BYTES = 256 << 20
const MAX_R = 32
const MAX_P = 16

export async function formatSecret(identity: Identity, password: string | undefined): Promise<Uint8Array> {
  if (password === '') {
    throw new MheError(
      'INVALID_ARGUMENT',
      'The password is empty. Choose one, or pass --no-password for a test.',
    )
  }
  const writer = Writer.format(FORMAT, VERSION).text(identity.id)
  const seed = identity.exportSeed()
  try {
    if (password === undefined) writer.u32(0)
    else {
      const salt = randomBytes(SALT_BYTES)
      writer.u32(COST.logN).u32(COST.r).u32(COST.p).raw(salt)
      writer.raw(await encrypt(await stretch(password, salt, COST), writer.finish(), seed, new Uint8Array(0)))
    }
    // A writer's memory is shared and never wiped, so the bare seed stays out of it.
    const parts = password === undefined ? [writer.finish(), seed] : [writer.finish()]
    return concat([...parts, sha256(parts)])
  } finally {
    seed.fill(0)
  }
}

/** Asks for the password only if the file is whole and has one. */
export async function parseSecret(
  bytes: Uint8Array,
  path: string,
  getPassword: () => Promise<string>,
): Promise<{ identity: Identity; hasPassword: boolean }> {
  const body = bytes.subarray(0, -CHECKSUM_BYTES)
  if (Buffer.compare(sha256([body]), bytes.subarray(-CHECKSUM_BYTES)) !== 0) throw damagedSecret(path)
  const reader = Reader.format(body, FORMAT, VERSION)
  const id = reader.text()
  const logN = reader.u32()
  if (logN === 0)
    return { identity: new Identity(id, reader.end(reader.raw(SEED_BYTES))), hasPassword: false }

  const [r, p] = [reader.u32(), reader.u32()]
  // scrypt itself needs N < 2^(16r).
  if (r > MAX_R || logN >= 16 * r || p < 1 || p > MAX_P || 128 * r * 2 ** logN > MAX_MEMORY_BYTES) {
    reader.fail('its scrypt parameters are out of range')
  }
  const salt = reader.raw(SALT_BYTES)
  const header = body.subarray(0, body.length - reader.remaining)
  const key = await stretch(await getPassword(), salt, { logN, r, p })
  const seed = await decrypt(key, header, reader.raw(reader.remaining))
  if (!seed) {
    throw new MheError(
      'WRONG_PASSWORD',
      `The password does not unlock ${path}. Try again. If it is lost, move that file aside and run "mhe recover" with the 24 words.`,
    )
  }
  try {
    return { identity: new Identity(id, seed), hasPassword: true }
  } finally {
    seed.fill(0)
  }
}

const damagedSecret = (path: string): MheError =>
  new MheError(
    'DAMAGED',
    `${path} is damaged. Restore it from a backup, or move it aside and run "mhe recover" with the 24 words.`,
  )

async function stretch(password: string, salt: Uint8Array, { logN, r, p }: Cost): Promise<Uint8Array> {
  if (password.length > MAX_PASSWORD_LENGTH) {
    throw new MheError('INVALID_ARGUMENT', `A password has ${MAX_PASSWORD_LENGTH} characters at most.`)
  }
  // Keyboards and systems spell the same accented letter in different ways.
  const bytes = utf8(password.normalize('NFKC'))
  return new Promise<Uint8Array>((resolve, reject) => {
    const options = { N: 2 ** logN, r, p, maxmem: 2 * MAX_MEMORY_BYTES }
    scrypt(bytes, salt, 32, options, (error, key) => (error ? reject(error) : resolve(key)))
  }).finally(() => bytes.fill(0))
}
