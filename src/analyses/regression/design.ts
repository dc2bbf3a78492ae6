// The terms of a model: the columns that it reads, and the columns of its design matrix.
import { at, quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import type { TableColumn } from '../../tables/read.js'

export const INTERCEPT = '(Intercept)'

/** A column of the design matrix: a predictor's number, or 1 where it has the category at `level`. */
export interface Term {
  readonly name: string
  readonly predictor: number
  readonly level?: number
}

export interface Design {
  readonly predictors: readonly TableColumn[]
  /** For follow-up times, the column of events. */
  readonly outcome: string
  readonly time: string | undefined
  /** The predictors, the outcome, and any time. */
  readonly columns: readonly TableColumn[]
  /** The terms without the intercept. */
  readonly terms: readonly Term[]
  /** The names of the coefficients. */
  readonly names: readonly string[]
}

export interface Variables {
  readonly outcome: string
  readonly time?: string | undefined
  readonly predictors: readonly string[]
  readonly categories: Readonly<Record<string, string[]>>
  readonly hasIntercept: boolean
}

const numberColumn = (name: string): TableColumn => ({ name, type: 'number' })

/** The first category is the reference, and has no term. */
function termsOf({ name, categories }: TableColumn, predictor: number): Term[] {
  if (!categories) return [{ name, predictor }]
  return categories.slice(1).map((each, i) => ({ name: `${name}=${each}`, predictor, level: i + 1 }))
}

export function designOf({ outcome, time, hasIntercept, ...variables }: Variables): Design {
  const lists = new Map(Object.entries(variables.categories).map(([name, list]) => [foldName(name), list]))
  const predictors = variables.predictors.map((name): TableColumn => {
    const categories = lists.get(foldName(name))
    return categories ? { name, type: 'text', categories, mustMatch: true } : numberColumn(name)
  })
  const terms = predictors.flatMap(termsOf)
  return {
    predictors,
    outcome,
    time,
    columns: [...predictors, numberColumn(outcome), ...(time ? [numberColumn(time)] : [])],
    terms,
    names: [...(hasIntercept ? [INTERCEPT] : []), ...terms.map(({ name }) => name)],
  }
}

export const nameOf = ({ terms }: Design, term: number): string => quote(at(terms, term).name)
