// Moves of coefficients: the product with a monomial, and X → X^g. Both kernels compile this file.
import { q, rowBytes, trim } from './modulus'

const FLOAT = ASC_FEATURE_RELAXED_SIMD

/** out = X^power·x, for a public power below 2N. `out` must not be `x`. */
export function shift(out: usize, x: usize, power: usize): void {
  const isNegated = power << 3 >= rowBytes
  const offset = (power << 3) & (rowBytes - 1)
  // X^N = −1, so what leaves at the top comes back negated. The second move mends the first one's overrun.
  move(out, x + rowBytes - offset, offset, !isNegated)
  move(out + offset, x, rowBytes - offset, isNegated)
}

/** Copies words, or their negatives. It may go two words too far. */
function move(to: usize, from: usize, bytes: usize, negates: bool): void {
  if (!negates) {
    memory.copy(to, from, bytes)
    return
  }
  const modulus = i64x2.splat(q)
  const zero = i64x2.splat(0)
  let i: usize = 0
  do {
    const x = v128.load(from + i)
    v128.store(to + i, FLOAT ? f64x2.neg(x) : v128.andnot(i64x2.sub(modulus, x), i64x2.eq(x, zero)))
    i += 16
  } while (i < bytes)
}

/**
 * out = x(X^g), given the public 1/g modulo 2N. Coefficient i comes from i/g, negated where that passes N.
 * `out` must not be `x`.
 */
export function substitute(out: usize, x: usize, inverse: usize): void {
  const modulus = q
  const size = rowBytes
  const toSign = u64(63 - ctz(size))
  let source: usize = 0
  let i: usize = 0
  do {
    const word = load<u64>(x + (source & (size - 1)))
    const sign = u64(source & size) << toSign
    const mask = u64(i64(sign) >> 63)
    store<u64>(out + i, FLOAT ? word ^ sign : trim((word ^ mask) - mask + (modulus & mask), modulus))
    source += inverse << 3
    i += 8
  } while (i < size)
}
