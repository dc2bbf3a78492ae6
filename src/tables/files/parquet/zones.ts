// The time on the clocks of a zone.
import { DAY_MS } from '../../cells/dates.js'

const MAX_DAYS_KEPT = 100_000

/** Takes +01:00, and GMT+00:53:28 as Intl writes it. */
function parseOffset(text: string): number | undefined {
  const match = /^(?:GMT|UTC|Z)?(?:([-+])(\d\d):?(\d\d)?(?::(\d\d))?)?$/.exec(text)
  if (!match) return undefined
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match
  return (sign === '-' ? -1000 : 1000) * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds))
}

/** Gives how many milliseconds the zone is ahead of UTC at an instant, or undefined if the zone is unknown. */
export function offsetsIn(zone: string): ((ms: number) => number) | undefined {
  const fixed = parseOffset(zone)
  if (fixed !== undefined) return () => fixed
  let format: Intl.DateTimeFormat
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: zone, timeZoneName: 'longOffset' })
  } catch {
    return undefined
  }
  function lookUp(ms: number): number {
    const offset = parseOffset(/GMT.*/.exec(format.format(ms).replace('−', '-'))?.[0] ?? '?')
    if (offset === undefined) throw new Error('a time zone has no offset')
    return offset
  }
  // Looking up is slow, and on most days the offset is the same at both ends.
  const byDay = new Map<number, number>()
  function atStartOf(day: number): number {
    if (byDay.size > MAX_DAYS_KEPT) byDay.clear()
    const offset = byDay.get(day) ?? lookUp(day * DAY_MS)
    byDay.set(day, offset)
    return offset
  }
  return (ms) => {
    const day = Math.floor(ms / DAY_MS)
    return atStartOf(day) === atStartOf(day + 1) ? atStartOf(day) : lookUp(ms)
  }
}
