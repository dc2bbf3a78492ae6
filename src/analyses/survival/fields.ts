// The fields of a survival analysis, and the grid of times that they give.
import { quote } from '../../../protocols/base/errors.js'
import { type Decimal, isBelow, keyOf, parseStated, powerOfTen } from '../../tables/cells/numbers.js'
import { field, type SettingsOf } from '../define/fields.js'
import { groupFields } from '../define/usual-fields.js'
import { type Grid, stepOf } from './follow-up.js'

const check = ({ digits }: Decimal): string | undefined => (digits > 0n ? undefined : 'it must be above 0')

export const fields = {
  time: field.column({ label: 'Follow-up time' }),
  event: field.column({ label: 'Event', help: '1 for an event, 0 for a censored row.' }),
  step: field.number({ label: 'Step', help: 'In the unit of the time.', example: '1', check }),
  until: field.number({ label: 'Until', help: 'The planned end of follow-up.', check }),
  times: field.list({
    label: 'Times',
    help: 'Optional, such as 365, 730. Survival and the number at risk are given at each.',
    most: 20,
    isOptional: true,
  }),
  ...groupFields(50),
}

export type Settings = SettingsOf<typeof fields>

/** Time 0 is a step of its own, unless its mostly empty counts would only be merged with the next. */
export const gridOf = ({ step, until }: Settings, minRows: number): Grid => ({
  step,
  until,
  first: minRows > 1 ? 1 : 0,
  last: stepOf(until, step),
})

/** The step that ends at each of `times`. */
export const stepsAsked = ({ times = [], step }: Settings): number[] =>
  times.flatMap((label) => parseStated(label) ?? []).map((time) => stepOf(time, step))

export function checkTimes(settings: Settings): string | undefined {
  const { times = [], step, until } = settings
  for (const label of times) {
    const time = parseStated(label)
    if (!time) return `times has ${quote(label)}, which is not a number such as 365`
    if (time.digits <= 0n || isBelow(until, time))
      return `times has ${quote(label)}, and each must be above 0 and at most until`
    const isOnGrid = (time.digits * powerOfTen(step.scale)) % (step.digits * powerOfTen(time.scale)) === 0n
    if (!isOnGrid && keyOf(time) !== keyOf(until))
      return `times has ${quote(label)}, at which no step ends. Give a multiple of step, or lower step`
  }
  return new Set(stepsAsked(settings)).size < times.length ? 'times lists a time twice' : undefined
}
