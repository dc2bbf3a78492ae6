// What a survival analysis has worked out for one group.
import type { Reading } from './band.js'
import type { Median, Point } from './estimates.js'
import type { Shortage } from './life-table.js'

/** Null is withheld. */
export interface Group {
  readonly count: number | null
  readonly events: number | null
  readonly shortage: Shortage | null
  readonly median: Median | null
  readonly curve: readonly Point[] | null
  /** Whether rows may have been followed past the curve's end, for a time that is not known. */
  readonly isCutShort?: boolean
  /** For the figures between the curve's points. A session of version 1 or 2 has none. */
  readonly readings?: readonly Reading[]
}

/** The one group of an analysis without `groups`. */
export const ALL = ['all']

export const isMerged = (groups: readonly Group[]): boolean =>
  groups.some(({ curve }) => curve?.some(({ first, last }) => first < last))

export const isApproximate = (groups: readonly Group[]): boolean =>
  isMerged(groups) ||
  groups.some(({ curve, isCutShort }) => isCutShort || curve?.some((point) => point.isApproximate))

/** The test also rests on a group's rows at risk at the others' events, which can be uncertain where its own curve is not. */
export const isTestApproximate = (groups: readonly Group[]): boolean =>
  isApproximate(groups) || groups.some(({ readings }) => readings?.some((each) => each.isAtRiskApproximate))
