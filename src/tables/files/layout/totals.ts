// Follows a table row by row, and gathers the rows that may sum up others, above or below them.
import { isMissingNumber } from '../../cells/missing.js'
import type { Reading, Row } from '../../source.js'
import { type Label, labelOf, mayBeLabel } from './labels.js'
import { addTo, COUNT, type Fit, fitOf, get, noSums, putNumber, rankOf, STRIDE, type Sums } from './sums.js'
import { type Family, judge, type Suspect, type Verdict } from './verdict.js'

/** Subtotals within subtotals. */
const LEVELS = 4
/** Labelled rows that wait for the rows under them: this many of the first, and as many of the latest. */
const OPEN_HEADS = 3
/** A label that fails to add up this much more often than it does is a value like any other. */
const MAX_MISFITS = 3
const MAX_FAMILIES = 10_000
const MAX_VALUES = 1000

/** The running sums as they were after a line. */
interface Moment {
  readonly line: number
  readonly sums: Sums
}

interface Head extends Moment {
  readonly suspect: Suspect
  readonly own: Sums
}

/** As a spreadsheet, SQL's ROLLUP or R leaves a total's label. */
const isBlank = (cell: string): boolean => cell === '' || cell === 'NULL' || cell === 'NA'

const isText = (cell: string | undefined): boolean =>
  cell !== undefined && /[\p{L}\d]/u.test(cell) && !isMissingNumber(cell.trim())

/** Under a total's label, a mean or a count is taken for one only where a total is expected. */
function fitAs({ label, isOutermost }: Suspect, own: Sums, from: Sums, to: Sums): Fit | undefined {
  if (label.kind === 'statistic') return undefined
  return fitOf(
    own,
    from,
    to,
    label.kind === 'average' || label.isMean ? 'mean' : isOutermost || label.isAnchored ? 'any' : 'sum',
  )
}

export class TotalsFinder {
  readonly #width: number
  readonly #reading: Reading
  readonly #isNumber: readonly boolean[]
  /** Of all rows that have not been seen to add up. */
  readonly #sums: Sums
  /** Of those that have. They may add up by chance, and be part of the real total. */
  readonly #aside: Sums
  /** Of the row in hand. */
  readonly #own: Sums
  /** For each column, over the rows without a label: the largest number, and how many cells have text. */
  readonly #largest: Float64Array
  readonly #texts: Float64Array
  #records = 0
  #firstRecord = Number.POSITIVE_INFINITY
  #lastRecord = 0
  #hasNumbers = false
  /** Where the rows of a total at each level would start. The last is the top of the table. */
  readonly #starts: Moment[]
  #heads: Head[] = []
  readonly #families = new Map<string, Family>()
  /** By column and text, the cells that need no second look. */
  readonly #values: Set<string>[]
  readonly #suspects: Suspect[] = []
  #above: Row | undefined
  #held: Row | undefined

  constructor(width: number, reading: Reading) {
    this.#width = width
    this.#reading = reading
    this.#isNumber = Array.from({ length: width }, (_, column) => reading.numbers.includes(column))
    this.#sums = noSums(width)
    this.#aside = noSums(width)
    this.#own = noSums(width)
    this.#largest = new Float64Array(width)
    this.#texts = new Float64Array(width)
    this.#values = Array.from({ length: width }, () => new Set())
    this.#starts = Array.from({ length: LEVELS + 1 }, () => ({ line: 0, sums: noSums(width) }))
  }

