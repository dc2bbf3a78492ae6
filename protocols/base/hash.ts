import { hmac } from '@noble/hashes/hmac.js'
import { sha256 as shortSha256 } from '@noble/hashes/sha2.js'
import { Writer } from './bytes.js'
import { sha256, toHex } from './platform.js'

export type Field = string | number | Uint8Array

/** A domain label, then length-prefixed fields: {a, bc} and {ab, c} differ. Numbers count as their digits. */
export function frame(label: string, fields: readonly Field[]): Writer {
  const writer = new Writer().text(`mhe/1/${label}`)
  for (const field of fields) {
    if (field instanceof Uint8Array) writer.bytes(field)
    else writer.text(String(field))
  }
  return writer
}

/** SHA-256 of a frame, as 64 hex digits. Every id and digest is one of these. */
export const hash = (label: string, ...fields: Field[]): string => toHex(sha256(frame(label, fields).parts))

/** The name of some bytes: a signature carries it in place of a bytes argument. */
export const digest = (bytes: Uint8Array): string => hash('bytes', bytes)

export const isDigest = (text: string): boolean => /^[0-9a-f]{64}$/.test(text)

/** The PRF: HMAC-SHA-256 of a frame. */
export const deriveKey = (key: Uint8Array, label: string, ...fields: Field[]): Uint8Array =>
  hmac(shortSha256, key, frame(label, fields).finish())
