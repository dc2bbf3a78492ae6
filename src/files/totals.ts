// Notices rows that sum up other rows, which would be counted twice.
import { at, quote } from '../../protocols/base/errors.js'
import { foldName } from './dialect.js'
import type { Decimal } from './numbers.js'
import { invalidData, type Row } from './rows.js'
import type { Table } from './table.js'

const TOTAL =
  /^(?:(?:grand |sub[- ]?)?total(?:s|e|es| g[eé]n[eé]ral)?|totaal|sum|summe|suma|somme|gesamt(?:summe|ergebnis)?|insgesamt|итого|合计|合計)(?: ?\(.*\))? ?:?$/i
const AVERAGE = /^(?:average|avg|mean|mittelwert|moyenne) ?:?$/i

/**
 * "Total" may also be a value, as in total or partial. So a row is refused if it has such a label
 * and either holds the sum of the rows above or is the only one with that label; or if it is the
 * last row, starts with an empty cell and holds the sums.
 */
export class TotalsGuard {
  readonly #table: Table
  readonly #categories: ReadonlySet<string>
  readonly #sums: Float64Array
  readonly #terms: Float64Array
  /** The row with each label, or undefined once the label has come twice. */
  readonly #labelled = new Map<string, Row | undefined>()
  #suspectIfLast: Row | undefined
  #sumsMet = 0
  #sumsMissed = 0

  /** `categories` are folded names that are known to be values. */
  constructor(table: Table, categories: ReadonlySet<string> = new Set()) {
    this.#table = table
    this.#categories = categories
    this.#sums = new Float64Array(table.layout.names.length)
    this.#terms = new Float64Array(table.layout.names.length)
  }

  /** Takes a number of the current row. Doubles are close enough to recognise a sum. */
  add(column: number, { digits, scale }: Decimal): void {
    const value = scale === 0 ? Number(digits) : Number(digits) / 10 ** scale
    const sum = this.#sums[column] ?? 0
    const terms = this.#terms[column] ?? 0
    if (terms > 1 && Math.abs(value - sum) < Math.abs(sum) * 1e-9) this.#sumsMet++
    else this.#sumsMissed++
    this.#sums[column] = sum + value
    if (value !== 0) this.#terms[column] = terms + 1
  }

  endRow(row: Row): void {
    const holdsSums = this.#sumsMet > 0 && this.#sumsMet >= this.#sumsMissed
    this.#sumsMet = 0
    this.#sumsMissed = 0
    const label = at(row.cells, labelColumn(row)).trim()
    this.#suspectIfLast = holdsSums && row.cells[0] === '' ? row : undefined
    const total = TOTAL.test(label)
    if (!total && !AVERAGE.test(label)) return
    const key = foldName(label)
    if (this.#categories.has(key)) return
    if (total && holdsSums) this.#refuse(row)
    const word = key.replace(/ ?[(:].*/, '')
    const first = !this.#labelled.has(word)
    this.#labelled.set(word, first && total ? row : undefined)
    if (first) this.#suspectIfLast = row
  }

  endTable(): void {
    for (const row of [...this.#labelled.values(), this.#suspectIfLast]) if (row) this.#refuse(row)
  }

  #refuse(row: Row): never {
    const column = labelColumn(row)
    throw invalidData(
      this.#table.place(row, column),
      `the row that starts with ${quote(row.cells[column])} seems to sum up other rows, which would then count twice. Delete it or, if it is a record like the others, give it another label.`,
    )
  }
}

const labelColumn = ({ cells }: Row): number => cells.findIndex((cell) => cell !== '')
