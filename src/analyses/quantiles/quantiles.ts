// Exact quantiles of one column.
import { quote } from '../../../protocols/base/errors.js'
import { keyOf, parseStated, powerOfTen } from '../../tables/cells/numbers.js'
import { defineAnalysis } from '../define/analysis.js'
import { Sum, Test } from '../define/batch.js'
import { UNCOVERED } from '../define/declarations.js'
import { field, type SettingsOf } from '../define/fields.js'
import type { Pool } from '../define/pool.js'
import { COUNT_RANGE } from '../math/counting.js'
import { MOST_SEARCHES, valuesAt } from '../released/quantile-search.js'
import type { Result } from '../result/result.js'
import { Partition } from './partition.js'
import { interpolate, positionsAmong, ranksOf } from './positions.js'
import { privateForm } from './private.js'
import { probabilitiesOf, resultOf } from './result.js'
import { callsOfSearch, describeSearch, firstTrial, SEARCH_OPENING, search, Wanted } from './search.js'
import { tallyValues, type Values } from './values.js'

function checkProbabilities(labels: readonly string[]): string | undefined {
  const stray = labels.find((label) => !parseStated(label))
  if (stray !== undefined) return `${quote(stray)} is not a number such as 0.5`
  const list = probabilitiesOf(labels)
  if (list.some(({ digits, scale }) => digits < 0n || digits > powerOfTen(scale)))
    return 'each must be from 0 to 1, such as 0.5 for the median'
  return new Set(list.map(keyOf)).size < list.length ? 'a probability is listed twice' : undefined
}

const fields = {
  column: field.column({ label: 'Column' }),
  probabilities: field.list({
    label: 'Probabilities',
    help: '0.5 is the median.',
    example: '0.05, 0.25, 0.5, 0.75, 0.95',
    most: 101,
    check: checkProbabilities,
  }),
}

type Settings = SettingsOf<typeof fields>

/** How the pool is asked: for the count, which is null if it is withheld, and then for the values of some ranks. */
interface Finder {
  readonly count: bigint | null
  valuesAt(ranks: readonly bigint[]): Promise<ReadonlyMap<bigint, bigint | undefined>>
}

async function openCount(pool: Pool<Values>): Promise<Finder> {
  const partition = new Partition<Values>((values) => values, pool.minRows)
  const test = new Test(pool)
  const { isWithheld } = test.flagsOf(({ count }) => count)
  const trial = firstTrial(partition, test)
  await test.run(SEARCH_OPENING)
  if (!isWithheld()) {
    const sum = new Sum(pool)
    const cut = partition.cut(sum, trial)
    await sum.run('count')
    cut()
  }
  return {
    count: isWithheld() ? null : BigInt(partition.count),
    async valuesAt(ranks) {
      const wanted = ranks.map((rank) => new Wanted([partition], Number(rank)))
      await search(pool, wanted)
      return new Map(wanted.map(({ rank, value }) => [BigInt(rank), value]))
    },
  }
}

async function openCountAsReleased(pool: Pool<Values>): Promise<Finder> {
  const counts = ({ count }: Values): number[] => [count]
  const [count = null] = await pool.sumUnlessSmall(
    { step: 'count', length: 1, ...COUNT_RANGE, values: counts },
    { length: 1, counts },
    () => 0,
  )
  return { count, valuesAt: (ranks) => valuesAt(pool, count ?? 0n, ranks) }
}

async function answer(
  finder: Finder,
  { column, probabilities: labels }: Settings,
  minRows: number,
): Promise<Result> {
  const { count } = finder
  const probabilities = probabilitiesOf(labels)
  if (!count) {
    const why =
      count === null
        ? `All is withheld: fewer than ${minRows} rows have a value.`
        : 'No row has a value, so there are no quantiles.'
    return resultOf(column, probabilities, count, new Map(), [why])
  }
  const { kept, notes } = positionsAmong(count, probabilities, minRows)
  const values = await finder.valuesAt(ranksOf(kept))
  const found = interpolate(kept, (rank) => values.get(rank))
  if (found.size < kept.length)
    notes.push('A quantile is withheld, as the search did not find it within its rounds.')
  return resultOf(column, probabilities, count, found, notes)
}

const asked = ({ column, probabilities }: Settings): string =>
  `how many rows, of all contributing sites together, have a ${quote(column)}, and its quantiles at ${probabilities.join(', ')}. ` +
  'It learns the exact values of the one or two rows that each quantile lies on or between'

export const quantiles = defineAnalysis({
  name: 'quantiles',
  title: 'Median and other quantiles',
  fields,
  reveals: (settings, minRows) => `${asked(settings)}. ${describeSearch(minRows)}`,
  caveat: 'a quantile is the value of one or two rows, and the search for it opens counts as low as 1',
  withholds: (_, minRows) =>
    `a quantile is withheld if fewer than ${minRows} rows are at or beyond it, or if it is fewer than ${minRows} rows from another`,
  declares: () => SEARCH_OPENING,
  most: (_, minRows) => callsOfSearch(minRows, 1),
  tally: tallyValues,
  private: privateForm,

  run: async (pool, settings) => answer(await openCount(pool), settings, pool.minRows),
  released: {
    reveals: (settings) =>
      `${asked(settings)}. The search for those opens ` +
      'how many rows fall into each of some ranges: wide ones first, then up to ten parts of each range that holds such a row, ' +
      'and so on, and each time how many of its rows are not on the end of a part. This shows the rough shape of all values, ' +
      'and can show the exact values of other rows near a quantile',
    declares: () => ({
      uncovered: [UNCOVERED.quantile, 'the counts of the search, which can be as low as 1'],
    }),
    most: () => ({ sums: 1 + MOST_SEARCHES, tests: 1 }),
    run: async (pool, settings) => answer(await openCountAsReleased(pool), settings, pool.minRows),
  },
})
