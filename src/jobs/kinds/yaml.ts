// Reads YAML and JSON with every value as text. What YAML would silently read as something other
// than its writer meant is refused, with the way to write it.
import {
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  visit,
  type YAMLSeq,
} from 'yaml'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../files/cells/names.js'

/** `min_contributors` and `MinContributors` are `minContributors`. */
export const foldKey = (key: string): string => foldName(key).replace(/[\s_-]/g, '')

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const LISTS = [
  'columns',
  'groups',
  'categories',
  'codes',
  'bins',
  'sites',
  'missing',
  'where',
  'predictors',
  'probabilities',
  'allow',
]
/** Fields that hold the user's own words, in which any character may be meant. */
const WORDS = [
  ...LISTS,
  'name',
  'column',
  'groupby',
  'weightcolumn',
  'outcome',
  'time',
  'event',
  'table',
  'file',
  'sheet',
  'rename',
]
const QUOTE_IT = 'put the value in straight quotes (")'

/** Evens out line ends, spaces and tabs, and blanks the lines that are `//` comments or Markdown fences. */
const tidy = (source: string, isSpaced = /^\t* +\S/m.test(source)): string =>
  source
    .replace(/\r\n?/g, '\n')
    .replace(/\p{Zs}/gu, ' ')
    .replace(/^[ \t]*(\/\/|```).*$/gm, '')
    // Among spaces, the width of a tab would be a guess.
    .replace(/^\t+/gm, (tabs) => (isSpaced ? tabs : '  '.repeat(tabs.length)))

/** `field` is the field that an unquoted value is in. */
function plainProblem(
  { value, range }: Scalar,
  source: string,
  field: string,
  isItem: boolean,
): string | undefined {
  const text = String(value)
  const [start = 0, end = 0] = range ?? []
  if (field !== 'name' && /^[“”„‘‚«]/.test(text))
    return `${quote(text)} has curly quotes. Write straight ones (")`
  if (!WORDS.includes(field)) return undefined
  if (isItem && text === '')
    return `the list has an empty item. If it starts with # or another sign, ${QUOTE_IT}`
  // "ward #3" and "item #A", but not "ICU # the largest ward".
  const cut = /^ #(?: ?\d\w*|\d.*|\S*)$/m.exec(
    source
      .slice(end, end + 200)
      .split('\n', 1)[0]
      ?.trimEnd() ?? '',
  )
  if (cut && text && field !== 'bins')
    return `YAML ends ${quote(text + cut[0])} at the #. To keep the rest, ${QUOTE_IT}; before a comment, put two spaces`
  if (!LISTS.includes(field)) return undefined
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

/** `invalid` is given the reason why the text cannot be read. */
export function readYaml(text: string, invalid: (reason: string) => never): unknown {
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
  const attempt = <T>(work: () => T): T => {
    try {
      return work()
    } catch (error) {
      return notYaml(error)
    }
  }
  // JSON is YAML too. The failsafe schema leaves every value as text.
  const document = attempt(() => parseDocument(source, { schema: 'failsafe', lineCounter }))
  for (const problem of [...document.errors, ...document.warnings]) notYaml(problem)
  const data: unknown = attempt(() => document.toJS())

  const aliases = new Set<string>()
  visit(document, { Alias: (_, { source: name }) => void aliases.add(name) })
  const problemOf = (node: Node, key: unknown, field: string): string | undefined => {
    if (node.anchor && !aliases.has(node.anchor))
      return `YAML drops ${quote(`&${node.anchor}`)}. To keep it, ${QUOTE_IT}`
    if (node.tag === '!') return `YAML drops the "!". To keep it, ${QUOTE_IT}`
    if (isSeq(node)) return listProblem(node, source)
    if (!isScalar(node)) return undefined
    if (
      node.type?.startsWith('BLOCK') &&
      LISTS.includes(field) &&
      String(node.value)
        .trim()
        .includes(node.type === 'BLOCK_LITERAL' ? '\n' : ' ')
    )
      return `the lines after | or > make one value. Write a list as [a, b], or ${QUOTE_IT}`
    return node.type === 'PLAIN'
      ? plainProblem(node, source, key === 'key' ? '' : field, typeof key === 'number')
      : undefined
  }
  visit(document, {
    Node(key, node, path) {
      const fields = path.flatMap((each) =>
        isPair(each) && isScalar(each.key) ? foldKey(String(each.key.value)) : [],
      )
      // Below a policy's `tables` comes the user's own name for one.
      const problem = problemOf(
        node,
        key,
        fields.slice(fields[0] === 'tables' ? 2 : 0).find((field) => WORDS.includes(field)) ?? '',
      )
      if (problem) invalid(`on line ${lineCounter.linePos(node.range?.[0] ?? 0).line}, ${problem}`)
    },
  })
  return data
}
