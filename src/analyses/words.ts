// Names and counts in sentences.
import { listNames, quote } from '../../protocols/base/errors.js'

/** For errors and consent texts, which a terminal shows. */
export const quoteAll = (list: readonly string[]): string => listNames(list.map((name) => quote(name)))

/** For a list that an approver must see whole. */
export const quoteEach = (list: readonly string[]): string =>
  listNames(
    list.map((name) => quote(name, name.length)),
    list.length,
  )

/** For questions and captions, which a page shows. */
export const quoted = (name: string): string => `“${name}”`

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`

/** Follows "a count that is". */
export function smallCount(minRows: number, withholdsZeros = false): string {
  if (withholdsZeros) return `below ${minRows}`
  return minRows === 2 ? '1' : `from 1 to ${minRows - 1}`
}

/** The sentences that apply. */
export const sentences = (...list: readonly (string | false | undefined)[]): string[] =>
  list.filter((each): each is string => Boolean(each))

/** R's Surv takes 1 and 2 for an event's codes, and here a row must be read without a look at the others. */
export const RECODE =
  'For other codes than 0 and 1, such as 1 and 2, write a condition like status == 2 in the formula, or derive a column from one.'
