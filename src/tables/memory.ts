// Rows that a program holds, as a source. Each is a record: nothing is guessed about them.
import { utf8 } from '../../protocols/base/bytes.js'
import { sha256 } from '../../protocols/base/platform.js'
import type { TableOptions } from './options.js'
import { describeOptions } from './options.js'
import type { Grid, Row, Source } from './source.js'

export type PlainRow = Readonly<Record<string, string | number | null | undefined>>

/** `names` are the columns. A row that lacks one has a missing value there. */
export function memorySource(
  name: string,
  names: readonly string[],
  records: readonly PlainRow[],
  options: TableOptions = {},
): Source {
  const rows = records.map((record, i): Row => {
    const values = names.map((column) => (Object.hasOwn(record, column) ? record[column] : undefined))
    return {
      cells: values.map((value) => String(value ?? '')),
      origins: values.map((value) => (typeof value === 'number' ? 'number' : undefined)),
      line: i + 1,
      lastLine: i + 1,
    }
  })
  const header = { cells: names, line: 0, lastLine: 0 }
  const grid: Grid = { name, unit: 'row', header, names, notes: [], batches: () => [rows] }
  return {
    name,
    options: { decimal: '.', ...options },
    open: async () => grid,
    digest: async () => sha256([utf8(describeOptions(options)), utf8(JSON.stringify([names, rows]))]),
  }
}
