// Newton's method on pooled derivatives.
//
// Coefficients are held for u, the rows in a basis with Σ u·uᵀ = I, so that no row's linear predictor moves
// by more than a step's length. Derivatives are asked for in axes in which the last information was I, so
// that one fixed-point format serves all data, and no system to be solved is ill-conditioned.
//
// Every node takes these steps for itself, and some may run release 0.2. That release gives up once a fit is far
// out: where its coefficients are huge, or its likelihood is all but flat. Until then no bit of a step may differ.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { type Likelihood, openDerivatives } from './derivatives.js'
import type { Point } from './design-rows.js'
import { noFit } from './no-fit.js'
import {
  columnOf,
  dot,
  inverseRoot,
  norm,
  product,
  type Triangle,
  transposedTimes,
  type Vector,
} from './numbers.js'
import type { Site } from './rows.js'

export const MAX_ITERATIONS = 40
/** After a step this short, standard errors are right to 6 digits, and estimates to about twice as many. */
const LAST_STEP = 1e-6
/** A probe is this many steps in one. It leaves separated rows e⁻³⁰ of their weight. */
const PROBE = 30

/** A point whose axes make the information I. The gradient, in those axes, is then Newton's step too. */
interface State extends Point {
  readonly deviance: number
  readonly gradient: Vector
}

export interface Start extends State {
  /** The information there is this times I, for u. */
  readonly weight: number
  /** A factor on the first step. */
  readonly stretch: number
  /** A deviance below this shows that all rows are separated. */
  readonly leastDeviance?: number | undefined
}

export type End =
  | (Point & { readonly kind: 'top'; readonly deviance: number; readonly iterations: number })
  | { readonly kind: 'all separated' }
  /** The likelihood rises for ever in this direction. */
  | { readonly kind: 'some separated'; readonly direction: Vector }

/** A symmetric matrix, given by its lower half, times v. */
const symmetricTimes = (half: Triangle, v: Vector): Vector =>
  half.map((row, j) => dot([...row, ...columnOf(half, j).slice(j + 1)], v))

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
  const third = inNewAxes(symmetricTimes(information, v).map((each, j) => each - at(v, j)))
  return norm(third) < norm(plain) / 4 ? plain.map((each, j) => each - at(third, j)) : plain
}

/** The direction in which rounding errors, and not the rows, have put a top here. It is undefined for a true top. */
function lostInRounding(
  { beta, axes }: Point,
  weight: number,
  rootCount: number,
  magnification: number,
): Vector | undefined {
  const error = 1e-16 * magnification
  for (const [j, coefficient] of beta.entries()) {
    const column = columnOf(axes, j)
    // It is how many times the coefficient's standard error has grown since the start.
    const growth = norm(column) * Math.sqrt(weight)
    const hasTooFewDigits = growth > 1e11 || growth * error > 0.01
    // Separated rows pull ever more weakly, until the errors of the others hold them. A far row is far past that.
    const isHeldByErrors = growth * growth * error > 0.01 && Math.abs(coefficient) < 1000 * rootCount
    if (hasTooFewDigits || isHeldByErrors) return transposedTimes(axes, column)
  }
  return undefined
}

/**
 * One row that lies far from the others looks like separation at first: it holds nearly all the information in its
 * direction, and each step takes most of that away. So a probe goes on in that direction until such rows weigh
 * nothing. If no information is left they were separated. Otherwise the other rows decide the fit from there.
 *
 * `magnification` is how much the basis magnifies the rounding errors of a row.
 */
export async function maximize(
  pool: Pool<Site>,
  likelihood: Likelihood,
  start: Start,
  magnification: number,
): Promise<End> {
  const rootCount = Math.sqrt(likelihood.count)
  // The longest step. With many rows a far longer one may be needed, so it grows with each that succeeds.
  const firstRadius = Math.min(30 + 1.5 * rootCount, 300)
  let radius = firstRadius
  let state: State = start
  let heading = start.gradient
  let stretch = start.stretch
  let isFarOut = false
  for (let iterations = 1; iterations <= MAX_ITERATIONS; iterations++) {
    const step = transposedTimes(state.axes, heading)
    const factor = Math.min(stretch, radius / norm(step))
    const length = factor * norm(step)
    const beta = state.beta.map((each, j) => each + factor * at(step, j))
    // Coefficients this long give some row a linear predictor of about ±500.
    isFarOut ||= norm(beta) > 500 * Math.max(1, rootCount / 6)
    const point = { beta, axes: state.axes }
    const trial = await openDerivatives(pool, `iteration ${iterations}`, likelihood, point)

    // A step has overshot if the deviance has risen by more than rounding, or the information has collapsed.
    const rise = trial.deviance - state.deviance
    const hasRisen =
      rise > 1e-10 * (Math.abs(state.deviance) + likelihood.outcomes) + (isFarOut ? 1e-14 * norm(beta) : 0)
    const root = inverseRoot(trial.information, isFarOut ? 1e-10 : 1e-3)
    if (typeof root === 'number' && !hasRisen && factor === PROBE)
      return { kind: 'some separated', direction: step }
    if (typeof root === 'number' || hasRisen) {
      // The next try goes to the least of the parabola with this rise, and the slope at the start of the step.
      const slope = factor * dot(state.gradient, heading)
      radius = length * Math.min(0.5, Math.max(0.1, slope / (Math.max(rise, 0) + 2 * slope)))
      continue
    }
    const axes = product(root, state.axes)
    const gradient = root.map((row) => dot(row, trial.gradient))
    const taken = heading.map((each) => factor * each)
    state = { beta, axes, gradient, deviance: trial.deviance }
    heading = bend(trial.gradient, trial.information, root, taken)
    stretch = 1
    radius = Math.max(3 * length, Math.min(radius, firstRadius))
    if (state.deviance < (start.leastDeviance ?? Number.NEGATIVE_INFINITY)) return { kind: 'all separated' }

    const next = transposedTimes(axes, gradient)
    const gain = dot(gradient, gradient)
    // The share of the information along the last step that is left after it.
    const kept = dot(taken, symmetricTimes(trial.information, taken)) / dot(taken, taken)
    // Far out, a far row's linear predictor has too few digits for steps to get short, so they count in standard errors.
    const isSettled = gain < LAST_STEP * LAST_STEP && factor === 1 && !(Math.abs(kept - 1) > 1e-3)
    if (isFarOut ? isSettled : norm(next) < LAST_STEP) {
      const direction = lostInRounding(state, Math.min(1, start.weight), rootCount, magnification)
      if (direction) return { kind: 'some separated', direction }
      const last = beta.map((each, j) => each + at(next, j))
      return { kind: 'top', beta: last, axes, deviance: state.deviance - gain, iterations }
    }
    // Where the likelihood is flat, the steps stay long while they gain ever less.
    const isFlat = norm(next) > 0.01 && gain < 1e-9 * Math.min(1, start.weight) * dot(next, next)
    isFarOut ||= isFlat
    // Far out, a step may be as long as it likes while it stays within a few standard errors.
    if (isFarOut) radius = Math.max(radius, norm(next) * Math.min(1, 3 / Math.sqrt(gain)))
    // A probe is due where information is still draining away, and so long a step can lose little.
    if (isFlat && kept < 0.6 && gain < 1e-3) {
      heading = gradient
      stretch = PROBE
      radius = Number.POSITIVE_INFINITY
    }
  }
  throw noFit(
    `The model did not converge in ${MAX_ITERATIONS} iterations. The predictors may separate the outcomes (separation), or several values may lie very far from the others. Take out a predictor, or bound it with "where".`,
  )
}
