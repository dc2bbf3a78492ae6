// Finds the foot of a table: a few last rows that a blank row sets off from the records.
import { isNumber } from '../../cells/numbers.js'
import type { Reading, Row } from '../../source.js'

/** A foot has at most this many rows, beside its totals. */
export const MAX_FOOT_ROWS = 12
/** The last rows are kept: the foot, and records to compare it with. */
const ROWS_KEPT = 64
const COLUMNS_KEPT = 1000

/** p17 and p203 have one shape. */
const shapeOf = (text: string): string => text.replace(/\d+/g, '0')

/** The rows in runs, each of which starts under a blank row. */
function blocksOf(rows: readonly Row[], totals: ReadonlySet<number>): Row[][] {
  const blocks: Row[][] = [[]]
  for (const row of rows) {
    if (row.isAfterBlank && row.role !== 'record') blocks.push([])
    if (!totals.has(row.line)) blocks.at(-1)?.push(row)
  }
  return blocks.filter((block) => block.length > 0)
}

export class FootFinder {
  readonly #reading: Reading
  #rows: Row[] = []

  constructor(reading: Reading) {
    this.#reading = reading
  }

  add(row: Row): void {
    const kept = row.cells.length > COLUMNS_KEPT ? { ...row, cells: row.cells.slice(0, COLUMNS_KEPT) } : row
    if (this.#rows.push(kept) === 2 * ROWS_KEPT) this.#rows = this.#rows.slice(ROWS_KEPT)
  }

  /** The lines of the last rows that stand under this one, and are none of the totals. */
  linesUnder(line: number, totals: ReadonlySet<number>): number[] {
    return this.#rows.flatMap((row) => (row.line > line && !totals.has(row.line) ? [row.line] : []))
  }

  /** The first line of the foot, if there is one that starts under the line `after`. */
  find(totals: ReadonlySet<number>, after: number): number | undefined {
    const blocks = blocksOf(this.#rows, totals)
    const foot = blocks.find((block, i) => {
      const above = blocks[i - 1]
      const size = blocks.slice(i).flat().length
      return above && (block[0]?.line ?? 0) > after && size <= MAX_FOOT_ROWS && this.#isApart(block, above)
    })
    return foot?.[0]?.line
  }

  /** Blank rows also part groups of records, or follow every record. */
  #isApart(block: readonly Row[], above: readonly Row[]): boolean {
    const isFull = (above[0]?.cells ?? []).map((_, i) => above.every(({ cells }) => cells[i]?.trim()))
    const hasGap = ({ cells }: Row): boolean => isFull.some((full, i) => full && !cells[i]?.trim())
    if (above.length > 1 && block.every(hasGap)) return true
    const isShort = block.length < above.length && (block.length <= 3 || 4 * block.length <= above.length)
    return isShort && block.some((row) => hasGap(row) || !this.#startsLike(row, above))
  }

  /** Whether its first cell is a code that the records have, or an id like theirs, where a foot has a label. */
  #startsLike({ cells }: Row, records: readonly Row[]): boolean {
    const column = cells.findIndex((cell) => cell.trim() !== '')
    const text = cells[column] ?? ''
    if (this.#reading.numbers.includes(column)) return false
    if (this.#reading.isListed(column, text)) return true
    const others = records.map((record) => record.cells[column] ?? '')
    if (others.includes(text)) return true
    // A number is an id if it counts on from theirs. It may also be a year, or how many they are.
    if (isNumber(text)) {
      const step = Number(text) - Number(others.at(-1))
      return step > 0 && step <= Number(others.at(-1)) - Number(others[0])
    }
    return /\d/.test(text) && others.some((other) => shapeOf(other) === shapeOf(text))
  }
}
