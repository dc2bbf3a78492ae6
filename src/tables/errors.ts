// What the messages about a table have in common.
import { MheError, quote } from '../../protocols/base/errors.js'

/** A message lists this many lines or values. */
export const MAX_SHOWN = 10

export const invalidData = (place: string, problem: string): MheError =>
  new MheError('INVALID_DATA', `${place}: ${problem}`)

export const tooLarge = (name: string, what: string, limit: number, remedy: string): MheError =>
  new MheError('TOO_LARGE', `${name}: it is over the limit of ${limit} ${what}. ${remedy}`)

export const listSome = (items: readonly (string | number)[], count = items.length): string =>
  `${items.slice(0, MAX_SHOWN).join(', ')}${count > MAX_SHOWN ? ' and more' : ''}`

export const quoteSome = (values: readonly string[]): string =>
  listSome(
    values.slice(0, MAX_SHOWN).map((value) => quote(value)),
    values.length,
  )

export function checkCancelled(name: string, signal: AbortSignal | undefined): void {
  if (signal?.aborted)
    throw new MheError('CANCELLED', `${name} was not read to its end: cancelled.`, { cause: signal.reason })
}
