// Counts over listed categories or bins, and one more count for whatever falls outside them.
import { at, listNames, quote } from '../../protocols/base/errors.js'
import type { Decimal } from '../tables/cells/numbers.js'
import { defineAnalysis } from './define/analysis.js'
import type { Protection } from './define/declarations.js'
import { type Edge, field, isLower, type SettingsOf } from './define/fields.js'
import type { Numbers, Pool } from './define/pool.js'
import { NO_VALUE, positionsOf, type SiteTally, tooManyRows } from './define/tally.js'
import { maxRows } from './define/usual-fields.js'
import { COUNT_RANGE } from './math/counting.js'
import { spell } from './math/fraction.js'
import { around, reachOf } from './privacy/estimates.js'
import type { PrivateForm } from './privacy/form.js'
import { toDouble, UNLISTED } from './privacy/rows.js'
import { cutsBelow } from './privacy/series.js'
import type { Plot } from './result/plots.js'
import { type Result, WITHHELD } from './result/result.js'
import { type Figure, tableOf } from './result/table.js'
import { counted, quoteAll, quoted, sentences, smallCount } from './words.js'

const MAX_BARS = 10_000

const fields = {
  column: field.column({ label: 'Column' }),
  categories: field.categories({ label: 'Categories', of: 'column', isOptional: true, most: MAX_BARS }),
  bins: field.edges({
    label: 'Edges of the ranges',
    help: 'Rising, such as 30, 40, 50, inf.',
    isOptional: true,
    insteadOf: 'categories',
    most: MAX_BARS + 1,
  }),
  maxRows,
}

type Settings = SettingsOf<typeof fields>

const spellEdge = (edge: Edge): string => (typeof edge === 'object' ? spell(edge) : edge)

function labelsOf({ categories, bins = [] }: Settings): string[] {
  const edges = bins.map(spellEdge)
  const ranges = edges.slice(1).map((upper, i) => {
    const isClosed = i === edges.length - 2 && upper !== 'inf'
    return `${edges[i] === '-inf' ? '(' : '['}${edges[i]}, ${upper}${isClosed ? ']' : ')'}`
  })
  return categories ?? ranges
}

/** A bin holds its lower edge. The last holds its upper edge too. */
function binOf(edges: readonly Edge[], value: Decimal): number | undefined {
  let low = 0
  let high = edges.length - 1
  if (isLower(value, at(edges, low)) || isLower(at(edges, high), value)) return undefined
  while (high - low > 1) {
    const middle = (low + high) >> 1
    if (isLower(value, at(edges, middle))) high = middle
    else low = middle
  }
  return low
}

function tally({ categories, bins = [], maxRows }: Settings, _: number, isTotal = false): SiteTally<Numbers> {
  const categoryOf = positionsOf(categories)
  const other = categories?.length ?? bins.length - 1
  const counts = new Float64Array(other + 1)
  let firstOther = ''
  return {
    add([cell], place) {
      if (cell === undefined) return NO_VALUE
      const bar = (typeof cell === 'string' ? categoryOf.get(cell) : binOf(bins, cell)) ?? other
      if (bar === other) firstOther ||= place(0)
      counts[bar] = at(counts, bar) + 1
      if (!isTotal && at(counts, bar) > maxRows) throw tooManyRows(place(0), maxRows)
      return undefined
    },
    finish: () => ({
      data: counts,
      notes: firstOther ? [`${counts.at(-1)} row(s) count as "other". The first is at ${firstOther}.`] : [],
    }),
  }
}

