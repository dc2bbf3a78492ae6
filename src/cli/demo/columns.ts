// Which columns of the user's files the demo pools.
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import { fileSource } from '../../tables/files/source.js'
import type { TableOptions } from '../../tables/options.js'
import { type ColumnSurvey, surveyTable } from '../../tables/survey.js'

/** On each side of the point. A site names the cell that has more. */
const MAX_DIGITS = 65

export interface Survey {
  readonly path: string
  readonly columns: readonly ColumnSurvey[]
}

export interface Choice {
  readonly names: string[]
  /** The least limits that the data fits, which need the fewest plaintext primes. */
  readonly limits: { decimals: number; digits: number; maxRows: number }
  /** One sentence for each column that is not pooled. */
  readonly leftOut: string[]
}

/** For a large file, it runs on a worker thread. */
export async function survey({
  path,
  wanted,
  ...options
}: TableOptions & { path: string; wanted?: readonly string[] }): Promise<Survey> {
  return { path, ...(await surveyTable(fileSource(path, options), wanted)) }
}

const isText = ({ numbers, others }: ColumnSurvey): boolean => others > 0 && others >= numbers

/** Picks the columns that every file has and that hold numbers. One that has a faulty cell is an error. */
export function chooseColumns(surveys: readonly Survey[], wanted?: readonly string[]): Choice {
  const choice: Choice = { names: [], limits: { decimals: 0, digits: 1, maxRows: 1 }, leftOut: [] }
  const byName = surveys.map(
    ({ columns }) => new Map(columns.map((column) => [foldName(column.name), column])),
  )
  const seen = new Set<string>()
  for (const name of wanted ?? surveys.flatMap(({ columns }) => columns.map((column) => column.name))) {
    const key = foldName(name)
    if (seen.has(key)) continue
    seen.add(key)
    const found = byName.flatMap((columns) => columns.get(key) ?? [])
    const lacking = byName.findIndex((columns) => !columns.has(key))
    const reason = lacking >= 0 ? `${at(surveys, lacking).path} has no such column.` : whyNotNumeric(found)
    if (reason && wanted) throw new MheError('INVALID_DATA', `Cannot pool ${quote(name)}: ${reason}`)
    if (reason) {
      choice.leftOut.push(`Left out ${quote(name)}: ${reason}`)
      continue
    }
    const faulty = found.find(({ numeric, numbers }) => !numeric && numbers > 0)
    if (faulty)
      throw new MheError('INVALID_DATA', `${faulty.reason} To pool other columns only, give --column.`)
    choice.names.push(name)
    const { limits } = choice
    for (const { decimals, digits, numbers } of found) {
      limits.decimals = Math.min(Math.max(limits.decimals, decimals), MAX_DIGITS)
      limits.digits = Math.min(Math.max(limits.digits, digits), MAX_DIGITS)
      limits.maxRows = Math.max(limits.maxRows, numbers)
    }
  }
  return choice
}

function whyNotNumeric(columns: readonly ColumnSurvey[]): string | undefined {
  const text = columns.find(isText)
  if (!text) return columns.some(({ numbers }) => numbers > 0) ? undefined : 'it has no values.'
  return columns.some(({ numbers }) => numbers > 0) ? text.reason : 'it holds text.'
}
