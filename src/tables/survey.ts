// What each column of a table holds, for those who have no job yet.
import { at, quote } from '../../protocols/base/errors.js'
import { looksLikeNumber } from './cells/amounts.js'
import type { Decimal } from './cells/numbers.js'
import type { Row, Source } from './source.js'
import { Mark } from './typing/mark.js'
import { NumberColumn } from './typing/number-column.js'
import { scan } from './typing/scan.js'
import { Table } from './typing/table.js'

export interface ColumnSurvey {
  name: string
  /** Whether it holds numbers, and `readTable` reads all of it as numbers. */
  numeric: boolean
  /** The most decimals that any of its numbers needs. */
  decimals: number
  /** The most digits that any of its numbers has before the point. */
  digits: number
  /** Why it is not numeric, with the place. */
  reason?: string | undefined
  /** Cells that look like numbers, even if ambiguous or like 12 kg. Missing cells count nowhere. */
  numbers: number
  others: number
}

const TEXT_CELLS = 1000

const wholeDigits = ({ digits, scale }: Decimal): number =>
  String(digits < 0n ? -digits : digits).length - scale

/** Surveys the `wanted` columns, or else all that have a name. Truth values are numbers only in wanted ones. */
export async function surveyTable(
  source: Source,
  wanted?: readonly string[],
): Promise<{ columns: ColumnSurvey[] }> {
  const { options } = source
  const table = await Table.open(source, wanted ?? [])
  const chosen = wanted && new Set(wanted.map((name) => table.indexOf(name)))
  const columns = table.names.flatMap((name, column) =>
    name && (chosen?.has(column) ?? true) ? [column] : [],
  )
  const missing = new Map(
    Object.entries(options.missing ?? {}).map(([name, codes]) => [table.find(name), codes.map(String)]),
  )
  const mark = new Mark(table, columns)

  function count(survey: ColumnSurvey, reader: NumberColumn, row: Row): void {
    const text = at(row.cells, reader.column).trim()
    // A column of text needs no closer look.
    if (survey.others > survey.numbers + TEXT_CELLS && text !== '') {
      survey.others++
      return
    }
    const isWord = !wanted && /^\p{L}+$/u.test(text)
    const value = reader.read(row)
    if (value === undefined) return
    if (typeof value === 'object' && !isWord) {
      survey.numbers++
      survey.decimals = Math.max(survey.decimals, value.scale)
      survey.digits = Math.max(survey.digits, wholeDigits(value))
      return
    }
    survey[!isWord && looksLikeNumber(text) ? 'numbers' : 'others']++
    survey.reason ??= `${table.place(row, reader.column)}: ${quote(text)} ${typeof value === 'string' ? value : 'is a truth value. To count it as 1 or 0, ask for the column by name.'}`
  }

  const { pass } = await scan(
    table,
    { columns, numbers: wanted ? columns : [], isListed: () => false },
    mark,
    () => {
      const found = columns.map((column) => ({
        reader: new NumberColumn(table, column, mark, missing.get(column)),
        survey: {
          name: at(table.names, column),
          numeric: false,
          decimals: 0,
          digits: 0,
          numbers: 0,
          others: 0,
          reason: table.faultOf(column)?.message,
        },
      }))
      const record = (row: Row): void => {
        for (const { survey, reader } of found) count(survey, reader, row)
      }
      return { found, record }
    },
  )
  return {
    columns: pass.found.map(({ survey: { reason, ...survey }, reader }) =>
      reason === undefined && survey.numbers > 0
        ? { ...survey, numeric: true }
        : {
            ...survey,
            reason: reason ?? `${table.place(table.grid.header, reader.column)}: it has no values.`,
          },
    ),
  }
}
