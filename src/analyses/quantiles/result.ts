// The tables and plot of quantiles.
import { listNames } from '../../../protocols/base/errors.js'
import { type Decimal, parseStated } from '../../tables/cells/numbers.js'
import { type Fraction, spell } from '../math/fraction.js'
import type { Plot } from '../result/plots.js'
import { type Result, WITHHELD } from '../result/result.js'
import { tableOf } from '../result/table.js'
import { quoted } from '../words.js'

export interface Probability extends Decimal {
  /** As the job file spells it. */
  readonly label: string
}

export const probabilitiesOf = (labels: readonly string[]): Probability[] =>
  labels.flatMap((label) => {
    const value = parseStated(label)
    return value ? { label, ...value } : []
  })

export function questionOf(column: string, probabilities: readonly Probability[]): string {
  const percents = probabilities
    .map(({ digits, scale }) => spell({ digits: 100n * digits, scale }))
    .sort((a, b) => Number(a) - Number(b))
  return `What ${probabilities.length > 1 ? 'are the quantiles' : 'is the quantile'} of ${quoted(column)} at ${listNames(percents.map((each) => `${each}%`))}?`
}

export const boxOf = (title: string): Plot => ({
  mark: 'box',
  table: 'quantiles',
  probability: 'probability',
  value: 'value',
  title,
  caption: [],
})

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
  const plot: Plot = found.size > 0 ? boxOf(column) : { mark: 'none', caption: [whyNone] }
  return {
    question: questionOf(column, probabilities),
    tables: [
      tableOf('quantiles', heads, rows),
      tableOf('total', { count: 'count' }, [{ count: count ?? WITHHELD }], { isHidden: true }),
    ],
    summary: [`Rows: ${count ?? WITHHELD.absent}`],
    notes,
    plots: [plot],
  }
}
