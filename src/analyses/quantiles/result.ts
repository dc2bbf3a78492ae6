// The tables and plot of quantiles.
import { listNames } from '../../../protocols/base/errors.js'
import type { Decimal } from '../../tables/cells/numbers.js'
import { type Fraction, spell } from '../math/fraction.js'
import type { Plot } from '../result/plots.js'
import { type Result, WITHHELD } from '../result/result.js'
import { tableOf } from '../result/table.js'
import { quoted } from '../words.js'

export interface Probability extends Decimal {
  /** As the job file spells it. */
  readonly label: string
}

/** `found` has the quantiles that are not withheld, by their labels. */
export function resultOf(
  column: string,
  probabilities: readonly Probability[],
  count: bigint | null,
  found: ReadonlyMap<string, Fraction>,
  notes: readonly string[],
): Result {
  const rows = probabilities.map((each) => ({
    label: each.label,
    probability: spell(each),
    value: found.get(each.label) ?? (count === 0n ? null : WITHHELD),
  }))
  const heads = {
    label: { type: 'text', label: 'probability' },
    probability: { type: 'exact', isHidden: true },
    value: { type: 'exact', label: column },
  } as const
  const whyNone =
    count === 0n ? 'There are no rows to draw.' : 'Every quantile is withheld, so there is nothing to draw.'
  const plot: Plot =
    found.size > 0
      ? {
          mark: 'box',
          table: 'quantiles',
          probability: 'probability',
          value: 'value',
          title: column,
          caption: [],
        }
      : { mark: 'none', caption: [whyNone] }
  const percents = probabilities
    .map(({ digits, scale }) => spell({ digits: 100n * digits, scale }))
    .sort((a, b) => Number(a) - Number(b))
  return {
    question: `What ${probabilities.length > 1 ? 'are the quantiles' : 'is the quantile'} of ${quoted(column)} at ${listNames(percents.map((each) => `${each}%`))}?`,
    tables: [
      tableOf('quantiles', heads, rows),
      tableOf('total', { count: 'count' }, [{ count: count ?? WITHHELD }], { isHidden: true }),
    ],
    summary: [`Rows: ${count ?? WITHHELD.absent}`],
    notes,
    plots: [plot],
  }
}
