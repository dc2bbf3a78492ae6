// Newton's method on pooled derivatives.
//
// Coefficients are held for u, the rows in a basis with Σ u·uᵀ = I, so that no row's linear predictor moves
// by more than a step's length. Derivatives are asked for in axes in which the last information was I, so
// that one fixed-point format serves all data, and no system to be solved is ill-conditioned.
import { at, type MheError } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { coxDerivatives } from './cox.js'
import { type Frame, glmDerivatives, MAX_PREDICTOR, type Point, pastBound, RUNAWAY } from './likelihood.js'
import { noFit } from './model.js'
import {
  columnOf,
  dot,
  inverseRoot,
  norm,
  product,
  type Triangle,
  toRows,
  transposedTimes,
  triangleLength,
  type Vector,
} from './numbers.js'
import type { Site } from './rows.js'

export const MAX_ITERATIONS = 40
/** After a step this short, standard errors are right to 6 digits, and estimates to about twice as many. */
const LAST_STEP = 1e-6

/** Fixed-point numbers: what 1 is, and the largest. */
interface Format {
  readonly one: number
  readonly max: bigint
}

const WIDE: Format = { one: Number(1n << 62n), max: 1n << 102n }
/** The sum of 8 sites' fits one plaintext modulus, which halves the work of a round. */
const NARROW_MAX = 1n << 54n
const LEAST_ONE = Number(1n << 38n)

/** A logistic model's derivatives have bounds that follow from the point, as Σ u·uᵀ = I and no weight passes 1/4. */
function formatFor({ model, count }: Frame, { beta, axes }: Point, devianceUnit: number): Format {
  if (model.family !== 'logistic') return WIDE
  const longest = Math.max(...axes.map(norm))
  const deviance = 2 * (count * Math.LN2 + Math.sqrt(count) * norm(beta))
  const bound = 2 * Math.max(deviance / devianceUnit, Math.sqrt(count) * longest, (longest * longest) / 4)
  let one = Number(NARROW_MAX)
  while (one >= LEAST_ONE && one * bound > NARROW_MAX) one /= 2
  return one >= LEAST_ONE ? { one, max: NARROW_MAX } : WIDE
}

/** A point whose axes make the information I. The gradient, in those axes, is then Newton's step too. */
export interface State extends Point {
  readonly deviance: number
  readonly gradient: Vector
}

export interface Start extends State {
  readonly count: number
  /** The information there is this times I, for u. */
  readonly weight: number
  /** A factor on the first step. */
  readonly stretch: number
}

export async function evaluate(
  pool: Pool<Site>,
  step: string,
  frame: Frame,
  point: Point,
): Promise<{ deviance: number; gradient: Vector; information: Triangle }> {
  const size = point.beta.length
  const devianceUnit = Math.max(1, frame.outcomes / 1024)
  const { one, max } = formatFor(frame, point, devianceUnit)
  const sums = await pool.sum({
    step,
    length: 1 + size + triangleLength(size),
    max,
    async values(site) {
      const derivatives = frame.model.family === 'cox' ? coxDerivatives : glmDerivatives
      const { deviance, gradient, information } = await derivatives(site, frame, point)
      return [deviance / devianceUnit, ...gradient, ...information].map((value) => {
        if (!(Math.abs(value * one) <= max)) throw pastBound()
        return BigInt(Math.round(value * one))
      })
    },
  })
  const values = sums.map((sum) => Number(sum) / one)
  return {
    deviance: at(values, 0) * devianceUnit,
    gradient: values.slice(1, 1 + size),
    information: toRows(values.slice(1 + size), size),
  }
}

/**
 * The gradient whose Newton step allows for the third derivative (Chebyshev's method), which mostly saves an iteration.
 * Along the last step that derivative is the change in the information, and the next step is nearly parallel.
 * All is in the axes in which the information before the `last` step was I.
 */
function bend(gradient: Vector, information: Triangle, root: Triangle, last: Vector): Vector {
  const inNewAxes = (v: Vector): Vector => root.map((row) => dot(row, v))
  const plain = inNewAxes(gradient)
  const next = transposedTimes(root, plain)
  const along = dot(next, last) / dot(last, last)
  const v = next.map((each, j) => along * (each - (along / 2) * at(last, j)))
  const third = inNewAxes(
    v.map((each, j) => dot([...at(information, j), ...columnOf(information, j).slice(j + 1)], v) - each),
  )
  return norm(third) < norm(plain) / 4 ? plain.map((each, j) => each - at(third, j)) : plain
}

/** `separated` words the error for a direction in which the likelihood rises for ever. */
export async function maximize(
  pool: Pool<Site>,
  frame: Frame,
  start: Start,
  separated: (direction?: Vector) => MheError,
): Promise<Omit<State, 'gradient'> & { iterations: number }> {
  const rootCount = Math.sqrt(start.count)
  // The longest step. With many rows a far longer one may be needed, so it grows with each that succeeds.
  const firstRadius = Math.min(30 + 1.5 * rootCount, 0.6 * MAX_PREDICTOR)
  let radius = firstRadius
  let state: State = start
  let heading = start.gradient
  for (let iterations = 1; iterations <= MAX_ITERATIONS; iterations++) {
    const step = transposedTimes(state.axes, heading)
    const factor = Math.min(state === start ? start.stretch : 1, radius / norm(step))
    const length = factor * norm(step)
    const beta = state.beta.map((each, j) => each + factor * at(step, j))
    // Some row is then all but sure to pass the bound. Saying so here spares the sites a refusal.
    if (norm(beta) > MAX_PREDICTOR * Math.max(1, rootCount / 6))
      throw noFit(`The estimates keep growing. ${RUNAWAY}`)
    const trial = await evaluate(pool, `iteration ${iterations}`, frame, { beta, axes: state.axes })

    // A step has overshot if the deviance has risen by more than rounding, or the information has collapsed.
    const rise = trial.deviance - state.deviance
    const root = inverseRoot(trial.information, 1e-3)
    if (typeof root === 'number' || rise > 1e-10 * (state.deviance + frame.outcomes)) {
      // To the least of the parabola with this rise, and the slope at the start of the step.
      const slope = factor * dot(state.gradient, heading)
      radius = length * Math.min(0.5, Math.max(0.1, slope / (Math.max(rise, 0) + 2 * slope)))
      continue
    }
    radius = Math.max(3 * length, Math.min(radius, firstRadius))
    const [axes, gradient] = [product(root, state.axes), root.map((row) => dot(row, trial.gradient))]
    const taken = heading.map((each) => factor * each)
    heading = bend(trial.gradient, trial.information, root, taken)
    state = { beta, axes, gradient, deviance: trial.deviance }

    const next = transposedTimes(axes, gradient)
    const gain = dot(gradient, gradient)
    // One row on the wrong side would give a deviance of 2·ln 2.
    if (frame.model.family === 'logistic' && state.deviance < 1.38) throw separated()
    if (norm(next) < LAST_STEP) {
      const last = beta.map((each, j) => each + at(next, j))
      return { beta: last, axes, deviance: Math.max(0, state.deviance - gain), iterations }
    }
    // Under separation the steps stay long while they gain ever less.
    if (norm(next) > 0.01 && gain < 1e-9 * Math.min(1, start.weight) * dot(next, next)) throw separated(next)
  }
  throw noFit(`The model did not converge in ${MAX_ITERATIONS} iterations. ${RUNAWAY}`)
}
