// One column, read as codes. A cell is the listed code that is spelt like it. Failing that, it is
// the one with its value, as 1.0 is 1, provided that the whole column is written in that way.
import { at, quote } from '../../../protocols/base/errors.js'
import { parseTruth } from '../cells/amounts.js'
import { isMissingText } from '../cells/missing.js'
import { indexByName } from '../cells/names.js'
import { type Decimal, keyOf, parseDecimal, parseStated } from '../cells/numbers.js'
import { invalidData } from '../errors.js'
import type { Row } from '../source.js'
import { ambiguity } from './mark.js'
import type { Table } from './table.js'

/** Spellings whose reading is remembered. */
const MAX_KNOWN = 10_000
/** A number as programs write one. 007 is not: its zeros make it a code of its own. */
const NUMERAL = /^[-+]?(?:0|[1-9]\d*|(?=[.,]\d))(?:[.,](\d+))?([eE][-+]\d+)?$/
const WHOLE = /^(0|[1-9]\d*)$/

function valueOfCode(code: string): Decimal | undefined {
  const truth = parseTruth(code)
  if (truth !== undefined) return { digits: truth ? 1n : 0n, scale: 0 }
  const value = NUMERAL.test(code) ? parseStated(code) : undefined
  // 1.10 is not 1.1, or it would not be listed so.
  return value && value.scale > 0 && code.endsWith('0') ? undefined : value
}

/** The codes that a job names for a column. Those that stand for a missing value come last, and win. */
export class CodeList {
  readonly codes: readonly string[]
  readonly indexOf: (text: string) => number | undefined
  readonly #firstMissing: number
  /** By value, the codes that are numbers or truth values, apart from plain whole numbers. */
  readonly #byValue = new Map<string, (number | undefined)[]>()

  constructor(listed: readonly string[], missing: readonly string[]) {
    this.codes = [...listed, ...missing]
    this.indexOf = indexByName(this.codes)
    this.#firstMissing = listed.length
    for (const code of this.codes) {
      const value = WHOLE.test(code) ? undefined : valueOfCode(code)
      if (value)
        this.#byValue.set(keyOf(value), [...(this.#byValue.get(keyOf(value)) ?? []), this.indexOf(code)])
    }
  }

  /** Whether a plain whole number can be no code but the one that is spelt like it. */
  get isPlain(): boolean {
    return this.#byValue.size === 0
  }

  /** The code at an index, unless it stands for a missing value. */
  at(index: number): string | undefined {
    return index < this.#firstMissing ? this.codes[index] : undefined
  }

  /** The one code with this value. A list that has both 250 and 250.0 has none. */
  indexOfValue(value: Decimal): number | undefined {
    const others = this.#byValue.get(keyOf(value)) ?? []
    const plain = value.scale === 0 ? this.indexOf(String(value.digits)) : undefined
    const index = plain ?? others[0]
    return others.every((other) => other === index) ? index : undefined
  }
}

export class CodeColumn {
  readonly column: number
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

  constructor(table: Table, column: number, list: CodeList, byValue: boolean) {
    this.column = column
    this.#table = table
    this.#list = list
    this.#byValue = byValue
  }

  /** The listed code, or else the cell's own text. A missing value is undefined. */
  read(row: Row): string | undefined {
    const cell = at(row.cells, this.column)
    // Ids come by the million, and seldom twice.
    if (this.#known.size === MAX_KNOWN && this.#list.isPlain && WHOLE.test(cell)) {
      this.#styles.add('whole')
      const index = this.#list.indexOf(cell)
      return index === undefined ? cell : this.#list.at(index)
    }
    const known = this.#known.get(cell)
    if (known !== undefined || this.#known.has(cell)) return known
    const code = this.#resolve(cell.trim(), row)
    if (this.#known.size < MAX_KNOWN) this.#known.set(cell, code)
    return code
  }

  #resolve(text: string, row: Row): string | undefined {
    const spelt =
      this.#list.indexOf(text) ?? (/\p{L}\.$/u.test(text) ? this.#list.indexOf(text.slice(0, -1)) : undefined)
    if (spelt === undefined ? isMissingText(text) : this.#list.at(spelt) === undefined) return undefined
    const values = this.#valuesOf(text, row)
    if (spelt !== undefined) return this.#list.at(spelt)
    const index = values.map((value) => this.#list.indexOfValue(value)).find((each) => each !== undefined)
    if (index === undefined) return text.normalize('NFC')
    if (values.length > 1 && this.#byValue)
      throw invalidData(
        this.#table.place(row, this.column),
        `${quote(text)} ${ambiguity('it may be a listed code')}`,
      )
    this.#first ??= { row, code: at(this.#list.codes, index) }
    return this.#byValue ? this.#list.at(index) : text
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

  notes(): string[] {
    if (!this.#first) return []
    const { row, code } = this.#first
    const start = `${this.#table.place(row, this.column)}: ${quote(row.cells[this.column])} is`
    return [
      this.#byValue
        ? `${start} read as the code ${quote(code)}, and cells like it likewise.`
        : `${start} not read as the code ${quote(code)}. If it is that code, give --codes value.`,
    ]
  }
}
