// The private form of stats.
import { at, listNames, quote } from '../../protocols/base/errors.js'
import { reachOf } from './privacy/estimates.js'
import type { PrivateForm } from './privacy/form.js'
import { momentsNoise, privateMoments } from './privacy/moments.js'
import { tableOf } from './result/table.js'
import { quoteAll, quoted, sentences } from './words.js'

const MAX_CELLS = 10_000

interface Settings {
  readonly columns: readonly string[]
  readonly groupBy: string | undefined
  readonly groups: readonly string[] | undefined
}

export const privateStats: PrivateForm<Settings> = {
  bounded: ({ columns }) => columns,
  check: ({ columns, groups }) =>
    columns.length * (groups?.length ?? 1) > MAX_CELLS
      ? `a private job may have ${MAX_CELLS} columns at most, in all groups together`
      : undefined,
  reveals: ({ columns, groupBy, groups }) =>
    `a noisy count, sum and sum of squares of ${quoteAll(columns)}, over the rows of all contributing sites together` +
    (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : ''),
  forecast({ columns, groups }, { deviations, boundsOf }) {
    const { count, sum } = momentsNoise(columns.length)
    const deviation = at(deviations, 0)
    return [
      `Each count will be within ${reachOf(count * deviation)}.`,
      ...columns.map((column) => {
        const { min, max } = boundsOf(column)
        const noise = (sum * deviation * (max - min)) / 2
        return `The mean of ${quote(column)} will be within about ${reachOf(noise / 1000)} ${groups ? 'in a group of' : 'with'} 1,000 rows, and ${reachOf(noise / 10_000)} with 10,000. One near a bound has up to 1.6 times that.`
      }),
    ]
  },

  async run(pool, { columns, groupBy, groups }) {
    const { moments, countDeviation } = await privateMoments(pool, {
      columns: columns.map((column, cell) => ({ cell, bounds: pool.boundsOf(column) })),
      groups: groups && { cell: columns.length, count: groups.length },
    })
    const rows = (groups ?? ['all rows'])
      .flatMap((group) => columns.map((column) => ({ group, column })))
      .map((cell, i) => ({ ...cell, ...at(moments, i) }))
    const heads = {
      group: { type: 'text', label: groupBy ?? 'group', isHidden: !groupBy },
      column: 'text',
      count: 'count',
      sum: 'number',
      mean: 'number',
      variance: 'number',
    } as const
    const caption = ['A dot is the mean, with its noise.']
    return {
      question: `What are the count, sum, mean and variance of ${listNames(columns.map(quoted))}${groupBy ? `, by ${quoted(groupBy)}` : ''}?`,
      tables: [tableOf('figures', heads, rows)],
      notes: sentences(
        'The intervals are for the figures of these rows. They leave out the sampling error.',
        moments.some(({ mean, variance }) => mean.value === null || variance.value === null) &&
          'A figure that does not stand out from the noise has only its interval. Closer bounds, or fewer columns, leave less noise.',
      ),
      plots: [
        {
          mark: 'rows',
          table: 'figures',
          facet: 'column',
          label: 'group',
          dot: 'mean',
          absence: 'too few rows',
          title: 'mean',
          caption,
        },
      ],
      countDeviation,
    }
  },
}
