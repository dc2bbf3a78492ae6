// Sums of products in doubles, and integers that pass from one modulus to another.
//
// A list of terms has 32 bytes for each: the address of a row, a factor in [0, q) at byte 8, and spare room.
import { centred, inverse, modulus, reduce, rounder, times, timesFixed } from './float-math'
import { rowBytes } from './modulus'

/** The double 2^52 + x has the bits of 2^52 with x in the low 52, for 0 ≤ x < 2^52. */
const TWO_52: f64 = 4503599627370496

/**
 * out = Σ k·x over the terms. The rows may hold any integers below 2^51 in size, whatever q is: with
 * |w| ≤ q/2, |x·w/q| is below 2^50, so lemma 2 holds and leaves less than 0.76q. The sum is reduced after
 * every eight terms, and so stays below 6.6q. `out` may be the row of any term.
 */
export function combine(out: usize, terms: usize, count: u32): void {
  const last = terms + 32 * count
  for (let term = terms; term < last; term += 32) {
    const w = centred(load<u64>(term, 8))
    v128.store64_lane(term + 16, w, 0)
    v128.store64_lane(term + 24, f64x2.mul(w, inverse), 0)
  }
  const m = modulus
  const inv = inverse
  const r = rounder
  const end = rowBytes
  let i: usize = 0
  do {
    let a = f64x2.splat(0)
    let b = a
    let c = a
    let d = a
    let term = terms
    do {
      const stop = min(last, term + 256)
      do {
        const x = load<usize>(term) + i
        const w = v128.load64_splat(term, 16)
        const ratio = v128.load64_splat(term, 24)
        a = f64x2.add(a, timesFixed(v128.load(x), w, ratio, m, r))
        b = f64x2.add(b, timesFixed(v128.load(x, 16), w, ratio, m, r))
        c = f64x2.add(c, timesFixed(v128.load(x, 32), w, ratio, m, r))
        d = f64x2.add(d, timesFixed(v128.load(x, 48), w, ratio, m, r))
        term += 32
      } while (term < stop)
      a = reduce(a, m, inv, r)
      b = reduce(b, m, inv, r)
      c = reduce(c, m, inv, r)
      d = reduce(d, m, inv, r)
    } while (term < last)
    const to = out + i
    v128.store(to, a)
    v128.store(to, b, 16)
    v128.store(to, c, 32)
    v128.store(to, d, 48)
    i += 64
  } while (i < end)
}

/** out = Σ k·x modulo 2^32, in [−2^31, 2^31), for x in [0, 2^52). */
export function combineLow(out: usize, terms: usize, count: u32): void {
  const shift = f64x2.splat(TWO_52)
  const last = terms + 32 * count
  const end = rowBytes
  let i: usize = 0
  do {
    let sum = i32x4.splat(0)
    let term = terms
    do {
      const x = load<usize>(term) + i
      const a = f64x2.add(v128.load(x), shift)
      const b = f64x2.add(v128.load(x, 16), shift)
      sum = i32x4.add(sum, i32x4.mul(v128.shuffle<i32>(a, b, 0, 2, 4, 6), v128.load32_splat(term, 8)))
      term += 32
    } while (term < last)
    v128.store(out + i, f64x2.convert_low_i32x4_s(sum))
    v128.store(out + i, f64x2.convert_low_i32x4_s(v128.shuffle<i32>(sum, sum, 2, 3, 2, 3)), 16)
    i += 32
  } while (i < end)
}

/**
 * out = the integer in [−offset, q − offset) that is k·x modulo q, for an offset below q and |x| < 7q.
 * The product is below q in size, as in `scale`, so it is at most one q away.
 */
export function represent(out: usize, x: usize, k: u64, offset: u64): void {
  const m = modulus
  const r = rounder
  const w = centred(k)
  const ratio = f64x2.mul(w, inverse)
  const low = f64x2.splat(-f64(i64(offset)))
  const high = f64x2.add(low, m)
  const end = rowBytes
  let i: usize = 0
  do {
    const y = timesFixed(v128.load(x + i), w, ratio, m, r)
    const raised = f64x2.add(y, v128.and(m, f64x2.lt(y, low)))
    v128.store(out + i, f64x2.sub(raised, v128.and(m, f64x2.le(high, y))))
    i += 16
  } while (i < end)
}

/** Cuts the integer kernel's signed words into low + 2^32·high, which doubles hold. */
export function splitIntegers(low: usize, high: usize, integers: usize): void {
  for (let i: usize = 0, end = rowBytes; i < end; i += 8) {
    store<f64>(low + i, f64(load<u32>(integers + i)))
    store<f64>(high + i, f64(load<i32>(integers + i, 4)))
  }
}

/** sum += x·y. By lemma 2a that is below 2q. */
export function addProduct(sum: usize, x: usize, y: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const end = rowBytes
  let i: usize = 0
  do {
    const to = sum + i
    const a = f64x2.add(v128.load(to), times(v128.load(x + i), v128.load(y + i), m, inv, r))
    const b = f64x2.add(v128.load(to, 16), times(v128.load(x + i, 16), v128.load(y + i, 16), m, inv, r))
    v128.store(to, reduce(a, m, inv, r))
    v128.store(to, reduce(b, m, inv, r), 16)
    i += 32
  } while (i < end)
}

/**
 * sum += x·y, where y is little-endian words that are known to be below q. Nothing is reduced, so each call
 * adds up to 0.63q: after at most eight, `scale` must bring the sum back in range.
 */
export function addWordProduct(sum: usize, x: usize, words: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const shift = f64x2.splat(TWO_52)
  const end = rowBytes
  let i: usize = 0
  do {
    const to = sum + i
    const a = times(v128.load(x + i), f64x2.sub(v128.or(v128.load(words + i), shift), shift), m, inv, r)
    const b = times(
      v128.load(x + i, 16),
      f64x2.sub(v128.or(v128.load(words + i, 16), shift), shift),
      m,
      inv,
      r,
    )
    v128.store(to, f64x2.add(v128.load(to), a))
    v128.store(to, f64x2.add(v128.load(to, 16), b), 16)
    i += 32
  } while (i < end)
}
