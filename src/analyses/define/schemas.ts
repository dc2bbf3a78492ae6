// The values that job files and policies are made of.
// A file is read with every value as text, so that a code such as 007 or NO stays what it is.
import { z } from 'zod'
import { quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import { type Decimal, parseStated } from '../../tables/cells/numbers.js'

/** `min_contributors` and `MinContributors` are `minContributors`. */
export const foldKey = (key: string): string => foldName(key).replace(/[\s_-]/g, '')

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const MAX_TEXT_LENGTH = 200

export const text = z.string().trim().normalize().min(1).max(MAX_TEXT_LENGTH)

export function toDecimal(value: string, context: z.RefinementCtx): Decimal {
  const parsed = parseStated(value)
  if (!parsed) context.addIssue({ code: 'custom', message: `${quote(value)} is not a number such as 1250.5` })
  return parsed ?? z.NEVER
}

export const whole = (min: number, max: number): z.ZodType<number> =>
  z
    .string()
    .trim()
    .regex(/^[-+]?\d+(\.0*)?([eE]\+?\d+)?$/, 'expected a whole number, in digits with no separators')
    .transform(Number)
    .pipe(z.int().min(min).max(max))

/** Its length is checked first, so that a million bad items cost no more than one. */
export const listOf = <Item>(item: z.ZodType<Item>, least: number, most: number): z.ZodType<Item[]> =>
  z.array(z.unknown()).min(least).max(most).pipe(z.array(item))

/** In the words of someone who writes YAML. */
export function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'it is missing'
  if (issue.code === 'too_small' && issue.origin === 'array')
    return `the list needs at least ${issue.minimum} item(s)`
  if (issue.code === 'too_big' && issue.origin === 'array')
    return `the list may have ${issue.maximum} items at most`
  if (issue.code !== 'invalid_type') return undefined
  if (issue.expected === 'array') return 'expected a list, such as [a, b]'
  if (issue.expected !== 'string') return undefined
  return 'expected one value. Put it in straight quotes if it has a colon or brackets, or starts with a dash'
}

/** Distinct names. One alone needs no brackets. A list may have a million, so a plain loop checks them, up to the first fault. */
export const names = (most: number): z.ZodType<string[]> =>
  z.unknown().transform((given, context) => {
    const fail = (message: string | undefined, path: number[] = []): never => {
      context.addIssue({ code: 'custom', message, path })
      return z.NEVER
    }
    const list: unknown = typeof given === 'string' ? [given] : given
    if (!Array.isArray(list))
      return fail(given === undefined ? 'it is missing' : 'expected a list, such as [a, b]')
    if (list.length === 0) return fail('the list needs at least 1 item(s)')
    if (list.length > most) return fail(`the list may have ${most} items at most`)
    const found: string[] = []
    const keys = new Set<string>()
    for (const item of list) {
      const name = typeof item === 'string' ? item.trim().normalize() : ''
      if (!name || name.length > MAX_TEXT_LENGTH)
        return fail(text.safeParse(item, { error: explain }).error?.issues[0]?.message, [found.length])
      const key = foldName(name)
      if (keys.add(key).size === found.length)
        return fail(`${quote(found.find((other) => foldName(other) === key))} is listed twice`)
      found.push(name)
    }
    return found
  })
