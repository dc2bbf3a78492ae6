// Dates as text.

/** 2024-01-31, with the time of day if there is one. */
export const textOfDate = (date: Date): string =>
  date
    .toJSON()
    ?.replace(/(T00:00:00)?\.000Z$|Z$/, '')
    .replace('T', ' ') ?? 'a date out of range'
