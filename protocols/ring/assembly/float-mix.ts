// Sums of products in doubles, and integers that pass from one modulus to another.
//
// A list of terms has 32 bytes for each: the address of a row, a factor in [0, q) at byte 8, and spare room.
import { centred, fnma, inverse, modulus, reduce, rounder, times, timesFixed } from './float-math'
import { q, rowBytes } from './modulus'

/** The double 2^52 + x has the bits of 2^52 with x in the low 52, for 0 ≤ x < 2^52. */
export const TWO_52: f64 = 4503599627370496

/** 1.5·2^102. Within 2^101 of it, the doubles are the multiples of 2^50. */
const ANCHOR: f64 = 1.5 * TWO_52 * (TWO_52 / 4)

/** high + low − ANCHOR modulo q, at most (q + 1)/2 in size. */
export function fold(high: v128, low: v128, anchor: v128, m: v128, inv: v128, r: v128): v128 {
  const h = f64x2.sub(high, anchor)
  return reduce(f64x2.add(fnma(f64x2.nearest(f64x2.mul(h, inv)), m, h), low), m, inv, r)
}

/**
 * out = Σ k·x over the terms. The rows may hold any integers below 2^49 in size, and the first up to 2^51,
 * whatever q > 4 is. `out` may be the row of any term.
 *
 * Twelve products with |w| < 2^48 add up to less than 15·2^97 < 2^101. So ANCHOR plus their sum is rounded to a
 * multiple of 2^50 at each step, the steps' differences are exact, and so is what each loses, at most 2^49.
 * `fold` takes a multiple of q from the rounded sum, which leaves an integer below q/2 + 2.001u·2^101, and
 * so is exact. With the losses, and the result of the twelve before, that is below 15·2^49 < 2^53.
 */
export function combine(out: usize, terms: usize, count: u32): void {
  const last = terms + 32 * count
  for (let term = terms; term < last; term += 32)
    v128.store(term + 16, f64x2.neg(centred(load<u64>(term, 8))))
  const m = modulus
  const inv = inverse
  const r = rounder
  const anchor = f64x2.splat(ANCHOR)
  const end = rowBytes
  let i: usize = 0
  do {
    let lowA = f64x2.splat(0)
    let lowB = lowA
    let lowC = lowA
    let lowD = lowA
    let term = terms
    do {
      const stop = min(last, term + 12 * 32)
      let a = anchor
      let b = anchor
      let c = anchor
      let d = anchor
      do {
        const row = load<usize>(term) + i
        const minus = v128.load(term, 16)
        let x = v128.load(row)
        let next = fnma(x, minus, a)
        lowA = f64x2.add(lowA, fnma(x, minus, f64x2.sub(a, next)))
        a = next
        x = v128.load(row, 16)
        next = fnma(x, minus, b)
        lowB = f64x2.add(lowB, fnma(x, minus, f64x2.sub(b, next)))
        b = next
        x = v128.load(row, 32)
        next = fnma(x, minus, c)
        lowC = f64x2.add(lowC, fnma(x, minus, f64x2.sub(c, next)))
        c = next
        x = v128.load(row, 48)
        next = fnma(x, minus, d)
        lowD = f64x2.add(lowD, fnma(x, minus, f64x2.sub(d, next)))
        d = next
        term += 32
      } while (term < stop)
      lowA = fold(a, lowA, anchor, m, inv, r)
      lowB = fold(b, lowB, anchor, m, inv, r)
      lowC = fold(c, lowC, anchor, m, inv, r)
      lowD = fold(d, lowD, anchor, m, inv, r)
    } while (term < last)
    const to = out + i
    v128.store(to, lowA)
    v128.store(to, lowB, 16)
    v128.store(to, lowC, 32)
    v128.store(to, lowD, 48)
    i += 64
  } while (i < end)
}

/** The s of `correlate`: how many products are added before a `fold`, as a power of two. */
export function spanBits(): u64 {
  return min<u64>(clz(q) - 12, 14)
}

export function anchorOf(s: u64): v128 {
  return f64x2.splat(1.5 * reinterpret<f64>((1023 + 2 * (64 - clz(q)) + s + 1) << 52))
}

/**
 * Word k of `out` = Σ xᵢ·yᵢ₊ₖ mod q, for k below `count`. It may write three more words.
 *
 * The sums are those of `combine`, with an anchor to suit q < 2^b. A span of 2^s products, for s ≤ 52 − b, is
 * below 2^(2b + s). Each loses at most 2^(2b + s − 52), and so all of them 2^52. `fold` adds less than 2^(b + 2).
 */
export function correlate(out: usize, x: usize, y: usize, count: u32): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const span = usize(16) << usize(spanBits())
  const anchor = anchorOf(spanBits())
  const end = x + rowBytes
  for (let k: u32 = 0; k < count; k += 4) {
    const hasFourth = k + 3 < count
    let lowA = f64x2.splat(0)
    let lowB = lowA
    let lowC = lowA
    let lowD = lowA
    let p = x
    let form = y + 8 * k
    do {
      const stop = min(end, p + span)
      let a = anchor
      let b = anchor
      let c = anchor
      let d = anchor
      do {
        const minus = f64x2.neg(v128.load(p))
        let w = v128.load(form)
        let next = fnma(w, minus, a)
        lowA = f64x2.add(lowA, fnma(w, minus, f64x2.sub(a, next)))
        a = next
        w = v128.load(form, 8)
        next = fnma(w, minus, b)
        lowB = f64x2.add(lowB, fnma(w, minus, f64x2.sub(b, next)))
        b = next
        w = v128.load(form, 16)
        next = fnma(w, minus, c)
        lowC = f64x2.add(lowC, fnma(w, minus, f64x2.sub(c, next)))
        c = next
        if (hasFourth) {
          w = v128.load(form, 24)
          next = fnma(w, minus, d)
          lowD = f64x2.add(lowD, fnma(w, minus, f64x2.sub(d, next)))
          d = next
        }
        p += 16
        form += 16
      } while (p < stop)
      lowA = fold(a, lowA, anchor, m, inv, r)
      lowB = fold(b, lowB, anchor, m, inv, r)
      lowC = fold(c, lowC, anchor, m, inv, r)
      lowD = fold(d, lowD, anchor, m, inv, r)
    } while (p < end)
    store<u64>(out + 8 * k, total(lowA))
    store<u64>(out + 8 * k, total(lowB), 8)
    store<u64>(out + 8 * k, total(lowC), 16)
    store<u64>(out + 8 * k, total(lowD), 24)
  }
}

/** The sum of both lanes, in [0, q). */
function total(x: v128): u64 {
  return u64(i64(f64x2.extract_lane(x, 0) + f64x2.extract_lane(x, 1)) + 2 * i64(q)) % q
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
