// What a site keeps of its rows beside their columns of the design. A list is empty where the model has no such thing.
import { decimalOf, type Value } from '../../tables/expressions/values.js'
import { Splits } from '../math/splits.js'
import type { Design } from './design.js'
import { NumberList } from './number-list.js'

/** A number for each row, which is tested for small cells as a column of the design is. */
class Series {
  readonly splits: Splits
  readonly #values = new NumberList()
  readonly #usual: number

  /** Each row has the `usual` value if none is added. */
  constructor(usual: number, minRows: number) {
    this.splits = new Splits(minRows)
    this.#usual = usual
  }

  add(value: number): void {
    this.#values.push(value)
    this.splits.add(decimalOf(value))
  }

  of(row: number): number {
    return this.#values.length > 0 ? this.#values.of(row) : this.#usual
  }
}

export interface RowExtras {
  readonly weights: Series
  readonly offsets: Series
  readonly entries: NumberList
  /** Each row's position among the design's strata. */
  readonly strata: NumberList
  /** Each row's cluster, by the number that `clusterNumbers` gives its code. */
  readonly clusters: NumberList
  readonly clusterNumbers: Map<Value, number>
  /** For each of the design's crossings, the rows in each of its cells. */
  readonly crossings: readonly number[][]
}

export const extrasOf = ({ extras: { crossings = [] } }: Design, minRows: number): RowExtras => ({
  weights: new Series(1, minRows),
  offsets: new Series(0, minRows),
  entries: new NumberList(),
  strata: new NumberList(),
  clusters: new NumberList(),
  clusterNumbers: new Map(),
  crossings: crossings.map(({ cells }) => cells.map(() => 0)),
})
