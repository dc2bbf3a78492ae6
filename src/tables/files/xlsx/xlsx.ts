// The table in an Excel workbook.
import { MheError, quote } from '../../../../protocols/base/errors.js'
import { foldName } from '../../cells/names.js'
import { invalidData, tooLarge } from '../../errors.js'
import type { FormatOptions } from '../../options.js'
import type { Grid, Row } from '../../source.js'
import { BATCH_ROWS, type DataFile, damaged, readRange } from '../file.js'
import { checkHeader, findHeader, HEAD_LINES, type Header } from '../layout/header.js'
import { readSheet, type SheetRow } from './sheet.js'
import { MAX_WORKBOOK_BYTES, readWorkbook, SAVE_AS_CSV, type Sheet } from './workbook.js'

const MAX_SHEETS_SHOWN = 20

interface Table {
  readonly sheet: Sheet
  readonly rows: readonly (SheetRow | undefined)[]
  readonly header: Header
  readonly hiddenRows: number
}

/** With a `width`, whatever stands beside the table is cut off. */
function rowsOf(rows: Table['rows'], start: number, end: number, width?: number): Row[] {
  return rows.slice(start, end).flatMap((row, i) => {
    const cells = Array.from(
      { length: width ?? (row?.cells.findLastIndex(Boolean) ?? -1) + 1 },
      (_, column) => row?.cells[column] ?? '',
    )
    const line = start + i + 1
    return cells.some(Boolean) ? [{ cells, origins: row?.origins, line, lastLine: line }] : []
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

async function chooseTable(
  file: DataFile,
  wanted: readonly string[],
  choice: FormatOptions['sheet'],
): Promise<{ table: Table; isAlone: boolean }> {
  const workbook = readWorkbook(await readRange(file, 0, file.size), file.name)
  const { sheets } = workbook
  let best: Table | undefined
  let rivals: Sheet[] = []
  const visible = sheets.filter(({ hidden }) => !hidden)
  for (const sheet of choice === undefined ? visible : [named(sheets, choice, file.name)]) {
    const { rows, hiddenRows } = readSheet(workbook, sheet, file.name)
    const header = findHeader(rowsOf(rows, 0, HEAD_LINES), wanted)
    if (!header) continue
    if (header.matches > (best?.header.matches ?? -1))
      [best, rivals] = [{ sheet, rows, header, hiddenRows }, []]
    if (header.matches === best?.header.matches) rivals.push(sheet)
  }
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
  const { table, isAlone } = await chooseTable(file, wanted, options.sheet).catch((error: unknown) => {
    throw damaged(file.name, '.xlsx workbook', error)
  })
  const { sheet, rows, header, hiddenRows } = table
  const { row, names } = header
  const name = `${file.name}, sheet ${quote(sheet.name)}`
  checkHeader(header, `${name}, row ${row.line}`)
  const isHeader = ({ cells }: Row): boolean =>
    names.length > 1 && names.every((each, i) => cells[i] === each)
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
    *batches() {
      for (let start = row.line; start < rows.length; start += BATCH_ROWS)
        yield rowsOf(rows, start, start + BATCH_ROWS, names.length).filter((each) => !isHeader(each))
    },
  }
}
