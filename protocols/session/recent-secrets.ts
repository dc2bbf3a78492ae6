// A few values by name, in memory that threads share, so that one wipe clears them for all.
// Nobody waits: a thread that finds the table busy computes the value itself.
import { allocate, fromHex } from '../base/platform.js'

const SLOTS = 8
const NAME_BYTES = 32
/** The lock, and the slot to fill next. */
const HEAD_BYTES = 8
const [LOCK, NEXT] = [0, 1]

export const newTable = (valueBytes: number): Uint8Array =>
  new Uint8Array(new SharedArrayBuffer(HEAD_BYTES + SLOTS * (NAME_BYTES + valueBytes)))

/** A copy of the value that has this digest as its name. `make` writes it if the table lacks it. */
export function recall(table: Uint8Array, name: string, make: (out: Uint8Array) => void): Uint8Array {
  const head = new Int32Array(table.buffer, 0, 2)
  const size = (table.length - HEAD_BYTES) / SLOTS
  const slots = Array.from({ length: SLOTS }, (_, i) =>
    table.subarray(HEAD_BYTES + i * size).subarray(0, size),
  )
  const key = fromHex(name)
  const find = (): Uint8Array | undefined => slots.find((slot) => key.every((byte, i) => slot[i] === byte))
  const ifFree = (work: () => boolean): boolean => {
    if (Atomics.exchange(head, LOCK, 1) !== 0) return false
    try {
      return work()
    } finally {
      Atomics.store(head, LOCK, 0)
    }
  }

  const value = allocate(size - NAME_BYTES)
  const isKnown = ifFree(() => {
    const slot = find()
    if (slot) value.set(slot.subarray(NAME_BYTES))
    return slot !== undefined
  })
  if (isKnown) return value
  make(value)
  ifFree(() => {
    const slot = find() ? undefined : slots[Atomics.add(head, NEXT, 1) & (SLOTS - 1)]
    slot?.set(key)
    slot?.set(value, NAME_BYTES)
    return true
  })
  return value
}
