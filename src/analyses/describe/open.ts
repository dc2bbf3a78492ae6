// Opens the figures of each column in each group. One test and one sum serve them all, and then the searches run side by side.
//
// The figures of all groups together are worked out from those of the groups, and only where none of them is withheld.
// So no total gives a withheld figure away, and no difference of opened counts is small, but for counts of missing values.
import { at } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import { type Count, type Later, Sum, Test } from '../define/batch.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import { COUNT_RANGE, total } from '../math/counting.js'
import type { Fraction } from '../math/fraction.js'
import { isVaried, SIDES } from '../math/splits.js'
import { Partition } from '../quantiles/partition.js'
import { interpolate, positionsAmong, ranksOf } from '../quantiles/positions.js'
import { probabilitiesOf } from '../quantiles/result.js'
import { firstTrial, SEARCH_OPENING, search, Wanted } from '../quantiles/search.js'
import { DECIMALS, DIGITS } from '../quantiles/values.js'
import type { Variable } from './fields.js'
import type { Gathered, Site } from './tally.js'

/** The median comes first, so that it is the last to be withheld. */
export const QUARTILES = { median: '0.5', q1: '0.25', q3: '0.75' } as const

const MAX_SQUARES = BigInt(COUNT_RANGE.max) * powerOfTen(2 * (DIGITS + DECIMALS))

/** One column in one group, or in all. Null is withheld. */
export interface Figures {
  /** The rows that have a value. */
  readonly count: number | null
  readonly missing: number | null
  /** By category. It is empty for a column of numbers. */
  readonly levels: readonly (number | null)[]
  /** In units of 10^−DECIMALS, and of its square. */
  readonly sums: { readonly sum: bigint; readonly squares: bigint } | null
  /** By the labels of QUARTILES, those that are not withheld. */
  readonly quartiles: ReadonlyMap<string, Fraction>
}

export interface Described {
  readonly groups: readonly Figures[]
  readonly overall: Figures
}

/** What the first sum opens. */
interface Counted extends Omit<Figures, 'quartiles'> {
  readonly partitions: readonly Partition<Site>[]
}

/** It has asked its part of the test. It then asks its part of the sum, and then reads that. */
type Asking<Answer> = (sum: Sum<Site>) => Later<Answer>

type Own = (site: Site) => Gathered

/**
 * The count of all categories is opened, so it would give away one that is withheld, or the total of several.
 * A large category is therefore withheld with them: the last that is listed, since no count is known yet.
 */
function askLevels(test: Test<Site>, own: Own, { length }: readonly string[]): Asking<(number | null)[]> {
  const counts = Array.from(
    { length },
    (_, level): Count<Site> =>
      (site) =>
        at(own(site).levels, level),
  )
  const flags = counts.map((count) => test.flagsOf(count))
  return (sum) => {
    const isWithheld = flags.map((each) => each.isWithheld())
    const second = isWithheld.includes(true) ? flags.findLastIndex(({ isSmall }) => !isSmall()) : -1
    const opened = counts.map((count, level) =>
      isWithheld[level] || level === second ? null : sum.count(count),
    )
    return () => opened.map((count) => count?.() ?? null)
  }
}

function askNumbers(
  test: Test<Site>,
  own: Own,
  minRows: number,
): Asking<Pick<Counted, 'sums' | 'partitions'>> {
  const partition = new Partition<Site>((site) => own(site).values, minRows)
  const trial = firstTrial(partition, test)
  const sides = Array.from({ length: SIDES }, (_, side) =>
    test.isSmall((site) => at(own(site).splits.counts, side)),
  )
  return (sum) => {
    const cut = partition.cut(sum, trial)
    const small = sides.map((isSmall) => isSmall())
    const totals = isVaried(small, 0) && {
      sum: sum.total((site) => own(site).totals.sum, MAX_SQUARES),
      squares: sum.total((site) => own(site).totals.squares, MAX_SQUARES),
    }
    return () => {
      cut()
      const sums = totals ? { sum: totals.sum(), squares: totals.squares() } : null
      return { partitions: [partition], sums: partition.count === 0 ? { sum: 0n, squares: 0n } : sums }
    }
  }
}

