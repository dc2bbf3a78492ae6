// Exact quantiles of R's type 7: at the rank 1 + (n − 1)·p, on the line between the two nearest rows.
import { z } from 'zod'
import { at, quote } from '../../../protocols/base/errors.js'
import { type Decimal, keyOf, powerOfTen } from '../../tables/cells/numbers.js'
import { COUNT_RANGE, contradiction, noteLines, WITHHELD } from '../counting.js'
import { names, text, toDecimal } from '../kind.js'
import { Fraction } from '../render.js'
import type { Study } from '../study.js'
import { MOST_SEARCHES, valuesAt } from './search.js'
import { DECIMALS, tallyValues, type Values } from './values.js'

interface Probability extends Decimal {
  /** As the job file spells it. */
  readonly label: string
}

export const quantilesFields = z.strictObject({
  column: text,
  probabilities: names(101)
    .transform((labels, context) =>
      labels.map((label): Probability => ({ label, ...toDecimal(label, context) })),
    )
    .pipe(
      z
        .custom<Probability[]>()
        .refine(
          (list) => list.every(({ digits, scale }) => digits >= 0n && digits <= powerOfTen(scale)),
          'each must be from 0 to 1, such as 0.5 for the median',
        )
        .refine((list) => new Set(list.map(keyOf)).size === list.length, 'a probability is listed twice'),
    ),
})

export interface QuantilesResult {
  readonly count: number | null
  /** In the order of the probabilities. */
  readonly quantiles: readonly (Decimal | null)[]
  readonly notes: readonly string[]
}

/** A quantile lies `weight` of the way from one rank to the other, in units of its probability's last digit. */
interface Position extends Probability {
  readonly lower: bigint
  readonly upper: bigint
  readonly weight: bigint
}

function positionOf(probability: Probability, count: bigint): Position {
  const [scaled, unit] = [(count - 1n) * probability.digits, powerOfTen(probability.scale)]
  const [lower, weight] = [1n + scaled / unit, scaled % unit]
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
  const [from, to] = [values.get(lower), values.get(upper)]
  if (from === undefined || to === undefined) throw contradiction()
  return { digits: from * powerOfTen(scale) + (to - from) * weight, scale: scale + DECIMALS }
}

export function quantiles(
  { column, probabilities }: z.output<typeof quantilesFields>,
  minRows: number,
): Study<Values, QuantilesResult> {
  const labels = probabilities.map(({ label }) => label)
  const exact = (result: QuantilesResult): (Fraction | null)[] =>
    result.quantiles.map((value) => value && Fraction.of(value))

  return {
    settings: { column, probabilities: labels },
    reveals:
      `how many rows, of all contributing sites together, have a ${quote(column)}, and its quantiles at ${labels.join(', ')}. ` +
      'It learns the exact values of the one or two rows that each quantile lies on or between. The search for those opens ' +
      'how many rows fall into each of some ranges: wide ones first, then up to ten parts of each range that holds such a row, ' +
      'and so on, and each time how many of its rows are not on the end of a part. This shows the rough shape of all values, ' +
      'and can show the exact values of other rows near a quantile' +
      (minRows > 1
        ? `. A quantile is withheld, and not searched for, if fewer than ${minRows} rows are at or beyond it on either side, or if it is ` +
          `fewer than ${minRows} rows from another. The counts of the search are not withheld, and can be as low as 1`
        : ''),
    most: { sums: 1 + MOST_SEARCHES, tests: 1 },
    columns: [{ name: column, type: 'number' }],
    tally: tallyValues,

    async run(pool) {
      const counts = ({ count }: Values): number[] => [count]
      const [count] = await pool.sumUnlessSmall(
        { step: 'count', length: 1, ...COUNT_RANGE, values: counts },
        { length: 1, counts },
        () => 0,
      )
      if (!count) {
        const quantiles = labels.map(() => null)
        return count === 0n
          ? { count: 0, quantiles, notes: ['No row has a value, so there are no quantiles.'] }
          : { count: null, quantiles, notes: [`All is withheld: fewer than ${minRows} rows have a value.`] }
      }
      const positions = probabilities.map((probability) => positionOf(probability, count))
      const kept: Position[] = []
      const notes: string[] = []
      for (const position of positions) {
        const reason = whyWithheld(position, count, kept, minRows)
        if (reason) notes.push(`The quantile at ${position.label} is withheld: ${reason}.`)
        else kept.push(position)
      }
      const values = await valuesAt(
        pool,
        count,
        kept.flatMap(({ lower, upper }) => [lower, upper]),
      )
      const quantiles = positions.map((position) =>
        kept.includes(position) ? interpolate(position, values) : null,
      )
      return { count: Number(count), quantiles, notes }
    },

    text: (result) => [
      {
        header: ['probability', column],
        rows: exact(result).map((value, i) => [
          at(labels, i),
          `${value ?? (result.count === 0 ? '-' : WITHHELD)}`,
        ]),
        labels: 1,
      },
      '',
      `Rows: ${result.count ?? WITHHELD}`,
      ...noteLines(result.notes),
    ],

    json: (result) => ({
      count: result.count,
      quantiles: Object.fromEntries(exact(result).map((value, i) => [at(labels, i), value])),
      notes: result.notes,
    }),

    sheet: (result) => [
      ['probability', column, 'count'],
      ...exact(result).map((value, i) => [Fraction.of(at(probabilities, i)), value, result.count]),
    ],
  }
}
