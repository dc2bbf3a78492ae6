// In place of protocols/base/platform.ts: randomness follows the seed, and work with the same outcome is done once.
import * as real from '../../../protocols/base/platform.js'
import { once } from './once.js'

export * from '../../../protocols/base/platform.js'

let stream = real.keyStream(new Uint8Array(32), 0)
/** The signatures that have been made in this seed. Any other is verified. */
const made = new Set()

/** A node that restarts does not go back in this stream, so it draws anew, as it does from the system. */
export function reseed(seed: number) {
  stream = real.keyStream(new Uint8Array(32).fill(1), seed)
  made.clear()
}

export const randomBytes = (length: number) => new Uint8Array(stream(length))

const hexOf = once(
  (key) => real.toHex(real.publicKeyOf(key)),
  (key) => key,
)
const nameOf = (publicKey, message, signature) =>
  `${publicKey} ${real.toHex(signature)} ${real.toHex(message)}`
const agreed = once(real.agree, (key, other) => `${hexOf(key)} ${real.toHex(other)}`)

export const importPrivateKey = once(real.importPrivateKey, (curve, raw) => `${curve} ${real.toHex(raw)}`)
export const publicKeyOf = (key) => real.fromHex(hexOf(key))
export const agree = (key, other) => Uint8Array.from(agreed(key, other))

export function sign(key, message) {
  const signature = real.sign(key, message)
  made.add(nameOf(hexOf(key), message, signature))
  return signature
}

const isValid = once(real.verify, nameOf)

export const verify = (...signed) => made.has(nameOf(...signed)) || isValid(...signed)
