// The negacyclic NTT in doubles. Slot i holds the value at ψ^(2·rev(i) + 1). float-math.ts proves the lemmas.
import { centred, inverse, modulus, reduce, rounder, times, timesFixed } from './float-math'
import { rowBytes } from './modulus'

/** table[i] = ψ^rev(i), at most q/2 in size. Entries n to 2n − 1 are the first n times ψ^(N/2n). */
export function tabulate(table: usize, root: u64): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  store<f64>(table, 1)
  for (let size = rowBytes >> 1, w = centred(root); size >= 8; size >>= 1) {
    v128.store64_lane(table + size, w, 0)
    w = reduce(times(w, w, m, inv, r), m, inv, r)
  }
  for (let size: usize = 16; size < rowBytes; size <<= 1) {
    const w = v128.load64_splat(table + size)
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
 * By lemma 2b a layer takes the bound B·q to (1.0626·B + 1/2)·q. From B = 1, nine layers stay below 7.6,
 * which settles N ≤ 2^9. A larger N has a pass that starts after six or seven layers, with B < 5.8. It
 * reduces the one input in four that is never multiplied, which leaves
 * 1/2 + (1/2 + 0.0626·5.8) + (1/2 + 0.0626·6.7) < 2.3. For N ≤ 2^15 at most six layers follow, and they
 * end below 7. So every value is below 8q < 2^52.
 *
 * The lemmas need only |x| < 2^52, and give no more for a smaller q. So all this holds with 2^49 in the
 * place of q as well, and the input may be any integers below 2^49 in size.
 */
export function forward(out: usize, input: usize, table: usize): void {
  const n = u32(rowBytes >> 3)
  const odd = ctz(n) & 1
  if (odd) forwardFirst(out, input, table)
  else if (out !== input) memory.copy(out, input, rowBytes)
  for (let blocks: u32 = 1 << odd; blocks < n >> 2; blocks <<= 2) forwardPass(out, table, blocks)
  forwardLast(out, table)
}

function forwardFirst(out: usize, input: usize, table: usize): void {
  const m = modulus
  const r = rounder
  const w = v128.load64_splat(table, 8)
  const ratio = f64x2.mul(w, inverse)
  const half = rowBytes >> 1
  let i: usize = 0
  do {
    const x = v128.load(input + i)
    const y = timesFixed(v128.load(input + half + i), w, ratio, m, r)
    v128.store(out + i, f64x2.add(x, y))
    v128.store(out + half + i, f64x2.sub(x, y))
    i += 16
  } while (i < half)
}

function forwardPass(row: usize, table: usize, blocks: u32): void {
  const m = modulus
  const inv = inverse
  const r = rounder
  const step = rowBytes >> (2 + ctz(blocks))
  const reduces = blocks & (64 | 128)
  const rowEnd = row + rowBytes
  let p = row
  let t = 8 * blocks
  do {
    const w = v128.load64_splat(table + t)
    const w0 = v128.load64_splat(table + 2 * t)
    const w1 = v128.load64_splat(table + 2 * t, 8)
    const wr = f64x2.mul(w, inv)
    const w0r = f64x2.mul(w0, inv)
    const w1r = f64x2.mul(w1, inv)
    const end = p + step
    do {
      let x0 = v128.load(p)
      if (reduces) x0 = reduce(x0, m, inv, r)
      const x1 = v128.load(p + step)
      const x2 = timesFixed(v128.load(p + 2 * step), w, wr, m, r)
      const x3 = timesFixed(v128.load(p + 3 * step), w, wr, m, r)
      const y0 = f64x2.add(x0, x2)
      const y2 = f64x2.sub(x0, x2)
      const y1 = timesFixed(f64x2.add(x1, x3), w0, w0r, m, r)
      const y3 = timesFixed(f64x2.sub(x1, x3), w1, w1r, m, r)
      v128.store(p, f64x2.add(y0, y1))
      v128.store(p + step, f64x2.sub(y0, y1))
      v128.store(p + 2 * step, f64x2.add(y2, y3))
      v128.store(p + 3 * step, f64x2.sub(y2, y3))
      p += 16
    } while (p < end)
    p += 3 * step
    t += 8
  } while (p < rowEnd)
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
