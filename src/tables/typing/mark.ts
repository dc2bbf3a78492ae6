// Which mark sets off the decimals. Only the columns that are read as numbers have a say, and the delimiter.
import { at, quote } from '../../../protocols/base/errors.js'
import { parseAmount } from '../cells/amounts.js'
import { isMissingNumber } from '../cells/missing.js'
import { type Decimal, type DecimalMark, hasMark, isNumber, parseDecimal } from '../cells/numbers.js'
import type { Row } from '../source.js'
import type { Table } from './table.js'

/** Evidence is weighed over at least this many rows. */
const EVIDENCE_ROWS = 1000

export const ambiguity = (evidence: string): string =>
  `is ambiguous: its mark may set off decimals or thousands (${evidence}). Give the decimal mark with --decimal . or --decimal ,`

/** A number that is stored as one says nothing of how text is written. */
const writtenAt = (row: Row, column: number): string =>
  row.origins?.[column] === 'number' ? '' : at(row.cells, column).trim()

export class Mark {
  readonly #table: Table
  readonly #columns: readonly number[]
  #mark: DecimalMark | undefined
  /** Why `#mark` is what it is. Unset until a number depends on it. */
  #evidence: string | undefined

  constructor(table: Table, columns: readonly number[]) {
    this.#table = table
    this.#columns = columns
    this.#mark = table.options.decimal
    this.#evidence = this.#mark && 'as --decimal says'
  }

  /** Comes before `parse` is given any cell of these rows. */
  async prepare(rows: readonly Row[]): Promise<void> {
    const needsMark = (text: string): boolean => hasMark(text) && isNumber(parseAmount(text)?.number ?? text)
    if (
      this.#evidence === undefined &&
      rows.some((row) => this.#columns.some((column) => needsMark(writtenAt(row, column))))
    )
      await this.#settle()
  }

  /**
   * Reads ahead until the columns show the mark. Each votes by the cells that have one reading
   * only. If they differ, or none has such cells, the mark stays unknown.
   */
  async #settle(): Promise<void> {
    const { delimiter, names } = this.#table.grid
    const tallies = this.#columns.map((column) => ({
      column,
      '.': 0,
      ',': 0,
      hints: 0,
      numbers: 0,
      others: 0,
    }))
    const votes = (): (DecimalMark | undefined)[] =>
      tallies.map((tally) => {
        if (tally.others > tally.numbers) return undefined
        if (tally['.'] + tally[','] > 0) return tally[','] > tally['.'] ? ',' : '.'
        return tally.hints > 0 ? '.' : undefined
      })
    let seen = 0
    for await (const rows of this.#table.batches(this.#columns)) {
      for (const row of rows) {
        for (const tally of tallies) {
          const written = writtenAt(row, tally.column)
          const { number: text = written, unit = '' } = isNumber(written) ? {} : (parseAmount(written) ?? {})
          const point = parseDecimal(text, '.')
          const comma = parseDecimal(text, ',')
          if (point || comma) tally.numbers++
          else if (!isMissingNumber(text)) tally.others++
          if (!point !== !comma) tally[point ? '.' : ',']++
          // Those who separate cells by commas mean 1.234 as a fraction, and $1,234 is never one.
          else if (
            point &&
            (unit && unit !== '%'
              ? /^(US)?[$£¥₹]$/.test(unit) && text.includes(',')
              : delimiter === ',' && text.includes('.'))
          )
            tally.hints++
        }
      }
      seen += rows.length
      if (seen >= EVIDENCE_ROWS && votes().some(Boolean)) break
    }
    const marks = votes()
    const point = marks.indexOf('.')
    const comma = marks.indexOf(',')
    const name = (i: number): string => `column ${quote(names[at(this.#columns, i)])}`
    if (point >= 0 && comma >= 0) this.#evidence = `${name(point)} has points, ${name(comma)} commas`
    else if (point < 0 && comma < 0) this.#evidence = 'no number in the columns that are read shows which'
    else {
      this.#mark = point >= 0 ? '.' : ','
      this.#evidence = `as in ${name(Math.max(point, comma))}`
    }
  }

  /** The value of trimmed `text`, if it has exactly one. */
  parse(text: string): Decimal | undefined {
    if (this.#mark) return parseDecimal(text, this.#mark)
    const point = parseDecimal(text, '.')
    if (!hasMark(text)) return point
    const comma = parseDecimal(text, ',')
    return point && comma ? undefined : (point ?? comma)
  }

  /** Why `parse` gave nothing for a text that is a number with one mark or the other. */
  get problem(): string {
    return this.#mark
      ? `is not a number with the decimal mark "${this.#mark}" (${this.#evidence}). Correct the cell, or give the right mark with --decimal.`
      : ambiguity(this.#evidence ?? '')
  }
}
