// Encodes a matrix's diagonals, one at a time, as polynomials with small integer coefficients.
import type { Factor, Supplies } from '../../protocols/compute/diagonals.js'
import { interpolateCentred } from '../../protocols/compute/plain.js'
import type { Term, Workspace } from '../../protocols/compute/workspace.js'
import { toResidues } from './constants.js'
import { type Diagonals, locate, MIN_PERIOD } from './matrix.js'
import { PLANE_BITS, QuickEmbedding } from './quick-embedding.js'

type Encode = (positions: Int32Array) => Factor['terms']

function exactEncoder(space: Workspace, { matrix, placement: { half } }: Diagonals, period: number): Encode {
  // Residues move as halves of words, with no bigint.
  const residues = new Uint32Array(toResidues(space.parameters, matrix.values).buffer)
  const slots = new BigUint64Array(2 * period)
  const words = new Uint32Array(slots.buffer, 8 * period * (half ?? 0), 2 * period)
  return (positions) => {
    for (let slot = 0; slot < period; slot++) {
      const position = positions[slot] ?? -1
      words[2 * slot] = position < 0 ? 0 : (residues[2 * position] ?? 0)
      words[2 * slot + 1] = position < 0 ? 0 : (residues[2 * position + 1] ?? 0)
    }
    if (half === undefined) slots.copyWithin(period, 0, period)
    return space.fromPlain(interpolateCentred(space, slots))
  }
}

function realEncoder(space: Workspace, { matrix }: Diagonals, period: number, scale: bigint): Encode {
  const embedding = new QuickEmbedding(period, scale)
  return (positions) =>
    embedding
      .planes((slot) => matrix.values[positions[slot] ?? -1] ?? 0)
      .map((plane, i): Term => [space.fromIntegers(plane), 1n << BigInt(PLANE_BITS * i)])
}

/** `scale` is that of CKKS, in fixed point. */
export function factorsOf(space: Workspace, diagonals: Diagonals, scale = 0n): Supplies['factor'] {
  const period = Math.max(MIN_PERIOD, diagonals.placement.period)
  const positions = new Int32Array(period)
  const encode =
    space.parameters.scheme === 'ckks'
      ? realEncoder(space, diagonals, period, scale)
      : exactEncoder(space, diagonals, period)
  return (move, shift) => {
    locate(diagonals, move, shift, positions)
    return { terms: encode(positions), degree: 2 * period }
  }
}
