// A figure that is known only roughly, such as one with noise in it.
import type { ColumnType } from './result.js'

/** The ends of a 95% interval. An end that is null is open. */
export type Interval = readonly [number | null, number | null]

export interface Estimate {
  /** Null where only the interval is known. */
  readonly value: number | null
  readonly lower: number | null
  readonly upper: number | null
}

const MOST_DECIMALS = 20

/** Such as "54.3 (53.1 to 55.6)", with the decimals that the interval's width can bear. The ends are rounded outwards. */
export function showEstimate({ value, lower, upper }: Estimate, type: ColumnType, absent = '-'): string {
  const width = lower === null || upper === null ? Math.abs(lower ?? upper ?? 0) / 10 : upper - lower
  const size = width || Math.abs(value ?? lower ?? upper ?? 0) / 100 || 10
  const decimals =
    type === 'count' ? 0 : Math.max(0, Math.min(MOST_DECIMALS, 1 - Math.floor(Math.log10(size))))
  const shown = (figure: number | null, outwards: -1 | 0 | 1, none: string): string => {
    if (figure === null) return none
    const nearest = Number(figure.toFixed(decimals))
    const isInside = type !== 'count' && (figure - nearest) * outwards > 1e-6 * 10 ** -decimals
    return (isInside ? nearest + outwards * 10 ** -decimals : nearest + 0).toFixed(decimals)
  }
  return `${shown(value, 0, absent)} (${shown(lower, -1, '-inf')} to ${shown(upper, 1, 'inf')})`
}
