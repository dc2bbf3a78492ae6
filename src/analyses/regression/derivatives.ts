// A likelihood's deviance, gradient and information, summed over the sites as fixed-point numbers.
import { at } from '../../../protocols/base/errors.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import type { Point } from './design-rows.js'
import { type Triangle, toRows, triangleLength, type Vector } from './numbers.js'
import type { Site } from './rows.js'

/** One site's part. */
export interface Derivatives {
  /** It is −2 times the log-likelihood, but for a constant. */
  deviance: number
  /** The gradient of the log-likelihood. */
  readonly gradient: Float64Array
  /** The lower half of minus its Hessian. */
  readonly information: Float64Array
}

/** The most that a site's deviance, and any other of its numbers, can be at a point. */
export type Bounds = (count: number, point: Point) => { deviance: number; derivative: number }

/** What else a pass over a site's rows may do. */
export interface Pass {
  /** Is given each row's part of the gradient, in an array that the next call may overwrite. */
  readonly onScore?: ((row: number, score: Float64Array) => void) | undefined
  /** For follow-up times: a factor on what each time adds to the gradient and the information. */
  readonly timeFactor?: ((time: number) => number) | undefined
}

export interface Likelihood {
  /** The pooled number of rows, and their sum of the outcome. */
  readonly count: number
  readonly outcomes: number
  readonly bounds?: Bounds | undefined
  /** Whether each site is a stratum. */
  readonly isBySite?: boolean
  derivatives(site: Site, point: Point, pass?: Pass): Promise<Derivatives>
}

export interface Pooled {
  readonly deviance: number
  readonly gradient: Vector
  readonly information: Triangle
}

export const noDerivatives = (size: number): Derivatives => ({
  deviance: 0,
  gradient: new Float64Array(size),
  information: new Float64Array(triangleLength(size)),
})

/** sums += weight·v */
export function addScaled(sums: Float64Array, weight: number, v: Float64Array): void {
  for (let j = 0; j < v.length; j++) sums[j] = (sums[j] ?? 0) + weight * (v[j] ?? 0)
}

/** The lower half of sums += weight·v·vᵀ */
export function addSquare(sums: Float64Array, weight: number, v: Float64Array): void {
  for (let j = 0, position = 0; j < v.length; j++) {
    const factor = weight * (v[j] ?? 0)
    for (let k = 0; k <= j; k++, position++) sums[position] = (sums[position] ?? 0) + factor * (v[k] ?? 0)
  }
}

/** A fixed-point format: the integer that stands for 1, and the largest. */
interface Format {
  readonly one: number
  readonly max: bigint
}

const WIDE: Format = { one: Number(1n << 62n), max: 1n << 102n }
/** The sum of 8 sites' numbers then fits one plaintext modulus, which halves the work of a round. */
const NARROW_MAX = 1n << 54n
const LEAST_ONE = Number(1n << 38n)

function formatFor({ count, bounds }: Likelihood, point: Point, devianceUnit: number): Format {
  if (!bounds) return WIDE
  const { deviance, derivative } = bounds(count, point)
  const bound = 2 * Math.max(deviance / devianceUnit, derivative)
  let one = Number(NARROW_MAX)
  while (one >= LEAST_ONE && one * bound > NARROW_MAX) one /= 2
  return one >= LEAST_ONE ? { one, max: NARROW_MAX } : WIDE
}

/** Opens the pooled derivatives at a point, with one sum. */
export async function openDerivatives(
  pool: Pool<Site>,
  step: string,
  likelihood: Likelihood,
  point: Point,
): Promise<Pooled> {
  const size = point.beta.length
  const devianceUnit = Math.max(1, likelihood.outcomes / 1024)
  const { one, max } = formatFor(likelihood, point, devianceUnit)
  const sums = await pool.sum({
    step,
    uncovered: [UNCOVERED.iterations],
    bySite: likelihood.isBySite,
    length: 1 + size + triangleLength(size),
    max,
    async values(site) {
      const { deviance, gradient, information } = await likelihood.derivatives(site, point)
      const values = [deviance / devianceUnit, ...gradient, ...information].map((value) => value * one)
      if (values.every((value) => Math.abs(value) <= max))
        return values.map((value) => BigInt(Math.round(value)))
      // Only a step that has overshot by far leaves the range. The largest deviance has it taken back.
      return values.map((_, i) => (i === 0 ? max : 0n))
    },
  })
  const values = sums.map((sum) => Number(sum) / one)
  return {
    deviance: at(values, 0) * devianceUnit,
    gradient: values.slice(1, 1 + size),
    information: toRows(values.slice(1 + size), size),
  }
}