/** The last count is of the other values. `remarks` end the plot's caption. */
function resultOf(settings: Settings, counts: readonly Figure[], remarks: readonly string[]): Result {
  const { column, bins } = settings
  const labels = labelsOf(settings)
  const limits = bins?.map((edge) => (typeof edge === 'object' ? spell(edge) : null)) ?? []
  const rows = [
    ...labels.map((label, i) => ({ label, from: limits[i], to: limits[i + 1], count: counts[i] })),
    { label: '(other)', count: counts.at(-1) },
  ]
  const limit = { type: 'exact', isHidden: true } as const
  const heads = { label: { type: 'text', label: column }, from: limit, to: limit, count: 'count' } as const
  const caption = [`Rows by ${quoted(column)}.${bins ? ' A bin holds its lower edge.' : ''}`, ...remarks]
  const plot: Plot = bins
    ? {
        mark: 'bins',
        table: 'counts',
        rows: [0, labels.length],
        from: 'from',
        to: 'to',
        count: 'count',
        title: column,
        caption,
      }
    : {
        mark: 'rows',
        table: 'counts',
        label: 'label',
        bar: 'count',
        endsWithRest: true,
        title: 'rows',
        caption,
      }
  return {
    question: `How many rows are in each ${bins ? 'range' : 'category'} of ${quoted(column)}?`,
    tables: [tableOf('counts', heads, rows, { bars: 'count' })],
    plots: [plot],
  }
}

function remarksOn(
  { bins }: Settings,
  counts: readonly (bigint | null)[],
  { minRows, withholdsZeros }: Protection,
): string[] {
  const small = `A withheld count is ${smallCount(minRows, withholdsZeros)}, and has no bar.`
  if (!bins) return sentences(counts.includes(null) && small)
  const other = counts.at(-1) ?? null
  return sentences(
    counts.slice(0, -1).includes(null) && small,
    other === null && 'The count of rows outside all bins is withheld.',
    other !== null && other > 0n && `Outside all bins, and not drawn: ${counted(Number(other), 'row')}.`,
  )
}

const describeCounts = (settings: Settings): string =>
  `how many rows, of all contributing sites together, have their ${quote(settings.column)} in each of ` +
  `${settings.categories ? quoteAll(settings.categories) : listNames(labelsOf(settings))}, and how many have another value`

const privateForm: PrivateForm<Settings> = {
  reveals: (settings) => `a noisy count of ${describeCounts(settings)}`,
  forecast: (_, { deviations }) => [`Each count will be within ${reachOf(at(deviations, 0))}.`],
  async run(pool, settings) {
    const other = labelsOf(settings).length
    const edges = settings.bins?.map((edge) =>
      typeof edge === 'object' ? toDouble(edge) : edge === 'inf' ? Infinity : -Infinity,
    )
    function barOf(value: number): number {
      if (!edges) return value === UNLISTED ? other : value
      if (value < at(edges, 0) || value > at(edges, other)) return other
      const next = cutsBelow(edges, value)
      return Math.min(other - 1, edges[next] === value ? next : next - 1)
    }
    const { totals, deviation } = await pool.sum({
      step: 'pooling',
      length: other + 1,
      sensitivity: 1,
      row([value = Number.NaN], add) {
        if (Number.isNaN(value)) return 'missing'
        add(barOf(value), 1)
        return undefined
      },
    })
    const counts = totals.map((count) => around(count, deviation))
    const remarks = sentences(edges && 'The rows outside all bins are not drawn.')
    return { ...resultOf(settings, counts, remarks), countDeviation: deviation }
  },
}

async function count(pool: Pool<Numbers>, settings: Settings, mostRows: number): Promise<Result> {
  const length = labelsOf(settings).length + 1
  const counts = await pool.sumUnlessSmall(
    { step: 'pooling', length, min: 0, max: mostRows, values: (own) => own },
    { length, counts: (own) => own },
    (position) => position,
  )
  const figures = counts.map((each) => each ?? WITHHELD)
  return resultOf(settings, figures, remarksOn(settings, counts, pool))
}

export const histogram = defineAnalysis({
  name: 'histogram',
  title: 'Counts by one column',
  fields,
  identity: ({ column, categories, bins = [], maxRows }) => ({ column, categories, bins, maxRows }),

  reveals: describeCounts,
  caveat: 'a count of 0 is shown, so a job that is filtered to one person shows where that person falls',
  withholds: (_, minRows) => `a count that is ${smallCount(minRows)} is withheld`,
  tally,
  private: privateForm,

  run: (pool, settings) => count(pool, settings, COUNT_RANGE.max),
  released: { run: (pool, settings) => count(pool, settings, settings.maxRows) },
})
