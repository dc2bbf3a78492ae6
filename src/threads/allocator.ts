import { allocate, release } from '../../protocols/base/platform.js'

/** Just under the 32 MiB that glibc learns from. */
const BLOCK_BYTES = 31 << 20

let isDone = false

/**
 * Has glibc keep up to 62 MiB of freed memory in each arena: it keeps twice the largest block that it has unmapped.
 * Otherwise each collection returns dead ciphertexts and keys to the system, and the next ones fault every page in
 * again, which can take as long as computing them. The block is never touched, and other allocators ignore it.
 */
export function keepFreedMemory(): void {
  if (!isDone) release(allocate(BLOCK_BYTES))
  isDone = true
}
