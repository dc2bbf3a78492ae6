// The part of R's syntax that expressions and formulas are written in, with R's precedence. It gives a tree, and runs nothing.
import type { Grammar, Node as Match, Semantics } from 'ohm-js'
import { quote } from '../../../protocols/base/errors.js'
import { loadOhm } from './ohm.js'

export const MAX_LENGTH = 2000
export const MAX_BRACKETS = 20
/** Of the tree. A sum of n terms is n deep. */
export const MAX_DEPTH = 100

/** A part of a text, which runs from `start` up to `end`. */
export interface Place {
  readonly source: string
  readonly start: number
  readonly end: number
}

export interface Argument {
  readonly name?: string | undefined
  readonly value: Syntax
}

/** As in R, an operator is a call, and so is a pair of brackets. */
export interface Call extends Place {
  readonly type: 'call'
  readonly name: string
  readonly args: readonly Argument[]
}

export type Syntax =
  | Call
  | (Place & { readonly type: 'name'; readonly name: string })
  | (Place & { readonly type: 'number'; readonly value: number })
  | (Place & { readonly type: 'text'; readonly value: string })
  /** TRUE is 1, FALSE is 0, and NA is NaN. */
  | (Place & { readonly type: 'logical'; readonly value: number })

/** Its message points at the place, and has no full stop. */
export class BadExpression extends Error {}

export function fail({ source, start }: Pick<Place, 'source' | 'start'>, reason: string): never {
  const rest = source.slice(start)
  throw new BadExpression(
    `${rest ? `at character ${start + 1}, ${quote(rest, 30)}` : 'at its end'}: ${reason}`,
  )
}

const RULES = String.raw`R {
  Formula = Or "~" Or -- binary
    | Or
  Or = Or ("||" | "|") And -- binary
    | And
  And = And ("&&" | "&") Comparison -- binary
    | Comparison
  Comparison = Sum comparer Sum -- binary
    | Sum
  Sum = Sum ("+" | "-") Product -- binary
    | Product
  Product = Product ("*" | "/") Special -- binary
    | Special
  Special = Special special Range -- binary
    | Range
  Range = Range ":" Signed -- binary
    | Signed
  Signed = ("-" | "+") Signed -- prefix
    | "!" Comparison ~comparer -- not
    | Power
  Power = Value ("^" | "**") Signed -- binary
    | Value
  Value = word "(" ListOf<Argument, ","> ")" -- call
    | "(" Or ")" -- brackets
    | numeral | text | name
  Argument = word "=" ~"=" Or -- named
    | Or -- plain

  comparer = "==" | "!=" | "<=" | ">=" | "<" ~"-" | ">"
  special = "%" (~"%" any)* "%"
  numeral = &("."? digit) digit* ("." digit*)? (("e" | "E") ("+" | "-")? digit+)? "L"?
  text = "\"" character<"\"">* "\"" | "'" character<"'">* "'"
  character<end> = "\\" ("\\" | "\"" | "'") -- escaped
    | ~end ~"\\" any
  name = backtick (~backtick any)+ backtick -- quoted
    | word
  word = (letter | ".") (alnum | "." | "_")*
  backtick = "\x60"
}`

const SYNONYMS: Readonly<Record<string, string>> = { '||': '|', '&&': '&', '**': '^' }
const LOGICALS = new Map([
  ['TRUE', 1],
  ['FALSE', 0],
  ['NA', Number.NaN],
])

const placeOf = ({ source }: Match): Place => ({
  source: source.sourceString,
  start: source.startIdx,
  end: source.endIdx,
})

const callOf = (match: Match, name: string, ...operands: Match[]): Call => ({
  ...placeOf(match),
  type: 'call',
  name: SYNONYMS[name] ?? name,
  args: operands.map((operand) => ({ value: operand.tree() })),
})

function leafOf(match: Match): Syntax {
  const { ctorName, sourceString: text } = match
  const place = placeOf(match)
  if (ctorName === 'numeral') return { ...place, type: 'number', value: Number(text.replace('L', '')) }
  if (ctorName === 'text') return { ...place, type: 'text', value: text.slice(1, -1).replace(/\\(.)/g, '$1') }
  if (text === 'Inf') return { ...place, type: 'number', value: Number.POSITIVE_INFINITY }
  const value = LOGICALS.get(text)
  if (value !== undefined) return { ...place, type: 'logical', value }
  return { ...place, type: 'name', name: text.replace(/^`|`$/g, '') }
}

function treeOf(this: Match, ...parts: Match[]): Syntax | Argument {
  const [first, second, third] = parts as [Match, Match, Match]
  switch (this.ctorName.split('_')[1]) {
    case 'binary':
      return callOf(this, second.sourceString, first, third)
    case 'prefix':
    case 'not':
      return callOf(this, first.sourceString, second)
    case 'brackets':
      return callOf(this, '(', second)
    case 'call':
      return {
        ...placeOf(this),
        type: 'call',
        name: first.sourceString,
        args: third.asIteration().children.map((each) => each.tree()),
      }
    case 'named':
      return { name: first.sourceString, value: third.tree() }
    case 'plain':
      return { value: first.tree() }
    default:
      return this.isLexical() ? leafOf(this) : first.tree()
  }
}

