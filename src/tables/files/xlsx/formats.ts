// Number formats, as far as they change what a cell means (ECMA-376, part 1, 18.8.30 and 18.8.31).
import { DAY_MS, textOfDate } from '../../cells/dates.js'
import { walk } from './xml.js'

/** One of the parts that semicolons divide a format into. */
interface Section {
  readonly applies: (value: number) => boolean
  /** Each is a digit's place (0, # or ?), a decimal point, or a literal text with a quote before it. */
  readonly tokens: readonly string[]
}

/** `elapsed` is a time that may pass 24 hours. Sections show a number as a code, such as 007 or 01234-5678. */
export type Format = 'date' | 'time' | 'elapsed' | 'percent' | readonly Section[] | undefined

/** Excel allows no longer one. */
const MAX_FORMAT_LENGTH = 255

/** The formats that a file does not spell out. */
function builtInFormat(id: number): Format {
  const isIn = (from: number, to: number): boolean => id >= from && id <= to
  if ([9, 10, 67, 68].includes(id)) return 'percent'
  if (id === 46) return 'elapsed'
  if (isIn(18, 21) || isIn(45, 47)) return 'time'
  return isIn(14, 22) || isIn(27, 36) || isIn(50, 58) || isIn(71, 81) ? 'date' : undefined
}

const isPlace = (token: string): boolean => /^[0#?]$/.test(token)

function conditionOf(text: string): Section['applies'] | undefined {
  const [, operator, bound] = /^\[(<=|>=|<>|<|>|=)(-?[\d.]+)\]$/.exec(text) ?? []
  if (!operator) return undefined
  return (value) => operator.includes(value < Number(bound) ? '<' : value > Number(bound) ? '>' : '=')
}

function sectionsOf(code: string): Section[] {
  const pieces: string[][] = [[]]
  for (const piece of code.match(/"[^"]*"|[\\_*].|\[[^\]]*\]|General|./gis) ?? []) {
    if (piece === ';') pieces.push([])
    else pieces.at(-1)?.push(piece)
  }
  return pieces.map((section) => ({
    applies: section.map(conditionOf).find(Boolean) ?? (() => true),
    tokens: section.flatMap((piece) => {
      // Colours, conditions, locales and padding show nothing.
      if (/^[[_*]/.test(piece)) return []
      if (/^([0#?.,/e@]|General)$/i.test(piece)) return [piece]
      return [`"${piece.startsWith('"') ? piece.slice(1, -1) : piece.slice(-1)}`]
    }),
  }))
}

/** Whether it pads with zeros, or has text between its digits or letters before them. */
function showsCode({ tokens }: Section): boolean {
  const outline = tokens.map((token) => (/^"/.test(token) ? (/\p{L}\S?$/u.test(token) ? 'a' : '-') : token))
  const shape = outline.join('')
  return /^[-a0#?]*[0#?](\.0+)?[-a]*$/.test(shape) && /^[^.]*0[-a]*0|[0#?][-a]+[0#?]|^-*a[^.]*$/.test(shape)
}

function formatOf(code: string): Format {
  // Less its literal text, colours, conditions and locale. [h] counts hours.
  const symbols = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|General/gi, '')
  if (symbols.includes('%')) return 'percent'
  if (/[ymdhs]/i.test(symbols) && !/[#?]|0\.0|^0/.test(symbols)) {
    if (symbols.includes('[')) return 'elapsed'
    return /[hs]/i.test(symbols) && !/[yd]/i.test(symbols) ? 'time' : 'date'
  }
  const sections = sectionsOf(code)
  return sections.some(showsCode) ? sections : undefined
}

/** By a cell's style. */
export function readFormats(xml: string): Format[] {
  const codes = new Map<string | undefined, Format>()
  const formats: Format[] = []
  let section = ''
  walk(xml, {
    open(tag, attributes) {
      if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(tag)) section = tag
      const { numFmtId: id, formatCode = '' } = attributes()
      if (tag === 'numFmt' && section === 'numFmts')
        codes.set(id, formatOf(formatCode.slice(0, MAX_FORMAT_LENGTH)))
      if (tag === 'xf' && section === 'cellXfs')
        formats.push(codes.has(id) ? codes.get(id) : builtInFormat(Number(id)))
    },
  })
  return formats
}

/** The code that a number is shown as, unless the format would round it. */
export function codeOf(value: number, sections: readonly Section[]): string | undefined {
  const section = sections.find(({ applies }) => applies(value))
  if (!section || !showsCode(section) || !(value >= 0 && value <= Number.MAX_SAFE_INTEGER)) return undefined
  const { tokens } = section
  const point = tokens.includes('.') ? tokens.indexOf('.') : tokens.length
  const decimals = tokens.slice(point).filter(isPlace).length
  const fixed = value.toFixed(Math.min(decimals, 100))
  if (Number(fixed) !== value) return undefined
  const digits = [...fixed.replace('.', '')]
  const first = tokens.findIndex(isPlace)
  // Digits fill their places from the right, and the first place takes all that are left.
  const shown = tokens.toReversed().map((token, i) => {
    if (!isPlace(token)) return token === '.' ? token : token.slice(1)
    const own = tokens.length - 1 - i === first ? digits.splice(0).join('') : digits.pop()
    return own || (token === '0' ? '0' : '')
  })
  return shown.reverse().join('').trim()
}

function textOfClock(days: number): string {
  const seconds = Math.round(Math.abs(days) * 86_400)
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60]
  return (days < 0 ? '-' : '') + parts.map((part) => String(part).padStart(2, '0')).join(':')
}

/** A date or a time, from the count of days that a workbook stores. */
export function textOfSerial(
  days: number,
  format: 'date' | 'time' | 'elapsed',
  startsIn1904: boolean,
): string {
  const hasNoDay = days >= 0 && days < 1 && (format === 'time' || !startsIn1904)
  if (format === 'elapsed' || hasNoDay) return textOfClock(days)
  // Excel counts a 29 February 1900, which never was, as day 60.
  if (!startsIn1904 && Math.floor(days) === 60) return '1900-02-29'
  const dayOf1970 = startsIn1904 ? 24_107 : days > 0 && days < 60 ? 25_568 : 25_569
  return textOfDate(new Date(Math.round(((days - dayOf1970) * DAY_MS) / 1000) * 1000))
}
