// The fields of a regression, and the model and design that they stand for.
import { quote } from '../../../protocols/base/errors.js'
import { foldName, indexByName } from '../../tables/cells/names.js'
import { BadExpression } from '../../tables/expressions/syntax.js'
import type { TableColumn } from '../../tables/read.js'
import { field, type SettingsOf } from '../define/fields.js'
import { sentences } from '../words.js'
import { MAX_POOLED_STRATA } from './baseline-windows.js'
import { cox } from './cox.js'
import { type Design, designOf, MAX_COEFFICIENTS } from './design.js'
import { logistic, poisson, quasiPoisson } from './families.js'
import { type Specification, specify } from './formula/specification.js'
import { generalizedLinear } from './glm.js'
import { linear } from './linear.js'
import type { Model } from './model.js'
import { pooledCox } from './pooled-baseline.js'

/** The values of `family`. */
const MODELS = {
  linear,
  logistic: generalizedLinear(logistic),
  poisson: generalizedLinear(poisson),
  quasipoisson: generalizedLinear(quasiPoisson),
  cox,
}

/** With this and the most coefficients, each sum and test of a released session fits the slots of one ciphertext. */
const MAX_PREDICTORS = 50
/** A formula is given all the job's categories, also those of columns that it does not use. */
const MAX_CATEGORIES = 10_000

/** A form shows a field only for the models that have a time, or only for the others. */
const whenTimed = (isTimed: boolean): { field: string; is: string[] } => ({
  field: 'family',
  is: Object.entries(MODELS).flatMap(([family, model]) => (model.isTimed === isTimed ? [family] : [])),
})

export const fields = {
  family: field.choice({
    label: 'Model',
    options: {
      linear: 'Linear, for a number',
      logistic: 'Logistic, for 0 or 1',
      poisson: 'Poisson, for a count',
      quasipoisson: 'Quasi-Poisson, for a count that varies more',
      cox: 'Cox, for time to an event',
    },
  }),
  outcome: field.column({
    label: 'Outcome',
    isOptional: true,
    when: whenTimed(false),
  }),
  time: field.column({ label: 'Follow-up time', isOptional: true, when: whenTimed(true) }),
  event: field.column({
    label: 'Event',
    help: '1 for an event, 0 for a censored row.',
    isOptional: true,
    when: whenTimed(true),
  }),
  predictors: field.columns({ label: 'Predictors', isOptional: true, most: MAX_PREDICTORS }),
  categories: field.categoriesByColumn({
    label: 'Categories',
    help: 'The first is the reference.',
    none: 'Empty for a number',
    of: 'predictors',
    isOptional: true,
    most: MAX_CATEGORIES,
  }),
  formula: field.expression({
    label: 'Formula',
    help: 'As in R, such as y ~ arm * sex + log(age), or Surv(time, event) ~ arm.',
    isOptional: true,
    replaces: ['outcome', 'time', 'event', 'predictors'],
  }),
  weights: field.expression({
    label: 'Weights',
    help: 'In a plan, fitted(NAME) gives the fitted values of an earlier model.',
    isOptional: true,
    isAdvanced: true,
  }),
  errors: field.choice({
    label: 'Standard errors',
    options: { model: "The model's own", robust: 'Robust' },
    isOptional: true,
    isAdvanced: true,
  }),
  cluster: field.column({ label: 'Cluster', isText: true, isOptional: true, isAdvanced: true }),
  baseline: field.choice({
    label: 'Baseline hazard',
    options: { site: 'One for each site', pooled: 'One for all sites' },
    when: whenTimed(true),
    isOptional: true,
    isAdvanced: true,
  }),
}

export type Settings = SettingsOf<typeof fields> & {
  /** In a plan, the models before this one, by their names. */
  readonly earlier?: ReadonlyMap<string, Settings>
}

