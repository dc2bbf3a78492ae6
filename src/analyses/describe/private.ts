// The private form of describe: a round of counts, and for columns of numbers one of moments and two of quartiles.
import { at, listNames, quote } from '../../../protocols/base/errors.js'
import { total } from '../math/counting.js'
import type { Exclusion } from '../privacy/clipping.js'
import { around, quotientOf, reachOf } from '../privacy/estimates.js'
import type { PrivateForm } from '../privacy/form.js'
import { momentsNoise, privateMoments } from '../privacy/moments.js'
import type { NoisySums, PrivatePool } from '../privacy/pool.js'
import { privateQuantiles, QUANTILE_SHARES, rankNoise } from '../privacy/ranks.js'
import { type PrivateRow, UNLISTED } from '../privacy/rows.js'
import { addedUp, exclusionOf, type Series } from '../privacy/series.js'
import { quoteAll, sentences } from '../words.js'
import { groupsOf, type Settings, type Variable, variablesOf } from './fields.js'
import { type Row, resultOf } from './result.js'

const QUARTILES = [0.25, 0.5, 0.75]

const numbersIn = (settings: Settings): Variable[] =>
  variablesOf(settings).filter(({ categories }) => !categories)

/** A column has a cell for each category, or one for all its numbers, and then one for the rows without a value. */
const cellsOf = ({ categories }: Variable): number => (categories?.length ?? 1) + 1

/** As in an exact job, a row with a value that is none of its column's categories counts in no column. */
function excludesOf(settings: Settings): (row: PrivateRow) => Exclusion | undefined {
  const listed = variablesOf(settings).flatMap(({ categories }, cell) => (categories ? [cell] : []))
  return (row) => (listed.some((cell) => row[cell] === UNLISTED) ? 'unlisted' : undefined)
}

/** For each column, its counts in each group and then overall. */
async function count(pool: PrivatePool, settings: Settings): Promise<NoisySums[][]> {
  const variables = variablesOf(settings)
  const groups = groupsOf(settings)
  const excludes = excludesOf(settings)
  const starts = variables.map((_, i) => groups.length * total(variables.slice(0, i).map(cellsOf)))
  const { totals, deviation } = await pool.sum({
    step: 'counts',
    length: groups.length * total(variables.map(cellsOf)),
    sensitivity: Math.sqrt(variables.length),
    row(row, add) {
      const group = settings.groups ? at(row, variables.length) : 0
      for (const [i, variable] of variables.entries()) {
        const cells = cellsOf(variable)
        const value = at(row, i)
        const level = variable.categories || Number.isNaN(value) ? value : 0
        add(at(starts, i) + group * cells + (level >= 0 ? level : cells - 1), 1)
      }
      return exclusionOf(group) ?? excludes(row)
    },
  })
  return variables.map((variable, i) => {
    const own = groups.map((_, group) => {
      const start = at(starts, i) + group * cellsOf(variable)
      return { totals: totals.slice(start, start + cellsOf(variable)), deviation }
    })
    return [...own, addedUp(own)]
  })
}

/** A row for the column, and then one for each category. */
function rowsOf({ name: column, categories = [] }: Variable, group: string | null, sums: NoisySums): Row[] {
  const { totals, deviation } = sums
  const levels = totals.slice(0, -1)
  const noise = deviation ** 2
  const shares = categories.map((category, i): Row => {
    const level = at(levels, i)
    const percent = quotientOf(
      {
        top: 100 * level,
        bottom: total(levels),
        topVariance: 100 ** 2 * noise,
        bottomVariance: levels.length * noise,
        covariance: 100 * noise,
      },
      0,
      100,
    )
    return { column, group, category, count: around(level, deviation), percent }
  })
  const count = around(total(levels), deviation * Math.sqrt(levels.length))
  return [{ column, group, count, missing: around(at(totals, levels.length), deviation) }, ...shares]
}

