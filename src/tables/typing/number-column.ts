// One column, read as numbers. All of its cells must be in one unit.
import { at, quote } from '../../../protocols/base/errors.js'
import { parseAmount, parseTruth } from '../cells/amounts.js'
import { parseDay } from '../cells/dates.js'
import { isMissingNumber, mayBeMissing } from '../cells/missing.js'
import { foldName } from '../cells/names.js'
import {
  type Decimal,
  isNumber,
  keyOf,
  MAX_EXPONENT,
  MAX_NUMBER_LENGTH,
  parseDecimal,
  parseStated,
} from '../cells/numbers.js'
import { note, type Remark } from '../remarks.js'
import type { Row } from '../source.js'
import { faultAt, type Problem } from './faults.js'
import type { Mark } from './mark.js'
import type { Table } from './table.js'

// Units beside "%" and currencies. A zero has none, and a bare 1 may be a truth value.
const BARE = 'bare'
const ONE = 'one'
const TRUTH = 'truth'
const DATE = 'date'
const isBare = (unit: string): boolean => unit === BARE || unit === ONE

const ANSWERS = new Map([
  ['t', true],
  ['f', false],
  ['yes', true],
  ['no', false],
])

/** 1 or 0, for a text such as TRUE or no. */
export function truthOf(text: string): Decimal | undefined {
  const truth = parseTruth(text) ?? ANSWERS.get(text.toLowerCase())
  return truth === undefined ? undefined : { digits: truth ? 1n : 0n, scale: 0 }
}

const OUT_OF_RANGE = `is out of range: a number has at most ${MAX_NUMBER_LENGTH} characters and an exponent within ±${MAX_EXPONENT}. Correct the cell.`

function hundredth({ digits, scale }: Decimal): Decimal {
  const value = { digits, scale: scale + 2 }
  for (; value.scale > 0 && value.digits % 10n === 0n; value.scale--) value.digits /= 10n
  return value
}

export class NumberColumn {
  readonly column: number
  readonly #table: Table
  readonly #mark: Mark
  readonly #mayBeDate: boolean
  /** Folded texts and the keys of numbers. */
  readonly #missing: ReadonlySet<string> | undefined
  /** The first row with each unit. */
  readonly #units = new Map<string, Row>()
  #lastUnit = ''
  #hasNumbers = false
  #firstInAccounts: Row | undefined

  constructor(table: Table, column: number, mark: Mark, missing: readonly string[] = [], mayBeDate = false) {
    this.column = column
    this.#table = table
    this.#mark = mark
    this.#mayBeDate = mayBeDate
    const keys = missing.map((code) => {
      const value = parseStated(code)
      return value ? keyOf(value) : foldName(code)
    })
    this.#missing = keys.length > 0 ? new Set(keys) : undefined
  }

