// A fitted model as a result. Every model gives the same tables.
import { at, listNames } from '../../../protocols/base/errors.js'
import { LEVEL } from '../math/counting.js'
import type { Plot } from '../result/plots.js'
import { type Absent, columnIn, numberOf, type Result, type ResultTable } from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'
import { quoted, sentences } from '../words.js'
import type { Coefficient, Covariance } from './covariance.js'
import type { Design } from './design.js'
import { labelsOf } from './joint-tests.js'
import type { Fit, Model } from './model.js'

const BLANK: Absent = { absent: '' }

/** The ratio and its interval. One that a double cannot hold is null. */
const ratiosOf = ({ estimate, lower, upper }: Coefficient): (number | null)[] =>
  [estimate, lower, upper].map((each) => (Math.abs(each) < 700 ? Math.exp(each) : null))

/** For each coefficient, whether it is the effect of a unit or a category. The intercept and a spline's are not. */
const meaningsOf = (design: Design): boolean[] => [
  ...(design.hasIntercept ? [false] : []),
  ...labelsOf(design).map((term) => !design.extras.splines?.includes(term)),
]

/** What the plot of a model with a spline is drawn from. */
function effectsTable(design: Design, coefficients: readonly Coefficient[]): ResultTable {
  const hasMeaning = meaningsOf(design)
  const heads = { name: 'text', estimate: 'number', lower: 'number', upper: 'number' } as const
  return tableOf(
    'effects',
    heads,
    coefficients.filter((_, j) => hasMeaning[j]),
    { isHidden: true },
  )
}

const SPLINES =
  "A spline's coefficients mean nothing one by one, so they have no ratio and are not drawn. Read the test of its whole term."

function coefficientTable(
  { ratio }: Model,
  design: Design,
  { df }: Covariance,
  coefficients: readonly Coefficient[],
): ResultTable {
  const hasMeaning = meaningsOf(design)
  const rows = coefficients.map((each, j): Record<string, Figure> => {
    const [ratio, ratioLower, ratioUpper] = hasMeaning[j] ? ratiosOf(each) : [BLANK, BLANK, BLANK]
    return { ...each, ratio, ratioLower, ratioUpper }
  })
  const heads = {
    name: { type: 'text', label: '' },
    estimate: 'number',
    stdError: { type: 'number', label: 'std. error' },
    statistic: { type: 'number', label: df === undefined ? 'z' : 't', decimals: 2 },
    p: 'p',
    lower: { type: 'number', label: 'lower 95%', isHidden: ratio !== undefined },
    upper: { type: 'number', label: 'upper 95%', isHidden: ratio !== undefined, staysWithPrevious: true },
  } as const
  const ratioHeads = {
    ratio: { type: 'number', label: ratio },
    ratioLower: { type: 'number', label: 'lower 95%', staysWithPrevious: true },
    ratioUpper: { type: 'number', label: 'upper 95%', staysWithPrevious: true },
  } as const
  return tableOf<string>('coefficients', ratio ? { ...heads, ...ratioHeads } : heads, rows)
}

function plotOf({ ratio }: Model, design: Design): Plot {
  const { predictors, names, hasIntercept, extras } = design
  const hasSplines = Boolean(extras.splines?.length)
  if (hasSplines && !meaningsOf(design).includes(true)) return { mark: 'none', caption: [SPLINES] }
  const dropsIntercept = hasIntercept && (ratio !== undefined || names.length > 1)
  if (dropsIntercept && names.length === 1)
    return { mark: 'none', caption: ['A model without predictors has no ratios to draw.'] }
  return {
    mark: 'rows',
    ...(hasSplines
      ? { table: 'effects' }
      : { table: 'coefficients', rows: [Number(dropsIntercept), names.length] }),
    label: 'name',
    dot: 'estimate',
    interval: ['lower', 'upper'],
    isLogRatio: ratio !== undefined,
    title: ratio ? `${ratio} (logarithmic axis)` : 'estimate',
    caption: sentences(
      `Each ${ratio ?? 'estimate'} with its 95% confidence interval. The vertical line at ${ratio ? 1 : 0} is no effect.`,
      predictors.length > 0 &&
        'A figure is for one unit more of its predictor, or for a category against its reference, with the other predictors held fixed.',
      extras.hasInteractions &&
        'A predictor in an interaction has its own figure where the others in that are 0, or at their reference.',
      dropsIntercept && 'The intercept is not drawn.',
      hasSplines && SPLINES,
    ),
  }
}

