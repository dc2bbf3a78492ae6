// Reads YAML and JSON with every value as text. What YAML would silently read as something other
// than its writer meant is refused, with the way to write it.
import {
  Composer,
  CST,
  type Document,
  isAlias,
  isScalar,
  isSeq,
  isMap as isYamlMap,
  Lexer,
  LineCounter,
  type Node,
  Parser,
  type Scalar,
  visit,
  type YAMLSeq,
} from 'yaml'
import { at, MheError, printable, quote } from '../../protocols/base/errors.js'
import { foldKey } from '../analyses/define/schemas.js'

/**
 * What a field holds, which decides what in it may have been misread: the user's own `words`, in which any character
 * may be meant; a `title`, which is words that may start with a curly quote; a `list` of words, or a map of such lists;
 * a list of `numbers`; or fields of its own, where `*` stands for any name.
 */
export type Role = 'words' | 'title' | 'list' | 'numbers' | { readonly [field: string]: Role | undefined }

function roleWithin(role: Role | undefined, foldedKey: string): Role | undefined {
  if (typeof role !== 'object') return role
  return Object.entries(role).find(([field]) => field === '*' || foldKey(field) === foldedKey)?.[1]
}

const isListed = (role: Role | undefined): boolean => role === 'list' || role === 'numbers'

const QUOTE_IT = 'put the value in straight quotes (")'

// The longest file that makes a job lists 2^20 codes, with any comments and spaces among them.
const MAX_DEPTH = 64
const MAX_REPEATED_CHARACTERS = 1 << 22
const LIMITS = {
  spacing: { most: 1 << 24, what: 'spaces, line breaks and comments' },
  marks: { most: 20_000, what: 'brackets, anchors and aliases' },
  values: { most: 1_100_000, what: 'values' },
  separators: { most: 2_200_000, what: 'dashes, commas and colons' },
}

function limitOf(type: string | null): keyof typeof LIMITS {
  if (type === 'space' || type === 'newline' || type === 'comment') return 'spacing'
  if (type?.endsWith('scalar')) return 'values'
  return /^(flow-...-start|explicit-key-ind|anchor|alias)$/.test(type ?? '') ? 'marks' : 'separators'
}

