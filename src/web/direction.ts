// Users' text on a page that runs from left to right. Each piece keeps its own word order, and moves nothing beside it.
import { printable } from '../../protocols/base/errors.js'

const RIGHT_TO_LEFT = /[\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Syriac}\p{sc=Thaana}\p{sc=Nko}\p{sc=Adlam}]/u

/** Soft hyphens, zero-width spaces, and the embeddings and isolates that come along with pasted text. */
const DROPPED = /[\u00ad\u200b\u2060\ufeff\u202a-\u202c\u2066-\u2069]/g

/** All but joiners, direction marks and the tags of flags, which scripts and emoji need. */
const ESCAPED = /[^\u200c-\u200f\u061c\u{e0020}-\u{e007f}]+/gu

/** Neither punctuation, a bracket nor an operator. A dash or a percent sign after a digit belongs to that number. */
const PLAIN = /[^“”"`=,:;()<>&|!~+*/^%-]|(?<=\d)[%-]/u.source

/** A quoted name, or what stands between two marks of punctuation. So an expression keeps the order of its parts. */
const PIECE = new RegExp(
  [
    /(?<=“)[^“”]*(?=”)/u.source,
    /(?<=(?:^|\s)")[^"]*(?=")/u.source,
    `(?![\\s.])(?:${PLAIN}|\\((?:${PLAIN})*\\))+(?<![\\s.])`,
  ].join('|'),
  'gu',
)

/** A control character, or one that would reverse letters, is spelt out as in a terminal. */
export const visible = (text: string): string => text.replace(DROPPED, '').replace(ESCAPED, printable)

const lettersOf = (text: string): string[] => text.match(/\p{L}/gu) ?? []

/** By its first letter, as a browser decides it. */
export const isRightToLeft = (text: string): boolean => RIGHT_TO_LEFT.test(/\p{L}/u.exec(text)?.[0] ?? '')

const isolate = (text: string, isBackwards: boolean): string =>
  RIGHT_TO_LEFT.test(text) || isBackwards ? `${isBackwards ? '\u2067' : '\u2066'}${text}\u2069` : text

const isAllLeftToRight = (text: string): boolean => /\p{L}/u.test(text) && !RIGHT_TO_LEFT.test(text)

/** One line of a label. In a label such as `column=value`, each side has its own direction. */
export function labelLine(line: string, isBackwards: boolean): string {
  if (!isBackwards) return line.replace(/[^=]+/g, (side) => isolate(side, isRightToLeft(side)))
  return isolate(
    line.replace(/[^=]+/g, (side) => (isAllLeftToRight(side) ? `\u2066${side}\u2069` : side)),
    true,
  )
}

/** A name, a category or a heading. */
export const label = (text: string): string => labelLine(visible(text), isRightToLeft(text))

/** English with users' words in it. */
export const sentence = (text: string): string =>
  visible(text).replace(PIECE, (piece: string, start: number, whole: string) => {
    if (!RIGHT_TO_LEFT.test(piece)) return piece
    if (/[“"]/.test(whole.charAt(start - 1))) return label(piece)
    return isolate(
      piece,
      lettersOf(piece).every((letter) => RIGHT_TO_LEFT.test(letter)),
    )
  })
