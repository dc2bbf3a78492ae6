// Reads tables as people save them, in bounded memory. What has two readings is refused.
import { at, MheError, quote } from '../../protocols/base/errors.js'
import { foldName } from './dialect.js'
import { type Decimal, isMissingNumber, isMissingText, looksLikeNumber } from './numbers.js'
import { invalidData } from './rows.js'
import { Table, type TableOptions } from './table.js'
import { TotalsGuard } from './totals.js'

export { type Decimal, foldName, type TableOptions }

export interface TableColumn {
  readonly name: string
  readonly type: 'number' | 'text'
  /** Values that the caller expects. Listed here, "NA" is Namibia and not a missing cell. */
  readonly categories?: readonly string[]
}

export type Cell = Decimal | string | undefined

const MAX_NAMES_SHOWN = 20

function duplicateOf(table: Table, keys: readonly string[], column: number): MheError | undefined {
  const key = at(keys, column)
  const [first, last] = [keys.indexOf(key), keys.lastIndexOf(key)]
  if (first === last) return undefined
  const place = table.place(table.layout.header, last)
  return invalidData(place, `column ${first + 1} has the same name. Rename or delete one of them.`)
}

function findColumn(table: Table, keys: readonly string[], name: string): number {
  const column = keys.indexOf(foldName(name))
  if (column < 0) {
    const { header, names } = table.layout
    const shown = names.slice(0, MAX_NAMES_SHOWN).map((other) => quote(other))
    throw invalidData(
      `${table.file}, line ${header.line}`,
      `there is no column ${quote(name)}. The header has ${shown.join(', ')}${names.length > shown.length ? ' and more' : ''}. ` +
        'Rename the column; if the names are split wrongly or garbled, give --delimiter or save the file as UTF-8.',
    )
  }
  const duplicate = duplicateOf(table, keys, column)
  if (duplicate) throw duplicate
  return column
}

/**
 * Calls `onRow` with each row's cells in the order of `columns`; a missing cell is undefined.
 * `place(i)` names the file, line and column of `cells[i]`. A fault may show only at the end of
 * the file, so use nothing from the rows until the promise resolves.
 */
export async function readTable(
  path: string,
  columns: readonly TableColumn[],
  onRow: (cells: Cell[], place: (column: number) => string) => void,
  options: TableOptions = {},
): Promise<{ rows: number }> {
  const names = columns.map(({ name }) => name)
  const table = await Table.open(path, names, options)
  const keys = table.layout.names.map(foldName)
  const wanted = columns.map(({ name, type, categories = [] }) => ({
    column: findColumn(table, keys, name),
    type,
    categories: new Set(categories.map(foldName)),
  }))
  const totals = new TotalsGuard(table, new Set(wanted.flatMap(({ categories }) => [...categories])))
  let rows = 0
  for await (const batch of table.batches()) {
    for (const row of batch) {
      const cells: Cell[] = []
      for (const { column, type, categories } of wanted) {
        const text = at(row.cells, column).trim()
        if (type === 'text') {
          const missing = isMissingText(text) && !categories.has(text.toLowerCase())
          cells.push(missing ? undefined : text.normalize('NFC'))
          continue
        }
        if (table.needsMark(text)) await table.settleMark()
        const value = table.number(text)
        if (value) totals.add(column, value)
        else if (!isMissingNumber(text)) throw new MheError('INVALID_DATA', table.whyNoNumber(row, column))
        cells.push(value)
      }
      totals.endRow(row)
      onRow(cells, (index) => table.place(row, at(wanted, index).column))
    }
    rows += batch.length
  }
  totals.endTable()
  return { rows }
}

export interface ColumnSurvey {
  name: string
  /** Whether it holds numbers, and `readTable` reads all of it as numbers. */
  numeric: boolean
  /** The most decimals that any of its numbers needs. */
  decimals: number
  /** The most digits that any of its numbers has before the point. */
  digits: number
  /** Why it is not numeric, with the place. */
  reason?: string
  /** Cells that look like numbers, even if ambiguous or like $12. Missing cells count nowhere. */
  numbers: number
  others: number
}

const wholeDigits = ({ digits, scale }: Decimal): number =>
  String(digits < 0n ? -digits : digits).length - scale

/** Finds the header, and what each column with a name holds, in one pass over all rows. */
export async function surveyTable(
  path: string,
  options: TableOptions = {},
): Promise<{ columns: ColumnSurvey[] }> {
  const table = await Table.open(path, [], options)
  const { header, names } = table.layout
  const keys = names.map(foldName)
  const surveys = names.flatMap((name, column) => {
    const reason = name && duplicateOf(table, keys, column)?.message
    return name ? [{ column, name, decimals: 0, digits: 0, numbers: 0, others: 0, reason }] : []
  })
  const totals = new TotalsGuard(table)
  for await (const batch of table.batches()) {
    for (const row of batch) {
      for (const survey of surveys) {
        const text = at(row.cells, survey.column).trim()
        // No number starts with a Latin letter, and most text does.
        const word = text >= 'A' && text < '{'
        if (!word && table.needsMark(text)) await table.settleMark()
        const value = word ? undefined : table.number(text)
        if (value) {
          survey.numbers++
          survey.decimals = Math.max(survey.decimals, value.scale)
          survey.digits = Math.max(survey.digits, wholeDigits(value))
          totals.add(survey.column, value)
        } else if (!isMissingNumber(text)) {
          survey[!word && looksLikeNumber(text) ? 'numbers' : 'others']++
          survey.reason ??= table.whyNoNumber(row, survey.column)
        }
      }
      totals.endRow(row)
    }
  }
  totals.endTable()
  const columns = surveys.map(({ column, reason, ...survey }): ColumnSurvey => {
    if (reason === undefined && survey.numbers > 0) return { ...survey, numeric: true }
    return {
      ...survey,
      numeric: false,
      reason: reason ?? `${table.place(header, column)}: it has no values.`,
    }
  })
  return { columns }
}
