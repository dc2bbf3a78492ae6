// Keeps account of the rows and values that a job does not use, so that their site can be told.
import { quote } from '../../protocols/base/errors.js'
import { invalidData, listSome, MAX_SHOWN } from './errors.js'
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

  notes({ name, unit }: Grid): string[] {
    return [...this.#reasons.values()].map(
      ({ reason, count, lines }) =>
        `${count} row(s) ${reason} and are left out: ${name}, ${unit} ${listSome(lines, count)}.`,
    )
  }
}

/** The values of a column that are none of its categories. */
export class Unlisted {
  readonly #categories: ReadonlySet<unknown>
  readonly #values = new Set<unknown>()
  #firstPlace = ''
  #hasMatch = false

  constructor(categories: readonly string[]) {
    this.#categories = new Set(categories)
  }

  /** Takes a cell of a row that does not count. */
  see(cell: unknown): void {
    this.#hasMatch ||= this.#categories.has(cell)
  }

  add(cell: unknown, place: (column: number) => string, column: number): void {
    if (this.#categories.has(cell)) this.#hasMatch = true
    else if (cell !== undefined && this.#values.size <= MAX_SHOWN) {
      this.#firstPlace ||= place(column)
      this.#values.add(cell)
    }
  }

  checkMatch(): void {
    if (this.#hasMatch || this.#values.size === 0) return
    throw invalidData(
      this.#firstPlace,
      `the column has ${quoteSome(this.#values)}, and none of the values that the job lists: ${quoteSome(this.#categories)}. ` +
        'Write them as the job does. If this site truly has none of them, give --allow-no-match.',
    )
  }

  notes(): string[] {
    return this.#values.size > 0
      ? [`${this.#firstPlace}: the job does not list ${quoteSome(this.#values)}.`]
      : []
  }
}

const quoteSome = (values: ReadonlySet<unknown>): string => listSome([...values].map((value) => quote(value)))