  add(row: Row): void {
    if (this.#held) this.#take(this.#held, row)
    this.#above = this.#held
    this.#held = row
  }

  end(): Verdict {
    if (this.#held) this.#take(this.#held, undefined)
    this.#closeHeads(true)
    for (const { suspect, own } of this.#heads) {
      suspect.isLarge = this.#isLarge(own)
      if (suspect.label.kind === 'total')
        this.#weighAgainstAll(suspect, own, addTo(this.#sums.slice(), own, -1))
    }
    // Rows whose label is a common value are records too.
    for (const { row, fit, family } of this.#suspects) {
      if (!fit && family.misfits > 1) this.#noteRecord(row)
    }
    for (const suspect of this.#suspects) {
      const { cells, line } = suspect.row
      suspect.edge = line > this.#lastRecord ? 'bottom' : line < this.#firstRecord ? 'top' : undefined
      suspect.hasGap =
        this.#records > 1 && this.#texts.some((count, i) => count === this.#records && !isText(cells[i]))
    }
    return judge(this.#suspects, ({ cells }) => this.#reading.columns.some((column) => cells[column] !== ''))
  }

  #take(row: Row, below: Row | undefined): void {
    const { cells } = row
    const own = this.#own.fill(0)
    own[own.length - 1] = 1
    let numbers = 0
    let lacksLabel = false
    let labelled = false
    for (let column = 0; column < this.#width; column++) {
      const cell = cells[column] ?? ''
      if (isBlank(cell))
        lacksLabel ||= column === 0 || (this.#records > 0 && this.#texts[column] === this.#records)
      else if (putNumber(own, column, cell, this.#isNumber[column] === true)) numbers++
      else labelled ||= !(below && this.#isValue(cell, column)) && this.#mayBeLabel(cell, column)
    }
    // Without a label, a total has numbers and no text but that of its group.
    const isBare =
      lacksLabel &&
      numbers > 0 &&
      cells.every(
        (cell, i) => isBlank(cell) || get(own, i * STRIDE + COUNT) > 0 || cell === this.#above?.cells[i],
      )
    const suspect =
      (labelled && this.#labelled(row, below)) ||
      (isBare && this.#suspect(row, below, { kind: 'vague', key: '' }, cells.findIndex(Boolean)))
    if (suspect) {
      this.#weigh(suspect)
      return
    }
    if (!below) this.#weighLast(row)
    addTo(this.#sums, own, 1)
    this.#hasNumbers ||= numbers > 0
    // A note under the table is no record.
    if (numbers === 0 && this.#hasNumbers) return
    this.#records++
    this.#noteRecord(row)
    for (let column = 0; column < this.#width; column++) {
      if (get(own, column * STRIDE + COUNT) > 0)
        this.#largest[column] = Math.max(get(this.#largest, column), Math.abs(get(own, column * STRIDE)))
      else if (!isBlank(cells[column] ?? '')) this.#texts[column] = get(this.#texts, column) + 1
    }
  }

  #noteRecord({ line }: Row): void {
    this.#firstRecord = Math.min(this.#firstRecord, line)
    this.#lastRecord = Math.max(this.#lastRecord, line)
  }

  #mayBeLabel(cell: string, column: number): boolean {
    if (mayBeLabel(cell) && !this.#reading.isListed(column, cell)) return true
    this.#dismiss(cell, column)
    return false
  }

  /** A column with more values than are remembered holds ids or free text, and is not looked up. */
  #isValue(cell: string, column: number): boolean {
    const values = this.#values[column]
    return values !== undefined && values.size < MAX_VALUES && values.has(cell)
  }

  #dismiss(cell: string, column: number): void {
    const values = this.#values[column]
    if (values && values.size < MAX_VALUES) values.add(cell)
  }

  #labelled(row: Row, below: Row | undefined): Suspect | undefined {
    const neighbours = (): string[] => [...(this.#above?.cells ?? []), ...(below?.cells ?? [])]
    const found = row.cells.slice(0, this.#width).flatMap((cell, column) => {
      const label = this.#mayBeLabel(cell, column) ? labelOf(cell, neighbours) : undefined
      if (!label) this.#dismiss(cell, column)
      return label ? [{ label, column }] : []
    })
    const isStrong = ({ label }: { label: Label }): boolean =>
      label.kind === 'total' || label.kind === 'average'
    for (const { label, column } of [...found.filter(isStrong), ...found.filter((each) => !isStrong(each))]) {
      const suspect = this.#suspect(row, below, label, column)
      if (suspect) return suspect
      this.#dismiss(row.cells[column] ?? '', column)
    }
    return undefined
  }

  #suspect(row: Row, below: Row | undefined, label: Label, column: number): Suspect | undefined {
    const key = label.key && `${column} ${label.key}`
    const family = this.#families.get(key) ?? { fits: 0, misfits: 0 }
    const isFull = label.kind === 'vague' && this.#families.size >= MAX_FAMILIES
    if (below && (isFull || family.misfits >= family.fits + MAX_MISFITS)) return undefined
    this.#families.set(key, family)
    const left = row.cells.slice(0, column)
    // A subtotal repeats the group that it belongs to. A record has an id of its own.
    const isOwnText = (cell: string, i: number): boolean =>
      get(this.#own, i * STRIDE + COUNT) === 0 &&
      isText(cell) &&
      !mayBeLabel(cell) &&
      cell !== this.#above?.cells[i] &&
      cell !== below?.cells[i]
    const isCounting = ({ cells }: Row, next: Row): boolean =>
      cells[0] !== '' && Number(cells[0]) + 1 === Number(next.cells[0])
    const isNumbered =
      column > 0 &&
      !this.#isNumber[0] &&
      (this.#above ? isCounting(this.#above, row) : below !== undefined && isCounting(row, below))
    // 1 and 2 make 3 in every numbered list.
    if (isNumbered) this.#own.fill(0, 0, STRIDE)
    const hasNumbers = row.cells.some((_, i) => get(this.#own, i * STRIDE + COUNT) > 0)
    return {
      row,
      column,
      label,
      family,
      hasNumbers,
      isFirstCell: !left.some(Boolean),
      isLikeRecord: isNumbered || left.some(isOwnText),
      isOutermost: !this.#above || !below,
    }
  }

  #weigh(suspect: Suspect): void {
    const { row, label, family } = suspect
    const own = this.#own
    const sums = this.#sums
    this.#suspects.push(suspect)
    this.#closeHeads()
    let level = 0
    for (const [i, start] of [...this.#starts, ...this.#heads.slice(-1)].entries()) {
      const fit = fitAs(suspect, own, start.sums, sums)
      if (rankOf(fit) <= rankOf(suspect.fit)) continue
      suspect.fit = fit
      level = i > LEVELS ? 0 : i
    }
    if (!suspect.fit && label.kind === 'total') this.#weighAgainstAll(suspect)
    if (suspect.fit) {
      suspect.coversRowsAbove = true
      family.fits++
      addTo(this.#aside, own, 1)
      for (let i = 0; i <= Math.min(level, LEVELS - 1); i++)
        this.#starts[i] = { line: row.line, sums: sums.slice() }
      return
    }
    const before = this.#suspects.at(-2)
    // Totals seldom follow each other, except at the top, and records often do.
    const isRun =
      before?.family === family && before.row === this.#above && !before.isOutermost && family.fits < 2
    family.misfits += isRun ? MAX_MISFITS : 1
    this.#heads.push({ line: row.line, sums: addTo(sums, own, 1).slice(), own: own.slice(), suspect })
    if (this.#heads.length > 2 * OPEN_HEADS) this.#heads.splice(OPEN_HEADS, 1)
  }

  /** Tries a total against every other row, with those that were set aside. */
  #weighAgainstAll(suspect: Suspect, own = this.#own, rest = this.#sums): void {
    const fit = fitOf(own, noSums(this.#width), addTo(rest.slice(), this.#aside, 1), 'sum')
    if (fit?.quality === 'exact') Object.assign(suspect, { fit, countsAll: true })
  }

  /** Looks for labelled rows that sum up what has come since, and takes them out of the sums. */
  #closeHeads(isEnd = false): void {
    for (const head of this.#heads.toReversed()) {
      const { suspect, own, line } = head
      const fit = fitAs(suspect, own, head.sums, this.#sums)
      if (!fit || (fit.quality !== 'exact' && !isEnd && suspect.isOutermost && this.#heads.length > 1))
        continue
      suspect.fit = fit
      suspect.family.fits++
      suspect.family.misfits--
      this.#heads = this.#heads.filter((other) => other !== head)
      for (const later of [...this.#starts, ...this.#heads]) if (later.line > line) addTo(later.sums, own, -1)
      addTo(this.#sums, own, -1)
      addTo(this.#aside, own, 1)
    }
  }

  /** The last row may be a total in a language that has no label here. */
  #weighLast(row: Row): void {
    const fit = this.#records > 2 ? fitOf(this.#own, noSums(this.#width), this.#sums, 'sum') : undefined
    if (fit?.quality !== 'exact') return
    const column = row.cells.findIndex(Boolean)
    this.#suspects.push({
      row,
      column,
      label: { kind: 'none', key: '' },
      family: { fits: 1, misfits: 0 },
      fit,
      hasNumbers: true,
      isFirstCell: true,
      isLikeRecord: true,
      isOutermost: true,
    })
  }

  /** Whether a row that does not add up has a number that is more like a total than like a record. */
  #isLarge(own: Sums): boolean {
    return this.#largest.some((largest, column) => {
      const value = Math.abs(get(own, column * STRIDE))
      const rest = Math.abs(get(this.#sums, column * STRIDE) - get(own, column * STRIDE))
      return (
        get(this.#sums, column * STRIDE + COUNT) > 2 &&
        largest > 0 &&
        value > largest &&
        (Math.abs(value - rest) <= rest / 4 || value > 3 * largest)
      )
    })
  }
}
