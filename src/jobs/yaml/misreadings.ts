// What YAML would silently read as something other than its writer meant, and the way to write it.
import { isScalar, isSeq, type Node, type YAMLSeq } from 'yaml'
import { quote } from '../../../protocols/base/errors.js'
import { foldKey } from '../../analyses/define/schemas.js'

/**
 * What a field holds, which decides what in it may have been misread: the user's own `words`, in which any character
 * may be meant; a `title`, which is words that may start with a curly quote; a `list` of words, or a map of such lists;
 * a list of `numbers`; `conditions`, which are words or a map of lists; or fields of its own, where `*` stands for any name.
 */
export type Role =
  'words' | 'title' | 'list' | 'numbers' | 'conditions' | { readonly [field: string]: Role | undefined }

export function roleWithin(role: Role | undefined, foldedKey: string): Role | undefined {
  if (role === 'conditions') return 'list'
  if (typeof role !== 'object') return role
  return Object.entries(role).find(([field]) => field === '*' || foldKey(field) === foldedKey)?.[1]
}

const isListed = (role: Role | undefined): boolean => role === 'list' || role === 'numbers'

export const QUOTE_IT = 'put the value in straight quotes (")'

/** Where a value starts and ends in the text. */
export type Span = readonly [number, number, ...number[]]

/** How the commas between a list's items are written, which shows whether one of them may belong to a number. */
class Commas {
  /** The first two items that could be one number, such as 1,500. */
  split: string | undefined
  isSpaced = false

  /** `pair` reaches from the start of one item to the end of the next. */
  see(pair: string): void {
    this.split ??= /^-?[1-9]\d{0,2},\d{3}(\.\d+)?$/.exec(pair)?.[0]
    this.isSpaced ||= /,\s/.test(pair)
  }
}

/** Items of a list that were read past the parser, which has one value in their place. */
export class Run {
  readonly values: string[] = []
  readonly commas = new Commas()
  first: Span = [0, 0]
  last: Span = [0, 0]

  add(value: string, span: Span, source: string): void {
    if (this.values.push(value) === 1) this.first = span
    else this.commas.see(source.slice(this.last[0], span[1]))
    this.last = span
  }
}

/** For a value without quotes. */
export function plainProblem(
  text: string,
  [start, end]: Span,
  source: string,
  role: Role | undefined,
  isItem: boolean,
): string | undefined {
  if (role !== 'title' && /^[“”„‘‚«]/.test(text))
    return `${quote(text)} has curly quotes. Write straight ones (")`
  if (typeof role !== 'string') return undefined
  if (isItem && text === '')
    return `the list has an empty item. If it starts with # or another sign, ${QUOTE_IT}`
  // "ward #3" and "item #A", but not "ICU # the largest ward".
  const cut =
    source.startsWith(' #', end) &&
    /^ #(?: ?\d\w*|\d.*|\S*)$/m.exec(
      source
        .slice(end, end + 200)
        .split('\n', 1)[0]
        ?.trimEnd() ?? '',
    )
  if (cut && text && role !== 'numbers')
    return `YAML ends ${quote(text + cut[0])} at the #. To keep the rest, ${QUOTE_IT}; before a comment, put two spaces`
  if (!isListed(role)) return undefined
  if (/\s\/\/|\/\*/.test(text) || text.startsWith('//'))
    return `${quote(text)} has a comment in it. Start comments with #, or ${QUOTE_IT}`
  if (source.slice(start, end).includes('\n'))
    return `several lines make the one value ${quote(text)}. Start each item of a list with a dash and a space, or ${QUOTE_IT}`
  if (!isItem && /[,;，、]/.test(text))
    return `${quote(text)} would be one value. Write a list as [a, b], or ${QUOTE_IT}`
  return undefined
}

/** [0, 1,500] has three items. */
function listProblem({ flow, items }: YAMLSeq, source: string): string | undefined {
  if (!flow || !items.every(isScalar)) return undefined
  const commas = new Commas()
  let previous: Span | null | undefined
  for (const { value, range } of items) {
    const run = value instanceof Run ? value : undefined
    if (previous) commas.see(source.slice(previous[0], (run?.first ?? range)?.[1]))
    commas.split ??= run?.commas.split
    commas.isSpaced ||= run?.commas.isSpaced ?? false
    previous = run?.last ?? range
  }
  const { split, isSpaced } = commas
  if (!split || !isSpaced) return undefined
  return `${quote(split)} would be two items. Write a number without the comma, or put a space after it`
}

/** `aliases` are the names that the document's aliases use. */
export function problemOf(
  node: Node,
  { role, isItem }: { readonly role: Role | undefined; readonly isItem: boolean },
  source: string,
  aliases: ReadonlySet<string>,
): string | undefined {
  if (node.anchor && !aliases.has(node.anchor))
    return `YAML drops ${quote(`&${node.anchor}`)}. To keep it, ${QUOTE_IT}`
  if (node.tag === '!') return `YAML drops the "!". To keep it, ${QUOTE_IT}`
  if (isSeq(node)) return listProblem(node, source)
  if (!isScalar(node) || node.value instanceof Run) return undefined
  const text = String(node.value)
  if (
    node.type?.startsWith('BLOCK') &&
    isListed(role) &&
    text.trim().includes(node.type === 'BLOCK_LITERAL' ? '\n' : ' ')
  )
    return `the lines after | or > make one value. Write a list as [a, b], or ${QUOTE_IT}`
  return node.type === 'PLAIN' ? plainProblem(text, node.range ?? [0, 0], source, role, isItem) : undefined
}
