// Tables and results for a terminal.
import { printable } from '../../../protocols/base/errors.js'
import { layOut } from './layout.js'
import type { Result } from './result.js'

/** Terminal columns: none for a combining mark, two for East Asian letters. */
const widthOf = (text: string): number =>
  [...text.replace(/\p{M}/gu, '').replace(/[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}]/gu, '..')]
    .length

/** Aligned lines. The first `labels` columns are set left, and the others right. */
export function table(
  header: readonly string[],
  rows: readonly (readonly string[])[],
  labels: number,
): string[] {
  const lines = [header, ...rows].map((row) => row.map(printable))
  const widths = header.map((_, column) =>
    lines.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0),
  )
  const pad = (cell: string, column: number): string => {
    const space = ' '.repeat((widths[column] ?? 0) - widthOf(cell))
    return column < labels ? cell + space : space + cell
  }
  return lines.map((row) => row.map(pad).join('  '))
}

export const linesOf = (result: Result): string[] =>
  layOut(result).flatMap((block) =>
    typeof block === 'string'
      ? printable(block)
      : table(block.header, block.rows, block.labels).map((line, i) =>
          `${line}  ${block.bars?.[i - 1] ?? ''}`.trimEnd(),
        ),
  )
