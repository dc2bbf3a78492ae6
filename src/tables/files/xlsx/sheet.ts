// The cells of one sheet. Readers that give only values turn an error, a formula without a result
// and a merged cell into empty cells, which would pass for missing values.
import { at } from '../../../../protocols/base/errors.js'
import { tooLarge } from '../../errors.js'
import type { Origin } from '../../source.js'
import { codeOf, type Format, textOfSerial } from './formats.js'
import { addressOf, type Range, rangeOf } from './ranges.js'
import { SAVE_AS_CSV, type Sheet, type Workbook } from './workbook.js'
import { type Attributes, isTrue, unescaped, walk } from './xml.js'

/** Rows times columns. */
const MAX_SHEET_CELLS = 20_000_000

type TotalRole = 'total' | 'total on top'

/** Its lists have holes where cells are empty. */
export interface SheetRow {
  readonly cells: string[]
  readonly origins: (Origin | undefined)[]
  shown?: (string | undefined)[]
  /** By column, the formulas that sum up that column. */
  totals?: (TotalRole | undefined)[]
}

export interface Cells {
  /** With holes where rows are empty. */
  readonly rows: readonly (SheetRow | undefined)[]
  readonly hiddenRows: number
  readonly merges: readonly Range[]
}

type Value = readonly [text: string, origin?: Origin | undefined, shown?: string | undefined]

/** A cell as it is written in the sheet. */
interface RawCell {
  readonly attributes: Attributes
  /** Undefined if it has no element for a value, which is not the same as an empty one. */
  text?: string
  formula?: { text: string; readonly sharedId: string | undefined }
}

function readNumber(value: number, format: Format, { startsIn1904 }: Workbook): Value {
  if (format === 'percent') return [`${Number((value * 100).toPrecision(15))}%`, 'number']
  if (typeof format === 'string') return [textOfSerial(value, format, startsIn1904)]
  const code = format && codeOf(value, format)
  // 007 serves as the number too.
  return code && /^\d+$/.test(code) && Number(code) === value
    ? [code, 'number']
    : [String(value), 'number', code]
}

function readCell({ attributes, text: stored, formula }: RawCell, workbook: Workbook): Value {
  const { t: type, s: style } = attributes
  const text = stored ?? ''
  const isText = type === 'str' || type === 'inlineStr'
  const lacksResult =
    text === '' ? stored === undefined || !isText : Number(text) === 0 && workbook.isUncalculated
  if (formula && lacksResult) return ['a formula without a result', 'uncalculated']
  if (text === '' || isText) return [unescaped(text)]
  if (type === 's') return [at(workbook.strings, Number(text))]
  if (type === 'b') return [isTrue(text) ? 'TRUE' : 'FALSE']
  if (type === 'd') return [text.replace(/T00:00:00[.0Z]*$/, '').replace('T', ' ')]
  if (type === 'e' || !text.trim() || Number.isNaN(Number(text))) return [text, 'error']
  return readNumber(Number(text), workbook.formats[Number(style ?? 0)], workbook)
}

const CELL = String.raw`\$?[A-Z]{1,3}\$?[1-9]\d{0,6}`
/** A mean is not among these: it may stand in for a record's missing value. */
const TOTAL = new RegExp(
  String.raw`^[=+]?(?:(?:SUM|COUNTA?)\(|SUBTOTAL\(\d+, ?|(?:_xlfn\.)?AGGREGATE\(\d+, ?\d+, ?)(${CELL}:${CELL})\)$`,
  'i',
)

/** Whether a formula is nothing but the sum or the count of other rows of its own column. */
function roleOfFormula(formula: string, row: number, column: number): TotalRole | undefined {
  const reference = TOTAL.exec(formula)?.[1]
  if (!reference) return undefined
  const { top, left, bottom, right } = rangeOf(reference)
  if (left !== column || right !== column) return undefined
  return bottom < row ? 'total' : top > row ? 'total on top' : undefined
}

export function readSheet(workbook: Workbook, sheet: Sheet, file: string): Cells {
  const rows: (SheetRow | undefined)[] = []
  const merges: Range[] = []
  /** Cells may share a formula, which only the first of them spells out. */
  const sharedRoles = new Map<string | undefined, TotalRole>()
  let hiddenRows = 0
  let width = 1
  let mergedCells = 0
  let row = -1
  let column = -1
  let cell: RawCell = { attributes: {} }

  function put(y: number, x: number, [text, origin, shown]: Value): SheetRow {
    width = Math.max(width, x + 1)
    if (Math.max(rows.length, y + 1) * width > MAX_SHEET_CELLS)
      throw tooLarge(file, 'cells in a sheet', MAX_SHEET_CELLS, SAVE_AS_CSV)
    rows[y] ??= { cells: new Array(width), origins: new Array(width) }
    const own = rows[y]
    own.cells[x] = text
    own.origins[x] = origin
    if (shown) {
      own.shown ??= []
      own.shown[x] = shown
    }
    return own
  }

  function merge(range: Range): void {
    const { top, left, bottom, right } = range
    const { cells, origins, shown } = rows[top] ?? {}
    const text = cells?.[left]
    if (!text) return
    merges.push(range)
    mergedCells += Math.max(Math.min(right, width) - left, 0) + 1
    if (mergedCells > MAX_SHEET_CELLS) throw new Error('merged cells overlap')
    const origin = origins?.[left]
    const value: Value = [text, origin && origin !== 'number' ? origin : 'merged', shown?.[left]]
    for (let y = top + 1; y <= Math.min(bottom, rows.length - 1); y++) {
      if (++mergedCells > MAX_SHEET_CELLS) throw new Error('merged cells overlap')
      // A row with nothing else in it is only there to make the cell taller.
      if (rows[y]) put(y, left, value)
    }
  }

  function endCell(): void {
    const value = readCell(cell, workbook)
    if (value[0] === '') return
    const own = put(row, column, value)
    if (!cell.formula) return
    const { text, sharedId } = cell.formula
    const role = text ? roleOfFormula(text, row, column) : sharedRoles.get(sharedId)
    if (!role) return
    if (sharedId !== undefined) sharedRoles.set(sharedId, role)
    own.totals ??= []
    own.totals[column] = role
  }

  walk(sheet.xml(), {
    open(tag, attributes) {
      if (tag === 'c') {
        cell = { attributes: attributes() }
        // An address may be left out where it is the next.
        const address = cell.attributes.r ? addressOf(cell.attributes.r) : { row, column: column + 1 }
        row = address.row
        column = address.column
      } else if (tag === 'f') cell.formula = { text: '', sharedId: attributes().si }
      else if (tag === 'v') cell.text ??= ''
      // An inline string wins over a value beside it.
      else if (tag === 'is') cell.text = ''
      else if (tag === 'row') {
        const { r = row + 2, hidden } = attributes()
        row = addressOf(`A${r}`).row
        column = -1
        if (isTrue(hidden)) hiddenRows++
      } else if (tag === 'mergeCell') merge(rangeOf(attributes().ref))
    },
    text(piece) {
      cell.text = (cell.text ?? '') + piece
    },
    formula(piece) {
      if (cell.formula) cell.formula.text += piece
    },
    close: (tag) => tag === 'c' && endCell(),
  })
  return { rows, hiddenRows, merges }
}
