// From the error of a job file to the fields that it is about, so that the form can point at them.
import { z } from 'zod'
import type { MheError } from '../../../protocols/base/errors.js'
import { isMap } from '../../analyses/define/schemas.js'
import { tidied } from '../../tables/expressions/syntax.js'
import type { Draft, Fault } from './api.js'

const MAX_FAULTS = 3

const REASON = /^The job file is not valid: (?:analyses\.([^\s:]+): )?(.*)\.$/s
/** A field, or a derived column, and then what `BadExpression` says. */
const BAD_EXPRESSION = /^(\w+)(?:\.(.+?))?: (at (?:character (\d+),|its end:) .*)$/s

const valueAt = (fields: unknown, path: readonly string[]): unknown =>
  path.reduce((value, key) => (isMap(value) ? value[key] : undefined), fields)

function pointed(fault: Fault, draft: Draft): Fault {
  const [, field, column, message = '', character] = BAD_EXPRESSION.exec(fault.message) ?? []
  if (field === undefined || !('fields' in draft)) return fault
  const path = column === undefined ? [field] : [field, column]
  const own = valueAt(draft.fields, ['analyses', fault.analysis ?? '', ...path])
  const text = tidied(String(own ?? valueAt(draft.fields, path) ?? ''))
  const place = character === undefined ? text.length : Number(character) - 1
  return { ...fault, path, message, split: [text.slice(0, place), text.slice(place)] }
}

export function faultsOf({ message, cause }: MheError, draft: Draft): Fault[] {
  const [, analysis, reason] = REASON.exec(message) ?? []
  if (reason === undefined) return []
  const issues = cause instanceof z.ZodError ? cause.issues : [{ path: [], message: reason }]
  return issues
    .slice(0, MAX_FAULTS)
    .map(({ path, message }) => pointed({ analysis, path: path.map(String), message }, draft))
}
