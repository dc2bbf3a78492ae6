// Tells the records from the other rows of a table that is laid out for people: its units, its totals, and
// what stands under it. The first pass finds them, and the next leaves them out.
import { at, type MheError, quote } from '../../../../protocols/base/errors.js'
import { isNumber } from '../../cells/numbers.js'
import { invalidData, listSome } from '../../errors.js'
import type { TableOptions } from '../../options.js'
import { note, type Remark, warning } from '../../remarks.js'
import { type Failure, type Grid, placeIn, type Reading, type Row, type Sieve } from '../../source.js'
import { FootFinder, MAX_FOOT_ROWS } from './foot.js'
import { filledCells } from './header.js'
import { TotalsFinder } from './totals.js'
import { isUnitsRow } from './units.js'
import { doubtOf, noteOf, type Suspect, totalsFlag } from './verdict.js'

const TOTALS = 'are totals of other rows'

/** Leaves out exactly the lines that the site has named. */
class StatedLines implements Sieve {
  readonly isLearning = false
  readonly remarks = []
  readonly #grid: Grid
  readonly #lines: ReadonlySet<number>
  readonly #unmet: Set<number>

  constructor(grid: Grid, lines: readonly number[]) {
    this.#grid = grid
    this.#lines = new Set(lines)
    this.#unmet = new Set(lines)
  }

