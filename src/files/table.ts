// An open table: its rows, checked against the header, and the meaning of its cells.
import { at, MheError, printable, quote } from '../../protocols/base/errors.js'
import { extent, findLayout, type Layout } from './dialect.js'
import {
  type Decimal,
  type DecimalMark,
  hasMark,
  isMissingNumber,
  isNumber,
  MAX_EXPONENT,
  MAX_NUMBER_LENGTH,
  parseDecimal,
} from './numbers.js'
import { invalidData, type Row, readRows } from './rows.js'
import { openText, type TextSource } from './text.js'

export interface TableOptions {
  /** By default the file's numbers show it. */
  readonly decimal?: DecimalMark
  /** One character, or "tab". By default a comma, semicolon, tab or pipe, whichever fits. */
  readonly delimiter?: string
  readonly signal?: AbortSignal
}

/** Evidence of the decimal mark is weighed over at least this many rows. */
const EVIDENCE_ROWS = 1000

export class Table {
  readonly file: string
  readonly layout: Layout
  readonly #source: TextSource
  #mark: DecimalMark | undefined
  /** Why `#mark` is what it is. Unset until a number depends on it. */
  #evidence: string | undefined

  private constructor(file: string, layout: Layout, source: TextSource, mark: DecimalMark | undefined) {
    this.file = file
    this.layout = layout
    this.#source = source
    this.#mark = mark
    this.#evidence = mark && 'as --decimal says'
  }

  static async open(path: string, wanted: readonly string[], options: TableOptions): Promise<Table> {
    const { decimal, delimiter, signal } = options
    if (decimal !== undefined && decimal !== '.' && decimal !== ',')
      throw new MheError('INVALID_ARGUMENT', `The decimal mark must be "." or ",", not ${quote(decimal)}.`)
    const source = await openText(path, 'data file', signal)
    const file = printable(path)
    return new Table(file, await findLayout(source(), file, wanted, delimiter), source, decimal)
  }

  place(row: Row, column: number): string {
    const line = row.line + row.cells.slice(0, column).join('').split('\n').length - 1
    const name = this.layout.names[column]
    return `${this.file}, line ${line}, column ${column + 1}${name ? ` (${quote(name).slice(1, -1)})` : ''}`
  }

  /** The rows under the header, in batches. Each has a cell for every name. */
  async *batches(): AsyncGenerator<Row[]> {
    const { delimiter, header, names } = this.layout
    // Files joined end to end repeat their header.
    const isHeader = ({ cells }: Row): boolean =>
      names.length > 1 && names.every((_, i) => cells[i]?.trim() === names[i])
    for await (const batch of readRows(this.#source(), this.file, delimiter, header.lastLine)) {
      const rows = batch.filter((row) => !isHeader(row))
      const ragged = rows.find((row) => row.cells.length !== names.length && !this.#isPadded(row))
      yield ragged ? rows.slice(0, rows.indexOf(ragged)) : rows
      if (!ragged) continue
      throw invalidData(
        this.place(ragged, Math.min(ragged.cells.length, names.length)),
        `the row has ${ragged.cells.length} cell(s), but the header on line ${header.line} names ${names.length}. ` +
          `Give each row one cell for each name, put quotes around cells that contain ${quote(delimiter).replace('\\u{9}', 'tab')}, ` +
          'and delete notes under the table. If that is not the delimiter, give --delimiter.',
      )
    }
  }

  /** Empty cells at the end pass only if they are the rule: one more may be a cell split in two. */
  #isPadded(row: Row): boolean {
    const { header, names, usualLength } = this.layout
    return [usualLength, header.cells.length].includes(row.cells.length) && extent(row) <= names.length
  }

  /** Whether `settleMark` must come before `number(text)`. */
  needsMark(text: string): boolean {
    return this.#evidence === undefined && hasMark(text) && isNumber(text)
  }

  /**
   * Reads ahead until the columns of numbers show the decimal mark. Each votes by the cells that
   * have one reading only. If they differ, or none has such cells, the mark stays unknown.
   */
  async settleMark(): Promise<void> {
    const tallies = this.layout.names.map(() => ({ '.': 0, ',': 0, plain: 0, numbers: 0, others: 0 }))
    const votes = (): (DecimalMark | undefined)[] =>
      tallies.map((tally) => {
        if (tally.others > tally.numbers) return undefined
        if (tally['.'] + tally[','] > 0) return tally[','] > tally['.'] ? ',' : '.'
        // Those who separate cells by commas mean 1.234 as a fraction.
        return tally.plain > 0 && this.layout.delimiter === ',' ? '.' : undefined
      })
    let seen = 0
    for await (const rows of this.batches()) {
      for (const { cells } of rows) {
        tallies.forEach((tally, column) => {
          const text = at(cells, column).trim()
          const [point, comma] = [parseDecimal(text, '.'), parseDecimal(text, ',')]
          if (point || comma) tally.numbers++
          else if (!isMissingNumber(text)) tally.others++
          if (!point !== !comma) tally[point ? '.' : ',']++
          else if (point && text.includes('.')) tally.plain++
        })
      }
      seen += rows.length
      if (seen >= EVIDENCE_ROWS && votes().some(Boolean)) break
    }
    const marks = votes()
    const [point, comma] = [marks.indexOf('.'), marks.indexOf(',')]
    const name = (column: number): string => `column ${quote(this.layout.names[column])}`
    if (point >= 0 && comma >= 0) this.#evidence = `${name(point)} has points, ${name(comma)} commas`
    else if (point < 0 && comma < 0) this.#evidence = 'no other number in the file shows which'
    else {
      this.#mark = point >= 0 ? '.' : ','
      this.#evidence = `as in ${name(Math.max(point, comma))}`
    }
  }

  /** The value of trimmed `text`, if it has exactly one. */
  number(text: string): Decimal | undefined {
    if (this.#mark) return parseDecimal(text, this.#mark)
    const point = parseDecimal(text, '.')
    if (!hasMark(text)) return point
    const comma = parseDecimal(text, ',')
    return point && comma ? undefined : (point ?? comma)
  }

  /** Why `number` gave nothing for a cell, with the place and the remedy. */
  whyNoNumber(row: Row, column: number): string {
    const text = at(row.cells, column).trim()
    const start = `${this.place(row, column)}: ${quote(text)}`
    if (isNumber(text)) {
      return this.#mark
        ? `${start} is not a number with the decimal mark "${this.#mark}" (${this.#evidence}). Correct the cell, or give the right mark with --decimal.`
        : `${start} is ambiguous: its mark may set off decimals or thousands (${this.#evidence}). Give the decimal mark with --decimal . or --decimal ,`
    }
    return /^[-+]?[\d.,]+e[-+]?\d{3,}$/i.test(text) || /^[-+\d.,]{100,}$/.test(text)
      ? `${start} is out of range: a number has at most ${MAX_NUMBER_LENGTH} characters and an exponent within ±${MAX_EXPONENT}. Correct the cell.`
      : `${start} is not a number. Write it like -12.5, with no unit, symbol or brackets, or leave the cell empty or NA if the value is missing.`
  }
}
