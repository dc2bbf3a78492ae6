// Keeps account of the rows and values that a job does not use, so that their site can be told.
import { invalidData, listSome, MAX_SHOWN, quoteSome } from './errors.js'
import type { Cell } from './query.js'
import { note, type Remark, warning } from './remarks.js'
import type { Grid } from './source.js'

export interface RowCounts {
  readonly read: number
  readonly used: number
  /** `lines` are the first ten with that reason. */
  readonly leftOut: readonly {
    readonly reason: string
    readonly count: number
    readonly lines: readonly number[]
  }[]
}

export class LeftOut {
  readonly #reasons = new Map<string, { reason: string; count: number; lines: number[] }>()

  add(reason: string, line: number): void {
    const entry = this.#reasons.get(reason) ?? { reason, count: 0, lines: [] }
    if (entry.count === 0) this.#reasons.set(reason, entry)
    if (entry.count++ < MAX_SHOWN) entry.lines.push(line)
  }

  counts(read: number): RowCounts {
    const leftOut = [...this.#reasons.values()]
    return { read, used: leftOut.reduce((rest, { count }) => rest - count, read), leftOut }
  }

  remarks({ name, unit }: Pick<Grid, 'name' | 'unit'>): Remark[] {
    return [...this.#reasons.values()].map(({ reason, count, lines }) =>
      note(`${count} row(s) ${reason} and are left out: ${name}, ${unit} ${listSome(lines, count)}.`),
    )
  }
}

/** The values of a column that are none of its categories. */
export class Unlisted {
  readonly #categories: ReadonlySet<string>
  readonly #values = new Set<string>()
  #rows = 0
  #firstPlace = ''

  constructor(categories: readonly string[]) {
    this.#categories = new Set(categories)
  }

  add(cell: Cell, place: (column: number) => string, column: number): void {
    if (typeof cell !== 'string' || this.#categories.has(cell)) return
    this.#rows++
    this.#firstPlace ||= place(column)
    if (this.#values.size <= MAX_SHOWN) this.#values.add(cell)
  }

  /** `found` are the listed codes that the column has, also in rows that do not count. */
  checkMatch(found: ReadonlySet<string> | undefined): void {
    const categories = [...this.#categories]
    if (this.#rows === 0 || categories.some((category) => found?.has(category))) return
    throw invalidData(
      this.#firstPlace,
      `the column has ${quoteSome([...this.#values])}, and none of the values that the job lists: ${quoteSome(categories)}. ` +
        'Write them as the job does. If this site truly has none of them, give --allow-no-match.',
    )
  }

  remarks(): Remark[] {
    if (this.#rows === 0) return []
    const values = quoteSome([...this.#values])
    return [
      warning(
        `${this.#firstPlace}: the job does not list ${values}, in ${this.#rows} row(s). Check the spelling.`,
      ),
    ]
  }
}
