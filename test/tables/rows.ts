import { fileSource } from '../../src/tables/files/source.js'
import { readTable } from '../../src/tables/read.js'

/** The rows of a file, with plain numbers in their cells. */
export async function readRows(path, query, options = {}) {
  const plain = (cell) => (typeof cell === 'object' ? Number(`${cell.digits}e-${cell.scale}`) : cell)
  const start = () => {
    const values = []
    return { values, add: (cells) => void values.push(cells.map(plain)) }
  }
  const { tally, ...rest } = await readTable(fileSource(path, options), query, start)
  return { values: tally.values, ...rest }
}
