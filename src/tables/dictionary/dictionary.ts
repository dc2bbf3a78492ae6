// A dictionary: the columns of a table that may be read, and the values that each can have. It is public.
import { type Decimal, isBelow, parseStated } from '../cells/numbers.js'

export const COLUMN_TYPES = ['number', 'category', 'date', 'text'] as const

export interface DictionaryColumn {
  readonly name: string
  readonly type: (typeof COLUMN_TYPES)[number]
  /** Of a number: its bounds, which are included, in digits. */
  readonly min?: string | undefined
  readonly max?: string | undefined
  readonly categories?: readonly string[] | undefined
}

export type Dictionary = readonly DictionaryColumn[]

/** Such as "18 to 110" or "never, former, current". */
export function describeValues({ type, min, max, categories }: DictionaryColumn): string {
  if (categories) return categories.join(', ')
  if (min !== undefined) return max === undefined ? `${min} or more` : `${min} to ${max}`
  if (max !== undefined) return `up to ${max}`
  return type === 'text' ? 'any text' : `any ${type}`
}

export function boundsTest({ min, max }: DictionaryColumn): (value: Decimal) => boolean {
  const least = min === undefined ? undefined : parseStated(min)
  const greatest = max === undefined ? undefined : parseStated(max)
  return (value) => !(least && isBelow(value, least)) && !(greatest && isBelow(greatest, value))
}
