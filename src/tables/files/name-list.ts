// A list of names as people keep one: a name a line, or a table with a column "name".
import { indexByName } from '../cells/names.js'
import { invalidData } from '../errors.js'
import { readBytesFile } from './disk.js'
import { decodeText } from './encoding.js'
import { signatureOf } from './signatures.js'
import { fileSource } from './source.js'

const MAX_BYTES = 16 << 20
const COLUMN = 'name'

/** A spreadsheet quotes a name with a comma, also in a file of one column. */
const unquoted = (line: string): string =>
  /^"([^"]|"")*"$/.test(line) ? line.slice(1, -1).replaceAll('""', '"') : line

async function columnOf(path: string): Promise<string[]> {
  const grid = await fileSource(path).open([COLUMN])
  const column = indexByName(grid.names)(COLUMN)
  if (column === undefined)
    throw invalidData(grid.name, `it is a table with no column "${COLUMN}". Write that above the names.`)
  const names: string[] = []
  for await (const rows of grid.batches([column]))
    for (const { cells } of rows) names.push(cells[column] ?? '')
  return names.filter((name) => name.trim())
}

export async function readNames(path: string): Promise<string[]> {
  const bytes = await readBytesFile(path, { maxBytes: MAX_BYTES, what: 'list of names' })
  if (signatureOf(bytes.subarray(0, 8)).startsWith('504b0304')) return columnOf(path)
  const lines = (await decodeText(bytes, `The list of names`))
    .split(/\r\n?|\n/)
    .flatMap((line) => line.trim() || [])
  const [first = ''] = lines
  const header = first.split(/[,;\t|]/).map((cell) => unquoted(cell.trim()))
  if (indexByName(header)(COLUMN) === undefined && !/^sep=/.test(first)) {
    const hasCells = (line: string): boolean =>
      unquoted(line) === line && (/\.[ct]sv$/i.test(path) ? /[,;\t|]/ : /\t/).test(line)
    return lines.some(hasCells) ? columnOf(path) : lines.map(unquoted)
  }
  return header.length > 1 ? columnOf(path) : lines.slice(1).map(unquoted)
}
