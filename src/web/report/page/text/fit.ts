// Labels for a plot. They wrap before they are shortened, and two that differ never come out alike.
import { at } from '../../../../../protocols/base/errors.js'
import { isRightToLeft, labelLine, visible } from '../../../direction.js'
import { LINE, pixelsOf, widest } from './width.js'

const MAX_LINES = 4

export interface Fitted {
  /** With line breaks. It must be a value of a `text` channel: as an option, Plot takes it for a field's name. */
  readonly text: string
  readonly height: number
}

const segmenter = new Intl.Segmenter('en')

const lettersOf = (text: string): string[] => Array.from(segmenter.segment(text), ({ segment }) => segment)

/** Each keeps the space or the sign after which a line may end. */
const wordsOf = (text: string): string[] => text.split(/(?<=[ _=/…]|\p{L}-)(?! )/u)

/** The width that these need on one line each. */
export const roomFor = (texts: readonly string[]): number => widest(texts.map(visible))

/** The width at which none of their words is broken. */
export const roomForWords = (texts: readonly string[]): number =>
  widest(texts.flatMap((text) => wordsOf(visible(text)).map((word) => word.trimEnd())))

function wrap(text: string, pixels: number): string[] {
  const fits = (line: string): boolean => pixelsOf(line.trimEnd()) <= pixels + 1e-6
  if (fits(text)) return [text]
  const lines: string[] = []
  let line = ''
  for (const piece of wordsOf(text).flatMap((word) => (fits(word) ? word : lettersOf(word)))) {
    if (line && !fits(line + piece)) {
      lines.push(line.trimEnd())
      line = ''
    }
    line += piece
  }
  return [...lines, line]
}

/** The most letters that `pick` can keep in so many lines. */
function shorten(length: number, pick: (count: number) => string, pixels: number, lines: number): string[] {
  let low = 1
  let high = length
  while (high - low > 1) {
    const middle = (low + high) >> 1
    if (wrap(pick(middle), pixels).length <= lines) low = middle
    else high = middle
  }
  return wrap(pick(low), pixels)
}

/** The start or the end of a text, without a scrap of a word beside whole ones. */
const asHead = (letters: readonly string[]): string => letters.join('').replace(/ \S{0,8}$/, ' ')
const asTail = (letters: readonly string[]): string => letters.join('').replace(/^\S{0,8} /, ' ')

/** Its start and its end, since long names often differ only at their ends. */
function ends(letters: readonly string[], count: number): string {
  const head = Math.ceil(0.6 * count)
  return `${asHead(letters.slice(0, head))}…${asTail(letters.slice(letters.length - count + head))}`
}

/** Its start, and the letters around one place. */
function around(letters: readonly string[], place: number, count: number): string {
  const head = Math.floor(count / 3)
  const from = Math.max(head, Math.min(place - head, letters.length - count + head))
  const to = from + count - head
  const gap = (isThere: boolean): string => (isThere ? '…' : '')
  return [
    ...letters.slice(0, head),
    gap(from > head),
    ...letters.slice(from, to),
    gap(to < letters.length),
  ].join('')
}

/** Where it parts from the one that it follows the longest. */
const partingOf = (letters: readonly string[], others: readonly (readonly string[])[]): number =>
  Math.max(0, ...others.map((other) => letters.findIndex((letter, i) => letter !== other[i])))

/**
 * Fits labels that stand together. Those that would look alike show where they differ instead of their ends,
 * and if that does not tell them apart either, all are numbered.
 */
export function fitAll(texts: readonly string[], pixels: number, most = MAX_LINES): Fitted[] {
  const whole = texts.map(visible)
  const linesOf = (text: string, pick = ends): string[] => {
    const lines = wrap(text, pixels)
    if (lines.length <= most) return lines
    const letters = lettersOf(text)
    return shorten(letters.length, (count) => pick(letters, count), pixels, most)
  }
  const twinsIn = (all: readonly string[][]): number[][] => {
    const looks = all.map((lines) => lines.join('').replace(/[\s\p{Cf}]/gu, ''))
    return looks.map((look, i) => [...looks.keys()].filter((k) => looks[k] === look && texts[k] !== texts[i]))
  }

  const first = whole.map((text) => linesOf(text))
  const second = twinsIn(first).map((twins, i) => {
    if (twins.length === 0) return at(first, i)
    const others = twins.map((k) => lettersOf(at(whole, k)))
    return linesOf(at(whole, i), (letters, count) => around(letters, partingOf(letters, others), count))
  })
  const areDistinct = twinsIn(second).every((twins) => twins.length === 0)
  const fitted = areDistinct ? second : whole.map((text, i) => linesOf(`${i + 1}. ${text}`))
  return fitted.map((lines, i) => ({
    text: lines.map((line) => labelLine(line, isRightToLeft(at(whole, i)))).join('\n'),
    height: lines.length * LINE,
  }))
}

export const fitOne = (text: string, pixels: number, most?: number): Fitted =>
  at(fitAll([text], pixels, most), 0)
