// The values that job files and policies are made of.
// A file is read with every value as text, so that a code such as 007 or NO stays what it is.
import { z } from 'zod'
import { quote } from '../../../protocols/base/errors.js'
import { foldName, indexByName } from '../../tables/cells/names.js'
import { type Decimal, parseStated } from '../../tables/cells/numbers.js'

/** `min_contributors` and `MinContributors` are `minContributors`. */
export const foldKey = (key: string): string => foldName(key).replace(/[\s_-]/g, '')

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const text = z.string().trim().normalize().min(1).max(200)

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

/** Distinct names. One alone needs no brackets. */
export const names = (most: number): z.ZodType<string[]> =>
  z
    .preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(text).min(1).max(most))
    .superRefine((list, context) => {
      const index = indexByName(list)
      const twice = list.find((name, i) => index(name) !== i)
      if (twice !== undefined)
        context.addIssue({ code: 'custom', message: `${quote(twice)} is listed twice` })
    })
