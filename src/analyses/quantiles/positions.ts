// Quantiles of R's type 7: at the rank 1 + (n − 1)·p, on the line between the two nearest rows.
import { powerOfTen } from '../../tables/cells/numbers.js'
import { Fraction } from '../math/fraction.js'
import type { Probability } from './result.js'
import { DECIMALS } from './values.js'

/** A quantile lies `weight` of the way from one rank to the other, in units of its probability's last digit. */
export interface Position extends Probability {
  readonly lower: bigint
  readonly upper: bigint
  readonly weight: bigint
}

function positionOf(probability: Probability, count: bigint): Position {
  const scaled = (count - 1n) * probability.digits
  const unit = powerOfTen(probability.scale)
  const lower = 1n + scaled / unit
  const weight = scaled % unit
  return { ...probability, lower, upper: weight > 0n ? lower + 1n : lower, weight }
}

/** It rests on ranks alone, so nothing about the values has been opened yet. */
function whyWithheld(
  { lower, upper }: Position,
  count: bigint,
  kept: readonly Position[],
  minRows: number,
): string | undefined {
  if (minRows <= 1) return undefined
  if (lower < minRows) return `by rank, fewer than ${minRows} rows are at or below it`
  if (count - upper + 1n < minRows) return `by rank, fewer than ${minRows} rows are at or above it`
  const near = kept.find((other) => lower - other.upper < minRows && other.lower - upper < minRows)
  return near && `it is fewer than ${minRows} ranks from the one at ${near.label}, which is listed before it`
}

/** The quantiles that may be shown of so many rows, which are at least one, and a note on each of the others. */
export function positionsAmong(
  count: bigint,
  probabilities: readonly Probability[],
  minRows: number,
): { kept: Position[]; notes: string[] } {
  const kept: Position[] = []
  const notes: string[] = []
  for (const probability of probabilities) {
    const position = positionOf(probability, count)
    const reason = whyWithheld(position, count, kept, minRows)
    if (reason) notes.push(`The quantile at ${position.label} is withheld: ${reason}.`)
    else kept.push(position)
  }
  return { kept, notes }
}

export const ranksOf = (positions: readonly Position[]): bigint[] => [
  ...new Set(positions.flatMap(({ lower, upper }) => [lower, upper])),
]

/** By their labels, the quantiles whose rows have been found. */
export function interpolate(
  positions: readonly Position[],
  valueAt: (rank: bigint) => bigint | undefined,
): Map<string, Fraction> {
  const found = new Map<string, Fraction>()
  for (const { label, lower, upper, weight, scale } of positions) {
    const from = valueAt(lower)
    const to = valueAt(upper)
    if (from === undefined || to === undefined) continue
    found.set(
      label,
      Fraction.of({ digits: from * powerOfTen(scale) + (to - from) * weight, scale: scale + DECIMALS }),
    )
  }
  return found
}
