// Counts over listed categories or bins, and one more count for whatever falls outside them.
import { z } from 'zod'
import { at, listNames, quote } from '../../protocols/base/errors.js'
import { type Decimal, isBelow } from '../tables/cells/numbers.js'
import {
  type Figure,
  maxRows,
  NO_VALUE,
  names,
  positionsOf,
  quoteAll,
  type Recipe,
  text,
  toDecimal,
  tooManyRows,
  WITHHELD,
} from './kind.js'
import { Fraction, type Json } from './render.js'

const MAX_BARS = 10_000
const BAR_WIDTH = 40n

type Edge = Decimal | '-inf' | 'inf'

const isLower = (a: Edge, b: Edge): boolean =>
  typeof a === 'object' && typeof b === 'object' ? isBelow(a, b) : a !== b && (a === '-inf' || b === 'inf')

/** An open end, as YAML, R, Python or JavaScript spells it. */
const INFINITE = /^([-−+]?)(?:\.?inf|infinity|∞)$/i

const edge = text.transform((value, context): Edge => {
  const sign = INFINITE.exec(value)?.[1]
  if (sign === undefined) return toDecimal(value, context)
  return /[-−]/.test(sign) ? '-inf' : 'inf'
})

export const histogramFields = z
  .strictObject({
    column: text,
    categories: names(MAX_BARS).optional(),
    bins: z
      .array(edge)
      .min(2)
      .max(MAX_BARS + 1)
      .refine(
        (edges) => edges.every((each, i) => i === 0 || isLower(at(edges, i - 1), each)),
        'the edges must rise',
      )
      .optional(),
    maxRows,
  })
  .refine(({ categories, bins }) => !categories !== !bins, 'give either categories or bins')

/** A bin holds its lower edge. The last holds its upper edge too. */
function binOf(edges: readonly Edge[], value: Decimal): number | undefined {
  let [low, high] = [0, edges.length - 1]
  if (isLower(value, at(edges, low)) || isLower(at(edges, high), value)) return undefined
  while (high - low > 1) {
    const middle = (low + high) >> 1
    if (isLower(value, at(edges, middle))) high = middle
    else low = middle
  }
  return low
}

const countOf = (figure: Figure = null): number | null => (figure === null ? null : Number(figure))

export function histogram({
  column,
  categories,
  bins = [],
  maxRows,
}: z.output<typeof histogramFields>): Recipe {
  const edges = bins.map((each) => (typeof each === 'object' ? Fraction.of(each) : each))
  const labels =
    categories ??
    edges.slice(1).map((upper, i) => {
      const isClosed = i === edges.length - 2 && upper !== 'inf'
      return `${edges[i] === '-inf' ? '(' : '['}${edges[i]}, ${upper}${isClosed ? ']' : ')'}`
    })
  const categoryOf = positionsOf(categories)
  // JSON has no infinity.
  const limitAt = (i: number): Json => (edges[i] instanceof Fraction ? edges[i] : null)

  return {
    settings: { column, categories, bins: edges.map(String), maxRows },
    reveals:
      `how many rows, of all contributing sites together, have their ${quote(column)} in each of ` +
      `${categories ? quoteAll(labels) : listNames(labels)}, and how many have another value`,
    circuit: (inputs) => ({
      counts: inputs.sumOfAll('counts', { length: labels.length + 1, min: 0, max: maxRows }),
    }),
    exact: true,
    cells: { length: labels.length + 1, min: 0, max: maxRows, width: 1 },

    input: 'counts',
    columns: [{ name: column, type: categories ? 'text' : 'number', categories, mustMatch: true }],

    tally() {
      const counts = new Float64Array(labels.length + 1)
      let firstOther = ''
      return {
        add([cell], place) {
          if (cell === undefined) return NO_VALUE
          const bar = (typeof cell === 'string' ? categoryOf.get(cell) : binOf(bins, cell)) ?? labels.length
          if (bar === labels.length) firstOther ||= place(0)
          counts[bar] = at(counts, bar) + 1
          if (at(counts, bar) > maxRows) throw tooManyRows(place(0), maxRows)
          return undefined
        },
        finish: () => ({
          values: counts,
          notes: firstOther
            ? [`${counts.at(-1)} row(s) count as "other". The first is at ${firstOther}.`]
            : [],
        }),
      }
    },

    text(values) {
      const most = BigInt(Math.max(1, ...values.map(Number)))
      // In eighths of a character, rounded up so that no count but zero is invisible.
      const bar = (count: bigint): string => {
        const eighths = Number((count * BAR_WIDTH * 8n + most - 1n) / most)
        return '█'.repeat(eighths >> 3) + ' ▏▎▍▌▋▊▉'.charAt(eighths & 7)
      }
      const rows = [...labels, '(other)'].map((label, i) => [label, String(values[i] ?? WITHHELD)])
      return [{ header: [column, 'count'], rows, labels: 1, bars: values.map((count) => bar(count ?? 0n)) }]
    },

    sheet: (values) => [
      [column, 'count'],
      ...[...labels, '(other)'].map((label, i) => [label, countOf(values[i])]),
    ],

    json(values): Record<string, Json> {
      const other = countOf(values.at(-1))
      if (categories)
        return {
          column,
          counts: Object.fromEntries(labels.map((label, i) => [label, countOf(values[i])])),
          other,
        }
      return {
        column,
        bins: labels.map((_, i) => ({ from: limitAt(i), to: limitAt(i + 1), count: countOf(values[i]) })),
        other,
      }
    },
  }
}
