// A site's rows of the design matrix, as the iterations see them.
import { at } from '../../../protocols/base/errors.js'
import type { Design } from './design.js'
import { entry, type Gram } from './gram.js'
import { ratio, type Triangle, type Vector } from './numbers.js'
import { cellOf, DECIMALS, digitsAt, type Site, UNIT } from './rows.js'

/** How a row x becomes u, in which the terms are uncorrelated and of one size. It is the same in all iterations. */
export interface Frame {
  readonly design: Design
  /** The count and the sum of each term, in one unit, of the rows on whose mean this site's are centred. */
  centre(site: Site): readonly bigint[]
  /** It takes a centred row to u. If it has one column more than there are terms, the first is the intercept's. */
  readonly basis: Triangle
}

/** The frame of a model without times, given the basis of its design. */
export function frameOf(design: Design, gram: Gram, basis: Triangle): Frame {
  const totals = Array.from({ length: design.terms.length + 1 }, (_, j) =>
    design.hasIntercept ? entry(gram, 0, j) : 0n,
  )
  // Centring a row does the work of the basis's first column. Without an intercept, rows stay where they are.
  const centred = (): Triangle => [at(basis, 0), ...basis.slice(1).map((row) => [0, ...row.slice(1)])]
  return { design, centre: () => totals, basis: design.hasIntercept ? centred() : basis }
}

export interface Point {
  /** The linear predictor is beta·u. */
  readonly beta: Vector
  /** It takes u to z, in which the derivatives are given. */
  readonly axes: Triangle
}

function multiply(packed: Float64Array, vector: Float64Array, result: Float64Array): void {
  for (let j = 0, position = 0; j < vector.length; j++) {
    let sum = 0
    for (let k = 0; k <= j; k++) sum += (packed[position++] ?? 0) * (vector[k] ?? 0)
    result[j] = sum
  }
}

/** Makes a function that gives a row's linear predictor, and leaves the row in `z`. */
export function rowReader(site: Site, frame: Frame, point: Point, z: Float64Array): (row: number) => number {
  const { terms } = frame.design
  const totals = frame.centre(site)
  const count = at(totals, 0) || 1n
  const shifts = Float64Array.from(terms, ({ predictor }, j) =>
    ratio(
      digitsAt(at(site.origins, predictor), 2 * DECIMALS) * count - at(totals, j + 1) * UNIT,
      count * UNIT,
    ),
  )
  const columns = Int32Array.from(terms, ({ predictor }) => predictor)
  const levels = Int32Array.from(terms, ({ level = 0 }) => level)
  const basis = new Float64Array(frame.basis.flat())
  const axes = new Float64Array(point.axes.flat())
  const beta = new Float64Array(point.beta)
  const x = new Float64Array(z.length).fill(1)
  const u = new Float64Array(z.length)
  const first = z.length - terms.length
  return (row) => {
    for (let j = 0; j < shifts.length; j++) {
      const cell = cellOf(site, row, columns[j] ?? 0)
      x[first + j] = (levels[j] ? Number(cell === levels[j]) : cell) + (shifts[j] ?? 0)
    }
    multiply(basis, x, u)
    multiply(axes, u, z)
    let eta = 0
    for (let j = 0; j < u.length; j++) eta += (beta[j] ?? 0) * (u[j] ?? 0)
    return eta
  }
}
