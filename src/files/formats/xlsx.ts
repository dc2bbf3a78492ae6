// A sheet of an Excel workbook, through read-excel-file.
import readXlsxFile from 'read-excel-file/universal'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { foldName } from '../cells/names.js'
import {
  BATCH_ROWS,
  type DataFile,
  damaged,
  type FormatOptions,
  type Grid,
  invalidData,
  type Origin,
  type Row,
  readRange,
  textOfDate,
  tooLarge,
} from './grid.js'
import { checkHeader, findHeader, HEAD_LINES, type Header } from './header.js'
import { MAX_WORKBOOK_BYTES, readSheets, SAVE_AS_CSV, type Sheet, type SheetMarks } from './workbook.js'

const MAX_SHEETS_SHOWN = 20

/** A cell whose text and origin do not follow from its value. */
class Marked {
  readonly text: string
  readonly origin: Origin

  constructor(text: string, origin: Origin) {
    this.text = text
    this.origin = origin
  }
}

const textOf = (value: unknown): string =>
  value instanceof Marked ? value.text : value instanceof Date ? textOfDate(value) : String(value ?? '')

const originOf = (value: unknown): Origin | undefined =>
  value instanceof Marked ? value.origin : typeof value === 'number' ? 'number' : undefined

function applyMarks(values: unknown[][], { faults, formats, merges }: SheetMarks): void {
  const set = (row: number, column: number, text: string, origin: Origin): void => {
    values[row] ??= []
    values[row][column] = new Marked(text, origin)
  }
  for (const [[row, column], text] of faults) set(row, column, text, 'fault')
  for (const [[row, column], format] of formats) {
    const value = values[row]?.[column]
    if (typeof value !== 'number') continue
    if (format === '%') set(row, column, `${Number((value * 100).toPrecision(15))}%`, 'number')
    else if (/^\d+$/.test(String(value)))
      set(row, column, String(value).padStart(format.length, '0'), 'number')
  }
  for (const [[top, column], [bottom]] of merges) {
    const text = textOf(values[top]?.[column])
    // Rows with nothing else in them are only there to make the cell taller.
    for (let row = top + 1; text && row <= Math.min(bottom, values.length - 1); row++)
      if (values[row]?.some((value) => value !== null && originOf(value) !== 'merged'))
        set(row, column, text, 'merged')
  }
}

function rowsOf(values: readonly unknown[][], start: number, end: number, width = 0): Row[] {
  return values.slice(start, end).flatMap((row, i) => {
    const cells = Array.from({ length: width || row.length }, (_, column) => textOf(row[column]))
    const line = start + i + 1
    return cells.some(Boolean) ? [{ cells, origins: row.map(originOf), line, lastLine: line }] : []
  })
}

interface Table {
  readonly sheet: Sheet
  readonly values: readonly unknown[][]
  readonly header: Header
  readonly hiddenRows: number
}

/** The table in a sheet, unless the sheet is empty. */
async function readSheet(
  bytes: ArrayBuffer,
  sheet: Sheet,
  wanted: readonly string[],
): Promise<Table | undefined> {
  const marks = sheet.marks()
  const options = { sheets: [sheet.name], trim: true }
  const values: unknown[][] = at(await readXlsxFile(bytes, options), 0).data
  applyMarks(values, marks)
  const header = findHeader(rowsOf(values, 0, HEAD_LINES), wanted)
  return header && { sheet, values, header, hiddenRows: marks.hiddenRows }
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
  const bytes = await readRange(file, 0, file.size)
  const sheets = readSheets(bytes, file.name)
  let best: Table | undefined
  let rivals: Sheet[] = []
  for (const sheet of choice === undefined
    ? sheets.filter(({ hidden }) => !hidden)
    : [named(sheets, choice, file.name)]) {
    const table = await readSheet(bytes.buffer, sheet, wanted)
    if (table && table.header.matches > (best?.header.matches ?? -1)) [best, rivals] = [table, []]
    if (table && table.header.matches === best?.header.matches) rivals.push(sheet)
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
  const { sheet, values, header, hiddenRows } = table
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
      for (let start = row.line; start < values.length; start += BATCH_ROWS)
        yield rowsOf(values, start, start + BATCH_ROWS, names.length).filter((each) => !isHeader(each))
    },
  }
}
