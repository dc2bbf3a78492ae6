// What the entries of several dictionaries for one column allow together.
import { foldName } from '../cells/names.js'
import { type Decimal, isBelow, parseStated, textOfDecimal } from '../cells/numbers.js'
import type { DictionaryColumn } from './dictionary.js'

/** Each category once, in the order and the spelling of the first site that has it. */
export function categoriesIn(entries: readonly DictionaryColumn[]): string[] | undefined {
  const all = new Map<string, string>()
  for (const category of entries.flatMap(({ categories = [] }) => categories))
    if (!all.has(foldName(category))) all.set(foldName(category), category)
  return all.size > 0 ? [...all.values()] : undefined
}

/** The widest. Categories that are all numbers have bounds too. */
export function boundsIn(entries: readonly DictionaryColumn[]): [string, string] | undefined {
  const ends = entries.flatMap(({ min, max, categories }): Decimal[] => {
    const values = (categories ?? [min, max]).map((end) => (end === undefined ? end : parseStated(end)))
    return values.every((value) => value !== undefined) ? values : []
  })
  if (ends.length === 0) return undefined
  const least = ends.reduce((a, b) => (isBelow(b, a) ? b : a))
  const greatest = ends.reduce((a, b) => (isBelow(a, b) ? b : a))
  return isBelow(least, greatest) ? [textOfDecimal(least), textOfDecimal(greatest)] : undefined
}
