// The kernel for any q < 2^60. A row holds 64-bit words, in [0, q) between calls.
// It also carries the routines that do not depend on the kind of row.
import { q, quotientOf, rowBytes, setModulus, shoup, square, trim } from './modulus'

export { readWords, unpack, writePacked, writeWords } from './codec'
export { addFraction, roundFraction, sampleBounded, sampleError, splitWords } from './digits'
export { permute, scatter, stretch, tabulatePermutation } from './galois'
export { shift, substitute } from './shift'

/** 2^64 mod q, and its Shoup quotient. */
let wrap: u64 = 0
let wrapQuotient: u64 = 0
/** −1/q mod 2^64, where q is odd. */
let minusInverse: u64 = 0

export function select(value: u64, degree: u32): void {
  setModulus(value, degree)
  wrap = (0 - value) % value
  wrapQuotient = quotientOf(wrap)
  // An odd q is its own inverse modulo 2^3, and each Newton step doubles the bits that are right.
  let inverse = value
  for (let step = 0; step < 5; step++) inverse *= 2 - value * inverse
  minusInverse = 0 - inverse
}

/** `quotientOf` for an odd q, with no division: quotient·q = w·2^64 − (w·2^64 mod q), taken modulo 2^64. */
function fastQuotient(w: u64, m: u64): u64 {
  return trim(shoup(w, wrap, wrapQuotient, m), m) * minusInverse
}

/** out = x·y, for an odd q. */
export function multiply(out: usize, x: usize, y: usize): void {
  const m = q
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    const w = load<u64>(y + i)
    store<u64>(out + i, trim(shoup(load<u64>(x + i), w, fastQuotient(w, m), m), m))
  }
}

/** Σ xᵢ·yᵢ mod q. */
function dot(x: usize, y: usize): u64 {
  const m = q
  let sum: u64 = 0
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    const w = load<u64>(y + i)
    const quotient = m & 1 ? fastQuotient(w, m) : quotientOf(w)
    sum = trim(sum + trim(shoup(load<u64>(x + i), w, quotient, m), m), m)
  }
  return sum
}

/** Word k of `out` = Σ xᵢ·yᵢ₊ₖ mod q, for k below `count`. */
export function correlate(out: usize, x: usize, y: usize, count: u32): void {
  for (let k: u32 = 0; k < count; k++) store<u64>(out + 8 * k, dot(x, y + 8 * k))
}

/** out = k·x, for any 64-bit x. */
export function scale(out: usize, x: usize, k: u64): void {
  const m = q
  const quotient = quotientOf(k)
  for (let i: usize = 0, end = rowBytes; i < end; i += 8)
    store<u64>(out + i, trim(shoup(load<u64>(x + i), k, quotient, m), m))
}

/** out = x + k·y. */
export function addScaled(out: usize, x: usize, y: usize, k: u64): void {
  const m = q
  const quotient = quotientOf(k)
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    let term = load<u64>(y + i)
    if (k === m - 1) term = m - term
    else if (k !== 1) term = trim(shoup(term, k, quotient, m), m)
    store<u64>(out + i, trim(load<u64>(x + i) + term, m))
  }
}

/** out = k·digits, plus out if `accumulate`. A multiple of q above 2^30 makes each digit positive. */
export function addDigits(out: usize, digits: usize, k: u64, accumulate: bool): void {
  const m = q
  const quotient = quotientOf(k)
  const offset = m * ((u64(1) << 30) / m + 1)
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    const term = trim(shoup(offset + u64(i64(load<i32>(digits + (i >> 1)))), k, quotient, m), m)
    store<u64>(out + i, accumulate ? trim(term + load<u64>(out + i), m) : term)
  }
}

/** sum += x·y, for an odd q. */
export function addProduct(sum: usize, x: usize, y: usize): void {
  const m = q
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    const w = load<u64>(y + i)
    const term = trim(shoup(load<u64>(x + i), w, fastQuotient(w, m), m), m)
    store<u64>(sum + i, trim(load<u64>(sum + i) + term, m))
  }
}

/** As in float-dot.ts, for an odd q. */
export function sumProducts(out: usize, products: usize, count: u32, stretch: i32): void {
  const m = q
  memory.fill(out, 0, rowBytes)
  for (let product = products; product < products + 8 * count; product += 8) {
    const x = load<usize>(product)
    for (let i: usize = 0, end = rowBytes, next = load<usize>(product, 4); i < end; next += 8) {
      const w = load<u64>(next)
      const quotient = fastQuotient(w, m)
      for (const stop = i + (8 << stretch); i < stop; i += 8)
        store<u64>(out + i, trim(load<u64>(out + i) + trim(shoup(load<u64>(x + i), w, quotient, m), m), m))
    }
  }
}

