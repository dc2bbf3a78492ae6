// How a Prg's bytes become coefficients. These rules are a frozen format: every node must expand the same
// public randomness, and a share that is sent again must be the same share. All numbers are little-endian.
//
// uniform  Row j reads lane j as fields of w bits with no padding, where w is the width of q − 1.
//          Its values are the first N fields below q.
// error    Lane 0, six bytes to a coefficient: the ones in bits 0 to 20, less the ones in bits 24 to 44.
// bounded  Lane 0, as candidates of ⌈w/8⌉ bytes cut to their low w bits, where w is the width of 2B, or 1.
//          The coefficients are x − B for the first N candidates x ≤ 2B.
// ternary  As bounded, with B = 1.
//
// Rejection takes a time that depends only on the discarded candidates.
import { Writer } from '../base/bytes.js'
import { bitLength } from '../base/modular.js'
import type { Row } from './basis.js'
import type { RowKernel } from './kernel.js'
import type { Prg } from './prg.js'
import type { Scratch } from './scratch.js'

export const DIGIT_BITS = 30

/** N integers, as Σ weight·plane. A plane is N signed 32-bit digits in scratch memory. */
export type Digits = readonly { readonly plane: number; readonly weight: bigint }[]

export function sampleUniform(
  scratch: Scratch,
  kernel: RowKernel,
  out: number,
  degree: number,
  { index, bits }: Row,
  prg: Prg,
): void {
  const next = prg.stream(index)
  for (let kept = 0; kept < degree; ) {
    // Eight fields end on a byte. The seven values too many that this may give land in the row's slack.
    const groups = Math.min(Math.ceil((degree - kept) / 8), Math.floor(scratch.stagingBytes / bits))
    kept += kernel.unpack(out + 8 * kept, scratch.move(next(groups * bits)), 8 * groups, bits)
  }
}

export function sampleError(scratch: Scratch, degree: number, prg: Prg): Digits {
  const plane = scratch.allocate(4 * degree)
  scratch.integer.sampleError(plane, scratch.move(prg.stream()(6 * degree)), degree)
  return [{ plane, weight: 1n }]
}

export function sampleBounded(scratch: Scratch, degree: number, prg: Prg, bound: bigint): Digits {
  const bits = bitLength(2n * bound)
  const shifts = Array.from({ length: Math.ceil(bits / DIGIT_BITS) }, (_, i) => BigInt(DIGIT_BITS * i))
  const digit = (x: bigint): number => Number(BigInt.asUintN(DIGIT_BITS, x))
  const pairs = new Writer()
  for (const shift of shifts) pairs.u32(digit(bound >> shift)).u32(digit((2n * bound) >> shift))
  const limits = scratch.put(pairs.finish(), scratch.allocate(8 * shifts.length))

  // A candidate's digits are written together. One cache line more puts them in different cache sets.
  const planeBytes = 4 * degree + 64
  const planes = scratch.allocate(planeBytes * shifts.length)
  const candidateBytes = Math.ceil(bits / 8)
  const next = prg.stream()
  for (let kept = 0; kept < degree; ) {
    const count = Math.min(degree - kept, Math.floor(scratch.stagingBytes / candidateBytes))
    const bytes = scratch.move(next(count * candidateBytes))
    kept += scratch.integer.sampleBounded(planes + 4 * kept, planeBytes, bytes, count, bits, limits)
  }
  return shifts.map((shift, i) => ({ plane: planes + planeBytes * i, weight: 1n << shift }))
}
