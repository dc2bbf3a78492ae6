// A formula's variables: each is a number, several numbers, or one of some categories.
import { at } from '../../../../protocols/base/errors.js'
import type { Compiler } from '../../../tables/expressions/compile.js'
import {
  argumentsOf,
  type Call,
  fail,
  labelOf,
  namesIn,
  type Syntax,
  unwrapped,
} from '../../../tables/expressions/syntax.js'
import { finderOf, levelsOf, NA, type Value } from '../../../tables/expressions/values.js'
import { SITE } from '../../expressions.js'
import { naturalSpline } from './spline.js'

export interface Variable {
  readonly label: string
  readonly levels?: readonly string[] | undefined
  /** What follows the label in the name of each of its numbers. */
  readonly parts: readonly string[]
  /** Whether it is computed from the name of the site, which is not known while a table is read. */
  readonly isFromSite: boolean
  /** A row's numbers, or the position of its category. Any that is not finite makes it missing. */
  valuesOf(inputs: readonly Value[]): readonly number[]
}

export const isCallOf = <Name extends string>(
  node: Syntax,
  ...names: Name[]
): node is Call & { name: Name } => node.type === 'call' && names.some((name) => name === node.name)

/** The name alone does not count: every row has it, whatever it is. */
const headOf = (node: Syntax): Pick<Variable, 'label' | 'isFromSite'> => ({
  label: labelOf(node),
  isFromSite: node.type === 'call' && namesIn(node).includes(SITE),
})

export function numberVariable(node: Syntax, compiler: Compiler): Variable {
  const operand = compiler.numeric(node)
  return { ...headOf(node), parts: [''], valuesOf: (inputs) => [Number(operand.evaluate(inputs))] }
}

function splineVariable(call: Call, compiler: Compiler): Variable {
  const [x, df, knots, intercept, boundary] = argumentsOf(
    call,
    ['x', 'df', 'knots', 'intercept', 'Boundary.knots'],
    1,
  )
  if (df || !knots || !boundary || compiler.flag(intercept, false))
    return fail(
      call,
      'state the knots, as in ns(age, knots = c(50, 65), Boundary.knots = c(30, 80)), and no df or intercept. No site may choose them from its own rows',
    )
  const inner = compiler.rising(knots)
  const [from = NA, to = NA, ...more] = compiler.rising(boundary)
  if (
    more.length > 0 ||
    !Number.isFinite(to - from) ||
    from >= at(inner, 0) ||
    to <= at(inner, inner.length - 1)
  )
    fail(boundary, 'the boundary is two numbers, one below all knots and one above')
  const operand = compiler.numeric(x)
  const spline = naturalSpline(inner, from, to)
  return {
    ...headOf(call),
    parts: [0, ...inner].map((_, i) => String(i + 1)),
    valuesOf(inputs) {
      const value = Number(operand.evaluate(inputs))
      return Number.isFinite(value) ? spline(value) : [NA]
    },
  }
}

export function variableOf(node: Syntax, compiler: Compiler): Variable {
  if (isCallOf(node, 'ns')) return splineVariable(node, compiler)
  if (isCallOf(node, 'cluster')) fail(node, 'name that column in the field "cluster"')
  const { scope } = compiler
  // A column with categories is read as it is among "predictors", so that any other value counts as unlisted.
  const column =
    isCallOf(node, 'factor', 'as.factor') && node.args.length === 1 ? unwrapped(at(node.args, 0).value) : node
  const categories =
    column.type === 'name' && compiler.isOpen(column) && scope.surroundings.known(column.name)?.levels
  const operand = categories
    ? scope.column(column, 'text', { categories, mustMatch: true })
    : compiler.compile(node)
  const head = headOf(node)
  const levels = levelsOf(operand)
  if (!levels && operand.kind !== 'text')
    return { ...head, parts: [''], valuesOf: (inputs) => [Number(operand.evaluate(inputs))] }
  if (!levels || levels.length < 2)
    return fail(
      node,
      'this needs two categories or more. List them under "categories", or with factor(…, levels = …)',
    )
  const find = finderOf(levels)
  return { ...head, levels, parts: [], valuesOf: (inputs) => [find(operand.evaluate(inputs)) ?? NA] }
}
