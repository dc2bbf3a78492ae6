// The right side of a formula as R expands it: into terms, each of which is a set of variables.
import { at } from '../../../../protocols/base/errors.js'
import { type Call, fail, labelOf, type Syntax, unwrapped } from '../../../tables/expressions/syntax.js'

const MAX_TERMS = 200
const OPERATORS = ['+', '-', '*', ':', '^', '/']

/** Positions among the variables, in rising order. */
export type Product = readonly number[]

export interface Terms {
  /** In the order in which they are first named. */
  readonly variables: readonly Syntax[]
  /** Main effects come first, then the products of two, and so on. */
  readonly products: readonly Product[]
  readonly hasIntercept: boolean
}

const distinct = (products: readonly Product[]): Product[] => [
  ...new Map(products.map((product) => [product.join(), product])).values(),
]

const joined = (a: Product, b: Product): Product => [...new Set([...a, ...b])].sort((x, y) => x - y)

export function termsOf(side: Syntax): Terms {
  const variables: Syntax[] = []
  let hasIntercept = true

  function limited(node: Syntax, products: readonly Product[]): Product[] {
    const kept = distinct(products)
    return kept.length > MAX_TERMS ? fail(node, `this gives more than ${MAX_TERMS} terms`) : kept
  }

  const crossed = (node: Syntax, left: readonly Product[], right: readonly Product[]): Product[] =>
    limited(
      node,
      left.flatMap((a) => right.map((b) => joined(a, b))),
    )

  function power(node: Call, base: readonly Product[]): Product[] {
    const exponent = unwrapped(at(node.args, 1).value)
    if (
      exponent.type !== 'number' ||
      !Number.isInteger(exponent.value) ||
      exponent.value < 2 ||
      exponent.value > 9
    )
      return fail(
        exponent,
        'in a formula, ^ crosses terms up to an order from 2 to 9. For a power, write I(x^2)',
      )
    if (base.length < 2) fail(node, 'in a formula, ^ crosses terms, so this is no power. Write I(x^2)')
    let products = [...base]
    for (let order = 1; order < exponent.value; order++) products = crossed(node, base, products)
    return products
  }

  /** `isAdded` is false for what is taken out. */
  function expand(given: Syntax, isAdded: boolean): Product[] {
    const node = unwrapped(given)
    if (node.type === 'number' && (node.value === 0 || node.value === 1)) {
      hasIntercept = isAdded === (node.value === 1)
      return []
    }
    if (node.type !== 'name' && node.type !== 'call')
      return fail(node, 'this is no term. For arithmetic, write I(…), as in I(x / 10)')
    if (node.type === 'call' && node.name === '|')
      fail(node, 'a model has no random effects. Give "cluster", or for "or" write I(a | b)')
    if (node.type === 'name' || !OPERATORS.includes(node.name)) {
      const known = variables.findIndex((other) => labelOf(other) === labelOf(node))
      return [[known < 0 ? variables.push(node) - 1 : known]]
    }
    const [first, second] = node.args.map(({ value }) => value)
    const left = first && second ? expand(first, isAdded) : []
    if (node.name === '^') return power(node, left)
    const right = expand(second ?? first ?? node, isAdded !== (node.name === '-'))
    if (node.name === '+') return limited(node, [...left, ...right])
    if (node.name === '-') return left.filter((a) => !right.some((b) => a.join() === b.join()))
    if (left.length === 0 || right.length === 0)
      fail(node, `in a formula, ${node.name} joins terms. For arithmetic, write I(…)`)
    if (node.name === ':') return crossed(node, left, right)
    if (node.name === '*') return limited(node, [...left, ...right, ...crossed(node, left, right)])
    return limited(node, [...left, ...crossed(node, [left.reduce(joined)], right)])
  }

  const products = expand(side, true).sort((a, b) => a.length - b.length)
  return { variables, products, hasIntercept }
}

/**
 * For each variable of each product, whether all its categories get a column, and not only those after the first.
 * As in R, that is so where the product without it lies within no earlier one, and for the first of all if there is no intercept.
 */
export function fullCodings(
  products: readonly Product[],
  hasIntercept: boolean,
  isFactor: (variable: number) => boolean,
): boolean[][] {
  let lacksConstant = !hasIntercept
  return products.map((product, position) =>
    product.map((variable) => {
      const rest = product.filter((other) => other !== variable)
      const isCovered =
        rest.length === 0 ||
        products.slice(0, position).some((earlier) => rest.every((each) => earlier.includes(each)))
      const standsForConstant = lacksConstant && isFactor(variable)
      if (standsForConstant) lacksConstant = false
      return standsForConstant || !isCovered
    }),
  )
}
