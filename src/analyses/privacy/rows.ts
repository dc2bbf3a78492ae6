// What a site keeps for a private job: each row by itself, so that the pool can limit what one row adds.
import { at } from '../../../protocols/base/errors.js'
import { type Decimal, keyOf } from '../../tables/cells/numbers.js'
import type { Cell, TableColumn } from '../../tables/read.js'
import { positionsOf, type SiteTally } from '../define/tally.js'

/**
 * A row's cells, in the order of the analysis's columns. A category is its position in the job's list, or UNLISTED.
 * A missing value is NaN.
 */
export type PrivateRow = readonly number[]

export const UNLISTED = -1

const FIRST_CAPACITY = 1024

/** The nearest double. One that is too large becomes infinite, and so still compares as it should. */
export const toDouble = (value: Decimal): number =>
  value.scale === 0 ? Number(value.digits) : Number(keyOf(value))

export class Rows {
  count = 0
  readonly #row: number[]
  #cells: Float64Array

  constructor(width: number) {
    this.#row = Array<number>(width)
    this.#cells = new Float64Array(FIRST_CAPACITY * width)
  }

  push(row: PrivateRow): void {
    const start = this.count++ * row.length
    if (start === this.#cells.length) {
      const grown = new Float64Array(2 * start)
      grown.set(this.#cells)
      this.#cells = grown
    }
    this.#cells.set(row, start)
  }

  /** The next call overwrites the result. */
  get(index: number): PrivateRow {
    const row = this.#row
    for (let i = 0; i < row.length; i++) row[i] = this.#cells[index * row.length + i] ?? Number.NaN
    return row
  }
}

function readerOf({ categories }: TableColumn): (cell: Cell) => number {
  const positions = positionsOf(categories)
  return (cell) => {
    if (cell === undefined) return Number.NaN
    return typeof cell === 'string' ? (positions.get(cell) ?? UNLISTED) : toDouble(cell)
  }
}

/** It takes every row, and never fails. */
export function tallyRows(columns: readonly TableColumn[]): SiteTally<Rows> {
  const readers = columns.map(readerOf)
  const data = new Rows(columns.length)
  return {
    add(cells) {
      data.push(cells.map((cell, i) => at(readers, i)(cell)))
      return undefined
    },
    finish: () => ({ data }),
  }
}
