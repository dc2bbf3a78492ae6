// Exact quantiles of R's type 7: at the rank 1 + (n − 1)·p, on the line between the two nearest rows.
import { quote } from '../../../protocols/base/errors.js'
import { type Decimal, keyOf, parseStated, powerOfTen } from '../../tables/cells/numbers.js'
import { defineAnalysis } from '../define/analysis.js'
import { UNCOVERED } from '../define/declarations.js'
import { field } from '../define/fields.js'
import type { Pool } from '../define/pool.js'
import { COUNT_RANGE, contradiction } from '../math/counting.js'
import { Fraction } from '../math/fraction.js'
import { privateForm } from './private.js'
import { type Probability, probabilitiesOf, resultOf } from './result.js'
import { MOST_SEARCHES, valuesAt } from './search.js'
import { DECIMALS, tallyValues, type Values } from './values.js'

function checkProbabilities(labels: readonly string[]): string | undefined {
  const stray = labels.find((label) => !parseStated(label))
  if (stray !== undefined) return `${quote(stray)} is not a number such as 0.5`
  const list = probabilitiesOf(labels)
  if (list.some(({ digits, scale }) => digits < 0n || digits > powerOfTen(scale)))
    return 'each must be from 0 to 1, such as 0.5 for the median'
  return new Set(list.map(keyOf)).size < list.length ? 'a probability is listed twice' : undefined
}

/** A quantile lies `weight` of the way from one rank to the other, in units of its probability's last digit. */
interface Position extends Probability {
  readonly lower: bigint
  readonly upper: bigint
  readonly weight: bigint
}

function positionOf(probability: Probability, count: bigint): Position {
  const scaled = (count - 1n) * probability.digits
  const unit = powerOfTen(probability.scale)
  const lower = 1n + scaled / unit
  const weight = scaled % unit
  return { ...probability, lower, upper: weight > 0n ? lower + 1n : lower, weight }
}

/** It rests on ranks alone, so nothing about the values has been opened yet. */
function whyWithheld(
  { lower, upper }: Position,
  count: bigint,
  kept: readonly Position[],
  minRows: number,
): string | undefined {
  if (minRows <= 1) return undefined
  if (lower < minRows) return `by rank, fewer than ${minRows} rows are at or below it`
  if (count - upper + 1n < minRows) return `by rank, fewer than ${minRows} rows are at or above it`
  const near = kept.find((other) => lower - other.upper < minRows && other.lower - upper < minRows)
  return near && `it is fewer than ${minRows} ranks from the one at ${near.label}, which is listed before it`
}

function interpolate(
  { lower, upper, weight, scale }: Position,
  values: ReadonlyMap<bigint, bigint>,
): Decimal {
  const from = values.get(lower)
  const to = values.get(upper)
  if (from === undefined || to === undefined) throw contradiction()
  return { digits: from * powerOfTen(scale) + (to - from) * weight, scale: scale + DECIMALS }
}

/** The quantiles that are not withheld, by their labels. */
async function search(
  pool: Pool<Values>,
  probabilities: readonly Probability[],
  count: bigint | null,
): Promise<{ found: Map<string, Fraction>; notes: string[] }> {
  const { minRows } = pool
  if (count === null)
    return { found: new Map(), notes: [`All is withheld: fewer than ${minRows} rows have a value.`] }
  if (count === 0n) return { found: new Map(), notes: ['No row has a value, so there are no quantiles.'] }
  const kept: Position[] = []
  const notes: string[] = []
  for (const probability of probabilities) {
    const position = positionOf(probability, count)
    const reason = whyWithheld(position, count, kept, minRows)
    if (reason) notes.push(`The quantile at ${position.label} is withheld: ${reason}.`)
    else kept.push(position)
  }
  const ranks = kept.flatMap(({ lower, upper }) => [lower, upper])
  const values = await valuesAt(pool, count, ranks)
  return { found: new Map(kept.map((each) => [each.label, Fraction.of(interpolate(each, values))])), notes }
}

export const quantiles = defineAnalysis({
  name: 'quantiles',
  title: 'Median and other quantiles',
  fields: {
    column: field.column({ label: 'Column' }),
    probabilities: field.list({
      label: 'Probabilities',
      help: '0.5 is the median.',
      example: '0.05, 0.25, 0.5, 0.75, 0.95',
      most: 101,
      check: checkProbabilities,
    }),
  },

  reveals: ({ column, probabilities }, minRows) =>
    `how many rows, of all contributing sites together, have a ${quote(column)}, and its quantiles at ${probabilities.join(', ')}. ` +
    'It learns the exact values of the one or two rows that each quantile lies on or between. The search for those opens ' +
    'how many rows fall into each of some ranges: wide ones first, then up to ten parts of each range that holds such a row, ' +
    'and so on, and each time how many of its rows are not on the end of a part. This shows the rough shape of all values, ' +
    'and can show the exact values of other rows near a quantile' +
    (minRows > 1 ? '. The counts of the search are not withheld, and can be as low as 1' : ''),
  caveat: 'a quantile is the value of one or two rows, and the search for it opens counts as low as 1',
  withholds: (_, minRows) =>
    `a quantile is withheld if fewer than ${minRows} rows are at or beyond it, or if it is fewer than ${minRows} rows from another`,
  declares: () => ({ uncovered: [UNCOVERED.quantile] }),
  most: () => ({ sums: 1 + MOST_SEARCHES, tests: 1 }),
  tally: tallyValues,
  private: privateForm,

  async run(pool, { column, probabilities: labels }) {
    const probabilities = probabilitiesOf(labels)
    const counts = ({ count }: Values): number[] => [count]
    const [count = null] = await pool.sumUnlessSmall(
      { step: 'count', length: 1, ...COUNT_RANGE, values: counts },
      { length: 1, counts },
      () => 0,
    )
    const { found, notes } = await search(pool, probabilities, count)

    return resultOf(column, probabilities, count, found, notes)
  },
})
