// Reads YAML and JSON with every value as text. What YAML would silently read as something other
// than its writer meant is refused, with the way to write it.
import {
  type Alias,
  Composer,
  type CST,
  type Document,
  isAlias,
  isCollection,
  isScalar,
  isMap as isYamlMap,
  type Node,
  visit,
} from 'yaml'
import { at, MheError, printable } from '../../../protocols/base/errors.js'
import { foldKey } from '../../analyses/define/schemas.js'
import { problemOf, QUOTE_IT, type Role, Run, roleWithin } from './misreadings.js'
import { MAX_LINES, tokensOf } from './tokens.js'

const MAX_REPEATED_CHARACTERS = 1 << 22

/** Evens out line ends, spaces and tabs, and blanks the lines that are `//` comments or Markdown fences. */
function tidy(source: string): string {
  // Among spaces, the width of a tab would be a guess.
  const isSpaced = /^\t* +\S/m.test(source)
  const even = source
    .replace(/\r\n?/g, '\n')
    .replace(/[^\P{Zs} ]/gu, ' ')
    .replace(/^[ \t]*(\/\/|```).*$/gm, '')
  return isSpaced ? even : even.replace(/^\t+/gm, (tabs) => '  '.repeat(tabs.length))
}

/** The line and column of an offset, counted from 1. */
function placeOf(source: string, offset: number): { line: number; column: number } {
  let line = 1
  let start = 0
  for (let end = source.indexOf('\n'); end >= 0 && end < offset; end = source.indexOf('\n', start)) {
    line++
    start = end + 1
  }
  return { line, column: offset - start + 1 }
}

function hasTooManyLines(text: string): boolean {
  const lineEnd = /\r\n?|[\n\u2028\u2029]/g
  for (let lines = 0; lineEnd.test(text); ) if (++lines > MAX_LINES) return true
  return false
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
  const anchors = new Map<string, Exclude<Node, Alias>>()
  /** The characters that the aliases inside a node add to it. */
  const added = new Map<unknown, number>()
  visit(document, {
    Node(_, node, path) {
      const offset = node.range?.[0] ?? 0
      if (node.anchor && !isAlias(node)) anchors.set(node.anchor, node)
      if (isAlias(node)) {
        aliases.add(node.source)
        const target = anchors.get(node.source)
        // The library would search the whole document for it.
        node.resolve = () => target
        const [start = 0, end = 0] = target?.range ?? []
        const size = target && path.includes(target) ? Infinity : end - start + (added.get(target) ?? 0)
        for (const each of path) added.set(each, (added.get(each) ?? 0) + size)
        if ((added.get(document) ?? 0) > MAX_REPEATED_CHARACTERS)
          fail(`Its aliases repeat more than ${MAX_REPEATED_CHARACTERS} characters`, offset)
      }
      if (!isYamlMap(node)) return
      const keys = new Set<unknown>()
      for (const { key } of node.items) {
        // The library would write such a key out as text, once for each level that it is nested in.
        if (isCollection(key)) fail('A key must be one value', key.range?.[0] ?? offset)
        if (!isScalar(key)) continue
        if (keys.has(key.value)) fail('Map keys must be unique', key.range?.[0] ?? offset)
        keys.add(key.value)
      }
    },
  })
  return aliases
}

/** Puts the items of each run in its place. An alias shares its anchor's list, which is seen once. */
function spliceRuns(data: unknown, seen = new Set<unknown>()): void {
  if (typeof data !== 'object' || data === null || data instanceof Run || seen.has(data)) return
  seen.add(data)
  for (const item of Object.values(data)) spliceRuns(item, seen)
  if (!Array.isArray(data)) return
  for (const item of data.splice(0))
    for (const value of item instanceof Run ? item.values : [item]) data.push(value)
}

/** `invalid` is given the reason why the text cannot be read. `rolesOf` is given what was read. */
export function readYaml(
  text: string,
  invalid: (reason: string) => never,
  rolesOf?: (data: unknown) => Role,
): unknown {
  if (hasTooManyLines(text)) invalid(`it has more than ${MAX_LINES} lines`)
  const source = tidy(text)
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
    const { line, column } = placeOf(source, offset)
    return notYaml(new Error(`${message} at line ${line}, column ${column}`))
  }
  const runs = new Map<number | undefined, Run>()
  const document = compose(tokensOf(source, runs, invalid), source.length, fail)
  const aliases = checkNodes(document, fail)
  visit(document, {
    Scalar(_, scalar) {
      if (scalar.type === 'QUOTE_DOUBLE') scalar.value = runs.get(scalar.range?.[0]) ?? scalar.value
    },
  })
  let data: unknown
  try {
    // The library's own count of aliases walks the document again for each of them.
    data = document.toJS({ maxAliasCount: -1 })
  } catch (error) {
    notYaml(error)
  }
  spliceRuns(data)

  const roles = new Map<unknown, Role | undefined>([[document, rolesOf?.(data)]])
  const inherited = (path: readonly unknown[]): Role | undefined =>
    roles.get(path.findLast((each) => roles.has(each)))
  visit(document, {
    Pair(_, pair, path) {
      if (isScalar(pair.key)) roles.set(pair, roleWithin(inherited(path), foldKey(String(pair.key.value))))
    },
    Node(key, node, path) {
      const role = key === 'key' ? undefined : inherited(path)
      const problem = problemOf(node, { role, isItem: typeof key === 'number' }, source, aliases)
      if (problem) invalid(`on line ${placeOf(source, node.range?.[0] ?? 0).line}, ${problem}`)
    },
  })
  return data
}
