// The sign of a real number, as odd polynomials of degree 7 applied one after another. Each is the one nearest to 1
// on what the last has left, by Remez's exchange, and moves the least value about six times further from 0.
// Only +, −, × and ÷ are used, which give the same doubles on every machine.
import { at } from '../../../protocols/base/errors.js'

const EXCHANGES = 12
const SCAN_POINTS = 512
/** Keeps each stage below 1, whatever the doubles round. */
const HEADROOM = 1 + 1e-9

/**
 * Each stage is made for values up to this. It falls steeply at that end, where it would enlarge noise. And so a
 * comparison stays right for operands that pass their bound by a little, as approximate ones may.
 */
const REACH = 1.01

/** The coefficients of x, x³, x⁵ and so on. */
type Odd = readonly number[]

const valueAt = (odd: Odd, x: number): number => x * odd.reduceRight((sum, c) => sum * x * x + c, 0)

const slopeAt = (odd: Odd, x: number): number =>
  odd.reduceRight((sum, c, i) => sum * x * x + (2 * i + 1) * c, 0)

/** Gauss and Jordan's elimination. Each row ends with its right-hand side. */
function solve(given: readonly number[][]): number[] {
  let rows = [...given]
  for (let k = 0; k < rows.length; k++) {
    const rest = rows.slice(k).sort((a, b) => Math.abs(at(b, k)) - Math.abs(at(a, k)))
    const pivot = at(rest, 0).map((value, _, row) => value / at(row, k))
    rows = [...rows.slice(0, k), ...rest].map((row, i) =>
      i === k ? pivot : row.map((value, j) => value - at(row, k) * at(pivot, j)),
    )
  }
  return rows.map((row) => at(row, row.length - 1))
}

/** The ends of [least, 1], and the points between them where the slope is zero. */
function extremaOf(odd: Odd, least: number): number[] {
  const found = [least]
  for (let i = 0; i < SCAN_POINTS; i++) {
    let left = least + ((1 - least) * i) / SCAN_POINTS
    let right = least + ((1 - least) * (i + 1)) / SCAN_POINTS
    const rises = slopeAt(odd, left) > 0
    if (rises === slopeAt(odd, right) > 0) continue
    for (let halving = 0; halving < 48; halving++) {
      const middle = (left + right) / 2
      if (slopeAt(odd, middle) > 0 === rises) left = middle
      else right = middle
    }
    found.push(left)
  }
  return [...found, 1]
}

/** The polynomial with so many terms that maps [least, 1] into the narrowest [next, 1]. */
function bestStage(least: number, terms: 2 | 4): { odd: Odd; next: number } {
  const start = terms === 2 ? [0, 0.5, 1] : [0, 0.2, 0.55, 0.87, 1]
  let points = start.map((part) => least + part * (1 - least))
  let odd: Odd = []
  for (let exchange = 0; exchange < EXCHANGES; exchange++) {
    // p(xᵢ) ± E = 1, with alternating signs
    const rows = points.map((x, i) => {
      const powers = [x]
      while (powers.length < terms) powers.push(at(powers, powers.length - 1) * x * x)
      return [...powers, i % 2 === 0 ? 1 : -1, 1]
    })
    odd = solve(rows).slice(0, terms)
    const extrema = extremaOf(odd, least)
    if (extrema.length === points.length) points = extrema
  }
  const values = extremaOf(odd, least).map((x) => valueAt(odd, x))
  const top = Math.max(...values) * HEADROOM
  return { odd: odd.map((c) => c / top), next: Math.min(...values) / top }
}

/**
 * The coefficients of each stage, from the constant one up. Together they map [0, 1] into itself, and [least, 1] into
 * [1 − error, 1]. The last has degree 3 if that is enough.
 */
export function signStages(least: number, error: number): number[][] {
  const stages: number[][] = []
  for (let low = least; stages.length === 0 || 1 - low > error; ) {
    const short = bestStage(low / REACH, 2)
    const { odd, next } = 1 - short.next <= error ? short : bestStage(low / REACH, 4)
    const coefficients: number[] = []
    let power = REACH
    for (const c of odd) {
      coefficients.push(0, c / power)
      power *= REACH * REACH
    }
    stages.push(coefficients)
    low = next
  }
  return stages
}
