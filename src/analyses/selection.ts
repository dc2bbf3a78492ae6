// `missing` and `where`, which every job file may have. Their order does not count towards the id.
import { z } from 'zod'
import { printable, quote } from '../../protocols/base/errors.js'
import { foldName } from '../tables/cells/names.js'
import { isBelow } from '../tables/cells/numbers.js'
import type { Condition, Query } from '../tables/read.js'
import { foldKey, isMap, names, text, toDecimal } from './define/schemas.js'
import { spell } from './math/fraction.js'

const MAX_COLUMNS = 1000
const MAX_VALUES = 10_000

export type Selection = Pick<Query, 'missing' | 'where'>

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

export const selectionFields = {
  missing: byColumn(() => missingCodes, '{ chol: [0] }'),
  where: byColumn(conditionFor, '{ sex: 1, age: { min: 40 } }'),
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
export const settingsOf = ({ missing, where }: Selection): Record<string, unknown> => ({
  missing,
  where: where?.map(([name, condition]) => [name, plain(condition)]),
})

/** Sentences for the consent text, each with the full stop before it. Nothing is cut short. */
export function describeSelection({ missing, where }: Selection): string {
  const anyOf = (list: readonly string[]): string => `"${printable(list.join('" or "'))}"`
  const conditions = where?.map(([name, condition]) => {
    const shown = plain(condition)
    if ('length' in shown) return `${quote(name, 200)} is ${anyOf(shown)}`
    const bounds = [shown.min && `at least ${shown.min}`, shown.max && `at most ${shown.max}`]
    return `${quote(name, 200)} is ${bounds.filter(Boolean).join(' and ')}`
  })
  const gaps = missing?.map(([name, codes]) => `${anyOf(codes)} in ${quote(name, 200)}`)
  return (
    (conditions ? `. Only rows count where ${conditions.join(', and ')}` : '') +
    (gaps ? `. These values count as missing: ${gaps.join('; ')}` : '')
  )
}