/** Names the first thing that sessions of version 1 and 2 cannot fit. */
export const noveltyOf = ({
  family,
  formula,
  weights,
  errors,
  cluster,
  baseline,
}: Settings): string | undefined =>
  sentences(
    formula && 'A formula',
    weights && '"weights"',
    cluster && '"cluster"',
    errors === 'robust' && '"errors: robust"',
    baseline === 'pooled' && '"baseline: pooled"',
    family === 'quasipoisson' && 'A quasi-Poisson model',
  )[0]

export interface Modelled {
  readonly model: Model
  readonly design: Design
  /** Unless the design's columns are simply the table's. */
  readonly specification?: Specification
}

function compile(settings: Settings): Modelled {
  const { family, time, event = '', outcome = event, formula, weights, cluster, errors, baseline } = settings
  const model = baseline === 'pooled' ? pooledCox : MODELS[family]
  if (formula || weights || cluster) {
    const specification = specify(settings)
    return { model, design: specification.design, specification }
  }
  const lists = new Map(
    Object.entries(settings.categories ?? {}).map(([name, list]) => [foldName(name), list]),
  )
  const predictors = (settings.predictors ?? []).map((name): TableColumn => {
    const categories = lists.get(foldName(name))
    return categories ? { name, type: 'text', categories, mustMatch: true } : { name, type: 'number' }
  })
  const extras = { isRobust: errors === 'robust' }
  return { model, design: designOf({ outcome, time, predictors, hasIntercept: !model.isTimed, extras }) }
}

const compiled = new WeakMap<Settings, Modelled>()

export function modelOf(settings: Settings): Modelled {
  const modelled = compiled.get(settings) ?? compile(settings)
  compiled.set(settings, modelled)
  return modelled
}

function firstRepeated(list: readonly string[]): string | undefined {
  const index = indexByName(list)
  return list.find((name, i) => index(name) !== i)
}

/** What is wrong with the way that the fields go together. */
function faultOfFields(settings: Settings): string | undefined {
  const { family, formula, outcome, time, event, predictors = [], categories = {} } = settings
  const { isTimed } = MODELS[family]
  if (settings.baseline && !isTimed) return 'baseline is for a cox model'
  if (settings.errors === 'model' && (settings.weights || settings.cluster))
    return 'weights and clusters always have robust errors. Leave out "errors: model"'
  if (formula)
    return outcome || time || event || predictors.length > 0
      ? 'a formula takes the place of outcome, time, event and predictors'
      : undefined
  if (isTimed && (outcome || !time || !event || predictors.length === 0))
    return `a ${family} model needs time, event and predictors, and has no outcome. Or give a formula`
  if (!isTimed && (!outcome || time || event))
    return `a ${family} model needs an outcome, and has no time or event. Or give a formula`
  const isPredictor = indexByName(predictors)
  const stray = Object.keys(categories).find((name) => isPredictor(name) === undefined)
  if (stray && predictors.length > 0 && !settings.weights)
    return `${quote(stray)} has categories, and is not one of the predictors`
  return Object.entries(categories).some(([name, list]) => list.length < 2 && isPredictor(name) !== undefined)
    ? 'categories: list two categories or more. The first is the reference'
    : undefined
}

export function faultOf(settings: Settings): string | undefined {
  try {
    return faultOfFields(settings) ?? faultOfDesign(settings, modelOf(settings).design)
  } catch (error) {
    if (error instanceof BadExpression) return error.message
    throw error
  }
}

function faultOfDesign(
  { categories = {}, predictors = [], baseline }: Settings,
  design: Design,
): string | undefined {
  if (baseline === 'pooled' && (design.extras.strata?.length ?? 0) > MAX_POOLED_STRATA)
    return `with a pooled baseline, a model has ${MAX_POOLED_STRATA} strata at most`
  const twice =
    firstRepeated(Object.keys(categories)) ??
    firstRepeated(predictors) ??
    firstRepeated(design.columns.map(({ name }) => name)) ??
    firstRepeated(design.names)
  if (twice) return `${quote(twice)} is in the model twice`
  return design.names.length > MAX_COEFFICIENTS
    ? `the model has ${design.names.length} coefficients, and the most is ${MAX_COEFFICIENTS}`
    : undefined
}
