// What a recipe does to real numbers over a whole range: how large each term gets, and how far an error in it
// moves the result. Both are polynomials in the input, so their values on a grid bound them.
import { at } from '../../../protocols/base/errors.js'
import { gridFor, type Range } from './grid.js'
import { operandsOf, type Recipe, type Term } from './recipe.js'

export interface Survey {
  /** No term is larger. */
  readonly sizes: Float64Array
  /** For the end of each stage: a bound on its slope by each term. That by the input is the slope of the curve. */
  readonly slopes: readonly Float64Array[]
}

/** The points that are worked on together. */
const BATCH = 256

function degreeOf({ terms }: Recipe): number {
  const degrees: number[] = []
  for (const term of terms) {
    const [a = 1, b = 0] = operandsOf(term).map((operand) => at(degrees, operand))
    degrees.push(term.op === 'multiply' ? a + b : Math.max(a, b))
  }
  return Math.max(...degrees)
}

/** out += k·x, or out += x·y. */
function accumulate(out: Float64Array, x: Float64Array, factor: number | Float64Array): void {
  if (typeof factor === 'number')
    for (let i = 0; i < out.length; i++) out[i] = (out[i] ?? 0) + factor * (x[i] ?? 0)
  else for (let i = 0; i < out.length; i++) out[i] = (out[i] ?? 0) + (factor[i] ?? 0) * (x[i] ?? 0)
}

/** A term's slope by each of its operands. */
function partials(term: Term, values: readonly Float64Array[]): [number, number | Float64Array][] {
  if (term.op === 'input') return []
  if ('value' in term) return [[term.a, term.op === 'addPlain' ? 1 : Number(term.value)]]
  const isProduct = term.op === 'multiply'
  return [
    [term.a, isProduct ? at(values, term.b) : 1],
    [term.b, isProduct ? at(values, term.a) : term.op === 'add' ? 1 : -1],
  ]
}

function keepLargest(largest: Float64Array, rows: readonly Float64Array[]): void {
  for (const [index, row] of rows.entries()) {
    let most = at(largest, index)
    for (let i = 0; i < row.length; i++) most = Math.max(most, Math.abs(row[i] ?? 0))
    largest[index] = most
  }
}

export function survey(recipe: Recipe, range: Range): Survey {
  const { terms, ends } = recipe
  const { points, slack } = gridFor(range, degreeOf(recipe))
  const sizes = new Float64Array(terms.length)
  const slopes = ends.map(() => new Float64Array(terms.length))
  const values = terms.map(() => new Float64Array(BATCH))
  const adjoints = terms.map(() => new Float64Array(BATCH))

  function visit(input: (i: number) => number, addsConstants: boolean): void {
    for (const [index, term] of terms.entries()) {
      const out = at(values, index).fill(term.op === 'addPlain' && addsConstants ? Number(term.value) : 0)
      if (term.op === 'input') for (let i = 0; i < BATCH; i++) out[i] = input(i)
      else if (term.op === 'multiply') accumulate(out, at(values, term.a), at(values, term.b))
      else
        for (const [operand, factor] of partials(term, values)) accumulate(out, at(values, operand), factor)
    }
    keepLargest(sizes, values)
    for (const [stage, end] of ends.entries()) {
      const earlier = adjoints.slice(0, end + 1).map((row, index) => row.fill(Number(index === end)))
      for (let index = end; index > 0; index--) {
        for (const [operand, factor] of partials(at(terms, index), values))
          accumulate(at(earlier, operand), at(earlier, index), factor)
      }
      keepLargest(at(slopes, stage), earlier)
    }
  }

  for (let first = 0; first < points.length; first += BATCH)
    visit((i) => at(points, Math.min(first + i, points.length - 1)), true)
  // An unused slot holds zero and gets no constants.
  visit(() => 0, false)
  const widen = (list: Float64Array): Float64Array => list.map((value) => value * slack)
  return { sizes: widen(sizes), slopes: slopes.map(widen) }
}
