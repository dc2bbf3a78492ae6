// The functions that give categories. Their levels come from the job, and never from the rows.
import { at } from '../../../protocols/base/errors.js'
import { foldName } from '../cells/names.js'
import type { Rule } from './compile.js'
import { argumentsOf, fail, type Syntax, unwrapped } from './syntax.js'
import { finderOf, levelsOf, NA } from './values.js'

function checkLabels(node: Syntax, labels: readonly string[], count: number): void {
  if (labels.length !== count) fail(node, `${count} labels are needed, and there are ${labels.length}`)
}

const distinct = (labels: readonly string[]): string[] => [...new Set(labels)]

/** As C's %g, by which R names the ends of an interval. */
function textOfBreak(exact: number, digits: number): string {
  if (!Number.isFinite(exact)) return exact < 0 ? '-Inf' : 'Inf'
  // C rounds a half to the even digit, and JavaScript away from 0.
  const isHalfAboveEven = new RegExp(`^\\d{${digits - 1}}[02468]50*e`).test(
    Math.abs(exact).toExponential(100).replace('.', ''),
  )
  const value = isHalfAboveEven ? exact * (1 - Number.EPSILON) : exact
  const [mantissa = '', exponent = ''] = value.toExponential(digits - 1).split('e')
  if (Number(exponent) >= -4 && Number(exponent) < digits) return String(Number(value.toPrecision(digits)))
  return `${Number(mantissa)}e${exponent.charAt(0)}${exponent.slice(1).padStart(2, '0')}`
}

/** R shows 3 digits, or as many more as tell the breaks apart. */
function intervalsOf(breaks: readonly number[], isRight: boolean, includesEnd: boolean): string[] {
  let texts: string[] = []
  for (let digits = 3; digits <= 17 && new Set(texts).size < breaks.length; digits++)
    texts = breaks.map((each) => textOfBreak(each, digits))
  return texts.slice(1).map((to, i) => {
    const open = isRight && !(includesEnd && i === 0) ? '(' : '['
    const close = isRight || (includesEnd && i === breaks.length - 2) ? ']' : ')'
    return `${open}${texts[i]},${to}${close}`
  })
}

export const cut: Rule = (call, compiler) => {
  const [x, given = call, labels, lowest, right] = argumentsOf(
    call,
    ['x', 'breaks', 'labels', 'include.lowest', 'right'],
    2,
  )
  const operand = compiler.numeric(x)
  const breaks = compiler.rising(given)
  if (breaks.length < 2)
    fail(given, 'list the breaks, as in c(0, 40, 65, Inf). No site may choose them from its own rows')
  const isRight = compiler.flag(right, true)
  const includesEnd = compiler.flag(lowest, false)
  const isNumbered = labels?.type === 'logical' && labels.value === 0
  const names = labels && !isNumbered ? compiler.codes(labels) : intervalsOf(breaks, isRight, includesEnd)
  checkLabels(labels ?? call, names, breaks.length - 1)
  const outer = at(breaks, isRight ? 0 : breaks.length - 1)
  return {
    kind: isNumbered ? 'number' : 'text',
    levels: isNumbered ? undefined : distinct(names),
    evaluate(inputs) {
      const value = Number(operand.evaluate(inputs))
      let interval = breaks.findIndex((each) => (isRight ? value <= each : value < each)) - 1
      if (includesEnd && value === outer) interval = isRight ? 0 : names.length - 1
      if (interval < 0) return NA
      return isNumbered ? interval + 1 : at(names, interval)
    },
  }
}

export const factor: Rule = (call, compiler) => {
  const [given, stated, labels] = argumentsOf(call, ['x', 'levels', 'labels'], 1)
  const x = unwrapped(given)
  const { scope } = compiler
  const listed = x.type === 'name' ? scope.surroundings.known(x.name)?.levels : undefined
  const compared = stated ? compiler.codes(stated) : listed
  const operand =
    x.type === 'name' && compiler.isOpen(x) ? scope.column(x, 'text', { compared }) : compiler.compile(x)
  const levels =
    compared ??
    levelsOf(operand) ??
    fail(
      call,
      'its levels are not known. List them under "categories", or as in factor(x, levels = c(1, 2, 3))',
    )
  if (new Set(levels.map(foldName)).size < levels.length) fail(stated ?? call, 'a level is listed twice')
  const names = labels ? compiler.codes(labels) : levels
  checkLabels(labels ?? call, names, levels.length)
  const find = finderOf(levels)
  return {
    kind: 'text',
    levels: distinct(names),
    evaluate: (inputs) => names[find(operand.evaluate(inputs)) ?? -1] ?? NA,
  }
}

export const relevel: Rule = (call, compiler) => {
  const [x, ref = call] = argumentsOf(call, ['x', 'ref'], 2)
  const operand = factor({ ...call, args: [{ value: x }] }, compiler)
  const { levels = [] } = operand
  const index = ref.type === 'text' ? finderOf(levels)(ref.value) : compiler.number(ref) - 1
  const first = levels[index ?? -1] ?? fail(ref, 'this is none of the levels')
  return { ...operand, levels: distinct([first, ...levels]) }
}
