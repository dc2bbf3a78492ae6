// The sizes in a proof. docs/proofs.md derives them.
import { checkInteger, MheError } from '../base/errors.js'
import { bitLength } from '../base/modular.js'
import { Ring } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'

/** What a proof speaks of. `c1` is enough for a circuit that multiplies no two ciphertexts. */
export type Coverage = 'c1' | 'both'

/** The most ciphertexts in one proof. */
export const MAX_BATCH = 64
/** One hash query makes a false claim pass with probability 2^−140 at most. */
const CHALLENGE_BITS = 140
/** The largest coefficient of `Ring.error`. */
const MAX_ERROR = 21

/** Where the masks and answers of one part of the witness live. */
export interface Range {
  /** Modulo 2^bits, and for v modulo 2^bits·t. */
  readonly ring: Ring
  readonly bits: number
  /** The largest `magnitude` of an answer. Beyond it, mask + W·w may have wrapped around. */
  readonly limit: number
}

export interface Shape {
  /** V: the number of masks, and of rows in the challenge. */
  readonly rows: number
  /** For u and e1, and for v if c0 is covered. */
  readonly ranges: readonly Range[]
}

/**
 * The shape of a proof for `count` ciphertexts. It depends on the plaintext modulus only if c0 is covered.
 * With the ranges of a proof for `sizedFor`, it guarantees only what that does, and takes fewer tries.
 */
export function shapeOf(
  { scheme, degree, plainModulus }: Parameters,
  covers: Coverage,
  count: number,
  sizedFor = count,
): Shape {
  checkInteger('The number of ciphertexts in a proof', count, 1, MAX_BATCH)
  checkInteger('The number that a proof is sized for', sizedFor, count, MAX_BATCH)
  if (covers === 'both' && scheme === 'ckks')
    throw new MheError('INVALID_ARGUMENT', 'Under CKKS a proof cannot bound c0. Prove c1 alone.')
  const rows = Math.ceil(CHALLENGE_BITS / Math.log2(2 * degree))
  const range = (largest: number, ...unit: bigint[]): Range => {
    // |W·w| ≤ count·largest. One more covers the rounding in `magnitude` and `lift`, as bits ≤ 32.
    const margin = count * largest + 1
    // Of the rows·N coefficients, less than half a one is expected within the margin of either end.
    const bits = bitLength(BigInt(4 * (sizedFor * largest + 1) * rows * degree))
    return { ring: Ring.of(degree, [1n << BigInt(bits), ...unit]), bits, limit: 1 / 2 - margin / 2 ** bits }
  }
  // |v| = |t·e0 + r| < 22·t
  const forC0 = covers === 'both' ? [range(MAX_ERROR + 1, plainModulus)] : []
  return { rows, ranges: [range(1), range(MAX_ERROR), ...forC0] }
}
