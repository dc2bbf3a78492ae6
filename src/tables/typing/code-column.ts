// One column, read as codes. A cell is the listed code that is spelt like it. Failing that, it is
// the one with its value, as 1.0 is 1, provided that the whole column is written in that way.
import { at, quote } from '../../../protocols/base/errors.js'
import { parseDay, textOfDay } from '../cells/dates.js'
import { kindOf } from '../cells/kinds.js'
import { isMissingText } from '../cells/missing.js'
import { type Decimal, parseDecimal } from '../cells/numbers.js'
import { invalidData, MAX_SHOWN } from '../errors.js'
import { note, type Remark, warning } from '../remarks.js'
import type { Row } from '../source.js'
import { type CodeList, NUMERAL, valueOfCode, WHOLE } from './code-list.js'
import { ambiguity } from './mark.js'
import type { Table } from './table.js'

/** Spellings whose reading is remembered. */
const MAX_KNOWN = 10_000

/** What a whole column of codes has. */
export interface CodeSummary {
  /** The listed codes among its values. */
  readonly listed: Set<string>
  readonly kinds: Set<string>
  /** Its first few values, and where the first is. */
  readonly examples: string[]
  place: string
}

export class CodeColumn {
  readonly column: number
  readonly summary: CodeSummary = { listed: new Set(), kinds: new Set(), examples: [], place: '' }
  readonly #table: Table
  readonly #list: CodeList
  readonly #byValue: boolean
  readonly #known = new Map<string, string | undefined>()
  /** How the cells are written: "truth", "whole", or as many decimals as a number is padded to. */
  readonly #styles = new Set<string | number>()
  #hasFractions = false
  /** Whether there are cells such as V10.0 or 007, which show that the digits are no numbers. */
  #hasOtherCodes = false
  /** The first cell that is a listed code by its value alone. */
  #first: { row: Row; code: string } | undefined
  /** The first cell that is on a listed day, and is not that code since it has a time. */
  #firstWithTime: { row: Row; code: string } | undefined

  constructor(table: Table, column: number, list: CodeList, byValue: boolean) {
    this.column = column
    this.#table = table
    this.#list = list
    this.#byValue = byValue
  }

  /** The listed code, or else the cell's own text. A missing value is undefined. */
  read(row: Row): string | undefined {
    const cell = this.#textOf(row)
    // Ids come by the million, and seldom twice.
    if (this.#known.size === MAX_KNOWN && this.#list.isPlain && WHOLE.test(cell)) {
      this.#styles.add('whole')
      this.summary.kinds.add('number')
      const index = this.#list.indexOf(cell)
      return index === undefined ? cell : this.#found(index)
    }
    const known = this.#known.get(cell)
    if (known !== undefined || this.#known.has(cell)) return known
    const text = cell.trim()
    const code = this.#resolve(text, row)
    if (code !== undefined && text !== '') this.#summarise(text, row)
    if (this.#known.size < MAX_KNOWN) this.#known.set(cell, code)
    return code
  }

  /** A number that is shown as P-007 is that code, unless the job lists the 7 alone. */
  #textOf(row: Row): string {
    const stored = at(row.cells, this.column)
    const shown = row.shown?.[this.column]
    if (shown === undefined) return stored
    return this.#list.indexOf(shown) === undefined && this.#list.indexOf(stored) !== undefined
      ? stored
      : shown
  }

  #summarise(text: string, row: Row): void {
    const { kinds, examples } = this.summary
    kinds.add(kindOf(text))
    if (examples.length <= MAX_SHOWN && !examples.includes(text)) examples.push(text)
    this.summary.place ||= this.#table.place(row, this.column)
  }

