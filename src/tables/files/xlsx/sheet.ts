// The cells of one sheet. Readers that give only values turn an error, a formula without a result
// and a merged cell into empty cells, which would pass for missing values.
import { at } from '../../../../protocols/base/errors.js'
import { textOfDate } from '../../cells/dates.js'
import { tooLarge } from '../../errors.js'
import type { Origin } from '../../source.js'
import { type Format, SAVE_AS_CSV, type Sheet, type Workbook } from './workbook.js'
import { type Attributes, isTrue, unescaped, walk } from './xml.js'

/** Rows times columns. */
const MAX_SHEET_CELLS = 20_000_000

export interface SheetRow {
  /** With holes where cells are empty. */
  readonly cells: string[]
  readonly origins: (Origin | undefined)[]
}

/** A row and a column, both from 0. */
function addressOf(reference: string): [number, number] {
  let [column, i] = [0, 0]
  for (; reference.charCodeAt(i) >= 65; i++) column = column * 26 + reference.charCodeAt(i) - 64
  const row = Number(reference.slice(i))
  if (!(column > 0 && row > 0 && Number.isInteger(row))) throw new Error('the address of a cell is not valid')
  return [row - 1, column - 1]
}

function readNumber(value: number, format: Format, { startsIn1904 }: Workbook): [string, Origin?] {
  if (format === 'date') {
    const daysSince1970 = value - (startsIn1904 ? 24_107 : 25_569)
    return [textOfDate(new Date(Math.round(daysSince1970 * 86_400) * 1000))]
  }
  if (format === 'percent') return [`${Number((value * 100).toPrecision(15))}%`, 'number']
  return [String(value).padStart(format && value >= 0 && Number.isInteger(value) ? format : 0, '0'), 'number']
}

function readCell(
  { t: type, s: style }: Attributes,
  text: string,
  isFormula: boolean,
  workbook: Workbook,
): [string, Origin?] {
  if (isFormula && (text === '' ? type !== 'str' : text === '0' && workbook.isUncalculated))
    return ['a formula without a result', 'fault']
  if (text === '' || type === 'str' || type === 'inlineStr') return [unescaped(text)]
  if (type === 's') return [at(workbook.strings, Number(text))]
  if (type === 'b') return [isTrue(text) ? 'TRUE' : 'FALSE']
  if (type === 'd') return [text.replace(/T00:00:00[.0Z]*$/, '')]
  if (type === 'e' || !text.trim() || Number.isNaN(Number(text))) return [text, 'fault']
  return readNumber(Number(text), workbook.formats[Number(style ?? 0)], workbook)
}

/** `rows` has holes where rows are empty. */
export function readSheet(
  workbook: Workbook,
  sheet: Sheet,
  file: string,
): { rows: (SheetRow | undefined)[]; hiddenRows: number } {
  const rows: (SheetRow | undefined)[] = []
  let [hiddenRows, width, mergedCells] = [0, 1, 0]
  let [row, column] = [-1, -1]
  let cell: Attributes = {}
  let [text, isFormula] = ['', false]

  function put(y: number, x: number, value: string, origin: Origin | undefined): void {
    width = Math.max(width, x + 1)
    if (Math.max(rows.length, y + 1) * width > MAX_SHEET_CELLS)
      throw tooLarge(file, 'cells in a sheet', MAX_SHEET_CELLS, SAVE_AS_CSV)
    rows[y] ??= { cells: new Array(width), origins: new Array(width) }
    rows[y].cells[x] = value
    rows[y].origins[x] = origin
  }

  function merge([top, x]: [number, number], [bottom]: [number, number]): void {
    const value = rows[top]?.cells[x]
    for (let y = top + 1; value && y <= Math.min(bottom, rows.length - 1); y++) {
      if (++mergedCells > MAX_SHEET_CELLS) throw new Error('merged cells overlap')
      // A row with nothing else in it is only there to make the cell taller.
      if (rows[y]) put(y, x, value, rows[top]?.origins[x] === 'fault' ? 'fault' : 'merged')
    }
  }

  walk(sheet.xml(), {
    open(tag, attributes) {
      if (tag === 'c') {
        cell = attributes()
        // An address may be left out where it is the next.
        ;[row, column] = cell.r ? addressOf(cell.r) : [row, column + 1]
        text = ''
        isFormula = false
      } else if (tag === 'f') isFormula = true
      // An inline string wins over a value beside it.
      else if (tag === 'is') text = ''
      else if (tag === 'row') {
        const { r = row + 2, hidden } = attributes()
        ;[row, column] = [addressOf(`A${r}`)[0], -1]
        if (isTrue(hidden)) hiddenRows++
      } else if (tag === 'mergeCell') {
        const [from = '', to = from] = attributes().ref?.split(':') ?? []
        merge(addressOf(from), addressOf(to))
      }
    },
    text(piece) {
      text += piece
    },
    close(tag) {
      if (tag !== 'c') return
      const [value, origin] = readCell(cell, text, isFormula, workbook)
      if (value !== '') put(row, column, value, origin)
    },
  })
  return { rows, hiddenRows }
}
