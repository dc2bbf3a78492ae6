// Decides which rows are totals. A label and the arithmetic must agree: each alone makes a record,
// and what lies between is left to the user.
import { at, quote } from '../../../../protocols/base/errors.js'
import { listSome } from '../../errors.js'
import type { Row } from '../../source.js'
import type { Label } from './labels.js'
import { type Fit, rankOf } from './sums.js'

/** How often the rows with one label add up, and how often they do not. */
export interface Family {
  fits: number
  misfits: number
}

export interface Suspect {
  readonly row: Row
  /** Where its label is. */
  readonly column: number
  readonly label: Label
  readonly family: Family
  readonly hasNumbers: boolean
  readonly isFirstCell: boolean
  readonly isLikeRecord: boolean
  /** The table's first or last row. */
  readonly isOutermost: boolean
  fit?: Fit | undefined
  /** Whether it adds up as the total of rows above it, and not of rows below. */
  coversRowsAbove?: boolean
  /** Whether it adds up only if the other rows that add up are records. */
  countsAll?: boolean
  /** Above the first record, or below the last. */
  edge?: 'top' | 'bottom' | undefined
  isLarge?: boolean
  /** Whether it lacks a text that every record has. */
  hasGap?: boolean
}

export interface Verdict {
  readonly sure: Suspect[]
  readonly doubtful: Suspect[]
  /** Records that are merely named like a total: the first with each name. */
  readonly namesakes: Suspect[]
}

// Evidence is counted in points, of about one significant digit each.
const DOUBTFUL = 5
const SURE = 7
const LABEL_POINTS = { total: 3, average: 2, vague: 1, statistic: 0, none: -1 }

const isBelievable = ({ family, isLikeRecord }: Suspect): boolean =>
  family.fits > family.misfits && !isLikeRecord

function pointsOf(suspect: Suspect, { quality, digits }: Fit, hasCompany: boolean): number {
  const { label, family, edge, isLikeRecord, countsAll } = suspect
  const arithmetic = quality === 'exact' ? 1 + digits : quality === 'near' ? 2 : 1
  if (label.kind === 'none') return Math.min(arithmetic + LABEL_POINTS.none, DOUBTFUL)
  const points =
    LABEL_POINTS[label.kind] +
    arithmetic +
    (edge ? 2 : 0) +
    (hasCompany ? 3 : 0) -
    (isLikeRecord ? 2 : 0) -
    (family.fits > family.misfits || countsAll ? 0 : 2)
  return quality === 'exact' && edge && !isLikeRecord ? Math.max(points, DOUBTFUL) : points
}

/** A total may be out of date, or cover rows that were deleted. */
function mayBeStale(suspect: Suspect, edgeRows: number): boolean {
  const { label, family, edge, isFirstCell, isLarge, hasGap, hasNumbers } = suspect
  const isOnly = family.fits + family.misfits === 1
  if (suspect.isLikeRecord) return false
  if (label.kind === 'total')
    return Boolean(
      hasGap ||
        (family.fits >= family.misfits && family.fits > 1) ||
        (family.fits === family.misfits && isLarge) ||
        (isOnly && (edge || isFirstCell) && isLarge) ||
        (isOnly && isFirstCell && (label.isPlain || (edge && !hasNumbers))),
    )
  if (!isOnly || edge !== 'bottom' || !isFirstCell) return false
  if (label.kind === 'statistic') return edgeRows > 1
  // Such as the mean under pandas' "All".
  if (label.key && suspect.fit && suspect.isOutermost) return true
  // Such as "Total: 25 patients".
  return label.kind === 'average' || (/\d/.test(label.key) && !hasNumbers && hasGap === true)
}

/** `matters` says whether a row has anything in the columns that are read. */
export function judge(suspects: readonly Suspect[], matters: (row: Row) => boolean): Verdict {
  const verdict: Verdict = { sure: [], doubtful: [], namesakes: [] }
  const fitting = suspects.filter((suspect) => suspect.fit && isBelievable(suspect))
  // A copy of one row says little, unless it is named after that row, or stands among real sums.
  const witnesses = fitting.filter(({ fit, label }) => fit?.quality === 'exact' || label.kind === 'total')
  const hasProof =
    !suspects.some(({ countsAll }) => countsAll) &&
    witnesses.some(({ fit, label }) => fit?.quality === 'exact' || label.isAnchored)
  const edgeRows = suspects.filter(({ edge, isFirstCell, label }) => edge && isFirstCell && label.key).length
  const noted = new Set<Family>()
  for (const suspect of suspects) {
    const { fit, label, family, row, isLikeRecord } = suspect
    const isFluke =
      fit?.quality === 'weak' &&
      !label.isAnchored &&
      (family.fits < 2 || family.misfits > 0 || label.kind === 'average')
    const hasCompany =
      hasProof && !isFluke && isBelievable(suspect) && witnesses.length > (witnesses[0] === suspect ? 1 : 0)
    const points = Math.max(
      fit ? pointsOf(suspect, fit, hasCompany) : 0,
      mayBeStale(suspect, edgeRows) && rankOf(fit) < 2 ? DOUBTFUL : 0,
    )
    if (points >= SURE) verdict.sure.push(suspect)
    else if (!matters(row)) continue
    else if (points >= DOUBTFUL) verdict.doubtful.push(suspect)
    else if (isLikeRecord || noted.has(family)) continue
    else if (
      label.kind === 'total' ||
      (label.kind === 'vague' && label.key && (suspect.isOutermost || fit?.quality === 'exact'))
    ) {
      noted.add(family)
      verdict.namesakes.push(suspect)
    }
  }
  return verdict
}

const MAX_LINES_IN_FLAG = 50

/** Lines that are given replace every guess, so the advice has to name them all. */
export function totalsFlag(lines: readonly number[]): string {
  if (lines.length > MAX_LINES_IN_FLAG) return `--totals with the lines of all ${lines.length} totals`
  return `--totals ${lines.toSorted((a, b) => a - b).join(',')}`
}

/** `sure` are the lines of the totals that are in no doubt. */
export function doubtOf(sure: readonly number[], doubtful: readonly Suspect[], unit: string): string {
  const { row, column, fit } = at(doubtful, 0)
  const lines = listSome(doubtful.map(({ row }) => row.line))
  const ifRecords =
    sure.length > 0 ? `${totalsFlag(sure)} if it is a record` : '--totals keep if every row is a record'
  return (
    `the row with ${quote(row.cells[column])} may be a total of other rows, which would then count twice${fit ? '' : ', although its numbers do not add up'}. ` +
    `Give --totals skip to leave out ${unit} ${lines}${sure.length > 0 ? ` as well as ${listSome(sure)}` : ''}, ` +
    `${ifRecords}, or all the ${unit}s to leave out, as in ${totalsFlag([...sure, row.line])}.`
  )
}

export const noteOf = ({ row, column }: Suspect, totals: readonly number[]): string =>
  `the row with ${quote(row.cells[column])} does not seem to be a total, and counts as a record. If it is one, give ${totalsFlag([...totals, row.line])}.`