  #found(index: number | undefined): string | undefined {
    const code = index === undefined ? undefined : this.#list.at(index)
    if (code !== undefined) this.summary.listed.add(code)
    return code
  }

  #resolve(text: string, row: Row): string | undefined {
    const spelt =
      this.#list.indexOf(text) ?? (/\p{L}\.$/u.test(text) ? this.#list.indexOf(text.slice(0, -1)) : undefined)
    if (spelt === undefined && isMissingText(text)) return this.#resolveMissing(text, row)
    if (spelt !== undefined && this.#list.at(spelt) === undefined) return undefined
    const values = this.#valuesOf(text, row)
    if (spelt !== undefined) return this.#found(spelt)
    const index = values.map((value) => this.#list.indexOfValue(value)).find((each) => each !== undefined)
    if (index === undefined) return this.#resolveDate(text, row)
    if (values.length > 1 && this.#byValue)
      throw invalidData(
        this.#table.place(row, this.column),
        `${quote(text)} ${ambiguity('it may be a listed code')}`,
      )
    this.#first ??= { row, code: at(this.#list.codes, index) }
    return this.#byValue ? this.#found(index) : text
  }

  /** A listed NA may be Namibia, or what R writes where this site's program writes nothing. */
  #resolveMissing(text: string, row: Row): string | undefined {
    const code = this.#list.likeMissing
    const { blanks } = this.#table.options
    if (code === undefined || blanks === 'missing') return undefined
    if (blanks === 'listed') return this.#found(this.#list.indexOf(code))
    throw invalidData(
      this.#table.place(row, this.column),
      `the cell is ${text ? quote(text) : 'empty'}, and the job lists ${quote(code)}, which may be its name for a missing value. ` +
        `Give --blanks listed to count such cells as ${quote(code)}, or --blanks missing if ${quote(code)} is a value of its own.`,
    )
  }

  /** 2024-01-31 00:00:00 and 31.01.2024 are the code 2024-01-31. Any other text is itself. */
  #resolveDate(text: string, row: Row): string | undefined {
    const day = this.#list.hasDates && this.#table.options.codes !== 'text' ? parseDay(text) : undefined
    const index = day && this.#list.indexOf(textOfDay(day))
    if (!day || index === undefined) return text.normalize('NFC')
    if (!day.hasTime) return this.#found(index)
    this.#firstWithTime ??= { row, code: textOfDay(day) }
    return text
  }

  /** The values that a cell may have. Notes how it is written. */
  #valuesOf(text: string, row: Row): Decimal[] {
    const [numeral, fraction = '', exponent] = NUMERAL.exec(text) ?? []
    if (numeral === undefined) {
      const truth = valueOfCode(text)
      if (truth) this.#styles.add('truth')
      else this.#hasOtherCodes ||= /\d/.test(text)
      return truth ? [truth] : []
    }
    if (!exponent && (fraction === '' || fraction.endsWith('0'))) this.#styles.add(fraction.length || 'whole')
    const { options, grid } = this.#table
    const isPoint =
      row.origins?.[this.column] !== undefined ||
      (grid.delimiter === ',' && !options.decimal && text.includes('.'))
    const mark = isPoint ? '.' : fraction.length === 3 ? options.decimal : undefined
    const marks = mark ? [mark] : fraction ? (['.', ','] as const) : (['.'] as const)
    const values = marks.flatMap((each) => parseDecimal(text, each) ?? [])
    this.#hasFractions ||= values.every(({ scale }) => scale > 0)
    return values
  }

  /** Whether cells were read by their value, and the whole column shows that they should not be. */
  isMisread(): boolean {
    if (!this.#first || !this.#byValue || this.#table.options.codes) return false
    if (this.#hasOtherCodes) return true
    if (this.#styles.size <= 1) return false
    if (this.#hasFractions) return true
    const { row, code } = this.#first
    throw invalidData(
      this.#table.place(row, this.column),
      `${quote(row.cells[this.column])} may be the code ${quote(code)}, but the column is not written in one way. Give --codes value if it is, or --codes text if it is not.`,
    )
  }

  remarks(): Remark[] {
    const cellAt = (row: Row): string =>
      `${this.#table.place(row, this.column)}: ${quote(row.cells[this.column])}`
    const remarks: Remark[] = []
    if (this.#first) {
      const { row, code } = this.#first
      const how = this.#byValue
        ? `is read as the code ${quote(code)}, and cells like it likewise.`
        : `is not read as the code ${quote(code)}. If it is that code, give --codes value.`
      remarks.push(note(`${cellAt(row)} ${how}`))
    }
    if (this.#firstWithTime) {
      const { row, code } = this.#firstWithTime
      const how = `has a time of day, so it is not ${quote(code)}. If it should be, export the column as dates.`
      remarks.push(warning(`${cellAt(row)} ${how}`))
    }
    return remarks
  }
}
