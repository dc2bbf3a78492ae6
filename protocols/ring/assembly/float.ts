// The kernel for q < 2^49. A row holds integers as doubles, two to a vector, and |x| < q between calls.
// No double is ever subnormal, so no operation's time depends on its operands.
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
// Everything else is a sum or difference below 8q < 2^52, as each function shows, and so is exact.
import { q, rowBytes, setModulus, square } from './modulus'

export { pack, readWords, unpack, writeWords } from './codec'

// Kept in variables, and copied to locals by each function, so that loops hold them in registers.
let modulus = f64x2.splat(0)
let inverse = f64x2.splat(0)
let rounder = f64x2.splat(0)

export function select(value: u64, degree: u32): void {
  setModulus(value, degree)
  modulus = f64x2.splat(f64(value))
  inverse = f64x2.splat(1 / f64(value))
  rounder = f64x2.splat(6755399441055744)
}

/** c − a·b. */
function fnma(a: v128, b: v128, c: v128): v128 {
  return f64x2.relaxed_nmadd(a, b, c)
}

/** Given x = 2^30 + 1: x² rounds to x² − 1, and only a fused operation sees the difference. */
export function isFused(x: f64): bool {
  const v = f64x2.splat(x)
  return i64x2.all_true(f64x2.eq(fnma(v, v, f64x2.mul(v, v)), f64x2.splat(-1)))
}

function reduce(x: v128, m: v128, inv: v128, r: v128): v128 {
  return fnma(f64x2.sub(r, fnma(x, inv, r)), m, x)
}

function times(x: v128, w: v128, m: v128, inv: v128, r: v128): v128 {
  const h = f64x2.mul(x, w)
  const k = f64x2.sub(r, fnma(h, inv, r))
  return f64x2.sub(fnma(k, m, h), fnma(x, w, h))
}

/** The representative of k in [−q/2, q/2], in both lanes. */
function centred(k: u64): v128 {
  return reduce(f64x2.splat(f64(i64(k))), modulus, inverse, rounder)
}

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
  for (let i: usize = 0, end = rowBytes; i < end; i += 16)
    v128.store(out + i, times(v128.load(x + i), w, m, inv, r))
}

/** out = x + k·y. The sum is below 2q. */
export function addScaled(out: usize, x: usize, y: usize, k: u64): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const w = centred(k)
  const end = rowBytes
  if (k === 1 || k === q - 1) {
    const minus = f64x2.neg(w)
    for (let i: usize = 0; i < end; i += 16)
      v128.store(out + i, reduce(fnma(v128.load(y + i), minus, v128.load(x + i)), m, inv, r))
    return
  }
  for (let i: usize = 0; i < end; i += 16) {
    const sum = f64x2.add(v128.load(x + i), times(v128.load(y + i), w, m, inv, r))
    v128.store(out + i, reduce(sum, m, inv, r))
  }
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
  for (let i: usize = 0, end = rowBytes; i < end; i += 16) {
    const term = times(f64x2.convert_low_i32x4_s(v128.load64_zero(digits + (i >> 1))), w, m, inv, r)
    v128.store(out + i, accumulate ? reduce(f64x2.add(term, v128.load(out + i)), m, inv, r) : term)
  }
}

/** table[i] = ψ^rev(i), at most q/2 in size. Entries n to 2n − 1 are the first n times ψ^(N/2n). */
export function tabulate(table: usize, root: u64): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  store<f64>(table, 1)
  v128.store64_lane(table + 8, centred(square(root, ctz(u32(rowBytes >> 4)))), 0)
  for (let size: usize = 16; size < rowBytes; size <<= 1) {
    const w = centred(square(root, ctz(u32(rowBytes / size)) - 1))
    for (let i: usize = 0; i < size; i += 16)
      v128.store(table + size + i, reduce(times(v128.load(table + i), w, m, inv, r), m, inv, r))
  }
}

function lows(a: v128, b: v128): v128 {
  return v128.shuffle<f64>(a, b, 0, 2)
}

function highs(a: v128, b: v128): v128 {
  return v128.shuffle<f64>(a, b, 1, 3)
}

