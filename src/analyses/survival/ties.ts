// When two times count as one. An age at exit less an age at entry can be 5.000000000000007, which is 5.
// R's survival package ties times that differ by √ε, or by √ε of the times' mean (its `timefix`).

const ROOT_EPSILON = 2 ** -26

/** The most rounding noise in a time near 0. A time that is negative by no more than this is no error. */
export const NOISE_AT_ZERO = ROOT_EPSILON

/**
 * The widest gap between two times that are tied. Unlike R's, it stays below a thousandth of `distinct`, a gap that is
 * surely real, so that times in a very large unit do not all become one.
 */
export const toleranceOf = (meanTime: number, distinct: number): number =>
  Math.min(ROOT_EPSILON * Math.max(1, meanTime), distinct / 1000)
