// The readers' notes and errors are written for a command line. This puts them in the page's own words.
import { at } from '../../../../protocols/base/errors.js'
import { COLUMN_FIELDS, FILE_FIELDS, type Field, wordsFor } from './options.js'

/** Text, or a field that the text names. */
export type Part = string | Field

const FIELDS = [...FILE_FIELDS, ...COLUMN_FIELDS]

/** A contributor cannot change the job. */
const JOB_FILE = /(?:raise|check) "\w+" in the job file/gi

/** A quotation may have a quote inside it, so it begins and ends only at the edge of a word. */
const QUOTED = '(?<=^|[ (])"(?:[^"]|"(?![ .,:;)]|$))*"'
const VERB = '(?<verb>[Gg]ive |with |and |as in )?'
const FLAG = `(?<=^| )--(?<isOff>no-)?(?<flag>${FIELDS.map(({ flag }) => flag).join('|')})(?![\\w-])`
const WORDS = ['skip', 'keep', ...FIELDS.flatMap(({ choices = [] }) => choices.map(([value]) => value))]
const VALUE = `(?<value>\\d+(?:,\\d+)*|[.,](?= |$)|(?:${WORDS.filter((word) => /\w/.test(word)).join('|')})\\b)`
const EXAMPLE = `COLUMN=VALUE|${QUOTED}`
/** What stands in quotes is the contributor's own text, and is passed over. */
const MENTION = new RegExp(`${QUOTED}|${VERB}${FLAG}(?: (?:${EXAMPLE})| ${VALUE})?`, 'g')

/** Such as "1 row(s) have no value and are left out". */
const COUNTED = /\b(\d+) (\w+)\(s\)( [^:.,"]*(?:"[^"]*" and are)?)?/g
const SINGULAR: Record<string, string> = {
  are: 'is',
  have: 'has',
  do: 'does',
  count: 'counts',
  stand: 'stands',
}

function inNumber(_: string, count: string, noun: string, rest = ''): string {
  if (count !== '1') return `${count} ${noun}s${rest}`
  return `1 ${noun}${rest.replace(/(?<=^ | and )\w+/g, (verb) => SINGULAR[verb] ?? verb)}`
}

/** `previous` is the field that the message has named last. */
function phrase(field: Field, verb: string, value: string | undefined, previous: Field | undefined): Part[] {
  const cased = (words: string): string =>
    verb === 'Give ' ? words.replace(/^./, (c) => c.toUpperCase()) : words
  if (value === undefined) {
    const fill = field.choices ? 'set ' : 'fill in '
    const verbs: Record<string, string> = { 'give ': fill, 'with ': 'under ', 'and ': `and ${fill}` }
    return [cased(verbs[verb.toLowerCase()] ?? verb), field]
  }
  const words = `“${wordsFor(field, value)}”`
  if (verb === 'as in ') return [verb + words]
  if (!verb && field === previous) return [`to ${words}`]
  return [verb === 'with ' ? 'by setting ' : cased('set '), field, ` to ${words}`]
}

export function inPageWords(message: string, inviter: string): Part[] {
  const text = message
    .replace(JOB_FILE, (words) => `${/^[A-Z]/.test(words) ? 'Tell' : 'tell'} ${inviter}`)
    .replace(COUNTED, inNumber)
    .replace(/If this site truly has/g, 'If you truly have')
    .replace(/This site's vector/g, 'Your vector')
    .replace(/rows a site\./g, 'rows from each contributor.')
  const parts: Part[] = []
  let previous: Field | undefined
  let end = 0
  for (const match of text.matchAll(MENTION)) {
    const { verb = '', isOff, flag, value } = match.groups ?? {}
    const field = FIELDS.find((each) => each.flag === flag)
    if (!field) continue
    const isSwitch = field.choices?.some(([choice]) => choice === 'yes')
    const given = isSwitch ? (isOff ? 'no' : 'yes') : value
    parts.push(text.slice(end, match.index), ...phrase(field, verb, given, previous))
    previous = field
    end = match.index + at(match, 0).length
  }
  return [...parts, text.slice(end)]
}
