// Sums of products that make both halves of a ciphertext at once. They are exact as `combine` in float-mix.ts is.
import { fnma, inverse, modulus, rounder } from './float-math'
import { ANCHOR, fold } from './float-mix'
import { rowBytes } from './modulus'

/**
 * first += Σ x·w and second += Σ y·w, over up to twelve products, each listed as the addresses of x, y and w.
 * A w is at most q/2 in size, and each of its values stands for `times` slots in a row, a power of two.
 * `fnma` subtracts, so the sums are negated on the way in and out.
 */
export function addPairProducts(first: usize, second: usize, products: usize, count: u32, times: u32): void {
  const last = products + 12 * count
  const shift = ctz(times)
  const isShort = times > 1
  const m = modulus
  const inv = inverse
  const r = rounder
  const anchor = f64x2.splat(ANCHOR)
  const end = rowBytes
  let i: usize = 0
  do {
    const near = isShort ? (i >> (shift + 3)) << 3 : i
    const far = isShort ? ((i + 16) >> (shift + 3)) << 3 : i + 16
    let lowA = f64x2.neg(v128.load(first + i))
    let lowB = f64x2.neg(v128.load(first + i, 16))
    let lowC = f64x2.neg(v128.load(second + i))
    let lowD = f64x2.neg(v128.load(second + i, 16))
    let a = anchor
    let b = anchor
    let c = anchor
    let d = anchor
    let product = products
    do {
      const xs = load<usize>(product) + i
      const ys = load<usize>(product, 4) + i
      const ws = load<usize>(product, 8)
      let w = isShort ? v128.load64_splat(ws + near) : v128.load(ws + near)
      let x = v128.load(xs)
      let next = fnma(x, w, a)
      lowA = f64x2.add(lowA, fnma(x, w, f64x2.sub(a, next)))
      a = next
      x = v128.load(ys)
      next = fnma(x, w, c)
      lowC = f64x2.add(lowC, fnma(x, w, f64x2.sub(c, next)))
      c = next
      w = isShort ? v128.load64_splat(ws + far) : v128.load(ws + far)
      x = v128.load(xs, 16)
      next = fnma(x, w, b)
      lowB = f64x2.add(lowB, fnma(x, w, f64x2.sub(b, next)))
      b = next
      x = v128.load(ys, 16)
      next = fnma(x, w, d)
      lowD = f64x2.add(lowD, fnma(x, w, f64x2.sub(d, next)))
      d = next
      product += 12
    } while (product < last)
    v128.store(first + i, f64x2.neg(fold(a, lowA, anchor, m, inv, r)))
    v128.store(first + i, f64x2.neg(fold(b, lowB, anchor, m, inv, r)), 16)
    v128.store(second + i, f64x2.neg(fold(c, lowC, anchor, m, inv, r)))
    v128.store(second + i, f64x2.neg(fold(d, lowD, anchor, m, inv, r)), 16)
    i += 32
  } while (i < end)
}
