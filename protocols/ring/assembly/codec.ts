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
  let i: usize = 0
  let signs = i64x2.splat(0)
  do {
    const x = v128.load(words + i)
    const y = v128.load(words + i, 16)
    // x ≥ q sets the top bit of q − 1 − x, unless x ≥ 2^63, and then x has it set.
    signs = v128.or(signs, v128.or(x, i64x2.sub(largest, x)))
    signs = v128.or(signs, v128.or(y, i64x2.sub(largest, y)))
    v128.store(row + i, FLOAT ? f64x2.sub(v128.or(x, shift), shift) : x)
    v128.store(row + i, FLOAT ? f64x2.sub(v128.or(y, shift), shift) : y, 16)
    i += 32
  } while (i < end)
  return i64x2.bitmask(signs) === 0
}

/** Writes little-endian words in [0, q). */
export function writeWords(words: usize, row: usize): void {
  const modulus = f64x2.splat(f64(q))
  const shift = f64x2.splat(TWO_52)
  const zero = f64x2.splat(0)
  const end = rowBytes
  let i: usize = 0
  do {
    const from = row + i
    const to = words + i
    v128.store(to, toWords(v128.load(from), modulus, shift, zero))
    v128.store(to, toWords(v128.load(from, 16), modulus, shift, zero), 16)
    v128.store(to, toWords(v128.load(from, 32), modulus, shift, zero), 32)
    v128.store(to, toWords(v128.load(from, 48), modulus, shift, zero), 48)
    i += 64
  } while (i < end)
}

function toWords(x: v128, modulus: v128, shift: v128, zero: v128): v128 {
  return FLOAT ? v128.xor(f64x2.add(f64x2.add(x, shift), v128.and(modulus, f64x2.lt(x, zero))), shift) : x
}

/**
 * Reads `count` little-endian fields of `bits` bits, keeps those below q, and returns how many it kept.
 * Where a value lands depends only on which candidates were discarded, and that says nothing of the others.
 */
export function unpack(row: usize, packed: usize, count: u32, bits: u32): u32 {
  const modulus = q
  const mask = (u64(1) << bits) - 1
  const end = packed + (count >> 3) * bits
  let next = row
  let group = packed
  // Eight fields fill `bits` bytes, so their offsets and shifts are the same in every group.
  do {
    next = keep(next, field(group, 0) & mask, modulus)
    next = keep(next, field(group, bits) & mask, modulus)
    next = keep(next, field(group, 2 * bits) & mask, modulus)
    next = keep(next, field(group, 3 * bits) & mask, modulus)
    next = keep(next, field(group, 4 * bits) & mask, modulus)
    next = keep(next, field(group, 5 * bits) & mask, modulus)
    next = keep(next, field(group, 6 * bits) & mask, modulus)
    next = keep(next, field(group, 7 * bits) & mask, modulus)
    group += bits
  } while (group < end)
  return u32(next - row) >> 3
}

/** The bits from position `bit` on: at least 57, and for the integer kernel 64, from a ninth byte. */
function field(bytes: usize, bit: u32): u64 {
  const address = bytes + (bit >> 3)
  const x = load<u64>(address) >> (bit & 7)
  return FLOAT ? x : x | ((u64(load<u8>(address, 8)) << 1) << (63 - (bit & 7)))
}

/** Stores x, and moves on only if it is below the modulus. */
function keep(next: usize, x: u64, modulus: u64): usize {
  if (FLOAT) store<f64>(next, f64(i64(x)))
  else store<u64>(next, x)
  return next + (usize(x < modulus) << 3)
}

/** Packs a row of the integer kernel to `bits` bits a value. */
export function writePacked(packed: usize, words: usize, bits: u32): void {
  if (bits >= 8 && bits <= 56) {
    packGroups(packed, words, bits)
    return
  }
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

/** As in `unpack`, eight fields fill `bits` bytes. No field waits for the one before, and nothing branches. */
function packGroups(packed: usize, words: usize, bits: u32): void {
  const end = words + rowBytes
  let group = packed
  let word = words
  do {
    let x = place(group, 0, load<u64>(word), 0, bits)
    x = place(group, bits, load<u64>(word, 8), x, bits)
    x = place(group, 2 * bits, load<u64>(word, 16), x, bits)
    x = place(group, 3 * bits, load<u64>(word, 24), x, bits)
    x = place(group, 4 * bits, load<u64>(word, 32), x, bits)
    x = place(group, 5 * bits, load<u64>(word, 40), x, bits)
    x = place(group, 6 * bits, load<u64>(word, 48), x, bits)
    place(group, 7 * bits, load<u64>(word, 56), x, bits)
    group += bits
    word += 64
  } while (word < end)
}

/**
 * Stores x at position `bit`, and returns it. Its first byte also holds the top bits of the field before,
 * seven at most, so `bits` must be from 8 to 56. The next store overwrites the zeros above it.
 */
function place(bytes: usize, bit: u32, x: u64, before: u64, bits: u32): u64 {
  store<u64>(bytes + (bit >> 3), (x << (bit & 7)) | (before >> (bits - (bit & 7))))
  return x
}
