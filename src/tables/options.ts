// What a site may say about its own table. None of it is part of a job's id.
import { sortedEntries } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import type { DecimalMark } from './cells/numbers.js'

export interface FormatOptions {
  /** One character, "tab" or "space". By default a comma, semicolon, tab, pipe or space, whichever fits. */
  readonly delimiter?: string
  /** The line or row, from 1, that names the columns. By default the one that looks like it. */
  readonly headerRow?: number
  /** Whether each row starts with a name for which the header has no cell, as R writes them. */
  readonly rowNames?: boolean
  /** The name of a workbook's sheet, or its number from 1. By default the one that has the columns. */
  readonly sheet?: string | number
  readonly signal?: AbortSignal
}

/** What a site says about its own file. */
export interface TableOptions extends FormatOptions {
  /** By default the numbers that are read show it. */
  readonly decimal?: DecimalMark
  /** This site's name for a column, and the agreed one. */
  readonly rename?: Readonly<Record<string, string>>
  /** By a column's agreed name, what stands for a missing value here, beside what the job lists. */
  readonly missing?: Readonly<Record<string, readonly (string | number)[]>>
  /** Leave out the rows that may be totals or stand under the table as well, keep every row, or leave out exactly these lines. */
  readonly totals?: 'skip' | 'keep' | readonly number[]
  /** Whether 1.0 is the code 1. By default it is where the whole column is written so. */
  readonly codes?: 'value' | 'text'
  /** Whether 15% is 0.15, the default, or 15. */
  readonly percent?: 'fraction' | 'points'
  /** Where the job lists a value such as NA, whether an empty cell is that value or a missing one. */
  readonly blanks?: 'listed' | 'missing'
  /** Go on although a column has none of the job's categories, or no value of the kind that it filters on. */
  readonly allowNoMatch?: boolean
}

/** What a source's digest covers of them. Sites have pinned such digests, so this text must never change. */
export const describeOptions = ({ signal: _, ...options }: TableOptions): string =>
  JSON.stringify(sortedEntries(options).filter(([, value]) => value !== undefined))

export function checkOptions({ decimal, totals, codes, percent, blanks, headerRow }: TableOptions): void {
  const check = (what: string, value: unknown, choices: readonly string[]): void => {
    if (value !== undefined && !choices.some((choice) => choice === value))
      throw new MheError(
        'INVALID_ARGUMENT',
        `${what} must be ${choices.map((choice) => quote(choice)).join(' or ')}, not ${quote(value)}.`,
      )
  }
  check('The decimal mark', decimal, ['.', ','])
  check('codes', codes, ['value', 'text'])
  check('percent', percent, ['fraction', 'points'])
  check('blanks', blanks, ['listed', 'missing'])
  if (headerRow !== undefined && !(Number.isSafeInteger(headerRow) && headerRow >= 1))
    throw new MheError(
      'INVALID_ARGUMENT',
      `headerRow must be a whole number from 1, not ${quote(headerRow)}.`,
    )
  if (!(Array.isArray(totals) && totals.every(Number.isInteger)))
    check('Unless it lists lines, totals', totals, ['skip', 'keep'])
}
