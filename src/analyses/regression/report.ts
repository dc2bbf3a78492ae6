// A fitted model's tests and intervals, and how they are printed.
import { at, listNames } from '../../../protocols/base/errors.js'
import { significant } from '../result/layout.js'
import type { Plot } from '../result/plots.js'
import type { Result, ResultTable } from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'
import { quoted, sentences } from '../words.js'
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
  const { NORMAL_975, normalTwoSided, studentQuantile, studentTwoSided } = await import(
    '../math/distributions.js'
  )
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

function coefficientTable({ family }: Model, coefficients: readonly Coefficient[]): ResultTable {
  const { ratio } = families[family]
  const rows = coefficients.map((each, j): Record<string, Figure> => {
    // e^intercept is no ratio.
    const [ratio, ratioLower, ratioUpper] =
      j === 0 && family !== 'cox' ? Array(3).fill({ absent: '' }) : ratiosOf(each)
    return { ...each, ratio, ratioLower, ratioUpper }
  })
  const heads = {
    name: { type: 'text', label: '' },
    estimate: 'number',
    stdError: { type: 'number', label: 'std. error' },
    statistic: { type: 'number', label: ratio ? 'z' : 't', decimals: 2 },
    p: 'p',
    lower: { type: 'number', label: 'lower 95%', isHidden: ratio !== undefined },
    upper: { type: 'number', label: 'upper 95%', isHidden: ratio !== undefined },
  } as const
  const ratioHeads = {
    ratio: { type: 'number', label: ratio },
    ratioLower: { type: 'number', label: 'lower 95%' },
    ratioUpper: { type: 'number', label: 'upper 95%' },
  } as const
  return tableOf<string>('coefficients', ratio ? { ...heads, ...ratioHeads } : heads, rows)
}

function plotOf({ family, predictors, names }: Model): Plot {
  const { ratio } = families[family]
  const dropsIntercept = family !== 'cox' && (ratio !== undefined || names.length > 1)
  if (dropsIntercept && names.length === 1)
    return { mark: 'none', caption: ['A model without predictors has no ratios to draw.'] }
  return {
    mark: 'rows',
    table: 'coefficients',
    rows: [Number(dropsIntercept), names.length],
    label: 'name',
    dot: 'estimate',
    interval: ['lower', 'upper'],
    isLogRatio: ratio !== undefined,
    title: ratio ? `${ratio} (logarithmic axis)` : 'estimate',
    caption: sentences(
      `Each ${ratio ?? 'estimate'} with its 95% confidence interval. The vertical line at ${ratio ? 1 : 0} is no effect.`,
      predictors.length > 0 &&
        'A figure is for one unit more of its predictor, or for a category against its reference, with the other predictors held fixed.',
      dropsIntercept && 'The intercept is not drawn.',
    ),
  }
}

export function resultOf(model: Model, { count, coefficients, figures }: Regression): Result {
  const { family, outcome, time, predictors } = model
  const { title } = families[family]
  const references = predictors.flatMap(({ name, categories }) =>
    categories ? `${name}=${categories[0]}` : [],
  )
  const freedom = `on ${count - coefficients.length} degrees of freedom`
  const { rSquared = 0, residualError = 0, deviance, aic, logLikelihood, events, iterations } = figures
  const fit =
    family === 'linear'
      ? `Residual standard error ${significant(residualError)} ${freedom}. R² ${significant(rSquared)}.`
      : family === 'cox'
        ? `Log-likelihood ${logLikelihood?.toFixed(4)}. Stratified by site, with Efron's ties.`
        : `Deviance ${deviance?.toFixed(4)} ${freedom}. AIC ${aic?.toFixed(4)}.`
  const subject = time ? `the hazard of ${quoted(outcome)} over ${quoted(time)}` : quoted(outcome)
  const kind = title.replace(/^L/, 'l')
  const heads = Object.fromEntries(Object.keys(figures).map((name) => [name, 'number' as const]))
  return {
    question:
      predictors.length > 0
        ? `How does ${subject} vary with ${listNames(predictors.map(({ name }) => quoted(name)))}, in a ${kind}?`
        : `What is the intercept of a ${kind} of ${subject}?`,
    heading: time
      ? `${title} of ${time} and ${outcome}: ${count} rows, ${events} events`
      : `${title} of ${outcome}: ${count} rows`,
    tables: [
      coefficientTable(model, coefficients),
      tableOf<string>('fit', { count: 'count', ...heads }, [{ count, ...figures }], { isHidden: true }),
    ],
    summary: sentences(
      references.length > 0 && `Reference: ${references.join(', ')}.`,
      fit + (iterations ? ` Converged in ${iterations} iteration(s).` : ''),
    ),
    plots: [plotOf(model)],
  }
}