/** Evens out line ends, spaces and tabs, and blanks the lines that are `//` comments or Markdown fences. */
const tidy = (source: string, isSpaced = /^\t* +\S/m.test(source)): string =>
  source
    .replace(/\r\n?/g, '\n')
    .replace(/\p{Zs}/gu, ' ')
    .replace(/^[ \t]*(\/\/|```).*$/gm, '')
    // Among spaces, the width of a tab would be a guess.
    .replace(/^\t+/gm, (tabs) => (isSpaced ? tabs : '  '.repeat(tabs.length)))

/** For a value without quotes. */
function plainProblem(
  { value, range }: Scalar,
  source: string,
  role: Role | undefined,
  isItem: boolean,
): string | undefined {
  const text = String(value)
  const [start = 0, end = 0] = range ?? []
  if (role !== 'title' && /^[“”„‘‚«]/.test(text))
    return `${quote(text)} has curly quotes. Write straight ones (")`
  if (typeof role !== 'string') return undefined
  if (isItem && text === '')
    return `the list has an empty item. If it starts with # or another sign, ${QUOTE_IT}`
  // "ward #3" and "item #A", but not "ICU # the largest ward".
  const cut = /^ #(?: ?\d\w*|\d.*|\S*)$/m.exec(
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
  const pairs = items.slice(1).map(({ range }, i) => source.slice(items[i]?.range?.[0], range?.[1]))
  const split = pairs.find((pair) => /^-?[1-9]\d{0,2},\d{3}(\.\d+)?$/.test(pair))
  if (!split || !pairs.some((pair) => /,\s/.test(pair))) return undefined
  return `${quote(split)} would be two items. Write a number without the comma, or put a space after it`
}

/** The parser's tokens, as long as the text is within the limits. */
function* tokensOf(
  source: string,
  lineCounter: LineCounter,
  invalid: (reason: string) => never,
): Generator<CST.Token> {
  const parser = new Parser(lineCounter.addNewLine)
  const counts = { spacing: 0, marks: 0, values: 0, separators: 0 }
  let isText = false
  lineCounter.addNewLine(0)
  for (const lexeme of new Lexer().lex(source)) {
    // A mark comes before the text of a value without quotes.
    if (!isText) {
      const kind = limitOf(CST.tokenType(lexeme))
      const { most, what } = LIMITS[kind]
      if (++counts[kind] > most) invalid(`it has more than ${most} ${what}`)
    }
    isText = !isText && lexeme === CST.SCALAR
    yield* parser.next(lexeme)
    if (parser.stack.length > MAX_DEPTH) invalid(`it has more than ${MAX_DEPTH} levels`)
  }
  yield* parser.end()
}

/** Like `parseDocument`, which goes on after a fault, and reads the whole line again for each. */
function compose(
  tokens: Iterable<CST.Token>,
  end: number,
  fail: (message: string, offset: number) => never,
): Document {
  const composer = new Composer({
    // JSON is YAML too. The failsafe schema leaves every value as text.
    schema: 'failsafe',
    // The library compares every key with every other, in a map and in an ordered one.
    uniqueKeys: false,
    customTags: [
      {
        tag: 'tag:yaml.org,2002:omap',
        collection: 'seq',
        resolve: (_, onError) => onError('No field is an ordered map'),
      },
    ],
  })
  let first: [string, number] | undefined
  // The composer catches what this throws, and reports it again from each level.
  const onError = (place: number | number[] | { offset: number }, _code: string, message: string): never => {
    first ??= [
      message,
      typeof place === 'number' ? place : Array.isArray(place) ? at(place, 0) : place.offset,
    ]
    return fail(...first)
  }
  Object.assign(composer, { onError })
  let documents = 0
  function* checked(): Generator<CST.Token> {
    for (const token of tokens) {
      if (token.type === 'error')
        fail(`${token.message}: ${JSON.stringify(token.source.slice(0, 40))}`, token.offset)
      if (token.type === 'document' && ++documents > 1)
        fail('Source contains multiple documents', token.offset)
      yield token
    }
  }
  const document = at([...composer.compose(checked(), true, end)], 0)
  for (const { message, pos } of [...document.errors, ...document.warnings]) fail(message, pos[0])
  return document
}

/** Checks the keys and what the aliases repeat, in one pass. It gives the names of the aliases. */
function checkNodes(document: Document, fail: (message: string, offset: number) => never): Set<string> {
  const aliases = new Set<string>()
  const anchors = new Map<string, Node>()
  /** The characters that the aliases inside a node add to it. */
  const added = new Map<unknown, number>()
  visit(document, {
    Node(_, node, path) {
      const offset = node.range?.[0] ?? 0
      if (node.anchor) anchors.set(node.anchor, node)
      if (isAlias(node)) {
        aliases.add(node.source)
        const target = anchors.get(node.source)
        const [start = 0, end = 0] = target?.range ?? []
        const size = target && path.includes(target) ? Infinity : end - start + (added.get(target) ?? 0)
        for (const each of path) added.set(each, (added.get(each) ?? 0) + size)
        if ((added.get(document) ?? 0) > MAX_REPEATED_CHARACTERS)
          fail(`Its aliases repeat more than ${MAX_REPEATED_CHARACTERS} characters`, offset)
      }
      if (!isYamlMap(node)) return
      const keys = new Set<unknown>()
      for (const { key } of node.items) {
        if (!isScalar(key)) continue
        if (keys.has(key.value)) fail('Map keys must be unique', key.range?.[0] ?? offset)
        keys.add(key.value)
      }
    },
  })
  return aliases
}

/** `invalid` is given the reason why the text cannot be read. `rolesOf` is given what was read. */
export function readYaml(
  text: string,
  invalid: (reason: string) => never,
  rolesOf?: (data: unknown) => Role,
): unknown {
  const source = tidy(text)
  const lineCounter = new LineCounter()
  const notYaml = (error: unknown): never => {
    const [firstLine = ''] = MheError.from(error).message.split(/:?\n/)
    const hint = /^Tabs/.test(firstLine)
      ? 'Indent with spaces'
      : /[“”]/.test(source)
        ? 'Write straight quotes (") for curly ones'
        : `Where a value starts with a sign such as > * ! or %, or has a colon, ${QUOTE_IT}`
    return invalid(`it is not JSON or YAML: ${printable(firstLine.slice(0, 200))}. ${hint}`)
  }
  const fail = (message: string, offset: number): never => {
    const { line, col } = lineCounter.linePos(offset)
    return notYaml(new Error(`${message} at line ${line}, column ${col}`))
  }
  const document = compose(tokensOf(source, lineCounter, invalid), source.length, fail)
  const aliases = checkNodes(document, fail)
  let data: unknown
  try {
    // The library's own count of aliases walks the document again for each of them.
    data = document.toJS({ maxAliasCount: -1 })
  } catch (error) {
    notYaml(error)
  }

  const problemOf = (node: Node, key: unknown, role: Role | undefined): string | undefined => {
    if (node.anchor && !aliases.has(node.anchor))
      return `YAML drops ${quote(`&${node.anchor}`)}. To keep it, ${QUOTE_IT}`
    if (node.tag === '!') return `YAML drops the "!". To keep it, ${QUOTE_IT}`
    if (isSeq(node)) return listProblem(node, source)
    if (!isScalar(node)) return undefined
    if (
      node.type?.startsWith('BLOCK') &&
      isListed(role) &&
      String(node.value)
        .trim()
        .includes(node.type === 'BLOCK_LITERAL' ? '\n' : ' ')
    )
      return `the lines after | or > make one value. Write a list as [a, b], or ${QUOTE_IT}`
    return node.type === 'PLAIN'
      ? plainProblem(node, source, key === 'key' ? undefined : role, typeof key === 'number')
      : undefined
  }
  const roles = rolesOf?.(data)
  const folded = new Map<unknown, string>()
  visit(document, {
    Pair(_, pair) {
      if (isScalar(pair.key)) folded.set(pair, foldKey(String(pair.key.value)))
    },
    Node(key, node, path) {
      const fields = path.map((each) => folded.get(each)).filter((field) => field !== undefined)
      const problem = problemOf(node, key, fields.reduce<Role | undefined>(roleWithin, roles))
      if (problem) invalid(`on line ${lineCounter.linePos(node.range?.[0] ?? 0).line}, ${problem}`)
    },
  })
  return data
}
