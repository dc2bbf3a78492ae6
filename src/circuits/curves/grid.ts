// Bounds a polynomial on an interval by its values at Chebyshev's points.

export type Range = readonly [min: number, max: number]

const MIN_POINTS = 4096

export const sizeOfRange = ([min, max]: Range): number => Math.max(-min, max)

/** The zeros of Chebyshev's polynomial of degree `count`, moved to the range. */
export const chebyshevPoints = ([min, max]: Range, count: number): Float64Array =>
  Float64Array.from(
    { length: count },
    (_, i) => (min + max) / 2 + ((max - min) / 2) * Math.cos((Math.PI * (i + 0.5)) / count),
  )

/**
 * No polynomial of this degree is larger anywhere in the range than `slack` times its largest size at the points
 * (Ehlich and Zeller). The slack is below 1.09.
 */
export function gridFor(range: Range, degree: number): { points: Float64Array; slack: number } {
  const count = Math.max(MIN_POINTS, 4 * degree)
  return { points: chebyshevPoints(range, count), slack: 1 / Math.cos((Math.PI * degree) / (2 * count)) }
}

/** An interval that holds the values of a polynomial of this degree, which `valueAt` computes to within `rounding`. */
export function imageOf(
  valueAt: (x: number) => number,
  degree: number,
  range: Range,
  rounding: number,
): Range {
  const { points, slack } = gridFor(range, degree)
  const values = points.map(valueAt)
  const min = values.reduce((a, b) => Math.min(a, b))
  const max = values.reduce((a, b) => Math.max(a, b))
  const margin = ((max - min) / 2) * (slack - 1) + 2 * rounding
  return [min - margin, max + margin]
}
