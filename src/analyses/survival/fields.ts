// The fields of a survival analysis, and the grid of times that they give.
import type { Decimal } from '../../tables/cells/numbers.js'
import { field, type SettingsOf } from '../define/fields.js'
import { groupFields } from '../define/usual-fields.js'
import { type Grid, stepOf } from './follow-up.js'

const check = ({ digits }: Decimal): string | undefined => (digits > 0n ? undefined : 'it must be above 0')

export const fields = {
  time: field.column({ label: 'Follow-up time' }),
  event: field.column({ label: 'Event', help: '1 for an event, 0 for a censored row.' }),
  step: field.number({ label: 'Step', help: 'In the unit of the time.', example: '1', check }),
  until: field.number({ label: 'Until', help: 'The planned end of follow-up.', check }),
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
