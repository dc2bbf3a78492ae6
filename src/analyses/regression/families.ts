// The families of generalized linear models, each with its canonical link.
import { at } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import type { Pool } from '../define/pool.js'
import { withCalibration } from './calibration.js'
import type { Bounds } from './derivatives.js'
import type { Design } from './design.js'
import { withDispersion } from './dispersion.js'
import { binaryOutcome, type Fit, type Model } from './model.js'
import { log, norm, type Vector } from './numbers.js'
import type { Site } from './rows.js'

/** How well one row fits its linear predictor η. */
export interface RowFit {
  deviance: number
  /** The derivative of its log-likelihood by η: the outcome less its mean. */
  residual: number
  /** Minus the second derivative: the variance of the outcome. */
  variance: number
}

/** The pooled rows, before any iteration. */
export interface Totals {
  readonly count: number
  /** The sum of the outcome. */
  readonly outcomes: number
  /** The sums of the family's `constants`. */
  readonly constants: Vector
}

/** A fitted model's rows, for its checks. */
export interface Examination {
  readonly design: Design
  /** About where the linear predictors lie. The spread is 0 only if they are all the same. */
  readonly centre: number
  readonly spread: number
  readonly meanWeight: number
  /** Each weight is a multiple of the mean. */
  eachRow(site: Site, visit: (eta: number, y: number, weight: number) => void): Promise<void>
}

export interface Family
  extends Pick<Model, 'name' | 'ratio' | 'outcome' | 'alsoOpens' | 'mostChecks' | 'checksOpen'> {
  examine(pool: Pool<Site>, fit: Fit, examination: Examination): Promise<Fit>
  /** A function of a row's offset, and the one that takes its mean back to an offset that stands for all. */
  readonly typicalOffset: readonly [(offset: number) => number, (mean: number) => number]
  /** Functions of the outcome, whose sums are opened with the sums of products. */
  readonly constants: readonly ((y: number) => number)[]
  /** The fit of the intercept alone. Every node computes it, so it must not use Math.log. */
  nullFit(totals: Totals): { eta: number; variance: number; deviance: number }
  /** The log-likelihood of a perfect fit, for the AIC. Without it there is none. */
  readonly saturated: undefined | ((totals: Totals) => number)
  /** Gives a function that writes a row's fit to `into`. It is finite for every η. A plain model has an intercept, and no weights or offset. */
  rowFit(totals: Totals, isPlain: boolean): (eta: number, y: number, into: RowFit) => void
  /** A factor on Newton's first step, from the share of the outcome's variance that least squares explains. */
  stretch?(rSquared: number): number
  /** Limits on a site's derivatives, which let them travel in fewer bits. */
  readonly bounds?: Bounds
  /** A deviance below this shows that the predictors separate all rows. */
  readonly leastDeviance?: number
}

/** Odds of e^500 fit a double, and a row beyond them is certain to every digit. */
const MAX_LOG_ODDS = 500

export const logistic: Family = {
  name: 'logistic',
  ratio: 'odds ratio',
  outcome: binaryOutcome(
    'the outcome of a logistic model must be 0 or 1. If the column has other codes, add one that has 0 and 1. List a code for "unknown" under "missing".',
  ),
  alsoOpens: [],
  mostChecks: { sums: 2, tests: 1 },
  checksOpen: [
    'For the AUC and calibration, they learn which trial ranges of predicted risk hold too few rows of either outcome, and in bands that do not, the rows of each outcome and the sum of their risks',
  ],
  examine: withCalibration,
  typicalOffset: [(offset) => offset, (mean) => mean],
  constants: [],
  nullFit({ count, outcomes }) {
    const mean = outcomes / count
    const rest = (count - outcomes) / count
    return {
      eta: log(mean / rest),
      variance: mean * rest,
      deviance: -2 * count * (mean * log(mean) + rest * log(rest)),
    }
  },
  saturated: () => 0,
  rowFit: () => (eta, y, into) => {
    const sign = 2 * y - 1
    // The log of the odds against the row's outcome is clamped. Beyond the clamp the deviance is a straight line.
    const against = -sign * eta
    const odds = Math.exp(Math.min(against, MAX_LOG_ODDS))
    const miss = odds / (1 + odds)
    into.deviance = 2 * (Math.log1p(odds) + Math.max(against - MAX_LOG_ODDS, 0))
    into.residual = sign * miss
    into.variance = miss / (1 + odds)
  },
  // This gives the slopes of linear discriminant analysis, which mostly saves an iteration.
  stretch: (rSquared) => 1 / Math.max(0.4, 1 - rSquared),
  // These follow from Σ u·uᵀ = I, since no residual passes 1 and no variance passes 1/4.
  bounds(count, { beta, axes }) {
    const longest = Math.max(...axes.map(norm))
    return {
      deviance: 2 * (count * Math.LN2 + Math.sqrt(count) * norm(beta)),
      derivative: Math.max(Math.sqrt(count) * longest, (longest * longest) / 4),
    }
  },
  // One row on the wrong side would give a deviance of 2·ln 2.
  leastDeviance: 1.38,
}