function ask(test: Test<Site>, own: Own, { categories }: Variable, minRows: number): Asking<Counted> {
  const count: Count<Site> = (site) => own(site).count
  const group = test.flagsOf((site) => own(site).count + own(site).missing)
  const present = test.flagsOf(count)
  const levels = categories && askLevels(test, own, categories)
  const numbers = categories ? undefined : askNumbers(test, own, minRows)
  const none: Counted = {
    count: null,
    missing: null,
    levels: categories?.map(() => null) ?? [],
    sums: null,
    partitions: [],
  }
  return (sum) => {
    // Beside the size of its group, a count of missing values would give away a small count of the others.
    if (group.isWithheld() || present.isWithheld()) return () => none
    const opened = {
      count: sum.count(count),
      missing: sum.total((site) => own(site).missing),
      levels: levels?.(sum),
      numbers: numbers?.(sum),
    }
    return () => ({
      ...none,
      ...opened.numbers?.(),
      count: opened.count(),
      missing: Number(opened.missing()),
      levels: opened.levels?.() ?? [],
    })
  }
}

const totalOf = (counts: readonly (number | null)[]): number | null =>
  counts.includes(null) ? null : total(counts.map(Number))

function together(groups: readonly Counted[]): Counted {
  const known = groups.flatMap(({ sums }) => sums ?? [])
  return {
    count: totalOf(groups.map(({ count }) => count)),
    missing: totalOf(groups.map(({ missing }) => missing)),
    levels: at(groups, 0).levels.map((_, level) =>
      totalOf(groups.map(({ levels }) => levels[level] ?? null)),
    ),
    sums:
      known.length === groups.length
        ? known.reduce((a, b) => ({ sum: a.sum + b.sum, squares: a.squares + b.squares }))
        : null,
    partitions: groups.flatMap(({ partitions }) => partitions),
  }
}

/** Adds the rows that the quartiles lie on to `wanted`. */
function askQuartiles(
  { partitions, ...figures }: Counted,
  minRows: number,
  wanted: Wanted<Site>[],
): Later<Figures> {
  const count = partitions.length > 0 ? figures.count : null
  const probabilities = probabilitiesOf(Object.values(QUARTILES))
  const positions = count ? positionsAmong(BigInt(count), probabilities, minRows).kept : []
  const rows = new Map(ranksOf(positions).map((rank) => [rank, new Wanted(partitions, Number(rank))]))
  wanted.push(...rows.values())
  return () => ({ ...figures, quartiles: interpolate(positions, (rank) => rows.get(rank)?.value) })
}

export async function openFigures(
  pool: Pool<Site>,
  variables: readonly Variable[],
  groups: number,
): Promise<Described[]> {
  const { minRows } = pool
  const test = new Test(pool)
  const asked = variables.map((variable, column) =>
    Array.from({ length: groups }, (_, group) =>
      ask(test, (site) => at(at(site, group), column), variable, minRows),
    ),
  )
  const hasNumbers = variables.some(({ categories }) => !categories)
  await test.run({ uncovered: hasNumbers ? [...SEARCH_OPENING.uncovered, UNCOVERED.splits] : [] })
  const sum = new Sum(pool)
  const opening = asked.map((column) => column.map((each) => each(sum)))
  await sum.run('counts and sums')

  const wanted: Wanted<Site>[] = []
  const searching = opening.map((column) => {
    const counted = column.map((read) => read())
    const own = counted.map((each) => askQuartiles(each, minRows, wanted))
    return { own, overall: groups > 1 ? askQuartiles(together(counted), minRows, wanted) : at(own, 0) }
  })
  await search(pool, wanted)
  return searching.map(({ own, overall }) => ({ groups: own.map((read) => read()), overall: overall() }))
}
