// What a mark is drawn from.
import type { Plot } from '../../../../analyses/result/plots.js'
import {
  type Column,
  columnIn,
  isAbsent,
  type Result,
  tableIn,
  type Value,
} from '../../../../analyses/result/result.js'
import type { Picture } from '../canvas.js'

export interface Data {
  /** Of the plot's table, with only the rows that the plot draws. */
  column(name: string): Column
  /** An axis of counts reaches this, so that it has room for what a withheld count may be. */
  readonly minRows: number
}

export type Painter<Mark extends Plot['mark']> = (plot: Extract<Plot, { mark: Mark }>, data: Data) => Picture

export function dataOf(result: Result, plot: Plot, minRows: number): Data {
  return {
    minRows,
    column(name) {
      if (plot.mark === 'none') throw new RangeError('there is no table to draw')
      const column = columnIn(tableIn(result, plot.table), name)
      return plot.rows
        ? {
            ...column,
            values: column.values.slice(...plot.rows),
            intervals: column.intervals?.slice(...plot.rows),
          }
        : column
    },
  }
}

export const NOTHING: Picture = { panels: () => [], caption: ['There are no figures to draw.'] }

/** Stands in place of a mark for this value, which is no figure. */
export const absenceOf = (value: Value | undefined, otherwise = 'undefined'): string =>
  isAbsent(value) ? value.absent : otherwise

/** The interval of an estimate, which is endless where it is open. */
export function spanOf({ intervals }: Column, row: number): readonly [number, number] | undefined {
  const interval = intervals?.[row]
  return interval ? [interval[0] ?? -Infinity, interval[1] ?? Infinity] : undefined
}

/** The positions of each value, in the order in which the values first come. */
export function positionsBy(values: readonly Value[]): Map<string, number[]> {
  const positions = new Map<string, number[]>()
  for (const [i, value] of values.entries()) {
    const key = absenceOf(value, String(value))
    if (!positions.get(key)?.push(i)) positions.set(key, [i])
  }
  return positions
}
