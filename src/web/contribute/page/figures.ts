// A contributor's own figures, as it would write them itself.
import { printable } from '../../../../protocols/base/errors.js'
import { columnsShown, labelOf, rowsShown, type ShownTable, show } from '../../../analyses/result/layout.js'
import type { Column, Result } from '../../../analyses/result/result.js'

const MAX_ROWS = 200
/** Of a mean or a variance. Counts and sums have all their digits. */
const DECIMALS = 2

export interface Figures {
  readonly tables: readonly (ShownTable & { readonly more: number })[]
  /** Where there is no table, the result in words. */
  readonly lines: readonly string[]
}

/** Thousands are set off by a narrow space, which no reader takes for a decimal mark. */
function readable(figure: string): string {
  const [, whole, fraction = ''] = /^(-?\d+)(\.\d+)?$/.exec(figure) ?? []
  if (whole === undefined) return figure
  return whole.replace(/\B(?=(\d{3})+$)/g, '\u202f') + fraction.replace(/\.?0*$/, '')
}

function cellOf(column: Column, row: number): string {
  const value = column.values[row]
  if (column.type === 'text') return printable(show(value, column))
  return readable(show(value, { ...column, digits: column.digits && DECIMALS }))
}

export function figuresOf({ tables, summary = [] }: Result): Figures {
  const shown = tables.flatMap((table) => {
    if (table.isHidden) return []
    const columns = columnsShown(table, (column, value) => `${column}: ${value}`)
    const { shown, more } = rowsShown(table, columns, MAX_ROWS)
    return {
      header: columns.map((column) => printable(labelOf(column))),
      rows: shown.map((row) => columns.map((column) => cellOf(column, row))),
      labels: columns.findIndex(({ type }) => type !== 'text'),
      more,
    }
  })
  return { tables: shown, lines: shown.length > 0 ? [] : summary.map(printable) }
}
