// The functions that an expression may call. Each does to one row what R's does to a column.
import { at } from '../../../protocols/base/errors.js'
import { foldName } from '../cells/names.js'
import { cut, factor, relevel } from './categories.js'
import type { Rule } from './compile.js'
import { argumentsOf, fail, unwrapped } from './syntax.js'
import { isMissing, NA } from './values.js'

const ofNumber =
  (compute: (x: number) => number): Rule =>
  (call, compiler) => {
    const x = compiler.numeric(argumentsOf(call, ['x'], 1)[0])
    return { kind: 'number', evaluate: (inputs) => compute(Number(x.evaluate(inputs))) }
  }

const log: Rule = (call, compiler) => {
  const [given, stated] = argumentsOf(call, ['x', 'base'], 1)
  const x = compiler.numeric(given)
  const base = stated && compiler.number(stated)
  const divisor = base === undefined ? 1 : Math.log(base)
  const compute =
    base === 10 ? Math.log10 : base === 2 ? Math.log2 : (value: number) => Math.log(value) / divisor
  return { kind: 'number', evaluate: (inputs) => compute(Number(x.evaluate(inputs))) }
}

/** It takes the nearer of the two candidates, and the even one where they are equally near. */
const round: Rule = (call, compiler) => {
  const [given, digits] = argumentsOf(call, ['x', 'digits'], 1)
  const x = compiler.numeric(given)
  const unit = 10 ** Math.round(digits ? compiler.number(digits) : 0)
  return {
    kind: 'number',
    evaluate(inputs) {
      const value = Number(x.evaluate(inputs))
      const whole = Math.floor(value * unit)
      if (!Number.isSafeInteger(whole)) return value
      const down = whole / unit
      const up = Math.ceil(value * unit) / unit
      return value - down < up - value || (value - down === up - value && whole % 2 === 0) ? down : up
    },
  }
}

const extreme =
  (pick: (a: number, b: number) => number): Rule =>
  (call, compiler, wanted) => {
    const skips = compiler.flag(call.args.find(({ name }) => name === 'na.rm')?.value, false)
    const nodes = call.args.flatMap(({ name, value }) => (name === 'na.rm' ? [] : value))
    const { kind, operands } = compiler.alike(nodes, wanted === 'date' ? wanted : 'number')
    if (kind === 'text' || nodes.length === 0) fail(call, `${call.name}() takes numbers or dates`)
    return {
      kind: kind === 'date' ? kind : 'number',
      evaluate: (inputs) =>
        operands
          .map((operand) => Number(operand.evaluate(inputs)))
          .reduce((a, b) => (skips && isMissing(a) ? b : skips && isMissing(b) ? a : pick(a, b))),
    }
  }

const ifelse: Rule = (call, compiler, wanted) => {
  const [given, yes = call, no = call] = argumentsOf(call, ['test', 'yes', 'no'], 3)
  const test = compiler.numeric(given)
  const { kind, operands } = compiler.alike([yes, no], wanted, false)
  const levels = new Map(operands.flatMap(({ levels = [] }) => levels.map((each) => [foldName(each), each])))
  return {
    kind,
    // R's factor() would sort them.
    levels:
      kind === 'text' && operands.every((operand) => operand.levels)
        ? [...levels].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, level]) => level)
        : undefined,
    evaluate(inputs) {
      const value = test.evaluate(inputs)
      return isMissing(value) ? NA : at(operands, value === 0 ? 1 : 0).evaluate(inputs)
    },
  }
}

const isNa: Rule = (call, compiler) => {
  const node = unwrapped(argumentsOf(call, ['x'], 1)[0])
  const x =
    node.type === 'name' && compiler.isOpen(node)
      ? compiler.scope.column(node, 'text', { isAnyType: true })
      : compiler.compile(node)
  return { kind: 'logical', evaluate: (inputs) => Number(isMissing(x.evaluate(inputs))) }
}

const asDate: Rule = (call, compiler) => ({
  ...compiler.numeric(argumentsOf(call, ['x'], 1)[0], 'date'),
  kind: 'date',
})

const asCharacter: Rule = (call, compiler) => {
  const x = compiler.compile(argumentsOf(call, ['x'], 1)[0], 'text')
  return x.kind === 'text'
    ? x
    : fail(call, 'as.character() takes a column or text. For categories of a number, use factor() or cut()')
}

const DAYS = new Map([
  ['days', 1],
  ['weeks', 7],
])

const difftime: Rule = (call, compiler) => {
  const [time1, time2 = call, units] = argumentsOf(call, ['time1', 'time2', 'units'], 2)
  const later = compiler.numeric(time1, 'date')
  const earlier = compiler.numeric(time2, 'date')
  const days = units
    ? (DAYS.get(compiler.codes(units).join()) ?? fail(units, 'the units are "days" or "weeks"'))
    : 1
  return {
    kind: 'number',
    evaluate: (inputs) => (Number(later.evaluate(inputs)) - Number(earlier.evaluate(inputs))) / days,
  }
}

const asItIs: Rule = (call, compiler, wanted) => compiler.compile(argumentsOf(call, ['x'], 1)[0], wanted)

export const FUNCTIONS: ReadonlyMap<string, Rule> = new Map(
  Object.entries({
    ifelse,
    'is.na': isNa,
    log,
    log2: ofNumber(Math.log2),
    log10: ofNumber(Math.log10),
    log1p: ofNumber(Math.log1p),
    exp: ofNumber(Math.exp),
    sqrt: ofNumber(Math.sqrt),
    abs: ofNumber(Math.abs),
    floor: ofNumber(Math.floor),
    ceiling: ofNumber(Math.ceil),
    round,
    pmin: extreme(Math.min),
    pmax: extreme(Math.max),
    cut,
    factor,
    'as.factor': factor,
    relevel,
    'as.numeric': ofNumber((x) => x),
    'as.integer': ofNumber((x) => (Math.abs(x) < 2 ** 31 ? Math.trunc(x) : NA)),
    'as.character': asCharacter,
    'as.Date': asDate,
    difftime,
    I: asItIs,
  }),
)
