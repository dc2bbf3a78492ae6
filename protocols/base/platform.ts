// Everything that protocols/ and executor/ need from Node. In a page, src/web/browser/platform.ts replaces this file.
import * as crypto from 'node:crypto'
import { setFlagsFromString } from 'node:v8'
import { MessageChannel, type MessagePort } from 'node:worker_threads'
import { inflateSync } from 'node:zlib'

export const randomBytes = (length: number): Uint8Array => crypto.randomFillSync(new Uint8Array(length))

export const isPrime = (candidate: bigint): boolean => crypto.checkPrimeSync(candidate)

export interface Sha256 {
  update(part: Uint8Array): unknown
  digest(): Uint8Array
}

export const startSha256 = (): Sha256 => crypto.createHash('sha256')

/** SHA-256 of the parts in a row, at native speed: shares are megabytes long. */
export function sha256(parts: Iterable<Uint8Array>): Uint8Array {
  const hash = startSha256()
  for (const part of parts) hash.update(part)
  return hash.digest()
}

let zeros: Uint8Array = new Uint8Array(0)

/** The AES-256-CTR key stream whose counter starts at `lane` · 2^64. Each call gives the next bytes. */
export function keyStream(key: Uint8Array, lane: number): (length: number) => Uint8Array {
  const counter = Buffer.alloc(16)
  counter.writeUInt32BE(lane, 4)
  const cipher = crypto.createCipheriv('aes-256-ctr', key, counter)
  return (length) => {
    if (zeros.length < length) zeros = new Uint8Array(length)
    return cipher.update(zeros.subarray(0, length))
  }
}

/** Memory that is not cleared, for a caller that fills all of it before anyone else sees it. */
export const allocate = (length: number): Uint8Array => new Uint8Array(Buffer.allocUnsafeSlow(length).buffer)

let closedPort: MessagePort | undefined

/**
 * Frees bytes that fill their buffer now, by transferring it to a closed port. The next buffer then reuses
 * the memory, in cache. Left to the garbage collector, every 64 MB of buffers would cost a full collection.
 */
export function release(bytes: Uint8Array): void {
  if (
    !(bytes.buffer instanceof ArrayBuffer) ||
    bytes.length !== bytes.buffer.byteLength ||
    bytes.length === 0
  )
    return
  if (!closedPort) {
    closedPort = new MessageChannel().port1
    closedPort.close()
  }
  closedPort.postMessage(undefined, [bytes.buffer])
}

/** Wipes and frees a secret. */
export const discard = (bytes: Uint8Array): void => release(bytes.fill(0))

export type Curve = 'ed25519' | 'x25519'
export type PrivateKey = crypto.KeyObject

// Node reads raw keys only inside DER, where they follow a fixed prefix (RFC 8410).
const objectId: Record<Curve, string> = { ed25519: '2b6570', x25519: '2b656e' }

export function importPrivateKey(curve: Curve, raw: Uint8Array): PrivateKey {
  const key = Buffer.alloc(48)
  key.set(raw, key.write(`302e02010030050603${objectId[curve]}04220420`, 'hex'))
  try {
    return crypto.createPrivateKey({ key, format: 'der', type: 'pkcs8' })
  } finally {
    key.fill(0)
  }
}

function importPublicKey(crv: 'Ed25519' | 'X25519', raw: Uint8Array): crypto.KeyObject {
  return crypto.createPublicKey({
    key: { kty: 'OKP', crv, x: view(raw).toString('base64url') },
    format: 'jwk',
  })
}

export const publicKeyOf = (key: PrivateKey): Uint8Array =>
  crypto.createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32)

export const sign = (key: PrivateKey, message: Uint8Array): Uint8Array => crypto.sign(null, message, key)

const MAX_VERIFYING_KEYS = 4096
const verifyingKeys = new Map<string, crypto.KeyObject>()

/** The key is in hex. Importing one takes about as long as verifying, so they are kept. */
export function verify(publicKey: string, message: Uint8Array, signature: Uint8Array): boolean {
  if (verifyingKeys.size >= MAX_VERIFYING_KEYS) verifyingKeys.clear()
  const key = verifyingKeys.get(publicKey) ?? importPublicKey('Ed25519', fromHex(publicKey))
  verifyingKeys.set(publicKey, key)
  return crypto.verify(null, message, key, signature)
}

/** X25519. Throws on a point of small order. */
export const agree = (privateKey: PrivateKey, publicKey: Uint8Array): Uint8Array =>
  crypto.diffieHellman({ privateKey, publicKey: importPublicKey('X25519', publicKey) })

/** zlib. Throws as soon as the output passes `maxBytes`. */
export const inflate = (bytes: Uint8Array, maxBytes: number): Uint8Array =>
  inflateSync(bytes, { maxOutputLength: maxBytes })

const view = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

export const toHex = (bytes: Uint8Array): string => view(bytes).toString('hex')
export const fromHex = (text: string): Uint8Array => Buffer.from(text, 'hex')
export const toBase64 = (bytes: Uint8Array): string => view(bytes).toString('base64')
export const fromBase64 = (text: string): Uint8Array => Buffer.from(text, 'base64')

/** Node 20 keeps relaxed SIMD behind a flag. Call this only where a module that uses it fails to validate. */
export const enableRelaxedSimd = (): void => setFlagsFromString('--experimental-wasm-relaxed-simd')
