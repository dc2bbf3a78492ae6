// From what a user writes to a curve, for circuits and the evaluator alike.
import { quote } from '../../../protocols/base/errors.js'
import { degreeOfInverse, errorOf, interpolate } from './chebyshev.js'
import { type Curve, MAX_DEGREE, type Refuse } from './curve.js'
import type { Range } from './grid.js'

/** A promise that every value lies between two numbers. Nobody can check it, and a false one can show the key. */
export interface RangeOptions {
  readonly range: readonly [min: number, max: number] | readonly number[]
}

export interface ApproximateOptions extends RangeOptions {
  /** Of the polynomial. One less than a power of two makes the most of its levels. Default: 31. */
  readonly degree?: number | undefined
}

export interface InverseOptions extends RangeOptions {
  /** The most by which the result may miss 1/x. Default: a thousandth of the largest result. */
  readonly gap?: number | undefined
}

export interface CompareOptions {
  /** A promise about both operands. Default: what is known of them. The evaluator needs it under BFV and BGV. */
  readonly range?: RangeOptions['range'] | undefined
  /** CKKS needs it, and the other schemes ignore it: the least difference that must be told from none. */
  readonly gap?: number | undefined
}

/** A curve that stands for another function, and the most by which it misses that. */
export interface Approximation {
  readonly curve: Extract<Curve, { kind: 'chebyshev' }>
  readonly error: number
}

const DEFAULT_DEGREE = 31
/** Squares of a range's ends must be finite. */
const MAX_END = 2 ** 500

export function toRange(given: RangeOptions['range'] | undefined, refuse: Refuse): Range {
  const [min, max] = Array.isArray(given) && given.length === 2 ? given : []
  const isEnd = (end: unknown): end is number => typeof end === 'number' && Math.abs(end) < MAX_END
  if (isEnd(min) && isEnd(max) && max - min > 1 / MAX_END) return [min, max]
  return refuse('The option "range" is a lower number and a higher one, such as { range: [0, 100] }.')
}

export function toGap(gap: unknown, refuse: Refuse): number | undefined {
  if (gap === undefined || (typeof gap === 'number' && gap > 0 && Number.isFinite(gap))) return gap
  return refuse(`The option "gap" is a number above 0, not ${quote(gap)}.`)
}

export function checkCoefficients(given: ArrayLike<number | bigint>, refuse: Refuse): void {
  if (typeof given !== 'object' || !(given?.length >= 1 && given.length <= MAX_DEGREE + 1))
    refuse(`A polynomial is a list of 1 to ${MAX_DEGREE + 1} coefficients, from the constant one up.`)
}

export function approximationOf(
  given: (x: number) => number,
  options: ApproximateOptions,
  refuse: Refuse,
): Approximation {
  if (typeof given !== 'function') refuse('approximate takes a function of one number, such as Math.tanh.')
  const range = toRange(options?.range, refuse)
  const { degree = DEFAULT_DEGREE } = options
  if (!(Number.isInteger(degree) && degree >= 1 && degree <= MAX_DEGREE))
    refuse(`The option "degree" is a whole number from 1 to ${MAX_DEGREE}, not ${quote(degree)}.`)
  const f = (x: number): number => {
    const y = given(x)
    if (typeof y === 'number' && Math.abs(y) < MAX_END) return y
    return refuse(`The function gives ${quote(y)} at ${x}. Choose a "range" on which it is finite.`)
  }
  const coefficients = interpolate(f, range, degree)
  return { curve: { kind: 'chebyshev', coefficients, range }, error: errorOf(f, range, coefficients) }
}

export function inverseOf(options: InverseOptions, refuse: Refuse): Approximation {
  const range = toRange(options?.range, refuse)
  const [min, max] = range
  if (min <= 0 && max >= 0) refuse('The "range" of an inverse must lie on one side of 0, such as [1, 100].')
  const near = Math.min(Math.abs(min), Math.abs(max))
  const gap = toGap(options.gap, refuse) ?? 0.001 / near
  // A hundredth of the gap is left for the rounding of the coefficients.
  const degree = degreeOfInverse(near, near + max - min, 0.99 * gap)
  const found = degree <= MAX_DEGREE ? approximationOf((x) => 1 / x, { range, degree }, refuse) : undefined
  if (found && found.error <= gap) return found
  return refuse(
    `No polynomial of degree ${MAX_DEGREE} comes within ${gap} of the inverse on this range. Widen the "gap", or narrow the "range".`,
  )
}
