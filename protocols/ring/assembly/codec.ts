// Rows to and from bytes. Both kernels compile this file, each with its own idea of a row:
// 64-bit words in [0, q), or doubles that hold integers in (−q, q).
import { q, rowBytes } from './modulus'

const FLOAT = ASC_FEATURE_RELAXED_SIMD

/** The double 2^52 + x has the bits of 2^52 with x in the low 52, for 0 ≤ x < 2^52. */
const TWO_52: f64 = 4503599627370496

/** Reads little-endian words. Returns whether all are below q. */
export function readWords(row: usize, words: usize): bool {
  const largest = i64x2.splat(q - 1)
  const shift = f64x2.splat(TWO_52)
  const end = rowBytes
  let signs = i64x2.splat(0)
  for (let i: usize = 0; i < end; i += 16) {
    const x = v128.load(words + i)
    // x ≥ q sets the top bit of q − 1 − x, unless x ≥ 2^63, and then x has it set.
    signs = v128.or(signs, v128.or(x, i64x2.sub(largest, x)))
    v128.store(row + i, FLOAT ? f64x2.sub(v128.or(x, shift), shift) : x)
  }
  return i64x2.bitmask(signs) === 0
}

/** Writes little-endian words in [0, q). */
export function writeWords(words: usize, row: usize): void {
  const modulus = f64x2.splat(f64(q))
  const shift = f64x2.splat(TWO_52)
  const zero = f64x2.splat(0)
  const end = rowBytes
  for (let i: usize = 0; i < end; i += 16) {
    let x = v128.load(row + i)
    if (FLOAT) x = v128.xor(f64x2.add(f64x2.add(x, shift), v128.and(modulus, f64x2.lt(x, zero))), shift)
    v128.store(words + i, x)
  }
}

/**
 * Reads `count` little-endian fields of `bits` bits, keeps those below q, and returns how many it kept.
 * Where a value lands depends only on which candidates were discarded, and that says nothing of the others.
 */
export function unpack(row: usize, packed: usize, count: u32, bits: u32): u32 {
  const modulus = q
  const mask = (u64(1) << bits) - 1
  let next = row
  for (let bit: u32 = 0, end = count * bits; bit < end; bit += bits) {
    const address = packed + (bit >> 3)
    let x = load<u64>(address) >> (bit & 7)
    // A field of more than 57 bits can reach a ninth byte.
    if (!FLOAT) x |= (u64(load<u8>(address, 8)) << 1) << (63 - (bit & 7))
    x &= mask
    if (FLOAT) store<f64>(next, f64(i64(x)))
    else store<u64>(next, x)
    next += usize((x - modulus) >> 63) << 3
  }
  return u32(next - row) >> 3
}

/** Packs a row of words to `bits` bits each. `packed` may be `words`: writing never overtakes reading. */
export function pack(packed: usize, words: usize, bits: u32): void {
  let next = packed
  let pending: u64 = 0
  let filled: u32 = 0
  for (let word = words, end = words + rowBytes; word < end; word += 8) {
    const x = load<u64>(word)
    pending |= x << filled
    filled += bits
    if (filled >= 64) {
      store<u64>(next, pending)
      next += 8
      filled -= 64
      pending = x >> (bits - filled)
    }
  }
  store<u64>(next, pending)
}
