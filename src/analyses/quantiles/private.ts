// The private form of quantiles.
import { at, quote } from '../../../protocols/base/errors.js'
import { spell } from '../math/fraction.js'
import { reachOf } from '../privacy/estimates.js'
import type { PrivateForm } from '../privacy/form.js'
import { privateQuantiles, QUANTILE_SHARES, rankNoise } from '../privacy/ranks.js'
import { toDouble } from '../privacy/rows.js'
import { showEstimate } from '../result/estimate.js'
import { tableOf } from '../result/table.js'
import { sentences } from '../words.js'
import { boxOf, probabilitiesOf, questionOf } from './result.js'

export const privateForm: PrivateForm<{ readonly column: string; readonly probabilities: string[] }> = {
  bounded: ({ column }) => [column],
  reveals: ({ column, probabilities }) =>
    `noisy counts, over all contributing sites together, of the rows whose ${quote(column)} falls into each of many ranges. ` +
    `They show the rough shape of all values, and give the quantiles at ${probabilities.join(', ')}`,
  shares: () => QUANTILE_SHARES,
  forecast({ probabilities }, { deviations }) {
    const ranks = at(deviations, 1) * rankNoise(probabilities.length)
    return [
      `A quantile will be within about ${reachOf(ranks)} rows of its true rank. With 1,000 rows that is ${reachOf(ranks / 10)} percentiles, and with 10,000 it is ${reachOf(ranks / 100)}.`,
    ]
  },

  async run(pool, { column, probabilities: labels }) {
    const probabilities = probabilitiesOf(labels)
    const bounds = pool.boundsOf(column)
    const found = await privateQuantiles(
      pool,
      { columns: [{ cell: 0, bounds }] },
      probabilities.map(toDouble),
    )
    const { count, countDeviation, quantiles } = at(found, 0)
    const heads = {
      label: { type: 'text', label: 'probability' },
      probability: { type: 'exact', isHidden: true },
      value: { type: 'number', label: column },
    } as const
    const rows = probabilities.map((each, i) => ({
      label: each.label,
      probability: spell(each),
      value: at(quantiles, i),
    }))
    return {
      question: questionOf(column, probabilities),
      tables: [
        tableOf('quantiles', heads, rows),
        tableOf('total', { count: 'count' }, [{ count }], { isHidden: true }),
      ],
      summary: [`Rows: ${showEstimate(count, 'count')}`],
      notes: sentences(
        quantiles.some(({ lower, upper }) => lower === bounds.min || upper === bounds.max) &&
          'An interval reaches a bound where too few rows lie beyond the quantile to stand out from the noise.',
      ),
      plots: [
        quantiles.some(({ value }) => value !== null)
          ? boxOf(column)
          : { mark: 'none', caption: ['There are too few rows to stand out from the noise.'] },
      ],
      countDeviation,
    }
  },
}
