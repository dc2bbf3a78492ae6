// The parser's tokens, within limits that bound the time and memory that any text can take.
import { CST, Lexer, Parser } from 'yaml'
import type { Run } from './misreadings.js'
import { type List, readRun } from './runs.js'

// The longest file that makes a job lists 2^20 codes, with any comments and spaces among them.
export const MAX_LINES = 2_200_000
const MAX_DEPTH = 64
const BESIDE_LISTS = 'beside the items of its lists that stand on one line'
const LIMITS = {
  values: { most: 1_100_000, what: 'values' },
  marks: { most: 20_000, what: 'brackets, anchors and aliases' },
  parts: { most: 250_000, what: `values, signs, spaces and comments, ${BESIDE_LISTS}` },
  characters: { most: 2_000_000, what: `characters in its values, ${BESIDE_LISTS}` },
}

/** What the lexer keeps to itself. Should a later release lack it, no run is read, and only long lists are refused. */
interface LexerState {
  pos: number
  readonly indentNext: number
}

/** The list in which the parser has just been given an item. */
function listAt({ stack }: Parser, { indentNext }: LexerState): List | undefined {
  const top = stack.at(-1)
  if (top?.type === 'flow-collection')
    return top.start.source === '[' ? { isBracketed: true, indent: indentNext } : undefined
  const parent = stack.at(-2)
  return parent?.type === 'block-seq' && top?.type !== 'block-scalar' && CST.isScalar(top)
    ? { isBracketed: false, indent: parent.indent }
    : undefined
}

/** The parser gets an empty quoted value in place of each run of items. `runs` is given those, by that value's offset. */
export function* tokensOf(
  source: string,
  runs: Map<number | undefined, Run>,
  invalid: (reason: string) => never,
): Generator<CST.Token> {
  const lexer = new Lexer()
  const state = lexer as unknown as LexerState
  const parser = new Parser()
  const counts = { values: 0, marks: 0, parts: 0, characters: 0 }
  function count(kind: keyof typeof LIMITS, more = 1): void {
    const { most, what } = LIMITS[kind]
    counts[kind] += more
    if (counts[kind] > most) invalid(`it has more than ${most} ${what}`)
  }

  function* skipRun(list: List): Generator<CST.Token> {
    const start = parser.offset
    const run = readRun(source, start, list, LIMITS.values.most + 1 - counts.values)
    if (run.values.length === 0) return
    const [, end] = run.last
    count('values', run.values.length)
    const indent = list.indent > 0 ? [' '.repeat(list.indent)] : []
    const separator = list.isBracketed ? [','] : ['\n', ...indent, '-', ' ']
    count('parts', separator.length + 1)
    for (const lexeme of separator) yield* parser.next(lexeme)
    runs.set(parser.offset, run)
    yield* parser.next('""')
    parser.offset = end
    state.pos += end - start
  }

  // A mark comes before the text of a value without quotes.
  let isText = false
  for (const lexeme of lexer.lex(source)) {
    const type: string | null = isText ? 'text' : CST.tokenType(lexeme)
    isText = type === 'scalar'
    const isValue = type === 'text' || Boolean(type?.endsWith('quoted-scalar'))
    if (!isText) count('parts')
    if (/^(flow-...-start|explicit-key-ind|anchor|alias|tag)$/.test(type ?? '')) count('marks')
    if (isValue) count('values')
    if (type !== 'space' && type !== 'comment') count('characters', lexeme.length)
    yield* parser.next(lexeme)
    if (parser.stack.length > MAX_DEPTH) invalid(`it has more than ${MAX_DEPTH} levels`)
    const isInStep = state.pos + lexeme.length === parser.offset && typeof state.indentNext === 'number'
    const list = isValue && lexeme && isInStep && listAt(parser, state)
    if (list) yield* skipRun(list)
  }
  yield* parser.end()
}
