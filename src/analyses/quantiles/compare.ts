// Asks on which side of a point a row of a given rank lies, and learns nothing else.
//
// The rows at or below the point are, in each group, those up to a cut, plus or less those between the cut and the point.
// The first are known. So it is enough to test the total of the others against a limit, which takes longer the higher that is.
import type { Later, Test } from '../define/batch.js'
import { total } from '../math/counting.js'
import type { Partition } from './partition.js'

/** A test for fewer than so many rows takes no more rounds than one for fewer than 5. */
const CHEAP_REACH = 12
const MOST_REACH = 500

/** The highest limit of a test among so many groups. A group that cannot be cut at a point has fewer than minRows rows on one side. */
export const reachOf = (minRows: number, groups: number): number =>
  minRows > 1 ? Math.max(minRows, CHEAP_REACH, Math.min(groups * minRows, MOST_REACH)) : 0

/** One group's rows between a point and the next cut on one side. */
interface Stretch<Data> {
  /** It is 1 if they are at or below the point, and −1 if they are above it. */
  readonly sign: 1 | -1
  /** The rows at or below the cut. */
  readonly known: number
  /** There are no more of them than this. */
  readonly most: number
  count(data: Data): number
}

function stretchesAt<Data>(
  partition: Partition<Data>,
  point: bigint,
): { lower: Stretch<Data>; upper: Stretch<Data> } {
  const { low, high, below, upTo } = partition.around(point)
  const { least, most } = partition.bounds(point)
  return {
    lower: { sign: 1, known: below, most: most - below, count: partition.rowsIn(low, point) },
    upper: { sign: -1, known: upTo, most: upTo - least, count: partition.rowsIn(point, high) },
  }
}

/** Gives whether the row is above the point. It is undefined if the row is too far from the cuts for a test. */
export function comparisonAt<Data>(
  { partitions, rank }: { readonly partitions: readonly Partition<Data>[]; readonly rank: number },
  point: bigint,
  test: Test<Data>,
  minRows: number,
): Later<boolean> | undefined {
  /** Counting up, the row is above the point if too few rows are at or below it. Counting down, it is not if too few are above. */
  function counting(direction: 1 | -1, stretches: readonly Stretch<Data>[]) {
    const known = total(stretches.map(({ known }) => known))
    const offset = total(stretches.map(({ sign, most }) => (sign === direction ? 0 : most)))
    const below = offset + (direction > 0 ? rank - known : known - rank + 1)
    return { direction, stretches, offset, below }
  }
  const sides = partitions.map((partition) => stretchesAt(partition, point))
  const nearer = sides.map(({ lower, upper }) => (lower.most <= upper.most ? lower : upper))
  const reach = reachOf(minRows, partitions.length)
  const [best] = [
    counting(
      1,
      sides.map(({ lower }) => lower),
    ),
    counting(
      -1,
      sides.map(({ upper }) => upper),
    ),
    counting(1, nearer),
    counting(-1, nearer),
  ]
    .filter(({ below, offset }) => below <= reach && offset <= reach)
    .sort((a, b) => a.below - b.below)
  if (!best) return undefined
  const { direction, stretches, offset, below } = best
  const count = (data: Data): number =>
    total(stretches.map((each) => direction * each.sign * each.count(data)))
  const isFewer = test.isSmall(count, below, offset)
  return () => isFewer() === direction > 0
}
