// The rows that a job does not use. Their pooled counts travel in the analysis's own test and sum, and so take no rounds.
import { at } from '../../../protocols/base/errors.js'
import { COUNT_RANGE } from '../math/counting.js'
import { type Excluded, isWithheld, type Value, WITHHELD } from '../result/result.js'
import { counted } from '../words.js'
import type { Protection } from './declarations.js'
import type { Cells, LeftOut, Local, Pool, Sums } from './pool.js'

/** One site's rows, by what became of them. */
export interface Flow extends LeftOut {
  /** They do not meet the job's `where`. */
  filtered: number
  used: number
}

/** All that a site keeps of its table. */
export interface Tallied<Data = unknown> {
  readonly data: Data
  readonly flow: Flow
}

/** The counts that a job can have: they need a filter, categories, and an analysis that refuses some values. */
export type Cause = 'filtered' | 'unlisted' | 'refused'

const joined =
  <Data>(first: Local<Data>, more: (data: Data) => Promise<number[]>): Local<Data> =>
  async (data) => [...Array.from(await first(data)), ...(await more(data))]

/** The pool of a part of what each site keeps. */
export function poolOfPart<Whole, Part>(
  pool: Pool<Whole>,
  partOf: (whole: Whole) => Part | Promise<Part>,
): Pool<Part> {
  const onWhole =
    (local: Local<Part>): Local<Whole> =>
    async (whole) =>
      local(await partOf(whole))
  const cellsOf = (cells: Cells<Part>): Cells<Whole> => ({ ...cells, counts: onWhole(cells.counts) })
  const sumsOf = ({ values, restsOn, ...sums }: Sums<Part>): Sums<Whole> => ({
    ...sums,
    values: onWhole(values),
    restsOn: restsOn && cellsOf(restsOn),
  })
  return {
    ...pool,
    sum: (sums) => pool.sum(sumsOf(sums)),
    areSmall: (cells) => pool.areSmall(cellsOf(cells)),
    sumUnlessSmall: (sums, cells, cellOf) => pool.sumUnlessSmall(sumsOf(sums), cellsOf(cells), cellOf),
    countCommon: (marks) => pool.countCommon({ ...marks, marks: onWhole(marks.marks) }),
    leaveOut: (countsOf) => pool.leaveOut?.(async (whole) => countsOf(await partOf(whole))),
  }
}

