// Writes Σ cᵢ·Bᵢ(x) at the least depth, where Bᵢ is xⁱ or Chebyshev's Tᵢ.
//
// The series is split as q·Bₖ + r at powers of two, until the parts are short enough to be sums of the first Bᵢ
// (Paterson and Stockmeyer). Under CKKS a coefficient costs a level, so the part on the longest path is split
// further. A degree d then takes ⌈log₂(d + 1)⌉ levels, and under BFV and BGV ⌈log₂ d⌉.
import { at } from '../../../protocols/base/errors.js'
import type { Scalar } from '../circuit.js'
import type { RecipeWriter } from './recipe.js'

export type Basis = 'powers' | 'chebyshev'

const depthOf = (degree: number): number => 32 - Math.clz32(degree - 1)

export const degreeOf = (coefficients: readonly Scalar[]): number =>
  coefficients.findLastIndex((value) => Number(value) !== 0)

/** The quotient and the remainder by Bₖ, of a series of degree 2k at most. */
function divide(basis: Basis, coefficients: readonly Scalar[], k: number): [Scalar[], Scalar[]] {
  const high = coefficients.slice(k)
  const low = coefficients.slice(0, k)
  if (basis === 'powers') return [high, low]
  // T(k + i) = 2·Tₖ·Tᵢ − T(k − i)
  return [
    high.map((value, i) => (i === 0 ? value : 2 * Number(value))),
    low.map((value, i) => Number(value) - Number(high[k - i] ?? 0)),
  ]
}

/** `isReal` says that a coefficient costs a level. Chebyshev's basis is for that case only. */
export function writeSeries(
  writer: RecipeWriter,
  x: number,
  basis: Basis,
  series: readonly Scalar[],
  isReal: boolean,
): number {
  const whole = degreeOf(series)
  if (whole < 1) return writer.plus(writer.times(x, 0), series[0] ?? 0)
  const cost = Number(isReal)
  // Up to degree 7, (c·x)·x² takes no more products than c·x³, and a large c does not multiply the rounding of x³.
  const isShort = isReal && basis === 'powers' && whole < 8
  const longestSum = isShort ? 1 : 2 ** Math.ceil(depthOf(whole + cost) / 2) - cost
  const known = new Map([[1, x]])

  function element(n: number): number {
    const found = known.get(n)
    if (found !== undefined) return found
    const half = 2 ** (depthOf(n) - 1)
    let made = writer.combine('multiply', element(half), element(n - half))
    if (basis === 'chebyshev') {
      const twice = writer.times(made, 2)
      made =
        n === 2 * half ? writer.plus(twice, -1) : writer.combine('subtract', twice, element(2 * half - n))
    }
    known.set(n, made)
    return made
  }

  /** Terms of one depth are added first, since they are at one level, and under BGV have one correction factor. */
  function sum(coefficients: readonly Scalar[]): number {
    const add = (a: number, b: number): number => writer.combine('add', a, b)
    const groups: number[][] = []
    for (const [n, value] of coefficients.entries()) {
      if (n === 0 || Number(value) === 0) continue
      groups[depthOf(n)] = [...(groups[depthOf(n)] ?? []), writer.times(element(n), value)]
    }
    return writer.plus(groups.map((terms) => terms.reduce(add)).reduce(add), at(coefficients, 0))
  }

  /** A series of degree 1 or more, within so many levels. */
  function write(given: readonly Scalar[], levels: number): number {
    const degree = degreeOf(given)
    const coefficients = given.slice(0, degree + 1)
    if (degree <= longestSum && depthOf(degree) + cost <= levels) return sum(coefficients)
    const k = 2 ** (depthOf(degree + cost) - 1)
    const [quotient, remainder] = divide(basis, coefficients, k)
    const product =
      quotient.length === 1
        ? writer.times(element(k), at(quotient, 0))
        : writer.combine('multiply', write(quotient, levels - 1), element(k))
    if (degreeOf(remainder) < 1) return writer.plus(product, at(remainder, 0))
    return writer.combine('add', product, write(remainder, levels))
  }

  return write(series, depthOf(whole + cost))
}
