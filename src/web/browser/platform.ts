// protocols/base/platform.ts for a browser. WebCrypto's ciphers and hashes cannot be called without waiting.
import { ctr } from '@noble/ciphers/aes.js'
import { ed25519, x25519 } from '@noble/curves/ed25519.js'
import { sha256 as nobleSha256 } from '@noble/hashes/sha2.js'
import { MheError } from '../../../protocols/base/errors.js'
import { power } from '../../../protocols/base/modular.js'
import type { Curve, Sha256 } from '../../../protocols/base/platform.js'

/** The most that getRandomValues fills at once. */
const RANDOM_BYTES = 65_536

export function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  for (let at = 0; at < length; at += RANDOM_BYTES)
    crypto.getRandomValues(bytes.subarray(at, at + RANDOM_BYTES))
  return bytes
}

/** With these bases the Miller-Rabin test is exact below 2^78. */
const BASES = [2n, 3n, 5n, 7n, 11n, 13n, 17n, 19n, 23n, 29n, 31n, 37n]

export function isPrime(n: bigint): boolean {
  if (n >= 1n << 78n) throw new MheError('INTERNAL', 'A page tests no primes of more than 78 bits.')
  if (n < 2n || BASES.some((base) => n % base === 0n)) return BASES.includes(n)
  return BASES.every((base) => {
    for (let exponent = n - 1n; ; exponent /= 2n) {
      const x = power(base, exponent, n)
      if (x !== 1n) return x === n - 1n && exponent < n - 1n
      if (exponent % 2n === 1n) return true
    }
  })
}

export const startSha256 = (): Sha256 => nobleSha256.create()

export function sha256(parts: Iterable<Uint8Array>): Uint8Array {
  const hash = startSha256()
  for (const part of parts) hash.update(part)
  return hash.digest()
}

export function keyStream(key: Uint8Array, lane: number): (length: number) => Uint8Array {
  // The stream outlives its caller's key, which may be wiped.
  const own = Uint8Array.from(key)
  let position = 0
  return (length) => {
    const counter = new DataView(new ArrayBuffer(16))
    counter.setUint32(4, lane)
    counter.setBigUint64(8, BigInt(Math.floor(position / 16)))
    const used = position % 16
    position += length
    const bytes = ctr(own, new Uint8Array(counter.buffer)).encrypt(new Uint8Array(used + length))
    if (used === 0) return bytes
    const rest = bytes.slice(used)
    bytes.fill(0)
    return rest
  }
}

export const allocate = (length: number): Uint8Array => new Uint8Array(length)

/** Memory is left to the garbage collector. */
export const release = (_: Uint8Array): void => {}

export const discard = (bytes: Uint8Array): void => void bytes.fill(0)

const curves = { ed25519, x25519 }

export interface PrivateKey {
  readonly curve: Curve
  readonly raw: () => Uint8Array
}

export function importPrivateKey(curve: Curve, raw: Uint8Array): PrivateKey {
  const own = Uint8Array.from(raw)
  return { curve, raw: () => own }
}

export const publicKeyOf = ({ curve, raw }: PrivateKey): Uint8Array => curves[curve].getPublicKey(raw())

export const sign = (key: PrivateKey, message: Uint8Array): Uint8Array => ed25519.sign(message, key.raw())

export const verify = (publicKey: string, message: Uint8Array, signature: Uint8Array): boolean =>
  signature.length === 64 && ed25519.verify(signature, message, fromHex(publicKey), { zip215: false })

export const agree = (privateKey: PrivateKey, publicKey: Uint8Array): Uint8Array =>
  x25519.getSharedSecret(privateKey.raw(), publicKey)

export function inflate(): never {
  throw new MheError('INTERNAL', "A page reads none of SEAL's compressed objects.")
}

// Buffer is the package of that name here, which the bundle has for csv-parse.
const view = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

export const toHex = (bytes: Uint8Array): string => view(bytes).toString('hex')
export const fromHex = (text: string): Uint8Array => Buffer.from(text, 'hex')
export const toBase64 = (bytes: Uint8Array): string => view(bytes).toString('base64')
export const fromBase64 = (text: string): Uint8Array => Buffer.from(text, 'base64')

/** A browser has no such switch. Without relaxed SIMD, the integer kernel does all the work. */
export const enableRelaxedSimd = (): void => {}
