// What is known of one column in one group: the cuts between ranges whose counts have been opened.
//
// A range is cut only into parts that tests have shown to hold minRows rows each. So the opened counts are those of
// disjoint large cells and of their unions, and no difference of them is small.
import { at } from '../../../protocols/base/errors.js'
import type { Count, Later, Sum, Test } from '../define/batch.js'
import { contradiction, total } from '../math/counting.js'
import { LIMIT, type Values } from './values.js'

/** The values above `low` and up to `high`. They have the ranks from below + 1 to upTo. */
export interface Range {
  readonly low: bigint
  readonly high: bigint
  readonly below: number
  readonly upTo: number
}

interface Flags {
  readonly isLeftSmall: Later<boolean>
  readonly isRightSmall: Later<boolean>
}

/** The tests of some points as cuts of one range. */
export interface Trial {
  readonly low: bigint
  readonly high: bigint
  /** By point, rising. */
  readonly flags: ReadonlyMap<bigint, Flags>
  /** Stretches between points, rising. */
  readonly bins: readonly { readonly low: bigint; readonly high: bigint; readonly isSmall: Later<boolean> }[]
  /** Where a cut is wanted most, as a share of the way through those that are allowed. */
  readonly aim: number
}

/** The cut nearest to the aim, and on either side of it all that a large bin keeps apart. */
function cutsOf({ flags, bins, aim }: Trial): bigint[] {
  const allowed = [...flags].flatMap(([point, each]) =>
    each.isLeftSmall() || each.isRightSmall() ? [] : [point],
  )
  if (allowed.length === 0) return []
  const isAllowed = (point: bigint): boolean =>
    at(allowed, 0) <= point && point <= at(allowed, allowed.length - 1)
  const anchor = at(allowed, Math.round(aim * (allowed.length - 1)))
  const large = bins.filter(({ isSmall }) => !isSmall())
  return [
    ...large.flatMap(({ low, high }) => (high <= anchor && isAllowed(low) ? [low] : [])),
    anchor,
    ...large.flatMap(({ low, high }) => (low >= anchor && isAllowed(high) ? [high] : [])),
  ]
}

export class Partition<Data> {
  readonly #valuesOf: (data: Data) => Pick<Values, 'upTo'>
  readonly #minRows: number
  /** Rising, each with the number of rows at or below it. */
  readonly #cuts: { readonly at: bigint; readonly upTo: number }[] = [{ at: -LIMIT, upTo: 0 }]
  /** What tests have shown: for some numbers of rows, the lowest point with as many at or below it. */
  readonly #floors = new Map<number, bigint>()
  /** Likewise, the highest point with no more. */
  readonly #ceilings = new Map<number, bigint>()

  constructor(valuesOf: (data: Data) => Pick<Values, 'upTo'>, minRows: number) {
    this.#valuesOf = valuesOf
    this.#minRows = minRows
  }

  /** It is known once the first trial is opened. */
  get count(): number {
    return at(this.#cuts, this.#cuts.length - 1).upTo
  }

  /** It changes with every gain of knowledge. */
  get progress(): string {
    return [this.#cuts.length, ...this.#floors, ...this.#ceilings].join()
  }

  /** The ranges between the cuts, and what tests have shown inside them, as numbers of rows with their points. */
  get knowledge(): { ranges: Range[]; floors: [number, bigint][]; ceilings: [number, bigint][] } {
    const ranges = this.#cuts.slice(1).map((high, i) => {
      const low = at(this.#cuts, i)
      return { low: low.at, high: high.at, below: low.upTo, upTo: high.upTo }
    })
    return { ranges, floors: [...this.#floors], ceilings: [...this.#ceilings] }
  }

  rowsIn(low: bigint, high: bigint): Count<Data> {
    return (data) => this.#valuesOf(data).upTo(high) - this.#valuesOf(data).upTo(low)
  }

  /** The range that a point would cut. At a cut it is empty. */
  around(point: bigint): Range {
    const index = this.#cuts.findIndex((cut) => cut.at >= point)
    const high = at(this.#cuts, index)
    const low = high.at === point ? high : at(this.#cuts, index - 1)
    return { low: low.at, high: high.at, below: low.upTo, upTo: high.upTo }
  }

  /** The fewest and the most rows that can be at or below a point. */
  bounds(point: bigint): { least: number; most: number } {
    let { below: least, upTo: most } = this.around(point)
    for (const [rows, from] of this.#floors) if (point >= from) least = Math.max(least, rows)
    for (const [rows, to] of this.#ceilings) if (point <= to) most = Math.min(most, rows)
    return { least, most }
  }

  /** Tests rising points of one range, and the bins between every `stride`th of them. */
  tryCuts(
    test: Test<Data>,
    { low, high }: Pick<Range, 'low' | 'high'>,
    points: readonly bigint[],
    { stride, aim }: { stride: number; aim: number },
  ): Trial {
    const flagsAt = (point: bigint): Flags => ({
      isLeftSmall: test.isSmall(this.rowsIn(low, point)),
      isRightSmall: test.isSmall(this.rowsIn(point, high)),
    })
    const edges = points.filter((_, i) => i % stride === 0)
    const bins = edges.slice(1).map((edge, i) => {
      const from = at(edges, i)
      return { low: from, high: edge, isSmall: test.isSmall(this.rowsIn(from, edge)) }
    })
    return { low, high, flags: new Map(points.map((point) => [point, flagsAt(point)])), bins, aim }
  }

  /** Asks for the parts that a trial allows. Call what it gives once the sum has run. */
  cut(sum: Sum<Data>, trial: Trial): () => void {
    const isFirst = this.#cuts.length === 1
    const cuts = cutsOf(trial)
    const ends = cuts.length > 0 || isFirst ? [...cuts, trial.high] : []
    const counts = ends.map((end, i) => sum.count(this.rowsIn(ends[i - 1] ?? trial.low, end)))
    return () => {
      const parts = counts.map((count) => count())
      if (isFirst) this.#cuts.push({ at: LIMIT, upTo: total(parts) })
      const index = this.#cuts.findIndex((cut) => cut.at === trial.high)
      const below = at(this.#cuts, index - 1).upTo
      const { upTo } = at(this.#cuts, index)
      if (parts.length > 0 && below + total(parts) !== upTo) throw contradiction()
      this.#cuts.splice(
        index,
        0,
        ...cuts.map((cut, i) => ({ at: cut, upTo: below + total(parts.slice(0, i + 1)) })),
      )
      if (this.#minRows > 1) this.#learn(trial, below, upTo)
    }
  }

  #learn({ flags }: Trial, below: number, upTo: number): void {
    const left = below + this.#minRows
    const right = upTo - this.#minRows
    for (const [point, { isLeftSmall, isRightSmall }] of flags) {
      const least = Math.max(isLeftSmall() ? below : left, isRightSmall() ? right + 1 : below)
      const most = Math.min(isLeftSmall() ? left - 1 : upTo, isRightSmall() ? upTo : right)
      if (point < (this.#floors.get(least) ?? LIMIT)) this.#floors.set(least, point)
      if (point > (this.#ceilings.get(most) ?? -LIMIT)) this.#ceilings.set(most, point)
    }
  }
}
