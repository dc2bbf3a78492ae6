// `epsilon` and `bounds`, which make a job private.
import { z } from 'zod'
import { isMap, text, toDecimal } from '../define/schemas.js'
import { byColumn } from '../selection.js'
import { EPSILON_RANGE } from './accountant.js'
import type { Bounds } from './pool.js'
import { toDouble } from './rows.js'

const MAX_BOUND = 1e18
/** Of the larger bound's size. A double could not tell apart the values within closer bounds. */
const LEAST_WIDTH = 1e-9

const double = text.transform(toDecimal).transform(toDouble)

const bounds: z.ZodType<Bounds> = z
  .preprocess(
    (value) => (isMap(value) && Object.keys(value).length === 2 ? [value.min, value.max] : value),
    z.tuple([double, double], 'expected the least and the greatest value, such as [18, 110]'),
  )
  .transform(([min, max]) => ({ min, max }))
  .refine(({ min, max }) => min < max, { message: 'the first bound must be below the second', abort: true })
  .refine(({ min, max }) => Math.max(-min, max) <= MAX_BOUND, {
    message: `bounds must be within ±${MAX_BOUND.toExponential()}. Use a larger unit`,
    abort: true,
  })
  .refine(
    ({ min, max }) => max - min >= LEAST_WIDTH * Math.max(-min, max, LEAST_WIDTH),
    'the bounds are too close together. Widen them, or use a smaller unit',
  )

export const privacyFields = {
  epsilon: double
    .refine(
      (value) => value >= EPSILON_RANGE.min && value <= EPSILON_RANGE.max,
      `expected a number from ${EPSILON_RANGE.min} to ${EPSILON_RANGE.max}, such as 1. A lower one adds more noise`,
    )
    .optional(),
  bounds: byColumn(() => bounds, '{ age: [18, 110] }'),
}
