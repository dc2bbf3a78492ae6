// Gathers what several parts of an analysis want to know, so that one call of the pool serves them all.
import { at } from '../../../protocols/base/errors.js'
import { COUNT_RANGE } from '../math/counting.js'
import type { Opening, Pool } from './pool.js'

/** One site's number of rows in a cell. */
export type Count<Data> = (data: Data) => number

/** It can be called once its batch has run. */
export type Later<Answer> = () => Answer

/** Asks of each cell whether it has too few rows, none included. With no `minRows` no cell has, and nothing is asked. */
export class Test<Data> {
  readonly #pool: Pool<Data>
  readonly #counts: Count<Data>[] = []
  readonly #below: number[] = []
  readonly #offsets: number[] = []
  #small: boolean[] | undefined

  constructor(pool: Pool<Data>) {
    this.#pool = pool
  }

  isSmall(count: Count<Data>, below = this.#pool.minRows, offset = 0): Later<boolean> {
    if (this.#pool.minRows <= 1) return () => false
    const cell = this.#counts.push(count) - 1
    this.#below.push(below)
    this.#offsets.push(offset)
    return () => at(this.#small ?? [], cell)
  }

  /** A small count is withheld, unless it is 0 and the job shows zeros. */
  flagsOf(count: Count<Data>): { isSmall: Later<boolean>; isWithheld: Later<boolean> } {
    const isSmall = this.isSmall(count)
    if (this.#pool.withholdsZeros) return { isSmall, isWithheld: isSmall }
    const isEmpty = this.isSmall((data) => (count(data) > 0 ? this.#pool.minRows : 0))
    return { isSmall, isWithheld: () => isSmall() && !isEmpty() }
  }

  async run(opening: Opening): Promise<void> {
    const { length } = this.#counts
    if (length === 0) return
    const counts = (data: Data): number[] => this.#counts.map((count) => count(data))
    this.#small = await this.#pool.areSmall({
      ...opening,
      length,
      counts,
      below: this.#below,
      offsets: this.#offsets,
      isZeroSmall: true,
    })
  }
}

/** Opens counts that a test has cleared, and other sums over their rows. */
export class Sum<Data> {
  readonly #pool: Pool<Data>
  readonly #values: ((data: Data) => number | bigint)[] = []
  readonly #cells: Count<Data>[] = []
  #min = 0n
  #max = BigInt(COUNT_RANGE.max)
  #totals: bigint[] = []

  constructor(pool: Pool<Data>) {
    this.#pool = pool
  }

  count(count: Count<Data>): Later<number> {
    this.#cells.push(count)
    const total = this.#add(count)
    return () => Number(total())
  }

  /** A sum that is no cell. One site's part of it is from −max to max. */
  total(value: (data: Data) => number | bigint, max = BigInt(COUNT_RANGE.max)): Later<bigint> {
    if (max > this.#max) this.#max = max
    this.#min = -this.#max
    return this.#add(value)
  }

  async run(step: string): Promise<void> {
    const { length } = this.#values
    if (length === 0) return
    this.#totals = await this.#pool.sum({
      step,
      length,
      min: this.#min,
      max: this.#max,
      values: (data) => this.#values.map((value) => value(data)),
      restsOn: { length: this.#cells.length, counts: (data) => this.#cells.map((count) => count(data)) },
    })
  }

  #add(value: (data: Data) => number | bigint): Later<bigint> {
    const position = this.#values.push(value) - 1
    return () => at(this.#totals, position)
  }
}
