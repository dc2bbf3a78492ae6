// Makes a table of a result from rows.
import { Fraction } from '../math/fraction.js'
import type { Estimate, Interval } from './estimate.js'
import type { ColumnHead, ColumnType, ResultTable, Value } from './result.js'

/** What an analysis may put in a cell. Undefined, and a number that is not finite, become null. A count's estimate is rounded. */
export type Figure = Value | bigint | Fraction | Estimate | undefined

const isEstimate = (figure: Figure): figure is Estimate =>
  typeof figure === 'object' && figure !== null && 'lower' in figure

function toNumber(value: number | null, type: ColumnType): number | null {
  if (value === null || !Number.isFinite(value)) return null
  return (type === 'count' ? Math.round(value) : value) + 0
}

const toInterval = (figure: Figure, type: ColumnType): Interval | null =>
  isEstimate(figure) ? [toNumber(figure.lower, type), toNumber(figure.upper, type)] : null

function toValue(figure: Figure, type: ColumnType): Value {
  if (isEstimate(figure)) return toNumber(figure.value, type)
  if (typeof figure === 'bigint' || figure instanceof Fraction)
    return type === 'exact' ? String(figure) : toValue(Number(String(figure)), type)
  // Adding 0 turns −0 into 0, as JSON would.
  if (typeof figure === 'number') return Number.isFinite(figure) ? figure + 0 : null
  return figure ?? null
}

/** `columns` gives each key of the rows its type, or all of its head. */
export function tableOf<Key extends string>(
  name: string,
  columns: Readonly<Record<Key, ColumnType | Omit<ColumnHead, 'name'>>>,
  rows: readonly Readonly<Partial<Record<NoInfer<Key>, Figure>>>[],
  options: Omit<ResultTable, 'name' | 'columns'> = {},
): ResultTable {
  return {
    name,
    ...options,
    columns: (Object.keys(columns) as Key[]).map((key) => {
      const given: ColumnType | Omit<ColumnHead, 'name'> = columns[key]
      const head = typeof given === 'string' ? { type: given } : given
      const figures = rows.map((row): Figure => row[key])
      return {
        name: key,
        ...head,
        values: figures.map((figure) => toValue(figure, head.type)),
        ...(figures.some(isEstimate) && {
          intervals: figures.map((figure) => toInterval(figure, head.type)),
        }),
      }
    }),
  }
}