/** A double holds every count below 10^15. */
const COUNT_DIGITS = 15

const logFactorials = [0]
for (let y = 1; y < 100; y++) logFactorials.push(at(logFactorials, y - 1) + Math.log(y))

const yLogY = (y: number): number => (y > 0 ? y * Math.log(y) : 0)

/** y·ln y − y − ln y!, by Stirling's series where the terms would cancel. */
const logDensityAtMean = (y: number): number =>
  y < logFactorials.length
    ? yLogY(y) - y - at(logFactorials, y)
    : -Math.log(2 * Math.PI * y) / 2 - 1 / (12 * y) + 1 / (360 * y ** 3)

export const poisson: Family = {
  name: 'Poisson',
  ratio: 'rate ratio',
  outcome: {
    isBinary: false,
    refused: 'negative, not whole or huge',
    faultOf: ({ digits, scale }) =>
      scale > 0 || digits < 0n || digits >= powerOfTen(COUNT_DIGITS)
        ? `the outcome of a Poisson model must be a whole number from 0 up, of at most ${COUNT_DIGITS} digits. Correct it, list it under "missing", or use "family: linear".`
        : undefined,
  },
  alsoOpens: ['They see two more sums over the outcome, for the deviance and the AIC'],
  mostChecks: { sums: 1, tests: 0 },
  checksOpen: ["They see the sum of Pearson's squared residuals, for the dispersion"],
  examine: (pool, fit, examination) => withDispersion(pool, fit, examination, false),
  typicalOffset: [Math.exp, (mean) => log(Math.max(mean, 1e-30))],
  constants: [yLogY, logDensityAtMean],
  nullFit({ count, outcomes, constants }) {
    const mean = outcomes / count
    return { eta: log(mean), variance: mean, deviance: 2 * (at(constants, 0) - outcomes * log(mean)) }
  },
  saturated: ({ constants }) => at(constants, 1),
  rowFit({ outcomes }, isPlain) {
    // At the optimum the means add up to the outcomes, so none is above their sum. Beyond this clamp e^η goes on
    // as a parabola: the optimum is the same, and a step that overshoots cannot overflow. In other models a row
    // of little weight can have a higher mean, so they get e^40 times the room.
    const clamp = Math.log(outcomes) + (isPlain ? 1 : 41)
    return (eta, y, into) => {
      const over = Math.max(eta - clamp, 0)
      const mean = Math.exp(eta - over)
      const gap = y > 0 ? eta - over - Math.log(y) : 0
      into.deviance = 2 * (y > 0 ? y * (Math.expm1(gap) - gap) : mean) + over * (mean * (2 + over) - 2 * y)
      into.residual = y - mean * (1 + over)
      into.variance = mean
    }
  },
}

/** Poisson's estimates, with a covariance that is scaled by the dispersion. It has no likelihood, and needs no whole numbers. */
export const quasiPoisson: Family = {
  ...poisson,
  name: 'quasi-Poisson',
  outcome: {
    isBinary: false,
    refused: 'negative or huge',
    faultOf: ({ digits, scale }) =>
      digits < 0n || digits >= powerOfTen(COUNT_DIGITS + scale)
        ? `the outcome of a quasi-Poisson model must be from 0 up, with at most ${COUNT_DIGITS} digits before the point. Correct it, or list it under "missing".`
        : undefined,
  },
  alsoOpens: ['They see one more sum over the outcome, for the deviance'],
  constants: [yLogY],
  saturated: undefined,
  examine: (pool, fit, examination) => withDispersion(pool, fit, examination, true),
}
