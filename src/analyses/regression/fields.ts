// The fields of a regression, and the model and design that they stand for.
import { quote } from '../../../protocols/base/errors.js'
import { indexByName } from '../../tables/cells/names.js'
import { field, type SettingsOf } from '../define/fields.js'
import { cox } from './cox.js'
import { type Design, designOf } from './design.js'
import { logistic, poisson } from './families.js'
import { generalizedLinear } from './glm.js'
import { linear } from './linear.js'
import type { Model } from './model.js'

/** The values of `family`. */
const MODELS = { linear, logistic: generalizedLinear(logistic), poisson: generalizedLinear(poisson), cox }

/** With these, every sum and every test fits the slots of one ciphertext. */
const MAX_PREDICTORS = 50
const MAX_COEFFICIENTS = 100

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
    help: 'Leave it empty for a number. The first is the reference.',
    of: 'predictors',
    isOptional: true,
    most: MAX_COEFFICIENTS,
    check: (lists) =>
      Object.values(lists).every((list) => list.length > 1)
        ? undefined
        : 'list two categories or more. The first is the reference',
  }),
}

export type Settings = SettingsOf<typeof fields>

export function modelOf(settings: Settings): { model: Model; design: Design } {
  const { family, time, event = '', outcome = event, predictors = [], categories = {} } = settings
  const model = MODELS[family]
  return { model, design: designOf({ outcome, time, predictors, categories, hasIntercept: !model.isTimed }) }
}

function firstRepeated(list: readonly string[]): string | undefined {
  const index = indexByName(list)
  return list.find((name, i) => index(name) !== i)
}

export function faultOf(settings: Settings): string | undefined {
  const { family, outcome, time, event, predictors = [], categories = {} } = settings
  const { model, design } = modelOf(settings)
  if (model.isTimed && (outcome || !time || !event || predictors.length === 0))
    return `a ${family} model needs time, event and predictors, and has no outcome`
  if (!model.isTimed && (!outcome || time || event))
    return `a ${family} model needs an outcome, and has no time or event`
  const keys = Object.keys(categories)
  const stray = keys.find((name) => indexByName(predictors)(name) === undefined)
  if (stray) return `${quote(stray)} has categories, and is not one of the predictors`
  const twice =
    firstRepeated(keys) ??
    firstRepeated(design.columns.map(({ name }) => name)) ??
    firstRepeated(design.names)
  if (twice) return `${quote(twice)} is in the model twice`
  return design.names.length > MAX_COEFFICIENTS
    ? `the model has ${design.names.length} coefficients, and the most is ${MAX_COEFFICIENTS}`
    : undefined
}