/**
 * The Cooley–Tukey transform, two layers to a pass, with almost no reductions.
 *
 * By lemma 2b a layer takes the bound B·q to (1.0626·B + 1/2)·q. From B = 1, nine layers stay below 7.6.
 * The pass that starts after seven or eight layers (B < 6.7) reduces the one input in four that is never
 * multiplied, which leaves 1/2 + (1/2 + 0.0626·6.7) + (1/2 + 0.0626·7.6) < 2.4. For N ≤ 2^15 at most
 * six layers follow, and end below 7. So every value is below 8q < 2^52.
 */
export function forward(out: usize, input: usize, table: usize): void {
  const n = u32(rowBytes >> 3)
  const odd = ctz(n) & 1
  if (odd) forwardFirst(out, input, table)
  for (let blocks: u32 = 1 << odd; blocks < n >> 2; blocks <<= 2)
    forwardPass(out, blocks === 1 ? input : out, table, blocks)
  forwardLast(out, table)
}

function forwardFirst(out: usize, input: usize, table: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const w = v128.load64_splat(table, 8)
  for (let i: usize = 0, half = rowBytes >> 1; i < half; i += 16) {
    const x = v128.load(input + i)
    const y = times(v128.load(input + half + i), w, m, inv, r)
    v128.store(out + i, f64x2.add(x, y))
    v128.store(out + half + i, f64x2.sub(x, y))
  }
}

function forwardPass(out: usize, input: usize, table: usize, blocks: u32): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const step = rowBytes / (4 * blocks)
  const reduces = blocks === 128 || blocks === 256
  for (let block = blocks, i: usize = 0; block < 2 * blocks; block++, i += 3 * step) {
    const w = v128.load64_splat(table + 8 * block)
    const w0 = v128.load64_splat(table + 16 * block)
    const w1 = v128.load64_splat(table + 16 * block, 8)
    for (const end = i + step; i < end; i += 16) {
      let x0 = v128.load(input + i)
      if (reduces) x0 = reduce(x0, m, inv, r)
      const x1 = v128.load(input + i + step)
      const x2 = times(v128.load(input + i + 2 * step), w, m, inv, r)
      const x3 = times(v128.load(input + i + 3 * step), w, m, inv, r)
      const y0 = f64x2.add(x0, x2)
      const y2 = f64x2.sub(x0, x2)
      const y1 = times(f64x2.add(x1, x3), w0, m, inv, r)
      const y3 = times(f64x2.sub(x1, x3), w1, m, inv, r)
      v128.store(out + i, f64x2.add(y0, y1))
      v128.store(out + i + step, f64x2.sub(y0, y1))
      v128.store(out + i + 2 * step, f64x2.add(y2, y3))
      v128.store(out + i + 3 * step, f64x2.sub(y2, y3))
    }
  }
}

/** The last two layers pair neighbours, so each lane takes a block of four of its own. */
function forwardLast(row: usize, table: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  for (let p = row, t = rowBytes >> 2, end = row + rowBytes; p < end; p += 64, t += 16) {
    const w = v128.load(table + t)
    const wa = v128.load(table + 2 * t)
    const wb = v128.load(table + 2 * t, 16)
    const x0 = lows(v128.load(p), v128.load(p, 32))
    const x1 = highs(v128.load(p), v128.load(p, 32))
    const x2 = times(lows(v128.load(p, 16), v128.load(p, 48)), w, m, inv, r)
    const x3 = times(highs(v128.load(p, 16), v128.load(p, 48)), w, m, inv, r)
    const y0 = f64x2.add(x0, x2)
    const y2 = f64x2.sub(x0, x2)
    const y1 = times(f64x2.add(x1, x3), lows(wa, wb), m, inv, r)
    const y3 = times(f64x2.sub(x1, x3), highs(wa, wb), m, inv, r)
    const z0 = reduce(f64x2.add(y0, y1), m, inv, r)
    const z1 = reduce(f64x2.sub(y0, y1), m, inv, r)
    const z2 = reduce(f64x2.add(y2, y3), m, inv, r)
    const z3 = reduce(f64x2.sub(y2, y3), m, inv, r)
    v128.store(p, lows(z0, z1))
    v128.store(p, lows(z2, z3), 16)
    v128.store(p, highs(z0, z1), 32)
    v128.store(p, highs(z2, z3), 48)
  }
}

