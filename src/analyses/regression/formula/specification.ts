// All that a job says of its model's rows, compiled: the formula, the weights and the clusters.
import { at, quote } from '../../../../protocols/base/errors.js'
import { foldName } from '../../../tables/cells/names.js'
import { Compiler, constant } from '../../../tables/expressions/compile.js'
import { type Name, Scope } from '../../../tables/expressions/scope.js'
import {
  argumentsOf,
  BadExpression,
  type Call,
  fail,
  parse,
  type Syntax,
} from '../../../tables/expressions/syntax.js'
import { NA, type Operand, type Value } from '../../../tables/expressions/values.js'
import type { TableColumn } from '../../../tables/read.js'
import { SITE } from '../../expressions.js'
import { type Design, designOf } from '../design.js'
import type { Settings } from '../fields.js'
import { type Matrix, matrixOf, type Values } from './matrix.js'

/** What is known only once a job runs. */
export interface Circumstances {
  /** The contributors, of which the first is the reference. */
  readonly sites: readonly string[]
  /** The one whose rows are read. */
  readonly own: string
  /** The coefficients of the earlier models, by their names in the plan. */
  readonly estimates: ReadonlyMap<string, readonly number[]>
}

/** They stand in until then. The columns that are read do not depend on them. */
const UNKNOWN: Circumstances = { sites: ['one site', 'another'], own: 'one site', estimates: new Map() }

export interface Specification {
  /** The table's columns, in the order of a row's inputs. */
  readonly reads: readonly TableColumn[]
  readonly design: Design
  readonly matrix: Matrix
  readonly weights: Operand | undefined
  readonly cluster: Operand | undefined
  /** The names of the earlier models whose fitted values it uses. */
  readonly earlier: readonly string[]
}

const MEANS: Partial<Record<Settings['family'], (eta: number) => number>> = {
  linear: (eta) => eta,
  logistic: (eta) => 1 / (1 + Math.exp(-eta)),
  poisson: Math.exp,
  quasipoisson: Math.exp,
}

/** A row's values, or else the position of the first variable that it lacks. */
export function valuesOf({ variables }: Matrix, inputs: readonly Value[]): Values | number {
  const values = variables.map((variable) => variable.valuesOf(inputs))
  const lacking = values.findIndex((each) => !each.every(Number.isFinite))
  return lacking < 0 ? values : lacking
}

/** The formula that `outcome`, `time`, `event` and `predictors` stand for. */
function treeOf({ formula, outcome, time = '', event = '', predictors = [] }: Settings): Syntax {
  if (formula) return parse(formula)
  const place = { source: '', start: 0, end: 0 }
  const named = (name: string): Syntax => ({ ...place, type: 'name', name })
  const call = (name: string, ...args: Syntax[]): Syntax => ({
    ...place,
    type: 'call',
    name,
    args: args.map((value) => ({ value })),
  })
  const terms = predictors.reduce<Syntax>((sum, name) => call('+', sum, named(name)), {
    ...place,
    type: 'number',
    value: 1,
  })
  return call('~', outcome ? named(outcome) : call('Surv', named(time), named(event)), terms)
}

/** Names the field in what `compile` throws. */
function inField<T>(field: string, compile: () => T): T {
  try {
    return compile()
  } catch (error) {
    throw error instanceof BadExpression ? new BadExpression(`${field}: ${error.message}`) : error
  }
}

/** The prediction of a model for a row that has all its values. While its coefficients are unknown, any will do that is valid. */
function predictionOf(
  matrix: Matrix,
  mean: (eta: number) => number,
  estimates: readonly number[] | undefined,
): Operand {
  return {
    kind: 'number',
    evaluate(inputs) {
      const values = valuesOf(matrix, inputs)
      if (typeof values === 'number') return NA
      if (!estimates) return Math.SQRT1_2
      let position = Number(matrix.hasIntercept)
      let eta = (matrix.hasIntercept ? at(estimates, 0) : 0) + (matrix.offset?.read(values) ?? 0)
      for (const { categories, read } of matrix.predictors) {
        const value = read(values)
        if (!categories) eta += value * at(estimates, position)
        else if (value > 0) eta += at(estimates, position + value - 1)
        position += categories ? categories.length - 1 : 1
      }
      return mean(eta)
    },
  }
}

/** It throws BadExpression. */
export function specify(settings: Settings, circumstances = UNKNOWN): Specification {
  const reads: TableColumn[] = []
  const listed = new Map<string, readonly string[]>()
  const earlier = new Map<string, Operand>()
  let usesSite = false

  function compilerOf(model: Settings, onCall?: (call: Call) => Operand): Compiler {
    const lists = new Map(
      Object.entries(model.categories ?? {}).map(([name, list]) => [foldName(name), list]),
    )
    const known = (name: string): { levels: string[] } | undefined => {
      const levels = lists.get(foldName(name))
      if (levels && model === settings) listed.set(name, levels)
      return levels && { levels }
    }
    function special(node: Name | Call): Operand | undefined {
      if (node.type === 'call')
        return node.name === 'fitted'
          ? (onCall?.(node) ?? fail(node, 'fitted() is for "weights"'))
          : undefined
      // A table may have a column of that name, whose categories the job then lists.
      if (node.name !== SITE || !node.source || lists.has(SITE)) return undefined
      usesSite = true
      return { ...constant('text', circumstances.own), levels: circumstances.sites }
    }
    return new Compiler(new Scope({ known, special }, reads))
  }

  const matrixFor = (model: Settings): Matrix =>
    matrixOf(
      treeOf(model),
      compilerOf(model),
      model.family === 'cox',
      model.family === 'cox' && model.baseline !== 'pooled',
    )

  function fitted(call: Call): Operand {
    const [node] = argumentsOf(call, ['object'], 1)
    const name =
      node.type === 'name'
        ? node.name
        : node.type === 'text'
          ? node.value
          : fail(node, 'name an earlier model of the plan')
    const model = settings.earlier?.get(name)
    const mean =
      model &&
      (MEANS[model.family] ?? fail(node, `${quote(name)} is a cox model, which has no fitted values`))
    const operand =
      earlier.get(name) ??
      (model && mean
        ? predictionOf(matrixFor(model), mean, circumstances.estimates.get(name))
        : constant('number', NA))
    earlier.set(name, operand)
    return operand
  }

  const matrix = inField('formula', () => matrixFor(settings))
  const compiler = compilerOf(settings, fitted)
  const { weights: text, cluster: name } = settings
  const weights = text === undefined ? undefined : inField('weights', () => compiler.numeric(parse(text)))
  const cluster =
    name === undefined
      ? undefined
      : compiler.scope.column({ type: 'name', name, source: name, start: 0, end: 0 }, 'text')

  const { predictors, crossings, strata, offset } = matrix
  const design = designOf({
    outcome: matrix.outcome.name,
    time: matrix.time?.name,
    hasIntercept: matrix.hasIntercept,
    predictors,
    extras: {
      formula: settings.formula,
      listed: [...listed],
      references: matrix.references,
      separate: matrix.separate,
      splines: matrix.splines,
      hasInteractions: matrix.hasInteractions,
      crossings: [...crossings, ...(strata ? [strata] : [])],
      strata: strata?.cells,
      entry: matrix.entry?.name,
      // A linear model takes it off the outcome.
      offset: settings.family === 'linear' ? undefined : offset?.name,
      weights: text,
      cluster: name,
      isRobust: settings.errors === 'robust' || text !== undefined || name !== undefined,
      usesSite,
    },
  })
  return { reads, design, matrix, weights, cluster, earlier: [...earlier.keys()] }
}
