// Encodes a matrix's diagonals, one at a time, as polynomials with small integer coefficients.
import type { Factors } from '../../protocols/compute/diagonal-products.js'
import { interpolateCentred } from '../../protocols/compute/plain.js'
import { positions } from '../../protocols/compute/slots.js'
import type { Term, Workspace } from '../../protocols/compute/workspace.js'
import { toResidues } from './constants.js'
import { type Diagonals, locate, MIN_PERIOD } from './matrix.js'
import { PLANE_BITS, QuickEmbedding } from './quick-embedding.js'

/** It takes what `locate` gives. */
type Encode = (entries: Int32Array) => readonly Term[]

function exactEncoder(space: Workspace, { matrix, placement: { half } }: Diagonals, period: number): Encode {
  // Words move as doubles, with no bigint. That keeps their bits, since no word below 2^62 is a NaN.
  const residues = new Float64Array(toResidues(space.parameters, matrix.values).buffer)
  const order = positions(2 * period)
  const first = order.subarray(period * (half ?? 0))
  const second = order.subarray(period * (half ?? 1))
  return (entries) => {
    const row = space.take()
    const words = new Float64Array(space.halves(row).buffer, row, 2 * period).fill(0)
    for (let slot = 0; slot < period; slot++) {
      const entry = entries[slot] ?? -1
      if (entry < 0) continue
      const word = residues[entry] ?? 0
      words[first[slot] ?? 0] = word
      words[second[slot] ?? 0] = word
    }
    return space.fromPlain(interpolateCentred(space, row, 2 * period))
  }
}

function realEncoder(space: Workspace, { matrix }: Diagonals, period: number, scale: bigint): Encode {
  const embedding = new QuickEmbedding(period, scale)
  return (entries) =>
    embedding
      .planes((slot) => {
        const entry = entries[slot] ?? -1
        return entry < 0 ? 0 : (matrix.values[entry] ?? 0)
      })
      .map((plane, i): Term => [space.fromIntegers(plane), 1n << BigInt(PLANE_BITS * i)])
}

/** `scale` is that of CKKS, in fixed point. */
export function factorsOf(space: Workspace, diagonals: Diagonals, scale = 0n): Factors {
  const period = Math.max(MIN_PERIOD, diagonals.placement.period)
  const entries = new Int32Array(period)
  const encode =
    space.parameters.scheme === 'ckks'
      ? realEncoder(space, diagonals, period, scale)
      : exactEncoder(space, diagonals, period)
  return {
    degree: 2 * period,
    encode(move, shift) {
      locate(diagonals, move, shift, entries)
      return encode(entries)
    },
  }
}