/**
 * The Gentleman–Sande transform, without the division by N: `scale` must follow. It reads the forward
 * table backwards, since 1 / table[n + i] = −table[2n − 1 − i].
 *
 * A pass of two layers keeps B ≤ 1.34. Its sums of four are below 5.4q. One is reduced; by lemma 2b two
 * outputs are below 0.84q, and the fourth is a sum of two products, each below (1/2 + 0.0626·2.68)·q.
 * A last single layer leaves less than 2.7q.
 */
export function backward(out: usize, input: usize, table: usize): void {
  const n = u32(rowBytes >> 3)
  backwardFirst(out, input, table)
  for (let blocks = n >> 4; blocks > 0; blocks >>= 2) backwardPass(out, table, blocks)
  if (ctz(n) & 1) backwardLast(out, table)
}

function backwardFirst(out: usize, input: usize, table: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  for (let i: usize = 0, t = (rowBytes >> 1) - 16, end = rowBytes; i < end; i += 64, t -= 16) {
    const p = input + i
    const w = v128.shuffle<f64>(v128.load(table + t), v128.load(table + t), 1, 0)
    const wa = v128.load(table + 2 * t, 16)
    const wb = v128.load(table + 2 * t)
    const x0 = lows(v128.load(p), v128.load(p, 32))
    const x1 = highs(v128.load(p), v128.load(p, 32))
    const x2 = lows(v128.load(p, 16), v128.load(p, 48))
    const x3 = highs(v128.load(p, 16), v128.load(p, 48))
    const y0 = f64x2.add(x0, x1)
    const y2 = f64x2.add(x2, x3)
    const y1 = times(f64x2.sub(x1, x0), highs(wa, wb), m, inv, r)
    const y3 = times(f64x2.sub(x3, x2), lows(wa, wb), m, inv, r)
    const z0 = reduce(f64x2.add(y0, y2), m, inv, r)
    const z1 = f64x2.add(y1, y3)
    const z2 = times(f64x2.sub(y2, y0), w, m, inv, r)
    const z3 = times(f64x2.sub(y3, y1), w, m, inv, r)
    v128.store(out + i, lows(z0, z1))
    v128.store(out + i, lows(z2, z3), 16)
    v128.store(out + i, highs(z0, z1), 32)
    v128.store(out + i, highs(z2, z3), 48)
  }
}

function backwardPass(row: usize, table: usize, blocks: u32): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const step = rowBytes / (4 * blocks)
  for (let block: u32 = 2 * blocks - 1, p = row; block >= blocks; block--, p += 3 * step) {
    const w = v128.load64_splat(table + 8 * block)
    const w0 = v128.load64_splat(table + 16 * block, 8)
    const w1 = v128.load64_splat(table + 16 * block)
    for (const end = p + step; p < end; p += 16) {
      const x0 = v128.load(p)
      const x1 = v128.load(p + step)
      const x2 = v128.load(p + 2 * step)
      const x3 = v128.load(p + 3 * step)
      const y0 = f64x2.add(x0, x1)
      const y2 = f64x2.add(x2, x3)
      const y1 = times(f64x2.sub(x1, x0), w0, m, inv, r)
      const y3 = times(f64x2.sub(x3, x2), w1, m, inv, r)
      v128.store(p, reduce(f64x2.add(y0, y2), m, inv, r))
      v128.store(p + step, f64x2.add(y1, y3))
      v128.store(p + 2 * step, times(f64x2.sub(y2, y0), w, m, inv, r))
      v128.store(p + 3 * step, times(f64x2.sub(y3, y1), w, m, inv, r))
    }
  }
}

function backwardLast(row: usize, table: usize): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const w = v128.load64_splat(table, 8)
  const half = rowBytes >> 1
  for (let p = row; p < row + half; p += 16) {
    const x = v128.load(p)
    const y = v128.load(p + half)
    v128.store(p, f64x2.add(x, y))
    v128.store(p + half, times(f64x2.sub(y, x), w, m, inv, r))
  }
}