/** Gives a pool that opens the excluded rows on the side, and a function that ends that work once the analysis has. */
export function countingExcluded<Site extends Tallied>(
  pool: Pool<Site>,
  causes: readonly Cause[],
  withholdsZeros: boolean,
): { pool: Pool<Site>; finish(): Promise<Excluded & { refused: Value }> } {
  const { minRows } = pool
  const names = [...causes, 'missing' as const]
  let lateOf = async (_: Site): Promise<LeftOut> => ({ missing: 0, unlisted: 0, refused: 0 })
  async function flowOf(site: Site): Promise<Flow> {
    const { filtered, unlisted, missing, refused, used } = site.flow
    const late = await lateOf(site)
    return {
      filtered,
      unlisted: unlisted + late.unlisted,
      missing: missing + late.missing,
      refused: refused + late.refused,
      used: used - late.unlisted - late.missing,
    }
  }
  async function valuesOf(site: Site, wanted = names): Promise<number[]> {
    const flow = await flowOf(site)
    return wanted.map((name) => flow[name])
  }
  // The count of missing values rests on the rows that it is a part of. And the rows that are used must not be few,
  // or whoever knows the size of the tables would learn from the others whether one person meets a filter.
  const cellsEach = names.length + 1
  const countsOf = (flow: Flow): number[] => [
    ...causes.map((cause) => flow[cause]),
    flow.used + flow.missing,
    flow.used,
  ]
  /** By the position in `names`. It is undefined until the test. */
  let isSmall: boolean[] | undefined = minRows > 1 ? undefined : names.map(() => false)
  let opened: (bigint | null)[] | undefined

  /** In a test that takes 0 for small, a second cell for each count tells whether it is 0, if the job shows zeros. */
  function withCells(cells: Cells<Site>): Cells<Site> {
    const needsAny = cells.isZeroSmall && !withholdsZeros
    const more = needsAny ? 2 * cellsEach : cellsEach
    const moreOf = async (site: Site): Promise<number[]> => {
      const counts = countsOf(await flowOf(site))
      return needsAny ? [...counts, ...counts.map((count) => (count > 0 ? minRows : 0))] : counts
    }
    return {
      ...cells,
      length: cells.length + more,
      counts: joined(cells.counts, moreOf),
      below: cells.below && [...cells.below, ...Array<number>(more).fill(minRows)],
      offsets: cells.offsets && [...cells.offsets, ...Array<number>(more).fill(0)],
    }
  }

  /** The small cell for which a count is withheld, if any, among those that follow the first `length`. */
  function withheldFor(i: number, length: number, small: readonly boolean[]): number | null {
    const cells = [i, names.length - 1, names.length].map((cell) => length + cell)
    return cells.find((cell) => at(small, cell) && !small[cell + cellsEach]) ?? null
  }

  const withValues = (
    sums: Sums<Site>,
    more: number,
    moreOf: (site: Site) => Promise<number[]>,
  ): Sums<Site> => ({
    ...sums,
    length: sums.length + more,
    min: Number(sums.min ?? -sums.max) > 0 ? 0 : (sums.min ?? -sums.max),
    max: Number(sums.max) > COUNT_RANGE.max ? sums.max : COUNT_RANGE.max,
    values: joined(sums.values, moreOf),
  })

  const counting: Pool<Site> = {
    ...pool,
    leaveOut(countsOf) {
      lateOf = countsOf
    },
    async areSmall(cells) {
      if (isSmall) return pool.areSmall(cells)
      const small = await pool.areSmall(withCells(cells))
      isSmall = names.map((_, i) => withheldFor(i, cells.length, small) !== null)
      return small.slice(0, cells.length)
    },
    async sum(sums) {
      // A sum over no rows, such as a roll call, may come before it is known which rows are used.
      if (opened || !isSmall || sums.isApproximate || sums.restsOn?.length === 0) return pool.sum(sums)
      const wanted = isSmall.flatMap((small, i) => (small ? [] : [i]))
      const totals = await pool.sum(
        withValues(sums, wanted.length, (site) =>
          valuesOf(
            site,
            wanted.map((i) => at(names, i)),
          ),
        ),
      )
      opened = names.map((_, i) => (wanted.includes(i) ? at(totals, sums.length + wanted.indexOf(i)) : null))
      return totals.slice(0, sums.length)
    },
    async sumUnlessSmall(sums, cells, cellOf) {
      if (opened || sums.isApproximate) return pool.sumUnlessSmall(sums, cells, cellOf)
      const totals = await pool.sumUnlessSmall(
        withValues(sums, names.length, valuesOf),
        withCells(cells),
        (position, small) =>
          position < sums.length
            ? cellOf(position, small)
            : withheldFor(position - sums.length, cells.length, small),
      )
      opened = totals.slice(sums.length)
      isSmall = opened.map((total) => total === null)
      return totals.slice(0, sums.length)
    },
  }

  async function finish(): Promise<Excluded & { refused: Value }> {
    const none = { step: 'excluded rows', length: 0, ...COUNT_RANGE, values: () => [] }
    if (!isSmall) {
      const cells = { length: 0, counts: () => [], isZeroSmall: withholdsZeros }
      await counting.sumUnlessSmall(none, cells, () => null)
    } else if (!opened && isSmall.includes(false)) await counting.sum(none)
    const countOf = (name: Cause | 'missing'): Value => {
      const total = names.includes(name) ? (opened?.[names.indexOf(name)] ?? null) : 0n
      return total === null ? WITHHELD : Number(total)
    }
    return {
      filtered: countOf('filtered'),
      missing: countOf('missing'),
      unlisted: countOf('unlisted'),
      refused: countOf('refused'),
    }
  }

  return { pool: counting, finish }
}

/** A line of a result's summary. */
export function describeExcluded(
  { filtered, missing, unlisted }: Excluded,
  { minRows, withholdsZeros }: Protection,
): string {
  if (isWithheld(missing))
    return `The counts of rows that are left out are withheld, as fewer than ${minRows} are used.`
  const rows = (count: Value): string =>
    isWithheld(count)
      ? withholdsZeros
        ? `0 to ${minRows - 1} rows`
        : `fewer than ${minRows} rows`
      : counted(Number(count), 'row')
  return (
    `Left out: ${rows(filtered)} by the filter, ${rows(missing)} for a missing value, and ${rows(unlisted)} in no listed category.` +
    (Number(unlisted) > 0 ? ' Check that every site spells the categories as the job does.' : '')
  )
}
