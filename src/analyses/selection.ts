// `missing`, `derive` and `where`, which every job file may have. Only the order within `derive` counts towards the id.
import { z } from 'zod'
import { listNames, printable, quote } from '../../protocols/base/errors.js'
import { foldName } from '../tables/cells/names.js'
import { isBelow } from '../tables/cells/numbers.js'
import type { Condition, Derived, Query } from '../tables/query.js'
import { foldKey, isMap, names, text, toDecimal } from './define/schemas.js'
import { deriveField, expressionText } from './expressions.js'
import { spell } from './math/fraction.js'
import { quoted, quoteEach, sentences } from './words.js'

const MAX_COLUMNS = 1000
const MAX_VALUES = 10_000
const MAX_ON_A_PAGE = 20

export type Selection = Omit<Query, 'columns' | 'allowNoMatch'>

const isNull = (value: unknown): boolean => value === null || /^(|null|~)$/.test(String(value))

const values = names(MAX_VALUES).transform((list) => list.sort())
const bound = text.transform(toDecimal).optional()

const range = z.preprocess(
  (map: object) =>
    Object.fromEntries(
      Object.entries(map).flatMap(([key, value]) => (isNull(value) ? [] : [[foldKey(key), value]])),
    ),
  z
    .strictObject({ min: bound, max: bound })
    .refine(({ min, max }) => min || max, 'give min, max or both')
    .refine(({ min, max }) => !(min && max && isBelow(max, min)), 'min is above max'),
)

function conditionFor(value: unknown): z.ZodType<Condition> {
  if (isMap(value)) return range
  if (Array.isArray(value)) return values
  if (isNull(value))
    return z.never('give a value, a list or { min, max }. No condition selects missing values')
  const comparison =
    'write bounds as { min: 40, max: 65 }, and a value that looks like a comparison in a list'
  return /^[<>=≤≥≠]|^!=|^\d+ *(-|–|\.\.) *\d{1,3}$/.test(String(value)) ? z.never(comparison) : values
}

/** An empty cell is missing anyway. */
const missingCodes = z.preprocess(
  (value) => (Array.isArray(value) ? value.filter((code) => code !== '') : value),
  values,
)

/** A map from columns, as sorted pairs. One with no column is as good as none. */
export const byColumn = <T>(
  schemaFor: (value: unknown) => z.ZodType<T>,
  example: string,
): z.ZodType<[string, T][] | undefined> =>
  z
    .custom<Record<string, unknown>>(
      (value) => isMap(value) && Object.keys(value).length <= MAX_COLUMNS,
      `expected up to ${MAX_COLUMNS} columns, each with a colon and a space after it, such as ${example}`,
    )
    .transform((map, context) => {
      const pairs = new Map<string, [string, T]>()
      for (const [key, value] of Object.entries(map)) {
        const name = text.safeParse(key)
        const parsed = schemaFor(value).safeParse(value)
        const issues = (name.error ?? parsed.error)?.issues ?? []
        for (const { path, message } of issues)
          context.addIssue({ code: 'custom', path: [key, ...path], message })
        if (pairs.has(foldName(key)))
          context.addIssue({ code: 'custom', message: `${quote(key)} is given twice` })
        if (name.success && parsed.success) pairs.set(foldName(key), [name.data, parsed.data])
      }
      return pairs.size > 0 ? [...pairs.values()].sort(([a], [b]) => (a < b ? -1 : 1)) : undefined
    })
    .optional()

const conditions = byColumn(conditionFor, '{ sex: 1, age: { min: 40 } }')

export const selectionFields = {
  missing: byColumn(() => missingCodes, '{ chol: [0] }'),
  derive: deriveField,
  where: z
    .unknown()
    .transform((value, context) => {
      const { data, error } = (typeof value === 'string' ? expressionText : conditions).safeParse(value)
      for (const { path, message } of error?.issues ?? []) context.addIssue({ code: 'custom', path, message })
      return data
    })
    .optional(),
}

const plain = (
  condition: Condition,
): readonly string[] | { min: string | undefined; max: string | undefined } =>
  'length' in condition
    ? condition
    : {
        min: condition.min && spell(condition.min),
        max: condition.max && spell(condition.max),
      }

/** What the id covers. JSON leaves out a field that is not stated, so such a job's id does not show it. */
export function settingsOf(selection: Selection): Record<string, unknown> {
  const { missing, derive, where } = selection
  return {
    missing,
    derive: derive?.map(({ name, text, kind, listed }) => [name, text, kind, ...listed]),
    where: where?.map(([name, condition]) => [name, plain(condition)]),
  }
}

/** How names and lists of values are written. */
interface Spelling {
  name(name: string): string
  anyOf(values: readonly string[]): string
}

const ON_A_PAGE: Spelling = {
  name: quoted,
  anyOf: (values) =>
    sentences(
      ...values.slice(0, MAX_ON_A_PAGE).map(quoted),
      values.length > MAX_ON_A_PAGE && `${values.length - MAX_ON_A_PAGE} more`,
    ).join(' or '),
}

/** Nothing is cut short. */
export const IN_FULL: Spelling = {
  name: (name) => quote(name, 200),
  anyOf: (values) => `"${printable(values.join('" or "'))}"`,
}

/** A clause for each condition, for each column with values that count as missing, and for each derived one. */
export function selectionInWords(
  selection: Selection,
  { name, anyOf } = ON_A_PAGE,
): { conditions: string[]; missing: string[]; derived: string[] } {
  const { missing = [], derive = [], where = [] } = selection
  const inWords = ({ text, listed }: Derived): string =>
    printable(text) +
    listed.map(([column, codes]) => ` (the categories of ${name(column)} are ${anyOf(codes)})`).join('')
  const derived = derive.flatMap((each) => (each.isFilter ? [] : `${name(each.name)} is ${inWords(each)}`))
  const conditions = where.map(([column, condition]) => {
    const filter = derive.find(({ name, isFilter }) => isFilter && name === column)
    if (filter) return inWords(filter)
    const shown = plain(condition)
    if ('length' in shown) return `${name(column)} is ${anyOf(shown)}`
    const bounds = sentences(shown.min && `at least ${shown.min}`, shown.max && `at most ${shown.max}`)
    return `${name(column)} is ${bounds.join(' and ')}`
  })
  return {
    conditions,
    derived,
    missing: missing.map(([column, codes]) => `${anyOf(codes)} in ${name(column)}`),
  }
}

/** Ends the plain lines of the consent text. A derived column may have the name of another, so `read` are the table's own. */
export function selectionInBrief({ missing, derive, where }: Selection, read: readonly string[]): string {
  const changes = sentences(
    where && 'filters the rows',
    derive?.some(({ isFilter }) => !isFilter) && 'derives columns',
    missing && 'counts some values as missing',
  )
  if (changes.length === 0) return ''
  return ` First it ${listNames(changes)}, as said below. Of the table it reads ${quoteEach([...new Set(read)]) || 'no column'}.`
}

/** Sentences for the consent text, each with the full stop before it. */
export function describeSelection(selection: Selection): string {
  const { conditions, missing, derived } = selectionInWords(selection, IN_FULL)
  return (
    (derived.length > 0 ? `. These columns are derived, in this order: ${derived.join('; ')}` : '') +
    (conditions.length > 0 ? `. Only rows count where ${conditions.join(', and ')}` : '') +
    (missing.length > 0 ? `. These values count as missing: ${missing.join('; ')}` : '')
  )
}
