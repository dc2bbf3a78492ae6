// The sign of a real number, as odd polynomials of degree 7 applied one after another. Each is the one nearest to 1
// on what the last has left, by Remez's exchange, and moves the least value about six times further from 0.
// Only +, −, ×, ÷ and √ are used, which give the same doubles on every machine.
import { at } from '../../../protocols/base/errors.js'
import type { Basis } from './series.js'

const EXCHANGES = 12
const SCAN_POINTS = 512
/** What ckks-32768 leaves a circuit for the sign. A first stage of degree 15 costs more, and is taken only to reach this. */
const SHALLOW_LEVELS = 7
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
function bestStage(least: number, terms: 2 | 4 | 8): { odd: Odd; next: number } {
  // The extrema's squares crowd towards both ends, about as this cubic does.
  let points = Array.from({ length: terms + 1 }, (_, i) => {
    const part = (i * i * (3 * terms - 2 * i)) / (terms * terms * terms)
    return Math.sqrt(least * least + part * (1 - least * least))
  })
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

export interface Stage {
  readonly basis: Basis
  /** From the constant one up. */
  readonly coefficients: readonly number[]
}

/** At degree 15 the coefficients of the powers pass 10,000, and would enlarge noise as much. Chebyshev's stay near 1. */
function toStage(odd: Odd): Stage {
  const powers: number[] = []
  let power = REACH
  for (const c of odd) {
    powers.push(0, c / power)
    power *= REACH * REACH
  }
  if (odd.length < 8) return { basis: 'powers', coefficients: powers }
  // Horner's rule, with x·T₀ = T₁ and x·Tₙ = (Tₙ₋₁ + Tₙ₊₁)/2
  const timesX = (series: readonly number[], n: number): number =>
    ((series[n - 1] ?? 0) * (n === 1 ? 2 : 1) + (series[n + 1] ?? 0)) / 2
  const coefficients = powers.reduceRight<number[]>(
    (series, c) => powers.map((_, n) => timesX(series, n) + (n === 0 ? c : 0)),
    [],
  )
  return { basis: 'chebyshev', coefficients }
}

/** The last stage has degree 3 if that is enough. */
function stagesFrom(least: number, error: number, firstTerms: 4 | 8): Stage[] {
  const stages: Stage[] = []
  for (let low = least; stages.length === 0 || 1 - low > error; ) {
    const short = bestStage(low / REACH, 2)
    const terms = stages.length === 0 ? firstTerms : 4
    const { odd, next } = 1 - short.next <= error ? short : bestStage(low / REACH, terms)
    stages.push(toStage(odd))
    low = next
  }
  return stages
}

const levelsOf = (stages: readonly Stage[]): number =>
  stages.reduce((sum, { coefficients }) => sum + 31 - Math.clz32(coefficients.length), 0)

/** Together the stages map [0, 1] into itself, and [least, 1] into [1 − error, 1]. */
export function signStages(least: number, error: number): Stage[] {
  const usual = stagesFrom(least, error, 4)
  if (levelsOf(usual) <= SHALLOW_LEVELS || least > 1 / 4) return usual
  const shallow = stagesFrom(least, error, 8)
  return levelsOf(shallow) <= SHALLOW_LEVELS ? shallow : usual
}
