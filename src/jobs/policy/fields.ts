// The values that a policy file is made of, beside those that job files have too.
import { z } from 'zod'
import { quote } from '../../../protocols/base/errors.js'
import { explain, foldKey, isMap, names, text, toDecimal } from '../../analyses/define/schemas.js'
import { EPSILON_RANGE } from '../../analyses/privacy/accountant.js'
import { foldName } from '../../tables/cells/names.js'
import { isBelow, textOfDecimal } from '../../tables/cells/numbers.js'
import type { Dictionary, DictionaryColumn } from '../../tables/dictionary/dictionary.js'
import { MAX_BUDGET } from '../budget/balance.js'

export const MAX_COLUMNS = 10_000
const MAX_CATEGORIES = 10_000

/** Takes `min_rows` for `minRows`. A field that is unknown or has no value is an error, since a rule would go unheeded. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const known = Object.keys(shape)
  return z.preprocess((value, context) => {
    if (!isMap(value)) return value
    const found = new Map<string, unknown>()
    for (const [key, item] of Object.entries(value)) {
      const field = known.find((name) => foldKey(name) === foldKey(key))
      if (field && !found.has(field)) found.set(field, item)
      else
        context.addIssue({
          code: 'custom',
          message: field
            ? `${field} is given twice`
            : `there is no field ${quote(key)}. The fields are ${known.join(', ')}`,
        })
    }
    return Object.fromEntries(found)
  }, z.object(shape))
}

export const pairs = <T>(value: z.ZodType<T>, most: number): z.ZodType<[string, T][]> =>
  z
    .custom<Record<string, unknown>>(
      (map) => isMap(map) && Object.keys(map).length <= most,
      `expected up to ${most} names, each with a colon and a space after it`,
    )
    .transform((map, context) =>
      Object.entries(map).flatMap(([key, item]): [string, T][] => {
        const name = text.safeParse(key)
        const parsed = value.safeParse(item, { error: explain })
        for (const { path, message } of (name.error ?? parsed.error)?.issues ?? [])
          context.addIssue({ code: 'custom', path: [key, ...path], message })
        return name.success && parsed.success ? [[name.data, parsed.data]] : []
      }),
    )

export const record = <T>(value: z.ZodType<T>): z.ZodType<Record<string, T> | undefined> =>
  pairs(value, MAX_COLUMNS)
    .transform((list) => Object.fromEntries(list))
    .optional()

export const choice = <const T extends string>(...values: [T, ...T[]]): z.ZodType<T> =>
  text.toLowerCase().pipe(z.enum(values))

export const flag = z
  .string()
  .trim()
  .pipe(z.stringbool({ error: 'expected true or false' }))

export const hasDistinctNames = (list: readonly (readonly [string, unknown])[]): boolean =>
  new Set(list.map(([name]) => foldName(name))).size === list.length

const COLUMN = 'expected { min: 18, max: 110 }, { categories: [a, b] }, number, date or text'

const bound = text.transform(toDecimal).optional()

/** `age: number` and `sex: [f, m]` are short for maps. */
function spelledOut(value: unknown): unknown {
  if (Array.isArray(value)) return { categories: value }
  return typeof value === 'string' ? { type: value } : value
}

const column: z.ZodType<Omit<DictionaryColumn, 'name'>> = z
  .preprocess(
    spelledOut,
    fields({
      type: z
        .string(COLUMN)
        .transform(foldName)
        .pipe(z.enum(['number', 'date', 'text'], COLUMN))
        .optional(),
      min: bound,
      max: bound,
      categories: names(MAX_CATEGORIES).optional(),
    }),
  )
  .transform(({ type, min, max, categories }, context) => {
    const fail = (message: string): never => {
      context.addIssue({ code: 'custom', message })
      return z.NEVER
    }
    const hasBounds = min !== undefined || max !== undefined
    if (categories)
      return type || hasBounds
        ? fail('a column with categories has no type, min or max')
        : { type: 'category' as const, categories }
    if (!hasBounds) return type ? { type } : fail(COLUMN)
    if (type && type !== 'number') return fail('only a number has min and max')
    if (min && max && isBelow(max, min)) return fail('min is above max')
    return {
      type: 'number' as const,
      ...(min && { min: textOfDecimal(min) }),
      ...(max && { max: textOfDecimal(max) }),
    }
  })

export const dictionary: z.ZodType<Dictionary> = z
  .unknown()
  .refine(
    (value) => isMap(value) && Object.keys(value).length > 0,
    'expected each column with its values, such as "age: { min: 18, max: 110 }". "mhe policy init" drafts them',
  )
  .pipe(pairs(column, MAX_COLUMNS))
  .refine(hasDistinctNames, 'two columns have one name')
  .transform((list) => list.map(([name, values]) => ({ name, ...values })))

export const budget: z.ZodType<number> = text
  .transform(toDecimal)
  .transform((value) => Number(textOfDecimal(value)))
  .refine(
    (value) => value >= EPSILON_RANGE.min && value <= MAX_BUDGET,
    `expected an ε from ${EPSILON_RANGE.min} to ${MAX_BUDGET}, such as 4. To answer no private question, leave it out`,
  )
