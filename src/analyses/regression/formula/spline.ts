// Natural cubic splines, in the basis of R's ns(), so that each coefficient is the one that R gives.
import { at } from '../../../../protocols/base/errors.js'
import { dot, norm, type Vector } from '../numbers.js'

const ORDER = 4

/** All cubic B-splines on these knots, or a derivative of them, at an x from the first knot to the last. By de Boor's recursion. */
function bSplines(knots: Vector, x: number, derivative: number): number[] {
  const span = Math.min(
    knots.findLastIndex((knot) => knot <= x),
    knots.length - ORDER - 1,
  )
  let values = knots.slice(1).map((_, i) => Number(i === span))
  for (let degree = 1; degree < ORDER; degree++) {
    const lower = values
    const isDerived = degree >= ORDER - derivative
    const part = (i: number, factor: number): number =>
      at(lower, i) === 0 ? 0 : (factor * at(lower, i)) / (at(knots, i + degree) - at(knots, i))
    values = lower
      .slice(1)
      .map(
        (_, i) =>
          part(i, isDerived ? degree : x - at(knots, i)) +
          part(i + 1, isDerived ? -degree : at(knots, i + degree + 1) - x),
      )
  }
  return values
}

/** Householder's reflection that clears a column below `position`, with LINPACK's sign. */
function reflectionOf(column: Vector, position: number): (vector: Vector) => number[] {
  const tail = column.map((each, i) => (i < position ? 0 : each))
  const length = at(tail, position) < 0 ? -norm(tail) : norm(tail)
  const axis = tail.map((each, i) => each / length + Number(i === position))
  return (vector) => {
    const along = dot(axis, vector) / at(axis, position)
    return vector.map((each, i) => each - along * at(axis, i))
  }
}

/** Gives one value more than there are inner knots. Beyond the boundary, each goes on as a straight line. */
export function naturalSpline(inner: Vector, from: number, to: number): (x: number) => number[] {
  const knots = [...Array<number>(ORDER).fill(from), ...inner, ...Array<number>(ORDER).fill(to)]
  // The first B-spline makes way for the intercept.
  const splines = (x: number, derivative = 0): number[] => bSplines(knots, x, derivative).slice(1)
  // What is left after these reflections has no curvature at either end.
  const first = reflectionOf(splines(from, 2), 0)
  const second = reflectionOf(first(splines(to, 2)), 1)
  return (x) => {
    const end = Math.min(Math.max(x, from), to)
    const slopes = x === end ? [] : splines(end, 1)
    return second(first(splines(end).map((each, i) => each + (x - end) * (slopes[i] ?? 0)))).slice(2)
  }
}
