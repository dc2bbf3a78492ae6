// The table in an Excel workbook.
import { MheError, quote } from '../../../../protocols/base/errors.js'
import { foldName } from '../../cells/names.js'
import { invalidData, tooLarge } from '../../errors.js'
import type { FormatOptions } from '../../options.js'
import type { Grid, Row } from '../../source.js'
import { BATCH_ROWS, type DataFile, damaged, readRange } from '../file.js'
import { bodyUnder } from '../layout/body.js'
import {
  checkHeader,
  findHeader,
  HEAD_LINES,
  type Header,
  headerAt,
  noHeaderAt,
  spreadHeadings,
} from '../layout/header.js'
import { lastLineOf, mergedHeadings, rolesOf } from './declared.js'
import { type Cells, readSheet } from './sheet.js'
import { type DeclaredTable, MAX_WORKBOOK_BYTES, readWorkbook, SAVE_AS_CSV, type Sheet } from './workbook.js'

const MAX_SHEETS_SHOWN = 20

interface Table {
  readonly sheet: Sheet
  readonly cells: Cells
  readonly declared: readonly DeclaredTable[]
  readonly header: Header
}

/** With a `width`, whatever stands beside the table is cut off. */
function rowsOf({ rows }: Cells, start: number, end: number, width?: number): Row[] {
  return rows.slice(start, end).flatMap((row, i) => {
    const cells = Array.from(
      { length: width ?? (row?.cells.findLastIndex(Boolean) ?? -1) + 1 },
      (_, column) => row?.cells[column] ?? '',
    )
    const line = start + i + 1
    return cells.some(Boolean)
      ? [{ cells, origins: row?.origins, shown: row?.shown, line, lastLine: line }]
      : []
  })
}

const listSheets = (sheets: readonly Sheet[]): string =>
  sheets
    .slice(0, MAX_SHEETS_SHOWN)
    .map(({ name }) => quote(name))
    .join(', ')

function named(sheets: readonly Sheet[], choice: string | number, file: string): Sheet {
  const byName = sheets.find(({ name }) => typeof choice === 'string' && foldName(name) === foldName(choice))
  const sheet = byName ?? sheets.filter(({ hidden }) => !hidden)[Number(choice) - 1]
  if (sheet) return sheet
  throw new MheError(
    'NOT_FOUND',
    `${file} has no sheet ${quote(choice)}. Give --sheet with one of ${listSheets(sheets)}.`,
  )
}

/** The row that the site names, or else that of a declared table, unless another has more of the names. */
function headerIn(
  cells: Cells,
  declared: readonly DeclaredTable[],
  wanted: readonly string[],
  headerRow: number | undefined,
): Header | undefined {
  const inLine = (line: number): Header[] => rowsOf(cells, line - 1, line).map((row) => headerAt(row, wanted))
  if (headerRow) return inLine(headerRow)[0]
  const tops = declared.flatMap(({ top, hasHeader }) => (hasHeader ? [top] : [])).sort((a, b) => a - b)
  const guess = findHeader(rowsOf(cells, 0, HEAD_LINES), wanted)
  const candidates = [...tops.flatMap((top) => inLine(top + 1)), ...(guess ? [guess] : [])]
  return candidates.sort((a, b) => b.matches - a.matches)[0]
}

async function chooseTable(
  file: DataFile,
  wanted: readonly string[],
  { sheet: choice, headerRow }: FormatOptions,
): Promise<{ table: Table; isAlone: boolean }> {
  const workbook = readWorkbook(await readRange(file, 0, file.size), file.name)
  const { sheets } = workbook
  let best: Table | undefined
  let rivals: Sheet[] = []
  const visible = sheets.filter(({ hidden }) => !hidden)
  for (const sheet of choice === undefined ? visible : [named(sheets, choice, file.name)]) {
    const cells = readSheet(workbook, sheet, file.name)
    const declared = sheet.tables()
    const header = headerIn(cells, declared, wanted, headerRow)
    if (!header) continue
    if (header.matches > (best?.header.matches ?? -1)) {
      best = { sheet, cells, declared, header }
      rivals = []
    }
    if (header.matches === best?.header.matches) rivals.push(sheet)
  }
  if (!best && headerRow) throw noHeaderAt(file.name, 'row', headerRow)
  if (!best)
    throw invalidData(
      file.name,
      `there is no table. Check the file, or give --sheet with one of ${listSheets(sheets)}.`,
    )
  if (rivals.length > 1)
    throw invalidData(
      file.name,
      `the data may be in any of the sheets ${listSheets(rivals)}. Choose one with --sheet.`,
    )
  return { table: best, isAlone: sheets.length === 1 }
}

export async function openXlsx(
  file: DataFile,
  wanted: readonly string[],
  options: FormatOptions,
): Promise<Grid> {
  if (file.size > MAX_WORKBOOK_BYTES) throw tooLarge(file.name, 'bytes', MAX_WORKBOOK_BYTES, SAVE_AS_CSV)
  const { table, isAlone } = await chooseTable(file, wanted, options).catch((error: unknown) => {
    throw damaged(file.name, '.xlsx workbook', error)
  })
  const { sheet, cells, declared, header } = table
  const { rows, hiddenRows } = cells
  const { names } = header
  const row = { ...header.row, lastLine: lastLineOf(cells, header) }
  const name = `${file.name}, sheet ${quote(sheet.name)}`
  if (!options.headerRow) checkHeader(header, `${name}, row ${row.line}`)
  const isHeader = (other: Row): boolean =>
    names.length > 1 && names.every((each, i) => other.cells[i] === each)
  return {
    name,
    unit: 'row',
    header: row,
    names,
    notes: [
      ...(isAlone ? [] : [`Read the sheet ${quote(sheet.name)} only.`]),
      ...(hiddenRows > 0
        ? [`${hiddenRows} row(s) of the sheet are hidden or filtered away, and count like the others.`]
        : []),
    ],
    columnFaults: new Map([
      ...spreadHeadings(row, rowsOf(cells, row.line, row.line + 1)[0]),
      ...mergedHeadings(cells, header),
    ]),
    *batches(columns) {
      const bodyOf = bodyUnder(row, isHeader)
      const roleOf = rolesOf(cells, declared, header, columns)
      for (let start = row.lastLine; start < rows.length; start += BATCH_ROWS) {
        const batch = bodyOf(rowsOf(cells, start, start + BATCH_ROWS, names.length))
        yield batch.map((each) => {
          const role = roleOf(each.line)
          return role ? { ...each, role } : each
        })
      }
    },
  }
}
