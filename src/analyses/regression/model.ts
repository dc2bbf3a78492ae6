// The fields of a regression, and the columns and coefficients that they stand for.
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { foldName, indexByName } from '../../tables/cells/names.js'
import type { TableColumn } from '../../tables/read.js'
import { field, type SettingsOf } from '../define/fields.js'

/** With these, every sum and every test fits the slots of one ciphertext. */
const MAX_PREDICTORS = 50
const MAX_COEFFICIENTS = 100

const INTERCEPT = '(Intercept)'

const forCox = { isOptional: true, when: { field: 'family', is: ['cox'] } } as const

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
    when: { field: 'family', is: ['linear', 'logistic', 'poisson'] },
  }),
  time: field.column({ label: 'Follow-up time', ...forCox }),
  event: field.column({ label: 'Event', help: '1 for an event, 0 for a censored row.', ...forCox }),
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
export type Family = Settings['family']

/** A column of the design matrix: a predictor's number, or 1 where it has this category. */
export interface Term {
  readonly name: string
  readonly predictor: number
  readonly level?: number
}

export interface Model {
  readonly family: Family
  readonly predictors: readonly TableColumn[]
  /** For Cox, the column of events. */
  readonly outcome: string
  readonly time: string | undefined
  /** The predictors, the outcome, and any time. */
  readonly columns: readonly TableColumn[]
  /** Without the intercept. */
  readonly terms: readonly Term[]
  /** Those of the coefficients. Cox's model has no intercept. */
  readonly names: readonly string[]
}

export function modelOf({ family, time, event = '', outcome = event, ...settings }: Settings): Model {
  const lists = new Map(
    Object.entries(settings.categories ?? {}).map(([name, list]) => [foldName(name), list]),
  )
  const number = (name: string): TableColumn => ({ name, type: 'number' })
  const predictors = (settings.predictors ?? []).map((name): TableColumn => {
    const categories = lists.get(foldName(name))
    return categories ? { name, type: 'text', categories, mustMatch: true } : number(name)
  })
  const terms = predictors.flatMap(
    ({ name, categories }, predictor): Term[] =>
      categories?.slice(1).map((each, i) => ({ name: `${name}=${each}`, predictor, level: i + 1 })) ?? [
        { name, predictor },
      ],
  )
  return {
    family,
    predictors,
    outcome,
    time,
    columns: [...predictors, number(outcome), ...(time ? [number(time)] : [])],
    terms,
    names: [...(family === 'cox' ? [] : [INTERCEPT]), ...terms.map(({ name }) => name)],
  }
}

export function faultOf(settings: Settings): string | undefined {
  const { family, outcome, time, event, predictors = [], categories = {} } = settings
  if (family === 'cox' && (outcome || !time || !event || predictors.length === 0))
    return 'a cox model needs time, event and predictors, and has no outcome'
  if (family !== 'cox' && (!outcome || time || event))
    return `a ${family} model needs an outcome, and has no time or event`
  const repeated = (list: readonly string[]): string | undefined => {
    const index = indexByName(list)
    return list.find((name, i) => index(name) !== i)
  }
  const keys = Object.keys(categories)
  const stray = keys.find((name) => indexByName(predictors)(name) === undefined)
  if (stray) return `${quote(stray)} has categories, and is not one of the predictors`
  const { columns, names } = modelOf(settings)
  const twice = repeated(keys) ?? repeated(columns.map(({ name }) => name)) ?? repeated(names)
  if (twice) return `${quote(twice)} is in the model twice`
  return names.length > MAX_COEFFICIENTS
    ? `the model has ${names.length} coefficients, and the most is ${MAX_COEFFICIENTS}`
    : undefined
}

/** The pooled rows have no answer. */
export const noFit = (message: string): MheError => new MheError('INVALID_DATA', message)

export const nameOf = ({ terms }: Model, term: number): string => quote(at(terms, term).name)

export const emptyCategory = (column: string, category: string): MheError =>
  noFit(
    `The category ${quote(category)} of ${quote(column)} is empty: no row that counts has it. Take it off the list in "categories".`,
  )

export const tooFewRows = ({ names }: Model, least: number): MheError =>
  noFit(
    `There are too few rows for the coefficients: a model with ${names.length} needs ${least} rows or more that have all its values. Use fewer predictors, or more rows.`,
  )

export interface Fit {
  readonly count: number
  readonly estimates: readonly number[]
  readonly stdErrors: readonly number[]
  /** How well the model fits, under the keys of the JSON. */
  readonly figures: Readonly<Record<string, number>>
}
