// The current row's modulus, and exact scalar arithmetic for it. Any 2 ≤ q < 2^60 will do.
//
// Hot loops in the kernels test at the bottom: V8 moves the set-up of any other loop into its body.
// The shortest ones take several vectors a turn, which a row of at least 128 bytes always has.

export let q: u64 = 0
/** Bytes in a row: eight to a coefficient. */
export let rowBytes: usize = 0

export function setModulus(modulus: u64, degree: u32): void {
  q = modulus
  rowBytes = degree << 3
}

/** x − m if x ≥ m, else x, for x and m below 2^63. The sign bit makes the mask, so nothing branches. */
export function trim(x: u64, m: u64): u64 {
  const difference = x - m
  return difference + (m & u64(i64(difference) >> 63))
}

/** The upper half of a 128-bit product, which WebAssembly has no instruction for. No sum passes 2^64. */
export function high(a: u64, b: u64): u64 {
  const first = (a >> 32) * u64(u32(b)) + ((u64(u32(a)) * u64(u32(b))) >> 32)
  const second = u64(u32(a)) * (b >> 32) + u64(u32(first))
  return (a >> 32) * (b >> 32) + (first >> 32) + (second >> 32)
}

/** ⌊w·2^64 / q⌋ for w < q, by long division. */
export function quotientOf(w: u64): u64 {
  let quotient: u64 = 0
  let remainder = w
  for (let bit = 0; bit < 64; bit++) {
    quotient = (quotient << 1) | ((q - 1 - 2 * remainder) >> 63)
    remainder = trim(2 * remainder, q)
  }
  return quotient
}

/**
 * Shoup's product: x·w mod m in [0, 2m), for any 64-bit x, w < m and quotient = ⌊w·2^64 / m⌋.
 * x·quotient / 2^64 is less than 1 below x·w / m, and rounding down loses less than 1 more.
 */
export function shoup(x: u64, w: u64, quotient: u64, m: u64): u64 {
  return x * w - high(x, quotient) * m
}

/** w^(2^count) mod q. */
export function square(w: u64, count: u32): u64 {
  let power = w
  for (let i: u32 = 0; i < count; i++) power = trim(shoup(power, power, quotientOf(power), q), q)
  return power
}
