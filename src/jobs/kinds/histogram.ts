// Counts over listed categories or bins, and one more count for whatever falls outside them.
import { z } from 'zod'
import { at, quote } from '../../../protocols/base/errors.js'
import { type Cell, type Decimal, readTable } from '../../files/csv.js'
import { parseDecimal } from '../../files/numbers.js'
import { invalidData } from '../../files/rows.js'
import { listNames } from '../job.js'
import { Fraction, type Json, powerOfTen, table } from '../render.js'
import { indexByName, LeftOut, maxRows, names, quoteAll, type Recipe, text } from './kind.js'

const MAX_BARS = 10_000
const BAR_WIDTH = 40n

const isBelow = (a: Decimal, b: Decimal): boolean =>
  a.scale === b.scale ? a.digits < b.digits : a.digits * powerOfTen(b.scale) < b.digits * powerOfTen(a.scale)

const edge = text.transform((value, context): Decimal => {
  const parsed = value.includes(',') ? undefined : parseDecimal(value, '.')
  if (!parsed) context.addIssue({ code: 'custom', message: `${quote(value)} is not a number such as 1250.5` })
  return parsed ?? z.NEVER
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
        (edges) => edges.every((each, i) => i === 0 || isBelow(at(edges, i - 1), each)),
        'the edges must rise',
      )
      .optional(),
    maxRows,
  })
  .refine(({ categories, bins }) => !categories !== !bins, 'give either categories or bins')

/** A bin holds its lower edge. The last holds its upper edge too. */
function binOf(edges: readonly Decimal[], value: Decimal): number | undefined {
  let [low, high] = [0, edges.length - 1]
  if (isBelow(value, at(edges, low)) || isBelow(at(edges, high), value)) return undefined
  while (high - low > 1) {
    const middle = (low + high) >> 1
    if (isBelow(value, at(edges, middle))) high = middle
    else low = middle
  }
  return low
}

export function histogram({
  column,
  categories,
  bins = [],
  maxRows,
}: z.output<typeof histogramFields>): Recipe {
  const edges = bins.map(({ digits, scale }) => new Fraction(digits, powerOfTen(scale)))
  const labels =
    categories ??
    edges.slice(1).map((upper, i) => `[${edges[i]}, ${upper}${i === edges.length - 2 ? ']' : ')'}`)
  const categoryOf = indexByName(categories ?? [])
  const barOf = (cell: NonNullable<Cell>): number | undefined =>
    typeof cell === 'string' ? categoryOf(cell) : binOf(bins, cell)

  return {
    settings: { column, categories, bins: edges.map(String), maxRows },
    reveals:
      `how many rows, of all contributing sites together, have their ${quote(column)} in each of ` +
      `${categories ? quoteAll(labels) : listNames(labels)}, and how many have another value`,
    circuit: (inputs) => ({
      counts: inputs.sumOfAll('counts', { length: labels.length + 1, min: 0, max: maxRows }),
    }),
    exact: true,

    async read(path, options) {
      const counts = new Float64Array(labels.length + 1)
      const outside = new LeftOut()
      const { rows } = await readTable(
        path,
        [{ name: column, type: categories ? 'text' : 'number', categories }],
        ([cell], place) => {
          if (cell === undefined) return
          const bar = barOf(cell) ?? labels.length
          if (bar === labels.length) outside.add(() => place(0))
          counts[bar] = at(counts, bar) + 1
          if (at(counts, bar) > maxRows)
            throw invalidData(
              place(0),
              `the job allows ${maxRows} rows a site. Raise "maxRows" in the job file.`,
            )
        },
        options,
      )
      return { inputs: { counts }, notes: [`Read ${rows} row(s).`, ...outside.notes('count as "other"')] }
    },

    text(values) {
      const most = BigInt(Math.max(1, ...values.map(Number)))
      // In eighths of a character, rounded up so that no count but zero is invisible.
      const bar = (count: bigint): string => {
        const eighths = Number((count * BAR_WIDTH * 8n + most - 1n) / most)
        return '█'.repeat(eighths >> 3) + ' ▏▎▍▌▋▊▉'.charAt(eighths & 7)
      }
      const rows = [...labels, '(other)'].map((label, i) => [label, String(values[i])])
      return table([column, 'count'], rows, 1).map((line, i) =>
        i === 0 ? line : `${line}  ${bar(at(values, i - 1))}`.trimEnd(),
      )
    },

    json(values): Record<string, Json> {
      const other = Number(values.at(-1))
      if (categories)
        return {
          column,
          counts: Object.fromEntries(labels.map((label, i) => [label, Number(values[i])])),
          other,
        }
      return {
        column,
        bins: labels.map((_, i) => ({ from: at(edges, i), to: at(edges, i + 1), count: Number(values[i]) })),
        other,
      }
    },
  }
}