/** Whether a coefficient's sign says which way the outcome goes. It does not where several columns move together. */
const standsAlone = ({ predictors, terms, extras }: Design, term: number): boolean =>
  extras.separate?.includes(at(predictors, at(terms, term).predictor).name) ?? true

/** What the tests of the coefficients found. `subject` is what the model is of. */
function findingsOf(subject: string, terms: readonly Coefficient[]): string[] {
  const named = (holds: (p: number, estimate: number) => boolean): string =>
    listNames(
      terms.flatMap(({ name, p, estimate }) => (p !== null && holds(p, estimate) ? quoted(name) : [])),
    )
  const higher = named((p, estimate) => p < LEVEL && estimate > 0)
  const lower = named((p, estimate) => p < LEVEL && estimate < 0)
  const unclear = named((p) => p >= LEVEL)
  return sentences(
    higher && `The tests find evidence that ${subject} tends to be higher with ${higher}.`,
    lower && `The tests find evidence that ${subject} tends to be lower with ${lower}.`,
    unclear && `The tests find no clear evidence of a link with ${unclear}. That does not rule one out.`,
    (higher || lower) &&
      `Evidence means that p is below ${LEVEL}, with any other predictors held fixed, and for a category against its reference. A link need not be a cause.`,
  )
}

/** What is found of the terms that have no coefficient which stands alone: a spline by its joint test, and the others not at all. */
function findingsOfTerms(design: Design, { tables = [] }: Fit): string[] {
  const labels = labelsOf(design)
  const { splines = [] } = design.extras
  const tests = tables.find(({ name }) => name === 'terms')
  const pOf = (term: string): number | null =>
    tests ? numberOf(columnIn(tests, 'p').values[columnIn(tests, 'term').values.indexOf(term)]) : null
  const alone = splines.filter((term) => design.extras.separate?.includes(term))
  const entangled = new Set(labels.filter((term, j) => !standsAlone(design, j) && !alone.includes(term)))
  return sentences(
    ...alone.map((term) => {
      const p = pOf(term)
      return (
        p !== null &&
        `The test finds ${p < LEVEL ? 'evidence' : 'no clear evidence'} of a link with ${quoted(term)} as a whole.`
      )
    }),
    entangled.size > 0 &&
      `No single figure gives the effect of ${listNames([...entangled].map(quoted))}, since those terms share a column. Read them together in the table.`,
  )
}

export function resultOf(
  model: Model,
  design: Design,
  fit: Fit,
  coefficients: readonly Coefficient[],
): Result {
  const { outcome, time, predictors } = design
  const { formula, splines = [] } = design.extras
  const { count, figures } = fit
  const notes = sentences(...(fit.notes ?? []), splines.length > 0 && SPLINES)
  const references =
    design.extras.references ??
    predictors.flatMap(({ name, categories }) => (categories ? `${name}=${categories[0]}` : []))
  const subject = time ? `the hazard of ${quoted(outcome)} over ${quoted(time)}` : quoted(outcome)
  const kind = `${model.name} regression`
  const title = kind.charAt(0).toUpperCase() + kind.slice(1)
  const heads = Object.fromEntries(Object.keys(figures).map((name) => [name, 'number' as const]))
  return {
    question:
      predictors.length > 0
        ? `How does ${subject} vary with ${listNames([...new Set(predictors.map(({ name, term }) => quoted(term ?? name)))])}, in a ${kind}?`
        : `What is the intercept of a ${kind} of ${subject}?`,
    findings: [
      ...findingsOf(
        subject,
        coefficients.slice(Number(design.hasIntercept)).filter((_, term) => standsAlone(design, term)),
      ),
      ...findingsOfTerms(design, fit),
    ],
    heading: time
      ? `${title} of ${time} and ${outcome}: ${count} rows, ${figures.events} events`
      : `${title} of ${outcome}: ${count} rows`,
    tables: [
      coefficientTable(model, design, fit.covariance, coefficients),
      tableOf<string>('fit', { count: 'count', ...heads }, [{ count, ...figures }], { isHidden: true }),
      ...(fit.tables ?? []),
      ...(splines.length > 0 ? [effectsTable(design, coefficients)] : []),
    ],
    summary: sentences(
      formula && `Formula: ${formula}`,
      references.length > 0 && `Reference: ${references.join(', ')}.`,
      ...fit.summary,
    ),
    ...(notes.length > 0 && { notes }),
    plots: [plotOf(model, design), ...(fit.plots ?? [])],
  }
}
