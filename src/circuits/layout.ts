// Where a vector's values sit in the slots of its ciphertexts.
//
// A vector whose length divides the slot count repeats across one ciphertext, so that SEAL's
// rotations wrap around it and a length of 1 is in every slot. Any other fills ciphertexts in
// order, with zeros after its end. Every operation keeps this true, so a slot of a result holds a
// value of the output, or zero, until it is blinded. Only a last product with a large matrix may leave
// the copies in the second row of slots rotated.
import type { Parameters } from '../../protocols/scheme/parameters.js'

export const slotCount = ({ scheme, degree }: Parameters): number => (scheme === 'ckks' ? degree / 2 : degree)

export const chunkCount = (length: number, slots: number): number => Math.ceil(length / slots)

export const repeats = (length: number, slots: number): boolean => slots % length === 0

/** The position in the vector that a slot holds, or −1 for padding. */
export function positionAt(length: number, slots: number, chunk: number, slot: number): number {
  if (repeats(length, slots)) return slot % length
  const position = chunk * slots + slot
  return position < length ? position : -1
}

/** The slots of one ciphertext. */
export function spread<T>(
  length: number,
  slots: number,
  chunk: number,
  valueAt: (position: number) => T,
): (T | 0)[] {
  return Array.from({ length: slots }, (_, slot) => {
    const position = positionAt(length, slots, chunk, slot)
    return position < 0 ? 0 : valueAt(position)
  })
}
