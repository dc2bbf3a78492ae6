// Integers that belong to no modulus: samples, and lifted values. They are held in planes of N signed
// 32-bit digits, each at most 2^30 in size, which either kernel can reduce into a row.

const DIGIT_MASK: u64 = 0x3fffffff

/** From each six bytes: the ones among bits 0 to 20, less the ones among bits 24 to 44. */
export function sampleError(plane: usize, bytes: usize, degree: u32): void {
  for (let i: u32 = 0; i < degree; i++) {
    const bits = load<u64>(bytes + 6 * i)
    store<i32>(plane + 4 * i, i32(popcnt(bits & 0x1fffff) - popcnt((bits >> 24) & 0x1fffff)))
  }
}

/**
 * Reads `count` candidates of `bits` bits in whole bytes, and keeps x − B for each x ≤ 2B. `bound` has the
 * base-2^30 digits of B and 2B in pairs. Returns how many it kept. Each candidate takes the same steps,
 * and the next one overwrites it if it is discarded.
 */
export function sampleBounded(
  planes: usize,
  planeBytes: usize,
  bytes: usize,
  count: u32,
  bits: u32,
  bound: usize,
): u32 {
  const size = (bits + 7) >> 3
  const topBit = ((bits - 1) / 30) * 30
  const topMask = (u64(1) << (bits - topBit)) - 1
  let kept: u32 = 0
  for (let candidate = bytes, end = bytes + count * size; candidate < end; candidate += size) {
    // The borrow of 2B − x: 0 or −1.
    let borrow = 0
    for (let bit: u32 = 0, out = planes + 4 * kept, b = bound; bit <= topBit; bit += 30) {
      const mask = bit === topBit ? topMask : DIGIT_MASK
      const digit = i32((load<u64>(candidate + (bit >> 3)) >> (bit & 7)) & mask)
      store<i32>(out, digit - load<i32>(b))
      borrow = (load<i32>(b, 4) - digit + borrow) >> 31
      out += planeBytes
      b += 8
    }
    kept += 1 + borrow
  }
  return kept
}

/** Bits `shift` to `shift` + 29 of each word. */
export function splitWords(plane: usize, words: usize, degree: u32, shift: u32): void {
  for (let i: u32 = 0; i < degree; i++)
    store<i32>(plane + 4 * i, i32((load<u64>(words + 8 * i) >> shift) & DIGIT_MASK))
}

/** sums += words · inverse, in plain IEEE doubles, which round alike on every machine. */
export function addFraction(sums: usize, words: usize, degree: u32, inverse: f64): void {
  for (let i: u32 = 0; i < 8 * degree; i += 8)
    store<f64>(sums + i, load<f64>(sums + i) + f64(load<i64>(words + i)) * inverse)
}

/** Writes the integer nearest to each sum, and returns the largest distance between the two. */
export function roundFraction(plane: usize, sums: usize, degree: u32): f64 {
  // Adding 2^52 rounds to an integer, and leaves it in the low bits.
  const shift = f64x2.splat(4503599627370496)
  let largest = f64x2.splat(0)
  for (let i: u32 = 0; i < degree; i += 2) {
    const sum = v128.load(sums + 8 * i)
    const rounded = f64x2.add(sum, shift)
    v128.store64_lane(plane + 4 * i, v128.shuffle<i32>(rounded, rounded, 0, 2, 0, 2), 0)
    largest = f64x2.pmax(largest, f64x2.abs(f64x2.sub(sum, f64x2.sub(rounded, shift))))
  }
  return f64x2.extract_lane(f64x2.pmax(largest, v128.shuffle<f64>(largest, largest, 1, 0)), 0)
}
