// The terms of a model: the columns of its rows, and the columns of its design matrix.
import { at, quote } from '../../../protocols/base/errors.js'
import type { TableColumn } from '../../tables/read.js'

export const INTERCEPT = '(Intercept)'
export const MAX_COEFFICIENTS = 100

/** A column of the design matrix: a predictor's number, or 1 where it has the category at `level`. */
export interface Term {
  readonly name: string
  readonly predictor: number
  readonly level?: number
}

/** The combinations of some variables' categories. Each is tested like a category. */
export interface Crossing {
  readonly name: string
  readonly cells: readonly string[]
}

/** What only a session of version 3 can fit. A text is the job's own for that part. */
export interface Extras {
  readonly formula?: string | undefined
  /** The job's categories of the columns that its expressions read. */
  readonly listed?: readonly (readonly [string, readonly string[]])[]
  /** The categories that have no coefficient. Default: each predictor's first. */
  readonly references?: readonly string[]
  readonly hasInteractions?: boolean
  /** The predictors that can change while all others are held fixed. Default: all. */
  readonly separate?: readonly string[]
  /** The terms that hold a spline. One of their coefficients means nothing alone. */
  readonly splines?: readonly string[]
  readonly crossings?: readonly Crossing[]
  /** The name of each. */
  readonly strata?: readonly string[] | undefined
  readonly entry?: string | undefined
  readonly offset?: string | undefined
  readonly weights?: string | undefined
  readonly cluster?: string | undefined
  readonly isRobust?: boolean
  readonly usesSite?: boolean
}

export interface Variables {
  /** For follow-up times, the column of events. */
  readonly outcome: string
  readonly time: string | undefined
  /** In a formula, several may belong to one `term`. */
  readonly predictors: readonly (TableColumn & { readonly term?: string })[]
  readonly hasIntercept: boolean
  readonly extras: Extras
}

export interface Design extends Variables {
  /** The predictors, the outcome, and any time. */
  readonly columns: readonly TableColumn[]
  /** The terms without the intercept. */
  readonly terms: readonly Term[]
  /** The names of the coefficients. */
  readonly names: readonly string[]
}

const numberColumn = (name: string): TableColumn => ({ name, type: 'number' })

/** The first category is the reference, and has no term. */
function termsOf({ name, categories }: TableColumn, predictor: number): Term[] {
  if (!categories) return [{ name, predictor }]
  return categories.slice(1).map((each, i) => ({ name: `${name}=${each}`, predictor, level: i + 1 }))
}

export function designOf(variables: Variables): Design {
  const { outcome, time, predictors, hasIntercept } = variables
  const terms = predictors.flatMap(termsOf)
  return {
    ...variables,
    columns: [...predictors, numberColumn(outcome), ...(time ? [numberColumn(time)] : [])],
    terms,
    names: [...(hasIntercept ? [INTERCEPT] : []), ...terms.map(({ name }) => name)],
  }
}

/** Whether an intercept or a baseline hazard takes up whatever is constant. */
export const hasConstant = ({ hasIntercept, time }: Design): boolean => hasIntercept || time !== undefined

export const nameOf = ({ terms }: Design, term: number): string => quote(at(terms, term).name)
