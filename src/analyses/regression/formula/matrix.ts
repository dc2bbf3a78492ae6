// A formula's model matrix: its columns under R's coding, and one row's values in them.
import { at } from '../../../../protocols/base/errors.js'
import type { Compiler } from '../../../tables/expressions/compile.js'
import { argumentsOf, fail, namesIn, type Syntax, unwrapped } from '../../../tables/expressions/syntax.js'
import type { TableColumn } from '../../../tables/read.js'
import { SITE } from '../../expressions.js'
import { type Crossing, MAX_COEFFICIENTS } from '../design.js'
import { fullCodings, type Product, termsOf } from './terms.js'
import { isCallOf, numberVariable, type Variable, variableOf } from './variables.js'

/** Of the combinations of categories in an interaction, or in all strata. */
const MAX_CELLS = 400

/** A row's values of each variable. */
export type Values = readonly (readonly number[])[]

export type Reader = (values: Values) => number

export interface Predictor extends TableColumn {
  /** The label of its term. */
  readonly term: string
  /** Gives its number, or the position of its category. */
  readonly read: Reader
}

export interface Matrix {
  /** A row counts only if it has them all. */
  readonly variables: readonly Variable[]
  readonly hasIntercept: boolean
  readonly predictors: readonly Predictor[]
  readonly references: readonly string[]
  readonly outcome: Part
  readonly time: Part | undefined
  readonly entry: Part | undefined
  readonly offset: Part | undefined
  readonly strata: (Crossing & Part) | undefined
  /** The categories that each term combines, unless it is a plain predictor with categories. */
  readonly crossings: readonly (Crossing & Part)[]
  readonly hasInteractions: boolean
  /** The predictors that are a whole term, and share no column with another. */
  readonly separate: readonly string[]
  /** The labels of the terms that hold a spline. */
  readonly splines: readonly string[]
}

export interface Part {
  readonly name: string
  readonly read: Reader
}

/** All ways to take one item from each list. The first list varies fastest, as in R. */
const combinations = <T>(lists: readonly (readonly T[])[]): T[][] =>
  lists.reduce<T[][]>((found, list) => list.flatMap((item) => found.map((each) => [...each, item])), [[]])

const sizeOf = (lists: readonly (readonly unknown[])[]): number =>
  lists.reduce((size, { length }) => size * length, 1)

const reader =
  (variable: number, part = 0): Reader =>
  (values) =>
    values[variable]?.[part] ?? 0

function partsOf({ label, levels, parts }: Variable, variable: number, isFull: boolean): Part[] {
  if (!levels) return parts.map((part, i) => ({ name: label + part, read: reader(variable, i) }))
  return levels
    .map(
      (level, i): Part => ({
        name: `${label}=${level}`,
        read: (values) => Number(values[variable]?.[0] === i),
      }),
    )
    .slice(isFull ? 0 : 1)
}

