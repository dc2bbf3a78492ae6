// A result's tables. One that is too wide for paper is cut into several, each with the labels.
import type { ComponentChild } from 'preact'
import { at } from '../../../../protocols/base/errors.js'
import { columnsShown, labelOf, rowsShown, showAt } from '../../../analyses/result/layout.js'
import { type ColumnHead, columnIn, type Result, WITHHELD } from '../../../analyses/result/result.js'
import { counted, sentences } from '../../../analyses/words.js'
import { isRightToLeft, label, visible } from '../../direction.js'
import { emsOf } from './text/width.js'

/** A table of up to so many rows is kept on one sheet. */
const SHORT_TABLE = 12
const LONG_TABLE = 30
const MAX_ROWS = 1000
const MAX_COLUMNS = 100
const MAX_CELLS = 10_000
/** In em of the printed table, with room for a font that is wider than Arial. */
const PAPER_WIDTH = 56
const PADDING = 1
/** A longer cell wraps, even inside a word. See `.long` in the style sheet. */
const LONG = 13
/** So many columns of labels stay in view on a phone. See `.stays` there. */
const MAX_STAYING = 2

interface Table {
  /** What the headings of its figures are values of. */
  readonly across: string | undefined
  readonly heads: readonly ColumnHead[]
  readonly rows: readonly (readonly string[])[]
  /** How many columns, from the left, say which row it is. */
  readonly labels: number
  /** What it has no room for, such as "3 more rows". */
  readonly more: readonly string[]
}

/** A long one stands last, so that it does not bury the plots, tests and notes. */
export const isLong = ({ rows }: Table): boolean => rows.length > LONG_TABLE

/** An exact figure has all its decimals. The zeros that end every one in a column say nothing, so they go. */
function withoutZeros(cells: readonly string[], { type }: ColumnHead): readonly string[] {
  const zeros = cells.flatMap((cell) => /^-?\d+\.\d*?(0*)$/.exec(cell)?.[1]?.length ?? [])
  if (type !== 'exact' || zeros.length === 0) return cells
  const end = new RegExp(`(?<=^-?\\d+)(\\.\\d*)0{${Math.min(...zeros)}}$`)
  return cells.map((cell) => cell.replace(end, (_, kept) => (kept === '.' ? '' : kept)))
}

/** Those that people see. */
export const tablesOf = ({ tables, plots = [] }: Result): Table[] =>
  tables.flatMap((table) => {
    if (table.isHidden) return []
    const all = columnsShown(table, (_, value) => value)
    const firstFigure = all.findIndex(({ type, isLabel }) => type !== 'text' && !isLabel)
    const labels = firstFigure < 0 ? Math.min(1, all.length) : firstFigure
    const upperEnds = plots.map(
      (plot) => 'interval' in plot && plot.table === table.name && plot.interval?.[1],
    )
    const heads = all
      .slice(0, labels + MAX_COLUMNS)
      .map((column) => (upperEnds.includes(column.name) ? { ...column, staysWithPrevious: true } : column))
    const { shown, more } = rowsShown(table, all, Math.min(MAX_ROWS, Math.floor(MAX_CELLS / heads.length)))
    if (shown.length === 0) return []
    const columns = heads.map((column) =>
      withoutZeros(
        shown.map((row) => showAt(column, row)),
        column,
      ),
    )
    return {
      across: table.spread && labelOf(columnIn(table, table.spread.across)),
      heads,
      labels,
      rows: shown.map((_, row) => columns.map((cells) => at(cells, row))),
      more: sentences(
        more > 0 && counted(more, 'more row'),
        all.length > heads.length && counted(all.length - heads.length, 'more column'),
      ),
    }
  })

/** A label such as `column=value` wraps at its sign, before any word of it is broken. */
const breakable = (text: string): ComponentChild =>
  text.split(/(?<==)/).map((piece, i) => [i > 0 && <wbr />, piece])

function Part({
  across,
  heads,
  rows,
  labels,
  columns,
}: Table & { columns: readonly number[] }): ComponentChild {
  const staying = heads.length > labels + 1 ? Math.min(labels, MAX_STAYING) : 0
  const cellOf = (text: string, column: number, scope?: 'col' | 'row'): ComponentChild => {
    const Cell = scope ? 'th' : 'td'
    const isFigure = heads[column]?.type !== 'text'
    const classes = sentences(
      isFigure && 'number',
      emsOf(text) > LONG && 'long',
      column < staying && 'stays',
      isFigure && !scope && text === WITHHELD.absent && 'withheld',
    )
    return (
      <Cell scope={scope} class={classes.join(' ') || undefined}>
        {isFigure && !scope ? (
          visible(text)
        ) : (
          <span dir={isRightToLeft(text) ? 'rtl' : undefined}>{breakable(label(text))}</span>
        )}
      </Cell>
    )
  }
  return (
    <div class={rows.length > SHORT_TABLE ? 'scroll' : 'scroll whole'} tabindex={0}>
      <table class={staying > 1 ? 'two' : undefined}>
        {across && <caption>Across: {label(across)}</caption>}
        <thead>
          <tr>
            {heads.map((head, column) => columns.includes(column) && cellOf(labelOf(head), column, 'col'))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {columns.map((column) =>
                cellOf(row[column] ?? '', column, column < labels ? 'row' : undefined),
              )}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

/** The columns of each part. Those that stay with one another, as an interval's ends do, are never parted. */
function partsOf({ heads, rows, labels }: Table): number[][] {
  const widths = heads.map((head, column) => {
    const cells = [labelOf(head), ...rows.map((row) => row[column] ?? '')]
    return PADDING + Math.min(LONG, Math.max(...cells.map((cell) => emsOf(visible(cell)))))
  })
  const widthOf = (columns: readonly number[]): number =>
    columns.reduce((sum, column) => sum + (widths[column] ?? 0), 0)
  const runs: number[][] = []
  for (const [column, { staysWithPrevious }] of heads.entries())
    if (column >= labels && !(staysWithPrevious && runs.at(-1)?.push(column))) runs.push([column])

  const first = [...heads.keys()].slice(0, labels)
  const parts: number[][] = []
  for (const run of runs) {
    const part = parts.at(-1)
    if (part && widthOf([...part, ...run]) <= PAPER_WIDTH) part.push(...run)
    else parts.push([...first, ...run])
  }
  return parts.length > 0 ? parts : [first]
}

export const Tables = ({ table }: { table: Table }): ComponentChild => (
  <>
    {partsOf(table).map((columns) => (
      <Part {...table} columns={columns} />
    ))}
    {table.more.length > 0 && (
      <p class="warn">Not shown: {table.more.join(' and ')}. The result as CSV or JSON has them all.</p>
    )}
  </>
)
