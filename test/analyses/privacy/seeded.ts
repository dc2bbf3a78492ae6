import { keyStream, sha256 } from '../../../protocols/base/platform.js'

/** Bytes that a seed fixes, in place of the system's. */
export const seededBytes = (seed) => keyStream(sha256([Buffer.from(String(seed))]), 0)

/** Uniform numbers from 0 up to 1. */
export function seededUniform(seed) {
  const bytes = seededBytes(seed)
  let words = new Uint32Array(0)
  let used = 0
  return () => {
    if (used === words.length) {
      words = new Uint32Array(Uint8Array.from(bytes(4096)).buffer)
      used = 0
    }
    return (words[used++] + 0.5) / 2 ** 32
  }
}
