// Dates as people and programs write them. A day is counted from 1970-01-01, as R and Parquet count it.

export const DAY_MS = 86_400_000

/** 2024-01-31, with the time of day if there is one. */
export const textOfDate = (date: Date): string =>
  date
    .toJSON()
    ?.replace(/(T00:00:00)?\.000Z$|Z$/, '')
    .replace('T', ' ') ?? 'a date out of range'

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']
const MONTH = `(?<month>${MONTHS.join('|')})`
const TIME = String.raw`(?:[ T:](?<time>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?)?`

/** The forms that have one reading: 2024-01-31, 31.01.2024, and 31JAN2024 as SAS and Stata write it. */
const FORMS = [
  String.raw`(?<year>\d{4})(?<gap>[-/.])(?<month>\d\d?)\k<gap>(?<day>\d\d?)`,
  String.raw`(?<day>\d\d?)\.(?<month>\d\d?)\.(?<year>\d{4})`,
  String.raw`(?<day>\d\d?)[- ]?${MONTH}[- ]?(?<year>\d{4})`,
].map((form) => new RegExp(`^${form}${TIME}$`, 'i'))

export interface Day {
  readonly days: number
  /** Whether a time other than midnight follows. The day is the one that is written, whatever the zone. */
  readonly hasTime: boolean
}

export const textOfDay = ({ days }: Day): string => textOfDate(new Date(days * DAY_MS))

export function parseDay(text: string): Day | undefined {
  for (const form of FORMS) {
    const { year, month = '', day, time = '' } = form.exec(text)?.groups ?? {}
    if (year === undefined) continue
    const monthIndex = /\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(month.toLowerCase())
    const date = new Date(0)
    date.setUTCFullYear(Number(year), monthIndex, Number(day))
    // The 30th of February would have rolled over.
    if (date.getUTCMonth() !== monthIndex) return undefined
    return { days: date.getTime() / DAY_MS, hasTime: /[1-9]/.test(time) }
  }
  return undefined
}
