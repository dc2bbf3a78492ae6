// Sending bytes to a thread copies all of their buffer at each end, in one turn of the sender's event loop.
// So a task's large bytes are copied here, once and over several turns, and the copies move.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { allocate } from '../../protocols/base/platform.js'

const MIN_BYTES = 512 << 10
const TURN_BYTES = 2 << 20

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype

/** The large bytes in arrays, maps and plain objects, but for those that threads share or that move anyway. */
export function largeBytes(input: unknown, moving: readonly unknown[]): Set<Uint8Array> {
  const found = new Set<Uint8Array>()
  const seen = new Set<unknown>()
  const visit = (value: unknown): void => {
    if (typeof value !== 'object' || seen.has(value)) return
    seen.add(value)
    if (value instanceof Uint8Array) {
      const { length, buffer } = value
      if (length >= MIN_BYTES && buffer instanceof ArrayBuffer && !moving.includes(buffer)) found.add(value)
    } else if (Array.isArray(value) || value instanceof Map) value.forEach(visit)
    else if (isRecord(value)) Object.values(value).forEach(visit)
  }
  visit(input)
  return found
}

/** Each copy fills a buffer of its own. */
export async function copyInTurns(originals: Iterable<Uint8Array>): Promise<Map<unknown, Uint8Array>> {
  const copies = new Map<unknown, Uint8Array>()
  for (const bytes of originals) {
    const copy = allocate(bytes.length)
    for (let offset = 0; offset < bytes.length; offset += TURN_BYTES) {
      if (offset > 0 || copies.size > 0) await nextTurn()
      copy.set(bytes.subarray(offset, offset + TURN_BYTES), offset)
    }
    copies.set(bytes, copy)
  }
  return copies
}

/** `input` with the copies in place of their originals. It has no cycle, and what it holds twice stays one. */
export function withCopies(input: unknown, copies: ReadonlyMap<unknown, Uint8Array>): unknown {
  const done = new Map<unknown, unknown>(copies)
  const entry = <Key>([key, value]: [Key, unknown]): [Key, unknown] => [key, replace(value)]
  function rebuild(value: unknown): unknown {
    if (Array.isArray(value)) return value.map(replace)
    if (value instanceof Map) return new Map([...value].map(entry))
    return isRecord(value) ? Object.fromEntries(Object.entries(value).map(entry)) : value
  }
  function replace(value: unknown): unknown {
    if (typeof value !== 'object') return value
    if (!done.has(value)) done.set(value, rebuild(value))
    return done.get(value)
  }
  return replace(input)
}
