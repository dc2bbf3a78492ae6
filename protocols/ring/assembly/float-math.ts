// Modular arithmetic in doubles, for q < 2^49.
//
// Why it is exact. Let u = 2^-53, the relative error of one rounding; then u·q < 1/16.
// `fnma` rounds once, which `isFused` checks before the kernel is used.
//
// Rounding. For |y| < 2^51, R − y with R = 1.5·2^52 lies in [2^52, 2^53], where the doubles are exactly
// the integers. So R − fnma(a, b, R) is the integer nearest to a·b.
//
// Lemma 1, `reduce`. For |x| < 8q, k is within 1/2 + u·|x|/q of x/q, since 1/q is rounded once.
// So |x − k·q| < q/2 + 1/2, and as it is an integer it is computed exactly and is at most q/2.
//
// Lemma 2, `times`. Let |x·w| < 4q², so that |x·w/q| < 2^51, and let h be x·w rounded.
// The error h − x·w of a product is always a double, so fnma gives it exactly; it is below 2^47.
// k is within 1/2 + 2.001u·|x·w|/q of x·w/q, since h and 1/q are each rounded once.
// So r = x·w − k·q has |r| ≤ q/2 + 2.001u·|x·w| < 1.1q, and the integer h − k·q, below 2^50, is exact too.
//   (a) For |x|, |w| < q: |r| < 0.63q.
//   (b) For |x| = B·q with B < 8, and |w| ≤ q/2: |r| ≤ (1/2 + 0.0626·B)·q.
//
// Everything else is a sum or difference below 8q < 2^52, as each caller shows, and so is exact.
import { setModulus } from './modulus'

// Kept in variables, and copied to locals by each function, so that loops hold them in registers.
export let modulus = f64x2.splat(0)
export let inverse = f64x2.splat(0)
export let rounder = f64x2.splat(0)

export function select(value: u64, degree: u32): void {
  setModulus(value, degree)
  modulus = f64x2.splat(f64(value))
  inverse = f64x2.splat(1 / f64(value))
  rounder = f64x2.splat(6755399441055744)
}

/** c − a·b. */
export function fnma(a: v128, b: v128, c: v128): v128 {
  return f64x2.relaxed_nmadd(a, b, c)
}

/** Given x = 2^30 + 1: x² rounds to x² − 1, and only a fused operation sees the difference. */
export function isFused(x: f64): bool {
  const v = f64x2.splat(x)
  return i64x2.all_true(f64x2.eq(fnma(v, v, f64x2.mul(v, v)), f64x2.splat(-1)))
}

export function reduce(x: v128, m: v128, inv: v128, r: v128): v128 {
  return fnma(f64x2.sub(r, fnma(x, inv, r)), m, x)
}

export function times(x: v128, w: v128, m: v128, inv: v128, r: v128): v128 {
  const h = f64x2.mul(x, w)
  const k = f64x2.sub(r, fnma(h, inv, r))
  return f64x2.sub(fnma(k, m, h), fnma(x, w, h))
}

/** `times`, given w·inv. That is rounded twice like h·inv, so lemma 2 holds, and k need not wait for h. */
export function timesFixed(x: v128, w: v128, ratio: v128, m: v128, r: v128): v128 {
  const h = f64x2.mul(x, w)
  const k = f64x2.sub(r, fnma(x, ratio, r))
  return f64x2.sub(fnma(k, m, h), fnma(x, w, h))
}

/** The representative of k in [−q/2, q/2], in both lanes. */
export function centred(k: u64): v128 {
  return reduce(f64x2.splat(f64(i64(k))), modulus, inverse, rounder)
}