let parser: { rules: Grammar; semantics: Semantics } | undefined

/** Most jobs have no expression, so the grammar is made when one does. */
function parserOf(): NonNullable<typeof parser> {
  if (parser) return parser
  const rules = loadOhm().grammar(RULES)
  parser = { rules, semantics: rules.createSemantics().addOperation('tree', { _nonterminal: treeOf }) }
  return parser
}

/** What is most likely wrong where the grammar can go no further. */
function whyStuck(before: string, rest: string): string {
  if (rest === '') return 'it is not complete. A value, a bracket or a quote is missing'
  if (rest.startsWith('<-') || (before.endsWith('<') && rest.startsWith('-')))
    return 'in R, <- assigns. To compare with a negative number, put a space after the <'
  if (rest.startsWith('=')) return 'write == to compare, or <=, >= or !='
  if (/^[<>]/.test(rest)) return 'join two comparisons with &, as in 1 < x & x < 5'
  if (/^(and|or|in)\b/i.test(rest)) return 'write & for "and", | for "or", and %in% c(…) for "in"'
  if (/^[“”‘’]/.test(rest)) return 'write straight quotes (")'
  if (/^[\p{L}\p{M}\d_]/u.test(rest))
    return 'an operator or a comma is missing. Put a name that has spaces or signs between backticks'
  return 'this cannot stand here'
}

function checkBrackets(source: string): void {
  let depth = 0
  for (const { 0: token, index } of source.matchAll(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|[()]/g)) {
    if (token === ')') depth--
    if (token === '(' && ++depth > MAX_BRACKETS)
      fail(
        { source, start: index },
        `at most ${MAX_BRACKETS} brackets may be open. Derive a column for a part`,
      )
  }
}

const depthOf = (node: Syntax): number =>
  node.type === 'call' ? 1 + Math.max(0, ...node.args.map(({ value }) => depthOf(value))) : 1

/** The text on one line, as it is parsed and shown. */
export const tidied = (text: string): string => text.replace(/\s+/g, ' ').trim().normalize()

export function parse(text: string): Syntax {
  const source = tidied(text)
  if (source.length > MAX_LENGTH)
    fail(
      { source, start: MAX_LENGTH },
      `it may have ${MAX_LENGTH} characters at most. Derive a column for a part`,
    )
  checkBrackets(source)
  const { rules, semantics } = parserOf()
  try {
    const match = rules.match(source)
    if (match.failed()) {
      const stop = match.getInterval().startIdx
      fail({ source, start: stop }, whyStuck(source.slice(0, stop), source.slice(stop)))
    }
    const tree: Syntax = semantics(match).tree()
    if (depthOf(tree) <= MAX_DEPTH) return tree
  } catch (error) {
    // Only a tree that is far too deep can fill the stack.
    if (!(error instanceof RangeError)) throw error
  }
  return fail(
    { source, start: 0 },
    `at most ${MAX_DEPTH} operations may build on one another. Derive a column for a part`,
  )
}

/** Its text without the spaces outside quotes. A column is just its name. */
export const labelOf = (node: Syntax): string =>
  node.type === 'name'
    ? node.name
    : node.source
        .slice(node.start, node.end)
        .replace(/("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)| /g, '$1')

/**
 * A call's arguments in the order of `names`, matched as R does: first by name, then by position.
 * The first `needed` must be given.
 */
export function argumentsOf(
  call: Call,
  names: readonly string[],
  needed: number,
): [Syntax, ...(Syntax | undefined)[]] {
  const found = names.map((name) => call.args.find((each) => each.name === name)?.value)
  const takes = `${call.name}() takes ${names.join(', ')}`
  for (const { name, value } of call.args) {
    if (name !== undefined && !found.includes(value))
      fail(value, `${takes}, each once, and not this ${quote(name)}`)
    if (name !== undefined) continue
    if (!found.includes(undefined)) fail(value, `${takes}, and no more`)
    found[found.indexOf(undefined)] = value
  }
  const lacking = names.find((_, i) => i < needed && !found[i])
  if (lacking) fail(call, `${call.name}() needs its argument ${lacking}`)
  return found as [Syntax, ...(Syntax | undefined)[]]
}

/** What stands inside any brackets. */
export const unwrapped = (node: Syntax): Syntax =>
  node.type === 'call' && node.name === '(' && node.args[0] ? unwrapped(node.args[0].value) : node

/** All the columns that it names. */
export const namesIn = (node: Syntax): string[] =>
  node.type === 'call'
    ? node.args.flatMap(({ value }) => namesIn(value))
    : node.type === 'name'
      ? [node.name]
      : []
