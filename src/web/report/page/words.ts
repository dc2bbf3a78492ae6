// Users' text and figures, made fit for a page.
import { printable } from '../../../../protocols/base/errors.js'

export const WITHHELD = 'withheld'
const MAX_LISTED = 20

const RTL = '\\p{sc=Hebrew}\\p{sc=Arabic}\\p{sc=Syriac}\\p{sc=Thaana}\\p{sc=Nko}\\p{sc=Adlam}'
const RTL_RUN = new RegExp(`[${RTL}](?:[${RTL}\\p{M}\\u200c\\u200d]| +(?=[${RTL}]))*`, 'gu')

/** As in a terminal, but for the two joiners that Persian, Indic scripts and emoji need. */
export const visible = (text: string): string => text.replace(/[^\u200c\u200d]+/g, printable)

/** A mark after each right-to-left run keeps it from drawing the next figure to its other side. */
export const sentence = (text: string): string => visible(text).replace(RTL_RUN, '$&\u200e')

export const quoted = (name: string): string => `“${name}”`

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`

export function listed(items: readonly string[], word = 'and', most = MAX_LISTED): string {
  const shown = items.length > most ? [...items.slice(0, most), `${items.length - most} more`] : items
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} ${word} ${shown.at(-1)}`
}

/** Widths in em, a little above Arial's. There is no font to measure with. */
const WIDTHS: readonly [RegExp, number][] = [
  [/[\p{M}\p{Cf}]/u, 0],
  [/[ !'(),./:;I[\]fijlrt|-]/, 0.34],
  [/[%@MWmw]/, 1],
  [/[A-Z&]/, 0.76],
  [/[ -~]/, 0.58],
  [/[\p{Ll}±−“”\p{sc=Hebrew}\p{sc=Arabic}]/u, 0.68],
  [/\p{Emoji_Presentation}/u, 1.3],
]

export const emsOf = (text: string): number =>
  [...text].reduce((sum, letter) => sum + (WIDTHS.find(([set]) => set.test(letter))?.[1] ?? 1.02), 0)

const segmenter = new Intl.Segmenter('en')

/** Cuts the middle out, since long names often differ only at their ends. */
export function shortened(text: string, ems: number): string {
  if (emsOf(text) <= ems) return text
  const letters = Array.from(segmenter.segment(text), ({ segment }) => segment)
  const take = (from: readonly string[], room: number): string[] => {
    let used = 0
    return from.filter((letter) => {
      used += emsOf(letter)
      return used <= room
    })
  }
  const [head, tail] = [take(letters, 0.6 * (ems - 1)), take(letters.toReversed(), 0.4 * (ems - 1))]
  return `${head.join('')}…${tail.reverse().join('')}`
}

/** For a plot: `digits` significant digits at most, and never fewer than those before the point. */
export function brief(value: number, digits = 4): string {
  if (!Number.isFinite(value)) return value < 0 ? '-∞' : '∞'
  const size = Math.abs(value)
  if (size !== 0 && (size < 1e-4 || size >= 1e13))
    return value.toExponential(digits - 1).replace(/\.?0*e\+?/, 'e')
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)))
}
