// R's operators, with its missing values: NA & FALSE is FALSE, NA | TRUE is TRUE, and %in% is never NA.
import { at } from '../../../protocols/base/errors.js'
import { foldName } from '../cells/names.js'
import type { Rule } from './compile.js'
import { fail, type Syntax } from './syntax.js'
import { isMissing, type Kind, NA, type Value } from './values.js'

type Binary = (a: number, b: number) => number

const arithmetic =
  (compute: Binary, kindOf: (a: Kind, b: Kind) => Kind = () => 'number'): Rule =>
  (call, compiler) => {
    if (/^\d{4}-\d\d-\d\d$/.test(call.source.slice(call.start, call.end)))
      fail(call, 'this would subtract. Put a date in quotes')
    const operands = call.args.map(({ value }) =>
      compiler.numeric(value, value.type === 'text' ? 'date' : 'number'),
    )
    const a = at(operands, 0)
    const b = operands[1]
    const sign = call.name === '-' ? -1 : 1
    if (!b) return { kind: 'number', evaluate: (inputs) => sign * Number(a.evaluate(inputs)) }
    return {
      kind: kindOf(a.kind, b.kind),
      evaluate: (inputs) => compute(Number(a.evaluate(inputs)), Number(b.evaluate(inputs))),
    }
  }

const logic =
  (compute: Binary): Rule =>
  (call, compiler) => {
    const operands = call.args.map(({ value }) => compiler.numeric(value))
    const a = at(operands, 0)
    const b = operands[1]
    return {
      kind: 'logical',
      evaluate: (inputs) => compute(Number(a.evaluate(inputs)), Number(b?.evaluate(inputs))),
    }
  }

/** Texts are compared as categories are: blind to case and spacing. */
const keyOf = (value: Value): Value => (typeof value === 'string' ? foldName(value) : value)

const comparison =
  (holds: (a: Value, b: Value) => boolean, isOrder = true): Rule =>
  (call, compiler) => {
    const { kind, operands } = compiler.alike(
      call.args.map(({ value }) => value),
      isOrder ? 'number' : undefined,
    )
    if (isOrder && kind === 'text')
      fail(call, 'texts have no order. Use ==, != or %in%, and write a date like "2024-01-31"')
    const left = at(operands, 0)
    const right = at(operands, 1)
    return {
      kind: 'logical',
      evaluate(inputs) {
        const a = left.evaluate(inputs)
        const b = right.evaluate(inputs)
        return isMissing(a) || isMissing(b) ? NA : Number(holds(keyOf(a), keyOf(b)))
      },
    }
  }

const isIn: Rule = (call, compiler) => {
  const items = compiler
    .list(at(call.args, 1).value)
    .map(
      (item): Syntax =>
        item.type === 'name' || item.type === 'call'
          ? { ...item, type: 'number', value: compiler.number(item) }
          : item,
    )
  const { operands } = compiler.alike([at(call.args, 0).value, ...items])
  const operand = at(operands, 0)
  const listed = new Set(operands.slice(1).map((item) => keyOf(item.evaluate([]))))
  return { kind: 'logical', evaluate: (inputs) => Number(listed.has(keyOf(operand.evaluate(inputs)))) }
}

/** It has the sign of the divisor. */
function remainder(a: number, b: number): number {
  const rest = a % b
  return rest !== 0 && rest < 0 !== b < 0 ? rest + b : rest
}

function quotient(a: number, b: number): number {
  const whole = Math.round((a - remainder(a, b)) / b)
  return Number.isNaN(whole) ? Math.floor(a / b) : whole
}

const oneDate = (a: Kind, b: Kind): Kind => ((a === 'date') !== (b === 'date') ? 'date' : 'number')

export const OPERATORS: ReadonlyMap<string, Rule> = new Map(
  Object.entries({
    '+': arithmetic((a, b) => a + b, oneDate),
    '-': arithmetic((a, b) => a - b),
    '*': arithmetic((a, b) => a * b),
    '/': arithmetic((a, b) => a / b),
    '^': arithmetic((a, b) => (a === 1 ? 1 : a ** b)),
    '%%': arithmetic(remainder),
    '%/%': arithmetic(quotient),
    '==': comparison((a, b) => a === b, false),
    '!=': comparison((a, b) => a !== b, false),
    '<': comparison((a, b) => a < b),
    '<=': comparison((a, b) => a <= b),
    '>': comparison((a, b) => a > b),
    '>=': comparison((a, b) => a >= b),
    '!': logic((a) => (isMissing(a) ? NA : Number(a === 0))),
    '&': logic((a, b) => (a === 0 || b === 0 ? 0 : isMissing(a) || isMissing(b) ? NA : 1)),
    '|': logic((a, b) => (a || b ? 1 : isMissing(a) || isMissing(b) ? NA : 0)),
    '%in%': isIn,
  }),
)
