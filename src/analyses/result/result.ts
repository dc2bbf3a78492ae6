// What an analysis returns. It is plain JSON, so it can be stored and sent, and whatever shows it knows no analysis.
import type { Interval } from './estimate.js'
import type { Plot } from './plots.js'

/** Stands where there is no figure, and says why. Null stands where a figure is simply undefined. */
export interface Absent {
  readonly absent: string
}

export const WITHHELD: Absent = { absent: 'withheld' }

export type Value = string | number | boolean | null | Absent

export type ColumnType =
  /** Strings, which may be users' own words. */
  | 'text'
  /** Whole numbers. */
  | 'count'
  /** Doubles. */
  | 'number'
  /** Doubles from 0 to 1, which may be tiny. */
  | 'p'
  /** Decimal numbers as strings, such as "-12.5", with more digits than a double may hold. */
  | 'exact'
  | 'boolean'

export interface ColumnHead {
  /** For programs: plots, CSV and JSON use it. */
  readonly name: string
  readonly type: ColumnType
  /** For people. Default: the name. */
  readonly label?: string | undefined
  /** People see this many decimals. */
  readonly decimals?: number | undefined
  /** People see this many significant digits of a number (by default 6), and at least as many of an exact one (by default all). */
  readonly digits?: number | undefined
  /** People do not see it. It is there for plots and programs. */
  readonly isHidden?: boolean | undefined
  /** Its figures say which row it is, as the text in a table's first columns does. */
  readonly isLabel?: boolean | undefined
  /** Where a table is cut for paper, it stays beside the column before it, as an end of an interval must. */
  readonly staysWithPrevious?: boolean | undefined
}

export interface Column extends ColumnHead {
  readonly values: readonly Value[]
  /** Where the values are estimates, the 95% interval of each. */
  readonly intervals?: readonly (Interval | null)[] | undefined
}

export interface ResultTable {
  readonly name: string
  /** All have one length. */
  readonly columns: readonly Column[]
  /** People do not see it, as where the summary gives its figures in words. */
  readonly isHidden?: boolean | undefined
  /** A terminal shows only so many rows. */
  readonly mostRowsShown?: number | undefined
  /** People see only the rows in which this column has a figure other than 0. */
  readonly shownWhere?: string | undefined
  /** People see a row for each value of `down`, a column for each value of `across`, and `cells` in between. */
  readonly spread?: { readonly down: string; readonly across: string; readonly cells: string } | undefined
  /** A terminal draws a bar for each count in this column. */
  readonly bars?: string | undefined
}

/** The pooled rows that a job has not used. Each is a count, or withheld as small. If `missing` is withheld, too few rows are used, and the others may be large. */
export interface Excluded {
  /** They do not meet the job's `where`. */
  readonly filtered: Value
  /** They lack a value that the analysis needs. */
  readonly missing: Value
  /** They have a value that is none of the listed categories. */
  readonly unlisted: Value
}

export interface Result {
  /** What was asked, in one sentence, for the top of a report. */
  readonly question: string
  /** What its tests found, in sentences that need no statistics. A report has them below the question. */
  readonly findings?: readonly string[] | undefined
  /** A line above the tables. */
  readonly heading?: string | undefined
  /** The first is the one that a CSV file holds. */
  readonly tables: readonly ResultTable[]
  /** Lines below the tables, which give figures in words, such as a test. */
  readonly summary?: readonly string[] | undefined
  /** What a reader must know so as not to misread the figures. */
  readonly notes?: readonly string[] | undefined
  readonly plots?: readonly Plot[] | undefined
  /** The job adds it, with a line of the summary, in a session of version 3. */
  readonly excluded?: Excluded | undefined
  /** Where those counts have noise. */
  readonly excludedIntervals?: Readonly<Record<keyof Excluded, Interval>> | undefined
  /** Only in a private answer. `countDeviation` is that of the noise in each of its counts of rows. */
  readonly privacy?:
    | { readonly epsilon: number; readonly delta: number; readonly countDeviation?: number }
    | undefined
  /** Only in the result of a plan, in its order. */
  readonly analyses?: readonly Outcome[] | undefined
}

/** What became of one analysis of a plan. It has a result, or else the reason why the pooled rows give none. */
export interface Outcome {
  readonly name: string
  readonly result?: Result | undefined
  readonly error?: string | undefined
}

const WARNING = 'Warning: '

/** Puts a doubt about all of the figures before the findings and the notes. */
export const withWarning = (result: Result, text: string): Result => ({
  ...result,
  findings: [WARNING + text, ...(result.findings ?? [])],
  notes: [WARNING + text, ...(result.notes ?? [])],
})

/** Those of a plan name their analysis. */
export const warningsOf = ({ notes = [], analyses = [] }: Result): string[] => [
  ...notes.filter((note) => note.startsWith(WARNING)),
  ...analyses.flatMap(({ name, result }) =>
    (result ? warningsOf(result) : []).map(
      (warning) => `${WARNING}in "${name}", ${warning.slice(WARNING.length)}`,
    ),
  ),
]

export const isAbsent = (value: Value | undefined): value is Absent =>
  typeof value === 'object' && value !== null

export const isWithheld = (value: Value | undefined): boolean =>
  isAbsent(value) && value.absent === WITHHELD.absent

/** A figure as a double, or null where there is none. */
export const numberOf = (value: Value | undefined): number | null =>
  typeof value === 'number' || typeof value === 'string' ? Number(value) : null

function named<Item extends { readonly name: string }>(items: readonly Item[], name: string): Item {
  const found = items.find((item) => item.name === name)
  if (!found) throw new RangeError(`there is no table or column ${JSON.stringify(name)}`)
  return found
}

export const tableIn = ({ tables }: Result, name: string): ResultTable => named(tables, name)

export const columnIn = ({ columns }: ResultTable, name: string): Column => named(columns, name)

export const lengthOf = ({ columns }: ResultTable): number => columns[0]?.values.length ?? 0
