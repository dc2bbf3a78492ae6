// Finds the values of given ranks among the pooled rows, and opens no small count on the way.
//
// Each step is one test and one sum, for all ranks at once. Where a wanted row is near a cut, the test asks "are there
// fewer than j rows from that cut to here?", which shows only on which side of each point the row lies. Elsewhere it looks
// for new cuts, and the sum opens them. A rank among several groups has no counts of its own: it goes by those of the groups.
import { Sum, Test } from '../define/batch.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Calls, Pool } from '../define/pool.js'
import { contradiction, total } from '../math/counting.js'
import { comparisonAt, reachOf } from './compare.js'
import { FIRST_POINTS, pointsBetween, rising } from './grid.js'
import type { Partition, Range, Trial } from './partition.js'
import { LIMIT } from './values.js'

/** Each step finds a digit or more, of 38, or it cuts a range. */
const MOST_STEPS = 55
/** The tests of one step have about so many points, for all ranks together. A longer test takes more time. */
const POINTS = 1000
const LEAST_PARTS = 25

export const SEARCH_OPENING = { uncovered: [UNCOVERED.flags, UNCOVERED.quantile] }

/** For the consent text. */
export const describeSearch = (minRows: number): string =>
  'The search for those opens how many rows fall into each of some ranges, which are narrower near such a row. ' +
  (minRows > 1
    ? `Each has ${minRows} rows or more. This shows the rough shape of all values`
    : 'This shows the rough shape of all values, and can show the exact values of other rows')

/** With the first test and the first sum, which the caller makes. */
export const callsOfSearch = (minRows: number, groups: number): Calls => ({
  sums: 1 + MOST_STEPS,
  tests: minRows > 1 ? 1 + MOST_STEPS : 0,
  below: reachOf(minRows, groups),
})

/** The first trial of a partition, which needs no count, and so can share the test that clears its count. */
export const firstTrial = <Data>(partition: Partition<Data>, test: Test<Data>): Trial =>
  partition.tryCuts(test, { low: -LIMIT, high: LIMIT }, FIRST_POINTS, { stride: 1, aim: 0.5 })

/** The row of a rank, from 1, among the rows of some partitions. */
export class Wanted<Data> {
  readonly partitions: readonly Partition<Data>[]
  readonly rank: number
  /** Its value is above `low`, and at most `high`. */
  low = -LIMIT
  high = LIMIT

  constructor(partitions: readonly Partition<Data>[], rank: number) {
    this.partitions = partitions
    this.rank = rank
    this.narrow(FIRST_POINTS)
  }

  /** It is undefined until the search has found it. */
  get value(): bigint | undefined {
    return this.high - this.low === 1n ? this.high : undefined
  }

  /** It changes with every gain of knowledge. */
  get progress(): string {
    return [this.low, this.high, ...this.partitions.map(({ progress }) => progress)].join()
  }

  place(point: bigint, isAbove: boolean): void {
    if (isAbove && point > this.low) this.low = point
    if (!isAbove && point < this.high) this.high = point
    if (this.low >= this.high) throw contradiction()
  }

  /** Uses what the partitions know of these points. */
  narrow(points: readonly bigint[]): void {
    for (const point of points) {
      const bounds = this.partitions.map((partition) => partition.bounds(point))
      if (total(bounds.map(({ most }) => most)) < this.rank) this.place(point, true)
      else if (total(bounds.map(({ least }) => least)) >= this.rank) this.place(point, false)
    }
  }
}

/** The points at which cuts of a range are wanted. */
interface Wish {
  readonly range: Range
  readonly points: bigint[]
  readonly aim: number
}

class Step<Data> {
  readonly #pool: Pool<Data>
  readonly #test: Test<Data>
  /** By partition, and by the lower end of the range. */
  readonly #wishes = new Map<Partition<Data>, Map<bigint, Wish>>()
  readonly #conclusions: (() => void)[] = []

  constructor(pool: Pool<Data>) {
    this.#pool = pool
    this.#test = new Test(pool)
  }

  look(wanted: Wanted<Data>, parts: number): void {
    const points = pointsBetween(wanted.low, wanted.high, parts)
    wanted.narrow(points)
    for (const point of points.filter((each) => wanted.low < each && each < wanted.high)) {
      const isAbove = comparisonAt(wanted, point, this.#test, this.#pool.minRows)
      if (isAbove) this.#conclusions.push(() => wanted.place(point, isAbove()))
      else this.#wishForCuts(wanted, point)
    }
    this.#conclusions.push(() => wanted.narrow(points))
  }

  async run(step: string): Promise<void> {
    const { minRows } = this.#pool
    const trials = [...this.#wishes].flatMap(([partition, wishes]) =>
      [...wishes.values()].map(({ range, points: asked, aim }) => {
        const points = rising(asked)
        // A bin is likely to be large if it has twice minRows rows on average.
        const bins = (range.upTo - range.below) / (2 * minRows)
        const stride = minRows > 1 ? Math.ceil(points.length / bins) : 1
        return { partition, trial: partition.tryCuts(this.#test, range, points, { stride, aim }) }
      }),
    )
    await this.#test.run(SEARCH_OPENING)
    const sum = new Sum(this.#pool)
    const cuts = trials.map(({ partition, trial }) => partition.cut(sum, trial))
    await sum.run(step)
    for (const conclude of [...cuts, ...this.#conclusions]) conclude()
  }

  #wishForCuts({ partitions, rank }: Wanted<Data>, point: bigint): void {
    const { minRows } = this.#pool
    for (const partition of partitions) {
      const range = partition.around(point)
      const rows = range.upTo - range.below
      if (rows === 0 || (minRows > 1 && rows < 2 * minRows)) continue
      const wishes = this.#wishes.get(partition) ?? new Map<bigint, Wish>()
      const aim = partitions.length > 1 ? 0.5 : (rank - range.below) / rows
      const wish = wishes.get(range.low) ?? { range, points: [], aim }
      wish.points.push(point)
      this.#wishes.set(partition, wishes.set(range.low, wish))
    }
  }
}

/** Finds the values of all these rows side by side. Their partitions have had their first trials. */
export async function search<Data>(pool: Pool<Data>, all: readonly Wanted<Data>[]): Promise<void> {
  let open = all.filter(({ value }) => value === undefined)
  for (let round = 1; open.length > 0 && round <= MOST_STEPS; round++) {
    const before = open.map(({ progress }) => progress)
    const step = new Step(pool)
    const parts = Math.max(LEAST_PARTS, Math.floor(POINTS / (2 * open.length)))
    for (const wanted of open) step.look(wanted, parts)
    await step.run(`search ${round}`)
    open = open.filter(({ value, progress }, i) => value === undefined && progress !== before[i])
  }
}
