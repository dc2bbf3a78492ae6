// The kernel for q < 2^49. A row holds integers as doubles, two to a vector, and |x| < q between calls.
// No double is ever subnormal, so no operation's time depends on its operands.
// float-math.ts proves the lemmas.
import { centred, fnma, inverse, modulus, reduce, rounder, times } from './float-math'
import { q, rowBytes } from './modulus'

export { readWords, writeWords } from './codec'
export { unpack, writePacked } from './float-codec'
export { sumProducts, sumWordProducts } from './float-dot'
export { isFused, select } from './float-math'
export {
  addProduct,
  combine,
  combineLow,
  correlate,
  represent,
  splitIntegers,
} from './float-mix'
export { backward, forward, tabulate } from './float-ntt'
export { shift, substitute } from './shift'

/** out = x·y, by lemma 2a. */
export function multiply(out: usize, x: usize, y: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  for (let i: usize = 0, end = rowBytes; i < end; i += 16)
    v128.store(out + i, times(v128.load(x + i), v128.load(y + i), m, inv, r))
}

/** out = k·x. Lemma 2 leaves less than q from any |x| < 7q. */
export function scale(out: usize, x: usize, k: u64): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const w = centred(k)
  const end = rowBytes
  let i: usize = 0
  do {
    v128.store(out + i, times(v128.load(x + i), w, m, inv, r))
    i += 16
  } while (i < end)
}

/** out = x + k·y. The sum is below 2q. */
export function addScaled(out: usize, x: usize, y: usize, k: u64): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const w = centred(k)
  const end = rowBytes
  let i: usize = 0
  if (k === 1 || k === q - 1) {
    const minus = f64x2.neg(w)
    do {
      v128.store(out + i, reduce(fnma(v128.load(y + i), minus, v128.load(x + i)), m, inv, r))
      v128.store(out + i, reduce(fnma(v128.load(y + i, 16), minus, v128.load(x + i, 16)), m, inv, r), 16)
      i += 32
    } while (i < end)
    return
  }
  do {
    const sum = f64x2.add(v128.load(x + i), times(v128.load(y + i), w, m, inv, r))
    v128.store(out + i, reduce(sum, m, inv, r))
    i += 16
  } while (i < end)
}

/**
 * out = k·digits, plus out if `accumulate`. A digit d may exceed a small q, but |d| ≤ 2^30 gives
 * |d·w/q| ≤ 2^29, so lemma 2 holds all the same and leaves at most (1/2 + 2^-22)·q.
 */
export function addDigits(out: usize, digits: usize, k: u64, accumulate: bool): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const w = centred(k)
  const end = rowBytes
  let i: usize = 0
  if (k === 1 && !accumulate && q > 1 << 30) {
    // An error or a ternary secret, which is in range as it is.
    do {
      v128.store(out + i, f64x2.convert_low_i32x4_s(v128.load64_zero(digits + (i >> 1))))
      v128.store(out + i, f64x2.convert_low_i32x4_s(v128.load64_zero(digits + (i >> 1), 8)), 16)
      i += 32
    } while (i < end)
    return
  }
  do {
    const term = times(f64x2.convert_low_i32x4_s(v128.load64_zero(digits + (i >> 1))), w, m, inv, r)
    v128.store(out + i, accumulate ? reduce(f64x2.add(term, v128.load(out + i)), m, inv, r) : term)
    i += 16
  } while (i < end)
}