/** `isBySite` says that each site is a stratum anyway. */
export function matrixOf(formula: Syntax, compiler: Compiler, isTimed: boolean, isBySite: boolean): Matrix {
  if (!isCallOf(formula, '~'))
    return fail(formula, 'expected an outcome, a ~ and terms, as in relapse ~ age + smoker')
  const left = unwrapped(at(formula.args, 0).value)
  const right = at(formula.args, 1).value
  const terms = termsOf(right)
  const isSpecial = (node: Syntax): boolean => isCallOf(node, 'offset', 'strata')
  const isSite = (node: Syntax): boolean =>
    node.type === 'name' && node.name === SITE && !compiler.isOpen(node)

  const variables: Variable[] = []
  const add = (variable: Variable): number => variables.push(variable) - 1
  const numberOf = (node: Syntax): Part => {
    const variable = numberVariable(node, compiler)
    return { name: variable.label, read: reader(add(variable)) }
  }

  function crossingOf(node: Syntax, factors: Product): Crossing & Part {
    const lists = factors.map(
      (i) => at(variables, i).levels ?? fail(node, 'strata need categories. List them under "categories"'),
    )
    if (sizeOf(lists) > MAX_CELLS) fail(node, `this combines categories in more than ${MAX_CELLS} ways`)
    return {
      name: factors.map((i) => at(variables, i).label).join(':'),
      cells: combinations(lists).map((each) => each.join(':')),
      read: (values) =>
        factors.reduceRight((cell, i, k) => cell * at(lists, k).length + (values[i]?.[0] ?? 0), 0),
    }
  }

  if (isTimed !== isCallOf(left, 'Surv'))
    fail(left, isTimed ? 'a cox model needs Surv(time, event) before the ~' : 'Surv() is for "family: cox"')
  const response = isCallOf(left, 'Surv')
    ? argumentsOf(left, ['time', 'time2', 'event'], 1).flatMap((node) => (node ? numberOf(node) : []))
    : [numberOf(left)]
  if (isTimed && response.length < 2) fail(left, 'write Surv(time, event), or Surv(entry, exit, event)')

  const places = terms.variables.map((node) => (isSpecial(node) ? -1 : add(variableOf(node, compiler))))
  const offsets: Part[] = []
  const strata: number[] = []
  const products: Product[] = []
  for (const product of terms.products) {
    const nodes = product.map((i) => at(terms.variables, i))
    const special = nodes.find(isSpecial)
    if (!special && isBySite && nodes.every(isSite))
      fail(at(nodes, 0), 'each site is a stratum, so the sites cannot be compared. Add "baseline: pooled"')
    if (!special) products.push(product.map((i) => at(places, i)))
    else if (nodes.length > 1) fail(special, 'offset() and strata() stand alone, in no interaction')
    else if (isCallOf(special, 'offset')) offsets.push(numberOf(argumentsOf(special, ['object'], 1)[0]))
    else if (!isTimed) fail(special, 'strata() is for "family: cox"')
    else if (isCallOf(special, 'strata'))
      for (const { value } of special.args)
        if (!(isBySite && isSite(value))) strata.push(add(variableOf(value, compiler)))
  }

  const termOf = (product: Product): string => product.map((i) => at(variables, i).label).join(':')
  const isFactor = (i: number): boolean => at(variables, i).levels !== undefined
  const codings = fullCodings(products, terms.hasIntercept || isTimed, isFactor)
  const references = new Set<string>()
  const crossings: (Crossing & Part)[] = []
  const predictors = products.flatMap((product, t): Predictor[] => {
    const term = termOf(product)
    const isFull = at(codings, t)
    const lists = product.map((i, k) => partsOf(at(variables, i), i, at(isFull, k)))
    if (sizeOf(lists) > MAX_COEFFICIENTS) fail(right, `a term has more than ${MAX_COEFFICIENTS} coefficients`)
    for (const [k, i] of product.entries()) {
      const { label, levels } = at(variables, i)
      if (levels && !isFull[k]) references.add(`${label}=${levels[0]}`)
    }
    const { levels: categories } = at(variables, at(product, 0))
    if (product.length === 1 && categories && !isFull[0])
      return [{ term, name: term, type: 'text', categories, read: reader(at(product, 0)) }]
    if (product.some(isFactor)) crossings.push(crossingOf(right, product.filter(isFactor)))
    return combinations(lists).map((parts) => ({
      term,
      name: parts.map(({ name }) => name).join(':'),
      type: 'number',
      read: (values) => parts.reduce((value, { read }) => value * read(values), 1),
    }))
  })
  const hasIntercept = terms.hasIntercept && !isTimed
  if (predictors.length === 0 && !hasIntercept) fail(right, 'the model has no coefficient. Add a predictor')

  const named = products.map((product) =>
    product.flatMap((i) => namesIn(at(terms.variables, places.indexOf(i)))),
  )
  const separate = products.flatMap(([only = 0, ...more], t) => {
    const isShared = named.some(
      (names, other) => other !== t && names.some((name) => named[t]?.includes(name)),
    )
    return more.length > 0 || isShared ? [] : at(variables, only).label
  })

  const hasSpline = (product: Product): boolean => product.some((i) => at(variables, i).parts.length > 1)

  return {
    separate,
    splines: products.filter(hasSpline).map(termOf),
    variables,
    hasIntercept,
    predictors,
    references: [...references],
    outcome: at(response, response.length - 1),
    time: response.at(-2),
    entry: response.at(-3),
    offset:
      offsets.length > 0
        ? {
            name: offsets.map(({ name }) => name).join('+'),
            read: (values) => offsets.reduce((sum, { read }) => sum + read(values), 0),
          }
        : undefined,
    strata: strata.length > 0 ? crossingOf(right, strata) : undefined,
    crossings,
    hasInteractions: products.some(({ length }) => length > 1),
  }
}
