// A result as people see it: lines, and tables of figures in words. A report shares the words, and has its own limits.
import { Fraction } from '../math/fraction.js'
import { showEstimate } from './estimate.js'
import {
  type Column,
  type ColumnHead,
  columnIn,
  isAbsent,
  lengthOf,
  numberOf,
  type Result,
  type ResultTable,
  type Value,
} from './result.js'

const DIGITS = 6
const P_DIGITS = 3
const LEAST_P = 1e-300
const BAR_WIDTH = 40

export interface ShownTable {
  readonly header: readonly string[]
  readonly rows: readonly (readonly string[])[]
  /** How many columns, from the left, are not figures. */
  readonly labels: number
  /** What a terminal draws after each row. */
  readonly bars?: readonly string[]
}

/** A line of a result, or a table. */
export type Block = string | ShownTable

export const labelOf = ({ name, label = name }: ColumnHead): string => label

export const significant = (value: number, digits = DIGITS): string =>
  value !== 0 && Math.abs(value) < 1e-4 ? value.toExponential(digits - 1) : value.toPrecision(digits)

/** A value in words. */
export function show(value: Value | undefined, { type, decimals, digits }: ColumnHead): string {
  if (value === null || value === undefined) return '-'
  if (isAbsent(value)) return value.absent
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  if (typeof value === 'string') {
    if (type === 'text' || (decimals ?? digits) === undefined) return value
    const exact = Fraction.parse(value)
    return decimals === undefined ? exact.toShort(digits) : exact.toFixed(decimals)
  }
  if (decimals !== undefined) return value.toFixed(decimals)
  if (type === 'p') return value < LEAST_P ? `<${LEAST_P}` : significant(value, digits ?? P_DIGITS)
  return type === 'count' ? String(value) : significant(value, digits)
}

/** A column's value in words, with its interval if it has one. */
export function showAt(column: Column, row: number): string {
  const value = column.values[row]
  const [lower, upper] = column.intervals?.[row] ?? []
  if (lower === undefined || upper === undefined) return show(value, column)
  return showEstimate({ value: numberOf(value), lower, upper }, column.type)
}

/** The columns that people see, side by side. `heading` names those of a table that is spread. */
export function columnsShown(
  table: ResultTable,
  heading = (column: string, value: string): string => `${column}=${value}`,
): Column[] {
  if (!table.spread) return table.columns.filter(({ isHidden }) => !isHidden)
  const down = columnIn(table, table.spread.down)
  const across = columnIn(table, table.spread.across)
  const cells = columnIn(table, table.spread.cells)
  const rowOf = new Map([...new Set(down.values)].map((value, row) => [value, row]))
  // For each value of `across`, the positions of its cells, or −1 where it has none.
  const spread = new Map(
    [...new Set(across.values)].map((value) => [value, Array<number>(rowOf.size).fill(-1)]),
  )
  for (const i of cells.values.keys())
    spread.get(across.values[i] ?? null)?.splice(rowOf.get(down.values[i] ?? null) ?? 0, 1, i)
  return [
    { ...down, values: [...rowOf.keys()] },
    ...[...spread].map(([value, positions]) => ({
      ...cells,
      label: heading(labelOf(across), show(value, across)),
      values: positions.map((i) => cells.values[i] ?? null),
      ...(cells.intervals && { intervals: positions.map((i) => cells.intervals?.[i] ?? null) }),
    })),
  ]
}

/** In eighths of a character, rounded up so that no count but zero is invisible. */
function barsOf(counts: readonly number[]): string[] {
  const most = counts.reduce((a, b) => Math.max(a, b), 1)
  return counts.map((count) => {
    const eighths = Math.ceil((Math.max(0, count) * BAR_WIDTH * 8) / most)
    return '█'.repeat(eighths >> 3) + ' ▏▎▍▌▋▊▉'.charAt(eighths & 7)
  })
}

/** Of the rows that people see in these columns, the positions of the first `most`, and how many more there are. */
export function rowsShown(
  table: ResultTable,
  columns: readonly Column[],
  most: number,
): { shown: number[]; more: number } {
  const filter = table.shownWhere === undefined ? undefined : columnIn(table, table.shownWhere).values
  const shown: number[] = []
  let more = 0
  for (let row = 0, length = lengthOf({ ...table, columns }); row < length; row++) {
    if (filter && !numberOf(filter[row])) continue
    if (shown.length < most) shown.push(row)
    else more++
  }
  return { shown, more }
}

/** The table, and a line on the rows that it leaves out. There is nothing if people see none of it. */
export function layOutTable(table: ResultTable): Block[] {
  const { isHidden, mostRowsShown = Infinity, bars } = table
  if (isHidden) return []
  const columns = columnsShown(table)
  const { shown, more } = rowsShown(table, columns, mostRowsShown)
  if (shown.length === 0) return []
  const firstFigure = columns.findIndex(({ type }) => type !== 'text')
  const counts = bars === undefined ? undefined : columnIn(table, bars).values
  return [
    {
      header: columns.map(labelOf),
      rows: shown.map((row) => columns.map((column) => showAt(column, row))),
      labels: firstFigure < 0 ? columns.length : firstFigure,
      ...(counts && { bars: barsOf(shown.map((row) => numberOf(counts[row]) ?? 0)) }),
    },
    ...(more > 0 ? [`${more} more values follow; --json prints them all.`] : []),
  ]
}

/** An empty line stands between two parts. */
export function layOut({ heading, tables, summary = [], notes = [], analyses = [] }: Result): Block[] {
  const parts: (readonly Block[])[] = [heading ? [heading] : [], ...tables.map(layOutTable), summary, notes]
  for (const { name, result, error } of analyses)
    parts.push([`== ${name} ==`], result ? layOut(result) : [`No result. ${error}`])
  return parts.filter((part) => part.length > 0).flatMap((part, i) => (i > 0 ? ['', ...part] : part))
}