  reasonFor({ line }: Row): string | undefined {
    if (!this.#lines.has(line)) return undefined
    this.#unmet.delete(line)
    return TOTALS
  }

  endPass(): boolean {
    if (this.#unmet.size === 0) return false
    const { name, unit } = this.#grid
    const lines = listSome([...this.#unmet])
    throw invalidData(name, `no row of the table starts in ${unit} ${lines}. Check --totals.`)
  }
}

/** Where the table ends, and what shows it, to follow "stands under". */
interface End {
  readonly firstLineUnder: number
  readonly sign: string
}

class Guesses implements Sieve {
  readonly remarks: Remark[] = []
  readonly #grid: Grid
  readonly #reading: Reading
  readonly #skipsDoubtful: boolean
  /** They are dropped after the first pass. */
  #finders: { totals: TotalsFinder; foot: FootFinder } | undefined
  readonly #totals = new Set<number>()
  /** The last total that the file declares. */
  #lastDeclared: Row | undefined
  #hasRowsOutside = false
  #hasSkippedFoot = false
  #end: End | undefined

  constructor(grid: Grid, reading: Reading, skipsDoubtful: boolean) {
    this.#grid = grid
    this.#reading = reading
    this.#skipsDoubtful = skipsDoubtful
    this.#finders = { totals: new TotalsFinder(grid.names.length, reading), foot: new FootFinder(reading) }
  }

  get isLearning(): boolean {
    return this.#finders !== undefined
  }

  reasonFor(row: Row): string | undefined {
    if (this.#finders) {
      this.#finders.totals.add(row)
      this.#finders.foot.add(row)
      this.#hasRowsOutside ||= row.role === 'outside'
      if (row.role !== 'total' && row.role !== 'total on top') return undefined
      this.#lastDeclared = row
      this.#totals.add(row.line)
    }
    if (this.#totals.has(row.line)) return TOTALS
    if (this.#end && row.line >= this.#end.firstLineUnder) return this.#reasonUnder(row, this.#end.sign)
    return row.role === 'outside'
      ? this.#reasonUnder(row, 'the last row that the workbook gives it')
      : undefined
  }

  #reasonUnder(row: Row, sign: string): string {
    const { columns, numbers, isListed } = this.#reading
    const read = columns.filter((column) => row.cells[column]?.trim())
    const isRemark = (column: number): boolean => {
      const text = row.cells[column] ?? ''
      const mayBeValue = numbers.includes(column) ? /\d/.test(text) : !/\S\s+\S/.test(text)
      return !mayBeValue && !isNumber(text) && !isListed(column, text)
    }
    const isAlone = filledCells(row).length === 1 && (this.#grid.names.length > 1 || numbers.length > 0)
    if (read.length === 0 || (isAlone && read.every(isRemark))) return 'are notes under the table'
    if (!this.#skipsDoubtful) throw this.#doubtAbout(row, sign)
    if (!this.#hasSkippedFoot) {
      const place = placeIn(this.#grid, row, at(read, 0))
      this.remarks.push(warning(`${place}: the table is taken to end above this row, which follows ${sign}.`))
    }
    this.#hasSkippedFoot = true
    return 'stand under the table'
  }

  #doubtAbout(row: Row, sign: string): MheError {
    const [label] = filledCells(row)
    const lines = [...this.#totals]
    return invalidData(
      placeIn(this.#grid, row, row.cells.indexOf(label ?? '')),
      `the row with ${quote(label)} may be a note or a figure under the table, since it follows ${sign}. ` +
        'Give --totals skip to leave out all that stands under the table. ' +
        `If all of it is records, give ${lines.length > 0 ? totalsFlag(lines) : '--totals keep'}.`,
    )
  }

  endPass(failure: Failure | undefined): boolean {
    if (!this.#finders) return false
    const { totals: finder, foot } = this.#finders
    this.#finders = undefined
    const verdict = finder.end()
    const undeclared = (suspects: Suspect[]): Suspect[] =>
      suspects.filter(({ row }) => !this.#totals.has(row.line))
    const sure = undeclared(verdict.sure)
    const doubtful = undeclared(verdict.doubtful)
    const namesakes = undeclared(verdict.namesakes)
    for (const { row } of sure) this.#totals.add(row.line)
    const [doubt] = this.#skipsDoubtful ? [] : doubtful
    if (doubt && failure && failure.line < doubt.row.line) throw failure.error
    const last = doubtful.at(-1)
    // A total that is in doubt does not end the table.
    const under = last && last.edge !== 'top' ? foot.linesUnder(last.row.line, this.#totals) : []
    if (doubt) throw this.#doubtAboutTotals(doubtful, under)
    for (const { row } of doubtful) this.#totals.add(row.line)

    this.#end = this.#findEnd(sure.at(-1), doubtful, foot)
    const isAboveEnd = ({ row }: Suspect): boolean => row.line < (this.#end?.firstLineUnder ?? Infinity)
    for (const each of namesakes.filter(isAboveEnd))
      this.remarks.push(note(`${this.#placeOf(each)}: ${noteOf(each, [...this.#totals])}`))
    if (last && under.length > 0 && !this.#end)
      this.remarks.push(warning(`${this.#placeOf(last)}: the rows under this total count as records.`))
    return sure.length + doubtful.length > 0 || this.#hasRowsOutside || this.#end !== undefined
  }

  #doubtAboutTotals(doubtful: readonly Suspect[], linesUnder: readonly number[]): MheError {
    const sure = [...this.#totals]
    const all = [...sure, ...doubtful.map(({ row }) => row.line), ...linesUnder]
    const mayBeFoot = linesUnder.length > 0 && linesUnder.length <= MAX_FOOT_ROWS
    return invalidData(
      this.#placeOf(at(doubtful, 0)),
      doubtOf(sure, doubtful, this.#grid.unit) +
        (mayBeFoot
          ? ` If the rows after it stand under the table and are no records, give ${totalsFlag(all)}.`
          : ''),
    )
  }

  /** A table ends with the last total of the rows above it, or else at a blank row near its foot. */
  #findEnd(lastSure: Suspect | undefined, doubtful: readonly Suspect[], foot: FootFinder): End | undefined {
    const declared = this.#lastDeclared
    const line = Math.max(declared?.line ?? 0, lastSure?.row.line ?? 0)
    const coversRowsAbove = line === declared?.line ? declared.role === 'total' : lastSure?.coversRowsAbove
    const isLast = !doubtful.some(({ row, label }) => row.line > line && label.kind === 'total')
    if (coversRowsAbove && isLast && foot.linesUnder(line, this.#totals).length > 0)
      return { firstLineUnder: line + 1, sign: `the total in ${this.#grid.unit} ${line}` }
    // In a table of one column, a blank row is a missing value.
    const first = this.#grid.names.filter(Boolean).length > 1 ? foot.find(this.#totals, line) : undefined
    return first === undefined ? undefined : { firstLineUnder: first, sign: 'a blank row' }
  }

  #placeOf({ row, column }: Suspect): string {
    return placeIn(this.#grid, row, column)
  }
}

/** Leaves out a first row of units, and the rows that `rest` leaves out. */
function withUnits(rest: Sieve, grid: Grid, reading: Reading, statedLines: readonly number[]): Sieve {
  let first: { row: Row; isUnits: boolean } | undefined
  return {
    reasonFor(row, batch) {
      first ??= { row, isUnits: !statedLines.includes(row.line) && isUnitsRow(row, batch.slice(1), reading) }
      return first.isUnits && row.line === first.row.line ? 'hold units' : rest.reasonFor(row, batch)
    },
    endPass: (failure) => rest.endPass(failure),
    get isLearning() {
      return rest.isLearning
    },
    get remarks() {
      const words = first?.isUnits ? first.row.cells.findIndex((cell) => /\p{L}{4} \p{L}{2}/u.test(cell)) : -1
      if (!first || words < 0) return rest.remarks
      const doubt = `${quote(first.row.cells[words])} is taken for a unit. If it is a heading, give --header-row ${first.row.line}.`
      return [warning(`${placeIn(grid, first.row, words)}: ${doubt}`), ...rest.remarks]
    },
  }
}

/** For a format that programs write, where nothing is guessed. */
export const withStatedLines = (grid: Grid, { totals }: TableOptions): Grid =>
  typeof totals === 'object' ? { ...grid, sieve: () => new StatedLines(grid, totals) } : grid

/** For a spreadsheet or a text table. */
export function withLayout(grid: Grid, { totals }: TableOptions): Grid {
  if (totals === 'keep') return grid
  const sieve = (reading: Reading): Sieve =>
    typeof totals === 'object'
      ? withUnits(new StatedLines(grid, totals), grid, reading, totals)
      : withUnits(new Guesses(grid, reading, totals === 'skip'), grid, reading, [])
  return { ...grid, sieve }
}
