// Sums of products of rows, reduced once. They are exact as `correlate` in float-mix.ts is.
//
// A list of products has eight bytes for each: the addresses of x and of w. Both are below q in size.
import { fnma, inverse, modulus, rounder } from './float-math'
import { anchorOf, fold, spanBits, TWO_52 } from './float-mix'
import { rowBytes } from './modulus'

/** Stands for a stretch where w is little-endian words. */
const WORDS = -1

/** out = Σ x·w. Each value of a w serves 2^stretch slots in a row. */
export function sumProducts(out: usize, products: usize, count: u32, stretch: i32): void {
  // Each case is compiled by itself, so that the inner loop has no choice to make.
  if (stretch === 0) inline.always(sum(out, products, count, 0, 0))
  else if (stretch === 1) inline.always(sum(out, products, count, 1, 1))
  else if (stretch === 2) inline.always(sum(out, products, count, 2, 2))
  else inline.always(sum(out, products, count, stretch, 3))
}

/** As `sumProducts`, where each w is little-endian words. */
export function sumWordProducts(out: usize, products: usize, count: u32): void {
  inline.always(sum(out, products, count, 0, WORDS))
}

/** w for vector k of a block of eight slots, or −w from words. `kind` is the stretch, up to 3. */
function factor(w: usize, k: i32, kind: i32): v128 {
  if (kind === WORDS)
    return f64x2.sub(f64x2.splat(TWO_52), v128.or(v128.load(w + 16 * k), f64x2.splat(TWO_52)))
  return kind === 0 ? v128.load(w + 16 * k) : v128.load64_splat(w + 8 * ((2 * k) >> kind))
}

/** `fnma` subtracts. Words are negated as they are read, and other sums at the end. */
function signed(x: v128, kind: i32): v128 {
  return kind === WORDS ? x : f64x2.neg(x)
}

function sum(out: usize, products: usize, count: u32, stretch: i32, kind: i32): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const span = usize(8) << usize(spanBits())
  const anchor = anchorOf(spanBits())
  const last = products + 8 * count
  const end = rowBytes
  let i: usize = 0
  do {
    const offset = (i >> (stretch + 3)) << 3
    let lowA = f64x2.splat(0)
    let lowB = lowA
    let lowC = lowA
    let lowD = lowA
    let product = products
    do {
      const stop = min(last, product + span)
      let a = anchor
      let b = anchor
      let c = anchor
      let d = anchor
      do {
        const xs = load<usize>(product) + i
        const ws = load<usize>(product, 4) + offset
        let w = inline.always(factor(ws, 0, kind))
        let x = v128.load(xs)
        let next = fnma(x, w, a)
        lowA = f64x2.add(lowA, fnma(x, w, f64x2.sub(a, next)))
        a = next
        if (kind < 2) w = inline.always(factor(ws, 1, kind))
        x = v128.load(xs, 16)
        next = fnma(x, w, b)
        lowB = f64x2.add(lowB, fnma(x, w, f64x2.sub(b, next)))
        b = next
        if (kind < 3) w = inline.always(factor(ws, 2, kind))
        x = v128.load(xs, 32)
        next = fnma(x, w, c)
        lowC = f64x2.add(lowC, fnma(x, w, f64x2.sub(c, next)))
        c = next
        if (kind < 2) w = inline.always(factor(ws, 3, kind))
        x = v128.load(xs, 48)
        next = fnma(x, w, d)
        lowD = f64x2.add(lowD, fnma(x, w, f64x2.sub(d, next)))
        d = next
        product += 8
      } while (product < stop)
      lowA = fold(a, lowA, anchor, m, inv, r)
      lowB = fold(b, lowB, anchor, m, inv, r)
      lowC = fold(c, lowC, anchor, m, inv, r)
      lowD = fold(d, lowD, anchor, m, inv, r)
    } while (product < last)
    const to = out + i
    v128.store(to, inline.always(signed(lowA, kind)))
    v128.store(to, inline.always(signed(lowB, kind)), 16)
    v128.store(to, inline.always(signed(lowC, kind)), 32)
    v128.store(to, inline.always(signed(lowD, kind)), 48)
    i += 64
  } while (i < end)
}
