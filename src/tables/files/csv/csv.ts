// A text table, in bounded memory. Each row is checked against the header.
import { quote } from '../../../../protocols/base/errors.js'
import { invalidData } from '../../errors.js'
import type { FormatOptions } from '../../options.js'
import { type Grid, placeIn, type Row } from '../../source.js'
import type { TextSource } from '../encoding.js'
import { bodyUnder } from '../layout/body.js'
import { extent, spreadHeadings } from '../layout/header.js'
import { findDialect, isFence } from './dialect.js'
import { parseRows } from './rows.js'

export async function openCsv(
  source: TextSource,
  name: string,
  wanted: readonly string[],
  options: FormatOptions,
): Promise<Grid> {
  const { delimiter, header, names, rowNames, usualLength, firstRow } = await findDialect(
    source(),
    name,
    wanted,
    options,
  )
  /** Empty cells at the end pass only if they are the rule: one more may be a cell split in two. */
  const isPadded = (row: Row): boolean =>
    [usualLength, header.cells.length].includes(row.cells.length) &&
    row.cells.length > names.length &&
    extent(row) <= names.length
  // Files joined end to end repeat their header.
  const titles = header.cells.slice(0, extent(header)).map((cell) => cell.trim())
  const isHeader = ({ cells }: Row): boolean =>
    titles.length > 1 && titles.every((title, i) => cells[i]?.trim() === title)

  const grid: Grid = {
    name,
    unit: 'line',
    header,
    names,
    delimiter,
    notes: rowNames
      ? ['The header has no name for the first cell of each row. Those are taken as row names.']
      : [],
    columnFaults: new Map(rowNames ? [] : spreadHeadings(header, firstRow)),
    async *batches() {
      const bodyOf = bodyUnder(header, (row) => isHeader(row) || isFence(row))
      for await (const batch of parseRows(source(), name, delimiter, header.lastLine)) {
        const rows = bodyOf(batch)
        const ragged = rows.find((row) => row.cells.length !== names.length && !isPadded(row))
        yield ragged ? rows.slice(0, rows.indexOf(ragged)) : rows
        if (!ragged) continue
        const { length } = ragged.cells
        throw invalidData(
          placeIn(grid, ragged, Math.min(length, names.length)),
          `the row has ${length} cell(s), but the header on line ${header.line} names ${names.length}. ` +
            `Give each row one cell for each name, put quotes around cells that contain ${quote(delimiter).replace('\\u{9}', 'tab')}, ` +
            'and delete notes under the table. If that is not the delimiter, give --delimiter.' +
            (length === names.length + 1 && !rowNames
              ? " If the rows start with R's row names, give --row-names."
              : ''),
        )
      }
    },
  }
  return grid
}
