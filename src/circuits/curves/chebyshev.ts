// The polynomial that meets a function at Chebyshev's points. Its error is within a small factor of the least.
import { at } from '../../../protocols/base/errors.js'
import { chebyshevPoints, type Range } from './grid.js'

/**
 * Coefficients keep this many bits below the largest. So an odd function has no even terms, and nodes whose
 * `Math` differs in the last bit almost always get the same job.
 */
const KEPT_BITS = 36
const MIN_SAMPLES = 8192

/** Σ cᵢ·Tᵢ(u) by Clenshaw's recurrence, where u is x moved from the range to ±1. */
export function chebyshevValue(coefficients: readonly number[], [min, max]: Range, x: number): number {
  const u = (2 * x - min - max) / (max - min)
  let last = 0
  let before = 0
  for (let i = coefficients.length - 1; i > 0; i--) {
    const next = (coefficients[i] ?? 0) + 2 * u * last - before
    before = last
    last = next
  }
  return at(coefficients, 0) + u * last - before
}

export function interpolate(f: (x: number) => number, range: Range, degree: number): number[] {
  const count = degree + 1
  const values = chebyshevPoints(range, count).map((x) => f(x))
  const exact = Array.from(values, (_, k) => {
    const sum = values.reduce((all, y, i) => all + y * Math.cos((Math.PI * k * (i + 0.5)) / count), 0)
    return ((k === 0 ? 1 : 2) * sum) / count
  })
  const largest = Math.max(...exact.map(Math.abs))
  if (largest === 0) return [0]
  // The logarithm is moved off the powers of two, on which a largest coefficient often lies.
  const unit = 2 ** Math.max(-1000, Math.round(Math.log2(largest)) - KEPT_BITS)
  return exact.map((value) => Math.round(value / unit) * unit + 0)
}

/** The largest distance from `f` at the ends of the range, its middle, and at least 16 points for each coefficient. */
export function errorOf(f: (x: number) => number, range: Range, coefficients: readonly number[]): number {
  const samples = [...range, ...chebyshevPoints(range, Math.max(MIN_SAMPLES, 16 * coefficients.length) + 1)]
  return samples.reduce(
    (most, x) => Math.max(most, Math.abs(chebyshevValue(coefficients, range, x) - f(x))),
    0,
  )
}

/**
 * The least degree that comes within `error` of 1/x, for sizes from `near` to `far`. Such a polynomial p has
 * 1 − x·p(x) = Tₙ(u)/Tₙ(u at x = 0), for n one more than its degree.
 */
export function degreeOfInverse(near: number, far: number, error: number): number {
  const n = Math.acosh(Math.max(1, 1 / (near * error))) / Math.acosh((far + near) / (far - near))
  return Math.max(1, Math.ceil(n) - 1)
}
