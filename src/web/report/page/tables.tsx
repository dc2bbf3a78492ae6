// A result's tables. One that is too wide for paper is cut into several, each with the labels.
import type { ComponentChild } from 'preact'
import type { ShownTable as Table } from '../../../analyses/result/layout.js'
import { counted, emsOf, sentence, visible, WITHHELD } from './words.js'

/** A table of up to so many rows is kept on one sheet. */
const SHORT_TABLE = 12
const MAX_ROWS = 1000
const MAX_COLUMNS = 100
const MAX_CELLS = 10_000
/** In em of the printed table, with room for a font that is wider than Arial. */
const PAPER_WIDTH = 56
const PADDING = 1
/** A longer cell wraps, even inside a word. See `.long` in the style sheet. */
const LONG = 13

function Part({ header, rows, labels, columns }: Table & { columns: readonly number[] }): ComponentChild {
  const classOf = (cell: string, column: number): string | undefined =>
    [
      column >= labels && 'number',
      emsOf(cell) > LONG && 'long',
      column >= labels && cell === WITHHELD && WITHHELD,
    ]
      .filter(Boolean)
      .join(' ') || undefined
  return (
    <div class={rows.length > SHORT_TABLE ? 'scroll' : 'scroll whole'} tabindex={0}>
      <table>
        <thead>
          <tr>
            {columns.map((column) => (
              <th scope="col" class={classOf(header[column] ?? '', column)}>
                {sentence(header[column] ?? '')}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {columns.map((column) => {
                const cell = visible(row[column] ?? '')
                return column < labels ? (
                  <th scope="row" class={classOf(cell, column)}>
                    <bdi>{cell}</bdi>
                  </th>
                ) : (
                  <td class={classOf(cell, column)}>{cell}</td>
                )
              })}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

export function Tables({ table }: { table: Table }): ComponentChild {
  const header = table.header.slice(0, table.labels + MAX_COLUMNS)
  const rows = table.rows.slice(0, Math.min(MAX_ROWS, Math.floor(MAX_CELLS / header.length)))
  const widthOf = (column: number): number =>
    PADDING + Math.min(LONG, Math.max(...[header, ...rows].map((row) => emsOf(visible(row[column] ?? '')))))
  const labels = [...header.keys()].slice(0, table.labels)
  const room = labels.reduce((left, column) => left - widthOf(column), PAPER_WIDTH)
  const parts: number[][] = []
  for (let [column, left] = [labels.length, 0]; column < header.length; column++) {
    if (widthOf(column) > left) {
      parts.push([...labels])
      left = room
    }
    parts.at(-1)?.push(column)
    left -= widthOf(column)
  }
  const more = Object.entries({
    row: table.rows.length - rows.length,
    column: table.header.length - header.length,
  })
    .filter(([, count]) => count > 0)
    .map(([noun, count]) => counted(count, `more ${noun}`))
  return (
    <>
      {parts.map((columns) => (
        <Part {...table} rows={rows} columns={columns} />
      ))}
      {more.length > 0 && (
        <p class="warn">Not shown: {more.join(' and ')}. The result as CSV or JSON has them all.</p>
      )}
    </>
  )
}
