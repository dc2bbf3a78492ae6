// The kinds of code. A value of one kind is never a code of another.
import { parseTruth } from './amounts.js'
import { isNumber } from './numbers.js'

/** Such as "number", "word", or the form that a date is written in. */
export function kindOf(text: string): string {
  if (isNumber(text)) return 'number'
  if (parseTruth(text) !== undefined) return 'truth'
  const [, first, separator, time] = /^(\d{1,4})([-./])\d\d?\2\d{1,4}([ T]\d\d?:\d\d.*)?$/.exec(text) ?? []
  if (first === undefined) return 'word'
  return `${time ? 'time' : 'date'} with ${separator} and the year ${first.length === 4 ? 'first' : 'last'}`
}

/** The kinds of the cells that may be read as this listed code. TRUE is the code 1, and 1 the code TRUE. */
export const kindsOfListed = (code: string): string[] =>
  /^[01](\.0+)?$/.test(code) || parseTruth(code) !== undefined ? ['number', 'truth'] : [kindOf(code)]
