// A forest plot: ratios on a logarithmic axis, or a linear model's estimates.
import { linearAxis, ratioAxis } from '../axis.js'
import { type Row, rowPanels } from '../rows.js'
import { brief, listed, quoted } from '../words.js'
import { numberOf, type Painter } from './type.js'

const FAMILIES = {
  linear: { model: 'linear', ratio: undefined },
  logistic: { model: 'logistic', ratio: 'odds ratio' },
  poisson: { model: 'Poisson', ratio: 'rate ratio' },
  cox: { model: 'Cox', ratio: 'hazard ratio' },
}

/** An interval beyond this ratio, or its inverse, does not stretch the axis for all others. */
const MAX_LOG_RATIO = Math.log(1000)

export const regression: Painter<'regression'> = (
  { family, outcome = '', time = '', event = '', predictors = [] },
  sheet,
  minRows,
) => {
  const { model, ratio } = FAMILIES[family]
  const subject = family === 'cox' ? `the hazard of ${quoted(event)} over ${quoted(time)}` : quoted(outcome)
  const words = {
    question:
      predictors.length > 0
        ? `How does ${subject} vary with ${listed(predictors.map(quoted))}, in a ${model} regression?`
        : `What is the intercept of a ${model} regression of ${subject}?`,
    protection: `a model is refused if a category, or either value of a column with two, has fewer than ${minRows} rows`,
  }
  const dropsIntercept = family !== 'cox' && (!!ratio || sheet.length > 1)
  const terms = sheet.slice(Number(dropsIntercept)).map((row) => {
    const estimate = numberOf(row[1]) ?? Number.NaN
    const lower = numberOf(row[5]) ?? -Infinity
    const upper = numberOf(row[6]) ?? Infinity
    return { label: String(row[0]), estimate, lower, upper }
  })
  if (terms.length === 0)
    return { ...words, panels: [], caption: ['A model without predictors has no ratios to draw.'] }

  const shown = (value: number): string => {
    if (!ratio) return brief(value, 3)
    if (Math.abs(value) >= 700) return value < 0 ? '<1e-300' : '>1e300'
    // Near 1, three digits of the ratio would say nothing.
    if (Math.abs(value) < 0.1)
      return Math.exp(value).toFixed(Math.min(10, 1 - Math.floor(Math.log10(Math.abs(value) || 0.01))))
    return Math.exp(value).toPrecision(3).replace('+', '')
  }
  const rows = terms.map(
    ({ label, estimate, lower, upper }): Row =>
      [estimate, lower, upper].some(Number.isNaN)
        ? { label, absence: 'undefined' }
        : {
            label,
            figures: `${shown(estimate)} (${shown(lower)} to ${shown(upper)})`,
            dot: estimate,
            span: [lower, upper],
          },
  )
  const isTame = (value: number): boolean => Math.abs(value) < (ratio ? MAX_LOG_RATIO : Infinity)
  const tame = terms.filter(({ lower, upper }) => isTame(lower) && isTame(upper))
  const values = [
    ...tame.flatMap(({ lower, upper }) => [lower, upper]),
    ...terms.map(({ estimate }) => estimate).filter(isTame),
  ]
  if (ratio && tame.length === 0) values.push(-MAX_LOG_RATIO, MAX_LOG_RATIO)
  return {
    ...words,
    panels: rowPanels(rows, {
      title: ratio ? `${ratio} (logarithmic axis)` : 'estimate',
      axis: (pixels) => (ratio ? ratioAxis(values, pixels) : linearAxis([0, ...values], pixels)),
      reference: 0,
    }),
    caption: [
      `Each ${ratio ?? 'estimate'} with its 95% confidence interval. The vertical line at ${ratio ? 1 : 0} is no effect.`,
      predictors.length > 0 &&
        'A figure is for one unit more of its predictor, or for a category against its reference, with the other predictors held fixed.',
      tame.length < terms.length && 'An arrow marks an interval that leaves the axis.',
      dropsIntercept && 'The intercept is not drawn.',
    ],
  }
}
