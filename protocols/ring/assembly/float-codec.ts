// Packed rows to and from doubles, two fields at a time.
//
// WebAssembly shifts both lanes alike. So a swizzle gives each field of a pair a lane, in whole bytes, which
// leaves the two at most four bits apart. One shift takes the lower to bit 0. The other stays k bits up, and
// becomes a double under the exponent of 2^(52 − k). Its width and k add up to 52 at most, for q < 2^49.
import { unpack as unpackEach } from './codec'
import { modulus } from './float-math'
import { q, rowBytes } from './modulus'

/** The second field of a pair starts this many bytes after the first, and `skewOf` bits: from −3 to 4. */
function strideOf(bits: i32): i32 {
  return (bits + 3) >> 3
}

function skewOf(bits: i32): i32 {
  return bits - 8 * strideOf(bits)
}

function lanes(first: u64, second: u64): v128 {
  return i64x2.replace_lane(i64x2.splat(first), 1, second)
}

/** 2^(52 − k) for each lane. */
function exponents(skew: i32): v128 {
  return lanes(u64(1075 - max(0, -skew)) << 52, u64(1075 - max(0, skew)) << 52)
}

/** With a negative skew, both lanes start a byte early. */
function earlyOf(skew: i32): i32 {
  return i32(skew < 0)
}

/** How far the lower field of the pair at `bit` lies from bit 0 of its lane. */
function shiftAt(bit: i32, skew: i32): i32 {
  return (bit & 7) + 8 * earlyOf(skew) + min(0, skew)
}

/** The numbers of a vector's bytes, plus `offset`. */
function indices(offset: i32): v128 {
  return i8x16.add(i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15), i8x16.splat(i8(offset)))
}

/** Indices that move the bytes from `start` to before `end` down by `distance`, and clear all others. */
function moving(start: i32, end: i32, distance: i32): v128 {
  const from = indices(distance)
  const isBefore = i8x16.lt_s(from, i8x16.splat(i8(start)))
  return v128.or(from, v128.or(isBefore, i8x16.ge_s(from, i8x16.splat(i8(end)))))
}

/** Every index here is below 16 or negative, and for those all machines agree. */
function pick(x: v128, order: v128): v128 {
  return i8x16.relaxed_swizzle(x, order)
}

function pair(address: usize, order: v128, shift: i32, mask: v128, exponent: v128): v128 {
  const fields = v128.and(i64x2.shr_u(pick(v128.load(address), order), shift), mask)
  return f64x2.sub(v128.or(fields, exponent), exponent)
}

/** As in codec.ts. It first takes all candidates, and starts again there only if one must be discarded. */
export function unpack(row: usize, packed: usize, count: u32, bits: i32): u32 {
  // Below a prime that is far from a power of two, that would be nearly always.
  if (((u64(1) << bits) - q) * count > q) return unpackEach(row, packed, count, bits)
  const skew = skewOf(bits)
  const early = earlyOf(skew)
  const order = v128.shuffle<u64>(indices(-early), indices(strideOf(bits) - early), 0, 2)
  const ones = (u64(1) << bits) - 1
  const mask = lanes(ones << max(0, -skew), ones << max(0, skew))
  const exponent = exponents(skew)
  const shiftA = shiftAt(0, skew)
  const shiftB = shiftAt(2 * bits, skew)
  const shiftC = shiftAt(4 * bits, skew)
  const shiftD = shiftAt(6 * bits, skew)
  const end = row + 8 * count
  let largest = f64x2.splat(0)
  let group = packed
  let next = row
  do {
    const a = pair(group, order, shiftA, mask, exponent)
    const b = pair(group + (bits >> 2), order, shiftB, mask, exponent)
    const c = pair(group + (bits >> 1), order, shiftC, mask, exponent)
    const d = pair(group + ((3 * bits) >> 2), order, shiftD, mask, exponent)
    v128.store(next, a)
    v128.store(next, b, 16)
    v128.store(next, c, 32)
    v128.store(next, d, 48)
    largest = f64x2.pmax(largest, f64x2.pmax(f64x2.pmax(a, b), f64x2.pmax(c, d)))
    group += bits
    next += 64
  } while (next < end)
  return i64x2.all_true(f64x2.lt(largest, modulus)) ? count : unpackEach(row, packed, count, bits)
}

/** Two residues in [0, q), at their bits from the pair's first byte on. */
function joined(x: v128, m: v128, exponent: v128, shift: i32, first: v128, second: v128): v128 {
  const raised = f64x2.add(f64x2.add(x, v128.and(m, f64x2.lt(x, f64x2.splat(0)))), exponent)
  const fields = i64x2.shl(v128.xor(raised, exponent), shift)
  return v128.or(pick(fields, first), pick(fields, second))
}

/** Packs a row to `bits` bits a value. It may write 16 bytes too far. */
export function writePacked(packed: usize, row: usize, bits: i32): void {
  const skew = skewOf(bits)
  const early = earlyOf(skew)
  const first = moving(0, 8, early)
  const second = moving(8, 16, 8 + early - strideOf(bits))
  const exponent = exponents(skew)
  const m = modulus
  const shiftA = shiftAt(0, skew)
  const shiftB = shiftAt(2 * bits, skew)
  const shiftC = shiftAt(4 * bits, skew)
  const shiftD = shiftAt(6 * bits, skew)
  // A pair's first byte also holds the last bits of those before it. Eight fields end on a byte.
  const afterA = moving(0, 16, bits >> 2)
  const afterB = moving(0, 16, (bits >> 1) - (bits >> 2))
  const afterC = moving(0, 16, ((3 * bits) >> 2) - (bits >> 1))
  const end = row + rowBytes
  let group = packed
  let next = row
  do {
    const a = joined(v128.load(next), m, exponent, shiftA, first, second)
    const b = v128.or(joined(v128.load(next, 16), m, exponent, shiftB, first, second), pick(a, afterA))
    const c = v128.or(joined(v128.load(next, 32), m, exponent, shiftC, first, second), pick(b, afterB))
    const d = v128.or(joined(v128.load(next, 48), m, exponent, shiftD, first, second), pick(c, afterC))
    v128.store(group, a)
    v128.store(group + (bits >> 2), b)
    v128.store(group + (bits >> 1), c)
    v128.store(group + ((3 * bits) >> 2), d)
    group += bits
    next += 64
  } while (next < end)
}