  /** A missing value is undefined. */
  read(row: Row): Decimal | Problem | undefined {
    const text = at(row.cells, this.column).trim()
    const origin = row.origins?.[this.column]
    if (origin === 'merged')
      return 'is in a cell that is merged over several rows. Unmerge it, and give it in each row that it counts for.'
    const value = origin === 'number' ? parseDecimal(text, '.') : this.#mark.parse(text)
    if (value && !this.#missing) return this.#inUnit(value, row)
    if (value && this.#missing?.has(keyOf(value))) return undefined
    if (isMissingNumber(text) || ((!value || text.includes(',')) && this.#missing?.has(foldName(text))))
      return undefined
    if (value) return this.#inUnit(value, row)
    const day = this.#mayBeDate ? parseDay(text) : undefined
    if (day) return this.#inUnit({ digits: BigInt(day.days), scale: 0 }, row, DATE)
    return faultAt(row, this.column) ?? this.#readDressed(text, row, origin === 'number')
  }

  #readDressed(text: string, row: Row, isStored: boolean): Decimal | Problem | undefined {
    const truth = truthOf(text)
    if (truth) return this.#inUnit(truth, row, TRUTH)
    const amount = parseAmount(text)
    const size = amount && (isStored ? parseDecimal(amount.number, '.') : this.#mark.parse(amount.number))
    if (!amount || !size) {
      if (isNumber(amount?.number ?? text)) return this.#mark.problem
      return /^[-+]?[\d.,]+e[-+]?\d{3,}$/i.test(text) || /^[-+\d.,]{100,}$/.test(text)
        ? OUT_OF_RANGE
        : `is not a number. ${this.#remedyFor(text, row)}`
    }
    if (amount.asInAccounts) this.#firstInAccounts ??= row
    const value = amount.negative ? { digits: -size.digits, scale: size.scale } : size
    if (this.#missing?.has(keyOf(value))) return undefined
    const isFraction = amount.unit === '%' && this.#table.options.percent !== 'points'
    return this.#inUnit(isFraction ? hundredth(value) : value, row, amount.unit)
  }

  /**
   * Calling a cell missing is the remedy only for a word among numbers, in a record. Otherwise it would drop
   * values such as <5, or let the rows under a heading count that belong to something else.
   */
  #remedyFor(text: string, row: Row): string {
    const isRecord = row.cells.some((cell) => isNumber(cell.trim()) && !/^(19|20)\d\d$/.test(cell))
    if (mayBeMissing(text) || (this.#hasNumbers && isRecord && !/\d/.test(text)))
      return 'If the value is missing, leave the cell empty or give --missing COLUMN=VALUE. If not, write it like -12.5.'
    const { header, unit } = this.#table.grid
    if (isRecord || /\d/.test(text) || header.line === 0) return 'Write it like -12.5, with no unit.'
    return this.#hasNumbers
      ? `If a note or another table starts in this ${unit}, delete it. If not, write the cell like -12.5, or leave it empty.`
      : `If this ${unit} is the header, give --header-row ${row.line}, and if it holds units, delete it. Otherwise write the cell like -12.5, or leave it empty.`
  }

  #inUnit(value: Decimal, row: Row, shown = ''): Decimal | Problem {
    this.#hasNumbers = true
    if (!shown && value.digits === 0n) return value
    const unit = shown || (value.digits === 1n && value.scale === 0 ? ONE : BARE)
    if (unit === this.#lastUnit) return value
    if (!this.#units.has(unit)) {
      for (const [other, first] of this.#units) {
        const remedy = this.#conflict(unit, other)
        if (remedy)
          return `does not go with ${quote(first.cells[this.column])} in ${this.#table.grid.unit} ${first.line}. ${remedy}`
      }
      this.#units.set(unit, row)
    }
    this.#lastUnit = unit
    return value
  }

  #conflict(...units: [string, string]): string | undefined {
    if (units.includes(DATE)) return 'Give the whole column as dates, or as numbers.'
    if (units.includes(TRUTH))
      return units.includes(ONE)
        ? undefined
        : 'Truth values are read as 1 and 0, and only among those. Correct the cell.'
    if (!units.some(isBare)) return 'Give the whole column in one currency or unit.'
    if (units.includes('%') && !this.#table.options.percent)
      return 'Say whether 15% is 0.15 or 15 here, with --percent fraction or --percent points.'
    return undefined
  }

  /** How cells were read that are more than a number. */
  remarks(): Remark[] {
    const about = (row: Row, how: string): Remark =>
      note(
        `${this.#table.place(row, this.column)}: ${quote(row.cells[this.column])} and cells like it are read ${how}.`,
      )
    const percent =
      this.#table.options.percent === 'points'
        ? 'in points, so 15% is 15'
        : 'as fractions, so 15% is 0.15. For 15, give --percent points'
    const how = (unit: string): string =>
      unit === TRUTH
        ? 'as 1 for true and 0 for false'
        : unit === '%'
          ? percent
          : `as amounts in ${unit}. Nothing is converted, so all sites must use that currency`
    return [
      ...[...this.#units].flatMap(([unit, row]) =>
        isBare(unit) || unit === DATE ? [] : [about(row, how(unit))],
      ),
      ...(this.#firstInAccounts ? [about(this.#firstInAccounts, 'as negative numbers')] : []),
    ]
  }
}
