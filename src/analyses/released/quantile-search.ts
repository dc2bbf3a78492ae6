// The search for quantiles of release 0.2, which opens counts however small.
// It finds the values of given ranks with two sums for sign and size, then one for each digit.
// Only a range that holds a wanted rank is ever divided, so the rest of the distribution stays coarse.
import { at } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import type { Pool } from '../define/pool.js'
import { COUNT_RANGE, contradiction } from '../math/counting.js'
import { DECIMALS, DIGITS, LIMIT, type Values } from '../quantiles/values.js'

/** The values above `low` and up to `high`, which have the ranks below + 1 to below + count. */
interface Range {
  readonly low: bigint
  readonly high: bigint
  readonly below: bigint
  readonly count: bigint
}

/** A range, with the upper ends of its parts. */
type Divided = Range & { readonly ends: readonly bigint[] }

/** Zero, and every `stride`-th power of ten with either sign, rising. */
function powers(stride: number): bigint[] {
  const sizes = Array.from({ length: Math.ceil((DIGITS + DECIMALS) / stride) }, (_, i) =>
    powerOfTen(i * stride),
  )
  return [...sizes.map((size) => -size).reverse(), 0n, ...sizes]
}

/** All powers of ten at once would show the size of every outlier. */
const SIZES = [powers(4), powers(1)]

export const MOST_SEARCHES = SIZES.length + DIGITS + DECIMALS

function endsOf({ low, high, count }: Range): bigint[] {
  if (count === 1n) return [high]
  for (const sizes of SIZES) {
    const inside = sizes.filter((size) => low < size && size < high)
    if (inside.length > 0) return [...inside, high]
  }
  const width = powerOfTen(String(high - low - 1n).length - 1)
  return Array.from({ length: Number((high - low) / width) }, (_, i) => low + BigInt(i + 1) * width)
}

/** The position of the first of the rising `ends` that is at least `value`, or their number. */
function firstAtLeast(ends: readonly bigint[], value: bigint): number {
  let from = 0
  let to = ends.length
  while (from < to) {
    const middle = (from + to) >> 1
    if (at(ends, middle) < value) from = middle + 1
    else to = middle
  }
  return from
}

/**
 * For each range, the counts of its parts and then a remainder, which saves the search for further digits.
 * That is the number of rows that are not on a part's end or, if the range has one row, its distance from the end.
 */
async function measure(values: Values, ranges: readonly Divided[]): Promise<bigint[]> {
  const highs = ranges.map(({ high }) => high)
  const tallies = ranges.map((range) => ({ ...range, counts: range.ends.map(() => 0), remainder: 0n }))
  await values.each((value) => {
    const tally = tallies[firstAtLeast(highs, value)]
    if (!tally || value <= tally.low) return
    const part = firstAtLeast(tally.ends, value)
    tally.counts[part] = at(tally.counts, part) + 1
    if (tally.count === 1n) tally.remainder = tally.high - value
    else if (value !== tally.ends[part]) tally.remainder++
  })
  return tallies.flatMap(({ counts, remainder }) => [...counts.map(BigInt), remainder])
}

/** Ranks are from 1 to `count`. */
export async function valuesAt(
  pool: Pool<Values>,
  count: bigint,
  ranks: readonly bigint[],
): Promise<Map<bigint, bigint>> {
  const found = new Map<bigint, bigint>()
  let open: Range[] = ranks.length > 0 ? [{ low: -LIMIT, high: LIMIT, below: 0n, count }] : []
  for (let round = 1; open.length > 0; round++) {
    const ranges = open.map((range) => ({ ...range, ends: endsOf(range) }))
    const sums = await pool.sum({
      step: `search ${round}`,
      length: ranges.reduce((length, { ends }) => length + ends.length + 1, 0),
      min: 0,
      max: ranges.reduce(
        (max, { low, high, count }) => (count === 1n && high - low > max ? high - low : max),
        BigInt(COUNT_RANGE.max),
      ),
      values: (values) => measure(values, ranges),
    })
    open = []
    const unread = [...sums]
    for (const range of ranges) {
      const counts = unread.splice(0, range.ends.length + 1)
      const remainder = counts.pop() ?? 0n
      let { low, below } = range
      for (const [i, high] of range.ends.entries()) {
        const count = at(counts, i)
        const wanted = ranks.filter((rank) => below < rank && rank <= below + count)
        if (range.count === 1n) for (const rank of wanted) found.set(rank, high - remainder)
        else if (remainder === 0n || high - low === 1n) for (const rank of wanted) found.set(rank, high)
        else if (wanted.length > 0) open.push({ low, high, below, count })
        low = high
        below += count
      }
      if (below !== range.below + range.count) throw contradiction()
    }
  }
  return found
}
