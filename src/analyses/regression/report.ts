// A fitted model's tests and intervals, and how they are printed.
import { at, printable } from '../../../protocols/base/errors.js'
import type { Block, Json } from '../render.js'
import type { Fit, Model } from './model.js'

export interface Coefficient {
  readonly name: string
  readonly estimate: number
  readonly stdError: number
  /** t or z. A linear model that fits perfectly has none. */
  readonly statistic: number | null
  readonly p: number | null
  /** The 95% interval of the estimate. */
  readonly lower: number
  readonly upper: number
}

export interface Regression extends Pick<Fit, 'count' | 'figures'> {
  readonly coefficients: readonly Coefficient[]
}

const families = {
  linear: { title: 'Linear regression', ratio: undefined },
  logistic: { title: 'Logistic regression', ratio: 'odds ratio' },
  poisson: { title: 'Poisson regression', ratio: 'rate ratio' },
  cox: { title: 'Cox regression', ratio: 'hazard ratio' },
}

export async function infer({ family, names }: Model, fit: Fit): Promise<Regression> {
  const { NORMAL_975, normalTwoSided, studentQuantile, studentTwoSided } = await import('../distributions.js')
  const df = fit.count - names.length
  const reach = family === 'linear' ? studentQuantile(0.975, df) : NORMAL_975
  const tail = (x: number): number => (family === 'linear' ? studentTwoSided(x, df) : normalTwoSided(x))
  const coefficients = names.map((name, j): Coefficient => {
    const [estimate, stdError] = [at(fit.estimates, j), at(fit.stdErrors, j)]
    const statistic = stdError > 0 ? estimate / stdError : null
    const [lower, upper] = [estimate - reach * stdError, estimate + reach * stdError]
    return {
      name,
      estimate,
      stdError,
      statistic,
      p: statistic === null ? null : tail(statistic),
      lower,
      upper,
    }
  })
  return { count: fit.count, coefficients, figures: fit.figures }
}

/** The ratio and its interval. One that a double cannot hold is null. */
const ratiosOf = ({ estimate, lower, upper }: Coefficient): (number | null)[] =>
  [estimate, lower, upper].map((each) => (Math.abs(each) < 700 ? Math.exp(each) : null))

function shown(value: number | null | undefined, digits = 6): string {
  if (value === null || value === undefined) return '-'
  return value !== 0 && Math.abs(value) < 1e-4 ? value.toExponential(digits - 1) : value.toPrecision(digits)
}

export function toText(model: Model, { count, coefficients, figures }: Regression): Block[] {
  const { family, outcome, time, predictors } = model
  const { title, ratio } = families[family]
  const rows = coefficients.map((each, j) => {
    const { name, estimate, stdError, statistic, p, lower, upper } = each
    // e^intercept is no ratio.
    const ratios = j === 0 && family !== 'cox' ? ['', '', ''] : ratiosOf(each).map((value) => shown(value))
    return [
      name,
      shown(estimate),
      shown(stdError),
      statistic?.toFixed(2) ?? '-',
      p !== null && p < 1e-300 ? '<1e-300' : shown(p, 3),
      ...(ratio ? ratios : [shown(lower), shown(upper)]),
    ]
  })
  const header = ['', 'estimate', 'std. error', ...(ratio ? ['z', 'p', ratio] : ['t', 'p'])]
  const references = predictors.flatMap(({ name, categories }) =>
    categories ? `${name}=${categories[0]}` : [],
  )
  const freedom = `on ${count - coefficients.length} degrees of freedom`
  const { rSquared, residualError, deviance, aic, logLikelihood, events, iterations } = figures
  const fit =
    family === 'linear'
      ? `Residual standard error ${shown(residualError)} ${freedom}. R² ${shown(rSquared)}.`
      : family === 'cox'
        ? `Log-likelihood ${logLikelihood?.toFixed(4)}. Stratified by site, with Efron's ties.`
        : `Deviance ${deviance?.toFixed(4)} ${freedom}. AIC ${aic?.toFixed(4)}.`
  return [
    time
      ? `${title} of ${time} and ${outcome}: ${count} rows, ${events} events`
      : `${title} of ${outcome}: ${count} rows`,
    '',
    { header: [...header, 'lower 95%', 'upper 95%'], rows, labels: 1 },
    '',
    ...(references.length > 0 ? [`Reference: ${references.join(', ')}.`] : []),
    fit + (iterations ? ` Converged in ${iterations} iteration(s).` : ''),
  ].map((block) => (typeof block === 'string' ? printable(block) : block))
}

export const toJson = ({ count, coefficients, figures }: Regression): Record<string, Json> => ({
  count,
  coefficients: Object.fromEntries(coefficients.map(({ name, ...rest }) => [name, rest])),
  ...figures,
})

export function toSheet({ family }: Model, { coefficients }: Regression): Json[][] {
  const keys = ['name', 'estimate', 'stdError', 'statistic', 'p', 'lower', 'upper'] as const
  const { ratio } = families[family]
  return [
    [...keys, ...(ratio ? [ratio, `${ratio} lower`, `${ratio} upper`] : [])],
    ...coefficients.map((each, j) => [
      ...keys.map((key) => each[key]),
      ...(ratio ? ratiosOf(each).map((value) => (j === 0 && family !== 'cox' ? null : value)) : []),
    ]),
  ]
}
