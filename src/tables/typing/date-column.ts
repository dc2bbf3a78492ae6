// One column, read as dates. Each becomes the number of days since 1970-01-01.
import { at, quote } from '../../../protocols/base/errors.js'
import { parseDay } from '../cells/dates.js'
import { isMissingNumber } from '../cells/missing.js'
import { indexByName } from '../cells/names.js'
import type { Decimal } from '../cells/numbers.js'
import { note, type Remark } from '../remarks.js'
import type { Row } from '../source.js'
import { faultAt, type Problem } from './faults.js'
import type { Table } from './table.js'

export class DateColumn {
  readonly column: number
  readonly #table: Table
  readonly #indexOfMissing: (text: string) => number | undefined
  #firstWithTime: Row | undefined

  constructor(table: Table, column: number, missing: readonly string[]) {
    this.column = column
    this.#table = table
    this.#indexOfMissing = indexByName(missing)
  }

  /** A missing value is undefined. */
  read(row: Row): Decimal | Problem | undefined {
    const text = at(row.cells, this.column).trim()
    if (isMissingNumber(text) || this.#indexOfMissing(text) !== undefined) return undefined
    const day = parseDay(text)
    if (!day) {
      const cause = /^\d\d?[-/]\d\d?[-/]\d+/.test(text)
        ? 'may have its day or its month first'
        : 'is not a date'
      return faultAt(row, this.column) ?? `${cause}. Write it like 2024-01-31.`
    }
    if (day.hasTime) this.#firstWithTime ??= row
    return { digits: BigInt(day.days), scale: 0 }
  }

  remarks(): Remark[] {
    const row = this.#firstWithTime
    if (!row) return []
    const cell = `${this.#table.place(row, this.column)}: ${quote(row.cells[this.column])}`
    return [note(`${cell} and cells like it are read as their day, without the time.`)]
  }
}