/** For each group and then overall, the figures of each column of numbers, by its name. */
async function measure(pool: PrivatePool, settings: Settings): Promise<Map<string, Partial<Row>>[]> {
  const names = numbersIn(settings).map(({ name }) => name)
  if (names.length === 0) return []
  const series: Series = {
    columns: names.map((name) => ({ cell: settings.columns.indexOf(name), bounds: pool.boundsOf(name) })),
    groups: settings.groups && { cell: settings.columns.length, count: settings.groups.length },
    hasOverall: true,
    excludes: excludesOf(settings),
  }
  const { moments } = await privateMoments(pool, series)
  const ranks = await privateQuantiles(pool, series, QUARTILES)
  function figuresOf(index: number): Partial<Row> {
    const { mean, sd } = at(moments, index)
    const [q1, median, q3] = at(ranks, index).quantiles
    return { mean, sd, q1, median, q3 }
  }
  return Array.from(
    { length: groupsOf(settings).length + 1 },
    (_, group) => new Map(names.map((name, i) => [name, figuresOf(group * names.length + i)])),
  )
}

export const privateForm: PrivateForm<Settings> = {
  bounded: (settings) => numbersIn(settings).map(({ name }) => name),
  reveals(settings) {
    const { columns, groupBy, groups } = settings
    const numbers = numbersIn(settings).map(({ name }) => quote(name))
    return sentences(
      `noisy counts, over all contributing sites together${groups ? ` and for each ${quote(groupBy)} among ${quoteAll(groups)}` : ''}, ` +
        `of the rows that have a value, each listed category or no value in ${listNames(
          columns.map((name) => quote(name)),
          columns.length,
        )}`,
      numbers.length > 0 &&
        `Of ${listNames(numbers, numbers.length)} it also learns a noisy sum and sum of squares, and noisy counts in many ranges, which show the rough shape of the values`,
    ).join('. ')
  },
  // Each column's counts get as much as its moments, and half as much as its quartiles.
  shares(settings) {
    const numbers = numbersIn(settings).length
    const quartiles = QUANTILE_SHARES.map((share) => (2 * numbers * share) / total(QUANTILE_SHARES))
    return numbers > 0 ? [settings.columns.length, numbers, ...quartiles] : [1]
  },
  forecast(settings, { deviations: [counts = 0, moments = 0, , ranks = 0], boundsOf }) {
    const numbers = numbersIn(settings)
    const quartiles = QUARTILES.length * (groupsOf(settings).length + 1)
    const means = numbers.map(({ name }) => {
      const { min, max } = boundsOf(name)
      const noise = (momentsNoise(numbers.length).sum * moments * (max - min)) / 2
      return `In a group of 1,000 rows, the mean of ${quote(name)} will be within about ${reachOf(noise / 1000)}.`
    })
    return sentences(
      `A category's count in a group will be within ${reachOf(counts * Math.sqrt(settings.columns.length))}.`,
      ...means,
      numbers.length > 0 &&
        `A quartile will be within about ${reachOf(ranks * Math.sqrt(numbers.length) * rankNoise(quartiles))} rows of its true rank.`,
      settings.columns.length > 1 && 'Each further column adds to the noise in all.',
    )
  },

  async run(pool, settings) {
    const counts = await count(pool, settings)
    const numbers = await measure(pool, settings)
    const rows = variablesOf(settings).flatMap((variable, i) =>
      [...groupsOf(settings), null].flatMap((group, g) =>
        rowsOf(variable, group, at(at(counts, i), g)).map((row) => ({
          ...row,
          ...numbers[g]?.get(variable.name),
        })),
      ),
    )
    const notes = sentences(
      'The intervals are for the figures of these rows. They leave out the sampling error.',
      groupsOf(settings).length > 1 &&
        'Tests and standardised differences are left out, as they would ignore the noise.',
    )
    return { ...resultOf(settings, rows, notes), countDeviation: at(at(counts, 0), 0).deviation }
  },
}
