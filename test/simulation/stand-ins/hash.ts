// In place of protocols/base/hash.ts: the same digests, with nothing to allocate.
import assert from 'node:assert/strict'
import { hash as sha256 } from 'node:crypto'
import * as real from '../../../protocols/base/hash.js'

export * from '../../../protocols/base/hash.js'

const frame = Buffer.alloc(1 << 20)

export function hash(label: string, ...fields): string {
  let end = 0
  for (const field of [`mhe/1/${label}`, ...fields]) {
    const isBytes = field instanceof Uint8Array
    if (end + 3 * (field.length ?? 0) + 100 > frame.length) return real.hash(label, ...fields)
    if (isBytes) frame.set(field, end + 4)
    const length = isBytes ? field.length : frame.write(String(field), end + 4)
    end = frame.writeUInt32LE(length, end) + length
  }
  return sha256('sha256', frame.subarray(0, end))
}

export const digest = (bytes: Uint8Array) => hash('bytes', bytes)

const sample = ['label', 'é', 12, Uint8Array.of(1, 2), '']
assert.equal(hash(...sample), real.hash(...sample))
