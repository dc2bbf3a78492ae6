// Turns a tree into a function of one row. All that can be wrong with an expression is found here, before any row is read.
import { at, quote } from '../../../protocols/base/errors.js'
import { parseDay } from '../cells/dates.js'
import { FUNCTIONS } from './functions.js'
import { OPERATORS } from './operators.js'
import { Scope } from './scope.js'
import { argumentsOf, type Call, fail, type Syntax, unwrapped } from './syntax.js'
import { type Kind, NA, type Operand, type Value } from './values.js'

/** `wanted` is the kind to read a column as, where nothing else decides that. */
export type Rule = (call: Call, compiler: Compiler, wanted?: Kind) => Operand

const MAX_LISTED = 1000

export const constant = (kind: Kind, value: Value): Operand => ({
  kind,
  levels: typeof value === 'string' ? [value] : undefined,
  evaluate: () => value,
})

const isNA = (node: Syntax): boolean => node.type === 'logical' && Number.isNaN(node.value)

const isWrittenDate = (node: Syntax): boolean => node.type === 'text' && /^\d{4}-\d\d-\d\d$/.test(node.value)

export class Compiler {
  readonly scope: Scope

  constructor(scope: Scope) {
    this.scope = scope
  }

  compile(given: Syntax, wanted?: Kind): Operand {
    const node = unwrapped(given)
    if (node.type === 'text' && wanted === 'date')
      return constant(
        'date',
        parseDay(node.value)?.days ?? fail(node, 'this is no date such as "2024-01-31"'),
      )
    if (node.type !== 'name' && node.type !== 'call') return constant(node.type, node.value)
    const special = this.scope.surroundings.special?.(node)
    if (special) return special
    if (node.type === 'name') return this.scope.column(node, wanted)
    const rule = OPERATORS.get(node.name) ?? FUNCTIONS.get(node.name)
    if (rule) return rule(node, this, wanted)
    if (['c', ':', 'seq'].includes(node.name))
      fail(node, 'a list stands only after %in%, or as breaks, levels, labels or knots')
    if (node.name === '~') fail(node, 'only a formula has a ~')
    return fail(
      node,
      `${quote(node.name)} is not known here. The functions are ${[...FUNCTIONS.keys()].join(', ')}`,
    )
  }

  /** An operand that is no text. */
  numeric(node: Syntax, wanted: Kind = 'number'): Operand {
    const operand = this.compile(node, wanted)
    if (operand.kind === 'text') fail(node, 'this is text, where a number or a condition is needed')
    return operand
  }

  /** Whether it is a column of the table, whose type its use decides. */
  isOpen(node: Syntax): boolean {
    const { known, special } = this.scope.surroundings
    return node.type === 'name' && !known(node.name)?.kind && !special?.(node)
  }

  /** Operands that must all be text, or all be none. Columns, NA and written dates take the kind of the others. */
  alike(given: readonly Syntax[], wanted?: Kind, areCompared = true): { kind: Kind; operands: Operand[] } {
    const nodes = given.map(unwrapped)
    const settled = nodes.map((node) =>
      this.isOpen(node) || isNA(node) || isWrittenDate(node)
        ? undefined
        : this.compile(node, wanted === 'date' ? undefined : wanted),
    )
    const kinds = new Set(settled.flatMap((operand) => operand?.kind ?? []))
    const columns = nodes.flatMap((node) => (node.type === 'name' && this.isOpen(node) ? node : []))
    if (nodes.some(isWrittenDate)) kinds.add('date')
    if (kinds.size === 0 && columns.length > 0)
      kinds.add(
        wanted ??
          (columns.some(({ name }) => this.scope.surroundings.known(name)?.levels) ? 'text' : 'number'),
      )
    if (columns.length > 0 && kinds.has('logical')) kinds.add('number')
    const kind = (['text', 'date', 'number'] as const).find((each) => kinds.has(each)) ?? 'logical'
    const compared = nodes.flatMap((node) => (node.type === 'text' && areCompared ? node.value : []))
    const operands = nodes.map((node, i): Operand => {
      if (isNA(node)) return { ...constant(kind, NA), levels: [] }
      const operand =
        settled[i] ??
        (node.type === 'name' && kind === 'text'
          ? this.scope.column(node, kind, { compared })
          : this.compile(node, kind))
      if (kind === 'text' && operand.kind !== 'text')
        fail(node, 'this is a number or a date, and it stands with text')
      return operand
    })
    return { kind, operands }
  }

  /** A number that no row has a say in. */
  number(node: Syntax): number {
    const scope = new Scope({ known: () => undefined })
    const value = new Compiler(scope).numeric(node).evaluate([])
    return scope.reads.length > 0 || Number.isNaN(value)
      ? fail(node, 'a stated number is needed here')
      : Number(value)
  }

  flag(node: Syntax | undefined, fallback: boolean): boolean {
    if (node?.type === 'name' && /^[TF]$/.test(node.name)) return node.name === 'T'
    return node ? this.number(node) !== 0 : fallback
  }

  /** The items of c(…), of a:b, or of seq(from, to, by). Anything else is one item. */
  list(given: Syntax): Syntax[] {
    const node = unwrapped(given)
    if (node.type !== 'call' || !['c', ':', 'seq'].includes(node.name)) return [node]
    const items: Syntax[] = []
    const add = (item: Syntax): void => {
      if (items.push(item) > MAX_LISTED) fail(node, `a list may have ${MAX_LISTED} items at most`)
    }
    if (node.name === 'c') for (const { value } of node.args) this.list(value).forEach(add)
    else {
      const ends = argumentsOf(node, ['from', 'to', 'by'], 2).map((each) => each && this.number(each))
      const [from = 0, to = 0, by = to < from ? -1 : 1] = ends
      for (let i = 0; i <= (to - from) / by + 1e-10; i++)
        add({ ...node, type: 'number', value: from + i * by })
    }
    return items.length > 0 ? items : fail(node, 'the list is empty')
  }

  /** Stated numbers in rising order, however they are listed. */
  rising(node: Syntax): number[] {
    const numbers = this.list(node)
      .map((item) => this.number(item))
      .sort((a, b) => a - b)
    if (numbers.some((each, i) => i > 0 && each === at(numbers, i - 1)))
      fail(node, 'a number is listed twice')
    return numbers
  }

  /** Stated texts, numbers or truth values, as codes. */
  codes(node: Syntax): string[] {
    return this.list(node).map((item) => {
      if (item.type === 'text') return item.value
      const value = this.number(item)
      return item.type === 'logical' ? String(value === 1).toUpperCase() : String(value)
    })
  }
}
