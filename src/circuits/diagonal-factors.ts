// Encodes a matrix's diagonals, one at a time, as polynomials with small integer coefficients.
import type { Factors } from '../../protocols/compute/diagonal-products.js'
import { interpolateCentred } from '../../protocols/compute/plain.js'
import { positions } from '../../protocols/compute/slots.js'
import type { Term, Workspace } from '../../protocols/compute/workspace.js'
import type { Scalar } from './circuit.js'
import { toResidues } from './constants.js'
import { type Diagonals, locate, MIN_PERIOD } from './matrix.js'
import { PLANE_BITS, QuickEmbedding } from './quick-embedding.js'

function exactEncoder(space: Workspace, diagonals: Diagonals, entries: Int32Array): Factors['encode'] {
  const { matrix, placement } = diagonals
  const period = entries.length
  // Words move as doubles, with no bigint. That keeps their bits, since no word below 2^62 is a NaN.
  const residues = new Float64Array(toResidues(space.parameters, matrix.values).buffer)
  const order = positions(2 * period)
  const halves = placement.half === undefined ? [0, 1] : [placement.half]
  return (move, shift) => {
    const row = space.take()
    const words = new Float64Array(space.halves(row).buffer, row, 2 * period).fill(0)
    for (const half of halves) {
      if (half === halves[0] || placement.skew) locate(diagonals, move, shift, entries, half)
      for (let slot = 0; slot < period; slot++) {
        const entry = entries[slot] ?? -1
        if (entry >= 0) words[order[half * period + slot] ?? 0] = residues[entry] ?? 0
      }
    }
    return space.fromPlain(interpolateCentred(space, row, 2 * period))
  }
}

function realEncoder(
  space: Workspace,
  diagonals: Diagonals,
  entries: Int32Array,
  scale: bigint,
): Factors['encode'] {
  const embedding = new QuickEmbedding(entries.length, scale)
  const valueAt = (slot: number): Scalar => {
    const entry = entries[slot] ?? -1
    return entry < 0 ? 0 : (diagonals.matrix.values[entry] ?? 0)
  }
  return (move, shift) => {
    locate(diagonals, move, shift, entries)
    return embedding
      .planes(valueAt)
      .map((plane, i): Term => [space.fromIntegers(plane), 1n << BigInt(PLANE_BITS * i)])
  }
}

/** `scale` is that of CKKS, in fixed point. */
export function factorsOf(space: Workspace, diagonals: Diagonals, scale = 0n): Factors {
  const entries = new Int32Array(Math.max(MIN_PERIOD, diagonals.placement.period))
  const encode =
    space.parameters.scheme === 'ckks'
      ? realEncoder(space, diagonals, entries, scale)
      : exactEncoder(space, diagonals, entries)
  return { degree: 2 * entries.length, encode }
}
