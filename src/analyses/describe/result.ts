// A table of characteristics as a result: all figures in one table for programs, and Table 1 for people.
import { listNames } from '../../../protocols/base/errors.js'
import { showAt } from '../result/layout.js'
import { columnIn, numberOf, type Result, type ResultTable } from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'
import { quoted, sentences } from '../words.js'
import { type Settings, type Variable, variablesOf } from './fields.js'

const HEADS = {
  column: 'text',
  group: 'text',
  category: 'text',
  count: 'count',
  missing: 'count',
  percent: { type: 'number', decimals: 1 },
  mean: 'number',
  sd: 'number',
  q1: 'number',
  median: 'number',
  q3: 'number',
  p: 'p',
  smd: { type: 'number', decimals: 3 },
} as const

type Key = keyof typeof HEADS

/**
 * One column in one group, or one of its categories. The group is null for all groups together, and that row of a column
 * has its `p` and `smd`. `count` is of the rows that have a value, or that category.
 */
export type Row = Partial<Record<Key, Figure>> & {
  readonly column: string
  readonly group: string | null
  readonly category?: string
}

/** The words for the figures of one row. */
class Words {
  readonly #table: ResultTable
  readonly #row: number

  constructor(table: ResultTable, row: number) {
    this.#table = table
    this.#row = row
  }

  number(key: Key): number | null {
    return numberOf(columnIn(this.#table, key).values[this.#row])
  }

  /** Without `decimals`, a number has no zeros at its end. */
  of(key: Key, decimals?: number): string {
    const column = columnIn(this.#table, key)
    const shown = showAt({ ...column, decimals: decimals ?? column.decimals }, this.#row)
    const isPlain =
      column.type === 'number' && (decimals ?? column.decimals) === undefined && /^-?[\d.e+]+$/.test(shown)
    return isPlain ? String(Number(shown)) : shown
  }

  /** A figure with more in brackets, unless it is absent. One with noise has its interval there, so the rest follows that. */
  pair(key: Key, more: string, decimals?: number): string {
    const first = this.of(key, decimals)
    if (columnIn(this.#table, key).intervals) return `${first}; ${more}`
    return this.number(key) === null ? first : `${first} (${more})`
  }
}

/** So many that the standard deviation has three digits, and at least one. */
const decimalsFor = (sd: number | null): number | undefined =>
  sd && sd > 1e-9 ? Math.max(1, 2 - Math.floor(Math.log10(sd))) : undefined

function tableOne(settings: Settings, rows: readonly Row[], figures: ResultTable): ResultTable {
  const groups = [...(settings.groups ?? []), null]
  const keyOf = (...names: (string | null | undefined)[]): string => JSON.stringify(names)
  const positions = new Map(rows.map((row, i) => [keyOf(row.column, row.group, row.category), i]))
  const wordsOf = (column: string, group: string | null, category?: string): Words =>
    new Words(figures, positions.get(keyOf(column, group, category)) ?? -1)
  const hasTests = groups.length > 2 && !figures.columns.some(({ intervals }) => intervals)

  function linesOf({ name, categories }: Variable): Record<string, string>[] {
    const line = (
      label: string,
      cell: (words: Words) => string,
      category?: string,
    ): Record<string, string> => ({
      label,
      ...Object.fromEntries(
        groups.map((group, i) => [`group ${i + 1}`, cell(wordsOf(name, group, category))]),
      ),
      p: '',
      smd: '',
    })
    const overall = wordsOf(name, null)
    const decimals = decimalsFor(Math.max(...groups.map((group) => wordsOf(name, group).number('sd') ?? 0)))
    const details = categories?.map((category) =>
      line(`${name}=${category}, n (%)`, (words) => words.pair('count', words.of('percent')), category),
    ) ?? [
      line(`${name}, mean (SD)`, (words) => words.pair('mean', words.of('sd', decimals), decimals)),
      line(`${name}, median (Q1, Q3)`, (words) =>
        words.pair('median', `${words.of('q1')}, ${words.of('q3')}`),
      ),
    ]
    return [
      { ...line(`${name}, n`, (words) => words.of('count')), p: overall.of('p'), smd: overall.of('smd') },
      ...details,
      ...(overall.number('missing') === 0 ? [] : [line(`${name}, missing`, (words) => words.of('missing'))]),
    ]
  }

  const heads = {
    label: { type: 'text', label: '' },
    ...Object.fromEntries(
      groups.map((group, i) => [
        `group ${i + 1}`,
        { type: 'text', label: group === null ? 'overall' : `${settings.groupBy}=${group}` } as const,
      ]),
    ),
    ...(hasTests && ({ p: 'text', smd: { type: 'text', label: 'SMD' } } as const)),
  } as const
  return tableOf<string>('characteristics', heads, variablesOf(settings).flatMap(linesOf))
}

/** Each column has a row in each group and overall, and so has each of its categories. */
export function resultOf(settings: Settings, rows: readonly Row[], notes: readonly string[]): Result {
  const { columns, groupBy } = settings
  const figures = tableOf('figures', HEADS, rows, { isHidden: true })
  const shown = tableOne(settings, rows, figures)
  return {
    question: `What are the rows like in ${listNames(columns.map(quoted))}${groupBy ? `, by ${quoted(groupBy)}` : ''}?`,
    tables: [figures, shown],
    summary: sentences(
      'n counts the rows that have a value, and percentages are of those.',
      shown.columns.some(({ name }) => name === 'p') &&
        "p is from Welch's test for means, and from Pearson's, with no correction, for categories. SMD is the standardised difference, as the mean over all pairs of groups.",
    ),
    notes,
  }
}
