// Reads the items of a long list past the YAML parser, which takes about 7 µs and 800 bytes for each.
// It knows only values on one line, with or without quotes, that no check would object to. All else is left to the parser.
import { plainProblem, Run } from './misreadings.js'

/** A longer value is left to the parser, so that no pattern here can run out of stack. */
const MAX_LENGTH = 2000

const QUOTED = String.raw`"(?:[^"\\\n]|\\.){0,${MAX_LENGTH}}"|'(?:[^'\n]|''){0,${MAX_LENGTH}}'(?!')`

/** A value without quotes. `ends` are the signs that end one. */
function plain(ends: string): string {
  const next = String.raw`[^\s${ends}]`
  const first = String.raw`(?!---|\.\.\.)(?:[^\s\-?:,[\]{}#&*!|>'"%@\x60]|-(?=${next}))`
  const later = String.raw`[^\s:${ends}]|:(?=${next})`
  return `${first}(?:${later}| +(?!#)(?:${later})){0,${MAX_LENGTH}}`
}

const ITEM_IN_BRACKETS = new RegExp(`${QUOTED}|${plain(String.raw`,[\]{}`)}`, 'y')
const ITEM_AFTER_DASH = new RegExp(`${QUOTED}|${plain('')}`, 'y')

const SPACE = 32
const TAB = 9
const NEWLINE = 10
const HASH = 35

/** Moves through a text. */
class Cursor {
  readonly source: string
  position: number
  /** Of the last line that `skipGap` has entered, or undefined if it has stayed on its line. */
  indent: number | undefined
  #lineStart = 0

  constructor(source: string, position: number) {
    this.source = source
    this.position = position
  }

  /** Passes spaces, line ends and comments. */
  skipGap(): void {
    const { source } = this
    const start = this.position
    this.indent = undefined
    for (; ; this.position++) {
      const code = source.charCodeAt(this.position)
      if (code === NEWLINE) {
        this.#lineStart = this.position + 1
        this.indent = 0
      } else if (code === HASH && this.position > start) {
        const end = source.indexOf('\n', this.position)
        this.position = (end < 0 ? source.length : end) - 1
      } else if (code === SPACE) {
        if (this.indent !== undefined) this.indent = this.position + 1 - this.#lineStart
      } else if (code !== TAB || this.indent !== undefined) return
    }
  }

  /** Passes a comma, and the gaps around it. Their lines must be indented by `indent` or more. */
  passComma(indent: number): boolean {
    this.skipGap()
    if ((this.indent ?? indent) < indent || this.source[this.position++] !== ',') return false
    this.skipGap()
    return (this.indent ?? indent) >= indent
  }

  /** Passes the dash of a next line that is indented by exactly `indent`. */
  passDash(indent: number): boolean {
    this.skipGap()
    if (this.indent !== indent || !this.source.startsWith('- ', this.position)) return false
    do this.position++
    while (this.source.charCodeAt(this.position) === SPACE)
    return true
  }
}

/** Undefined if it is for the parser to read. */
function valueAt(source: string, start: number, end: number): string | undefined {
  const text = source.slice(start, end)
  if (text[0] === "'") return text.slice(1, -1).replaceAll("''", "'")
  if (text[0] !== '"') return plainProblem(text, [start, end], source, 'list', true) ? undefined : text
  if (!text.includes('\\')) return text.slice(1, -1)
  try {
    // The escapes of JSON mean the same in YAML.
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

export interface List {
  readonly isBracketed: boolean
  /** Of its dashes, or the least of its lines. */
  readonly indent: number
}

/** Up to `most` items after the one that ends at `position`. Each is followed by another, which shows that it is whole. */
export function readRun(source: string, position: number, { isBracketed, indent }: List, most: number): Run {
  const run = new Run()
  const cursor = new Cursor(source, position)
  const item = isBracketed ? ITEM_IN_BRACKETS : ITEM_AFTER_DASH
  const passSeparator = (): boolean => (isBracketed ? cursor.passComma(indent) : cursor.passDash(indent))
  if (!passSeparator()) return run
  while (run.values.length < most) {
    const start = cursor.position
    item.lastIndex = start
    if (!item.test(source)) break
    const end = item.lastIndex
    cursor.position = end
    const value = passSeparator() ? valueAt(source, start, end) : undefined
    if (value === undefined) break
    run.add(value, [start, end], source)
  }
  return run
}