/** Words are this kernel's rows. */
export function sumWordProducts(out: usize, products: usize, count: u32): void {
  sumProducts(out, products, count, 0)
}

/**
 * As in float-mix.ts, for signed words below 2^61 in size, which a multiple of q above 2^61 makes positive.
 * `out` may be the row of the first term.
 */
export function combine(out: usize, terms: usize, count: u32): void {
  const m = q
  const offset = m * ((u64(1) << 61) / m + 1)
  for (let term = terms; term < terms + 32 * count; term += 32) {
    const x = load<usize>(term)
    const k = load<u64>(term, 8)
    const quotient = quotientOf(k)
    const kept = term === terms ? u64(0) : ~u64(0)
    for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
      const product = trim(shoup(offset + load<u64>(x + i), k, quotient, m), m)
      store<u64>(out + i, trim(product + (load<u64>(out + i) & kept), m))
    }
  }
}

/** As in float-mix.ts. */
export function combineLow(out: usize, terms: usize, count: u32): void {
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    let sum: u32 = 0
    for (let term = terms; term < terms + 32 * count; term += 32)
      sum += load<u32>(load<usize>(term) + i) * load<u32>(term, 8)
    store<i64>(out + i, i64(i32(sum)))
  }
}

/** As in float-mix.ts, for any unsigned x. */
export function represent(out: usize, x: usize, k: u64, offset: u64): void {
  const m = q
  const quotient = quotientOf(k)
  for (let i: usize = 0, end = rowBytes; i < end; i += 8)
    store<u64>(out + i, trim(trim(shoup(load<u64>(x + i), k, quotient, m), m) + offset, m) - offset)
}

/** The smallest primitive 2N-th root of unity, given any one: they are its odd powers. All are public. */
export function smallestRoot(root: u64): u64 {
  const step = square(root, 1)
  const quotient = quotientOf(step)
  let smallest = root
  for (let i: usize = 0, power = root; i < rowBytes; i += 8) {
    power = trim(shoup(power, step, quotient, q), q)
    if (power < smallest) smallest = power
  }
  return smallest
}

/** table[i] = ψ^rev(i) and its Shoup quotient. Entries n to 2n − 1 are the first n times ψ^(N/2n). */
export function tabulate(table: usize, root: u64): void {
  const m = q
  store<u64>(table, 1)
  for (let size: usize = 16; size <= rowBytes; size <<= 1) {
    const w = square(root, ctz(u32(rowBytes / size)))
    const quotient = quotientOf(w)
    for (let p = table; p < table + size; p += 16) {
      const entry = trim(shoup(load<u64>(p), w, quotient, m), m)
      store<u64>(p + size, entry)
      store<u64>(p + size, fastQuotient(entry, m), 8)
    }
  }
}

/** Cooley–Tukey with Harvey's butterfly: both terms are below 2q, so values stay below 4q < 2^62. */
export function forward(out: usize, input: usize, table: usize): void {
  const m = q
  const end = out + rowBytes
  if (out !== input) memory.copy(out, input, rowBytes)
  for (let step = rowBytes >> 1, entry = table + 16; step >= 8; step >>= 1) {
    for (let p = out; p < end; p += step, entry += 16) {
      const w = load<u64>(entry)
      const quotient = load<u64>(entry, 8)
      for (const stop = p + step; p < stop; p += 8) {
        const x = trim(load<u64>(p), 2 * m)
        const y = shoup(load<u64>(p + step), w, quotient, m)
        store<u64>(p, x + y)
        store<u64>(p + step, x - y + 2 * m)
      }
    }
  }
  for (let p = out; p < end; p += 8) store<u64>(p, trim(trim(load<u64>(p), 2 * m), m))
}

/**
 * Gentleman–Sande, without the division by N: `scale` must follow. Values stay below 2q.
 * It reads the forward table backwards, since 1 / table[n + i] = −table[2n − 1 − i].
 */
export function backward(out: usize, input: usize, table: usize): void {
  const m = q
  const end = out + rowBytes
  if (out !== input) memory.copy(out, input, rowBytes)
  for (let step: usize = 8, entry = table + 2 * rowBytes - 16; step < rowBytes; step <<= 1) {
    for (let p = out; p < end; p += step, entry -= 16) {
      const w = load<u64>(entry)
      const quotient = load<u64>(entry, 8)
      for (const stop = p + step; p < stop; p += 8) {
        const x = load<u64>(p)
        const y = load<u64>(p + step)
        store<u64>(p, trim(x + y, 2 * m))
        store<u64>(p + step, shoup(y - x + 2 * m, w, quotient, m))
      }
    }
  }
}
