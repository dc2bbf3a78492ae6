// Joins the steps of a fixed grid into bins that are not small, with one test and no count opened.
//
// The test has a cell for the whole grid, for its halves, for their halves and so on. A range is cut in its middle where
// both halves are large. So each bin holds a range that is large, and any small neighbours of that.
import { at } from '../../../protocols/base/errors.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Local, Pool } from '../define/pool.js'
import { ALL_ROWS, type Site } from './rows.js'

/** Which cells are small or empty. Where no count is small, it takes a sum to find the empty ones. */
export async function smallOrEmpty(
  pool: Pool<Site>,
  length: number,
  counts: Local<Site>,
): Promise<boolean[]> {
  const uncovered = [UNCOVERED.flags]
  if (pool.minRows > 1) return pool.areSmall({ length, counts, isZeroSmall: true, uncovered })
  const sums = await pool.sum({
    step: 'empty ranges',
    length,
    min: 0,
    max: 1e12,
    values: counts,
    uncovered,
    restsOn: ALL_ROWS,
  })
  return sums.map((sum) => sum === 0n)
}

/** Node 1 is the whole grid, and node n has the halves 2n and 2n + 1. The steps come last. */
function treeOf(steps: readonly number[]): number[] {
  const tree = [...steps.map(() => 0), ...steps]
  for (let node = steps.length - 1; node > 0; node--) tree[node] = at(tree, 2 * node) + at(tree, 2 * node + 1)
  return tree
}

/** For each series in turn, which nodes of its tree are small. Where only empty ones are, the steps decide that. */
async function smallNodes(
  pool: Pool<Site>,
  steps: number,
  series: number,
  counts: (site: Site) => Promise<number[][]>,
): Promise<boolean[]> {
  if (pool.minRows > 1)
    return smallOrEmpty(pool, series * 2 * steps, async (site) => (await counts(site)).flatMap(treeOf))
  const isEmpty = await smallOrEmpty(pool, series * steps, async (site) => (await counts(site)).flat())
  const marks = isEmpty.map((each) => Number(!each))
  const trees = Array.from({ length: series }, (_, i) => treeOf(marks.slice(i * steps, (i + 1) * steps)))
  return trees.flat().map((sum) => sum === 0)
}

/**
 * `counts` gives a site's rows in each of `steps` steps, a power of two, for each of `series` series. The result gives,
 * for some of those series, the steps at which bins start that are large in them all. It gives none if even the whole is not.
 */
export async function testGrid(
  pool: Pool<Site>,
  steps: number,
  series: number,
  counts: (site: Site) => Promise<number[][]>,
): Promise<(which: readonly number[]) => number[]> {
  const small = await smallNodes(pool, steps, series, counts)
  return (which) => {
    const isLarge = (node: number): boolean => which.every((each) => !at(small, each * 2 * steps + node))
    function cutsIn(node: number, first: number, length: number): number[] {
      if (length === 1 || !isLarge(node)) return []
      const half = length / 2
      const middle = isLarge(2 * node) && isLarge(2 * node + 1) ? [first + half] : []
      return [...cutsIn(2 * node, first, half), ...middle, ...cutsIn(2 * node + 1, first + half, half)]
    }
    return isLarge(1) ? [0, ...cutsIn(1, 0, steps)] : []
  }
}

/** The sums of the values from each start up to the next. */
export const sumsFrom = (starts: readonly number[], values: readonly number[]): number[] =>
  starts.map((start, i) => values.slice(start, starts[i + 1]).reduce((sum, each) => sum + each, 0))

/** Joins neighbouring bins into up to `wanted` groups of about one size, and gives the bins at which those start. */
export function evenGroups(sizes: readonly number[], wanted: number): number[] {
  const total = sizes.reduce((sum, each) => sum + each, 0)
  let before = 0
  const groups = sizes.map((size) => {
    before += size
    return Math.floor((wanted * (before - size / 2)) / total)
  })
  return groups.flatMap((group, bin) => (group === groups[bin - 1] ? [] : bin))
}
