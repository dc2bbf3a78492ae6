// A table that has been read by its dictionary alone, and is held in memory. Whatever is wrong with it shows then,
// before any question. So what a job makes of it cannot fail on a row.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { utf8 } from '../../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { sha256 } from '../../../protocols/base/platform.js'
import { textOfDecimal } from '../cells/numbers.js'
import { MAX_SHOWN, quoteSome, tooLarge } from '../errors.js'
import { LeftOut } from '../left-out.js'
import type { Cell, RowSink, Schema, TableColumn, TypedRow } from '../query.js'
import { note, type Remark, warning } from '../remarks.js'
import { type Source, withDigest } from '../source.js'
import { readRows, type TableSummary, type TypedSource } from '../typing/rows.js'
import { BLOCK_ROWS, type Block, pack } from './block.js'
import { boundsTest, type Dictionary, type DictionaryColumn, describeValues } from './dictionary.js'
import { viewsOf } from './views.js'

/** Rows times the dictionary's columns. A cell takes 2 to 10 bytes, unless it is free text. */
export const MAX_CELLS = 200_000_000

export interface CheckedTable extends TypedSource {
  /** On how it was read. They stay at the site. */
  readonly remarks: readonly Remark[]
}

interface Run {
  readonly lines: Uint32Array
  /** By the dictionary's columns. */
  readonly blocks: readonly Block[]
}

/** The values of a column that its dictionary does not allow. */
class Strays {
  readonly #entry: DictionaryColumn
  readonly #allows: (cell: NonNullable<Cell>) => boolean
  readonly #values = new Set<string>()
  #rows = 0
  #firstPlace = ''

  constructor(entry: DictionaryColumn) {
    const categories = entry.categories && new Set(entry.categories)
    const isWithin = boundsTest(entry)
    this.#entry = entry
    this.#allows = (cell) => (typeof cell === 'object' ? isWithin(cell) : (categories?.has(cell) ?? true))
  }

  see(cell: Cell, row: TypedRow, column: number): void {
    if (cell === undefined || this.#allows(cell)) return
    this.#rows++
    this.#firstPlace ||= row.place(column)
    if (this.#values.size <= MAX_SHOWN)
      this.#values.add(typeof cell === 'object' ? textOfDecimal(cell) : cell)
  }

  get fault(): string[] {
    if (this.#rows === 0) return []
    const { name, categories } = this.#entry
    const allowed = categories ? quoteSome(categories) : describeValues(this.#entry)
    return [
      `${this.#firstPlace}: ${this.#rows} row(s) have ${quoteSome([...this.#values])}, and the dictionary allows ${allowed} for ${quote(name)}.`,
    ]
  }
}

class Gatherer implements RowSink {
  readonly runs: Run[] = []
  readonly strays: readonly Strays[]
  readonly skipped = new LeftOut()
  rows = 0
  readonly #name: string
  readonly #cells: Cell[][]
  #lines: number[] = []

  constructor(name: string, dictionary: Dictionary) {
    this.#name = name
    this.strays = dictionary.map((entry) => new Strays(entry))
    this.#cells = dictionary.map(() => [])
  }

  add(row: TypedRow): void {
    for (let column = 0; column < this.#cells.length; column++) {
      const cell = row.cell(column)
      at(this.strays, column).see(cell, row, column)
      at(this.#cells, column).push(cell)
    }
    if (++this.rows * this.#cells.length > MAX_CELLS)
      throw tooLarge(this.#name, 'cells', MAX_CELLS, 'List fewer columns in its dictionary.')
    if (this.#lines.push(row.line) === BLOCK_ROWS) this.endRun()
  }

  skip(line: number, reason: string): void {
    this.skipped.add(reason, line)
  }

  endRun(): void {
    const blocks = this.#cells.map((cells) => pack(cells.splice(0)))
    this.runs.push({ lines: Uint32Array.from(this.#lines), blocks })
    this.#lines = []
  }
}

const columnOf = ({ name, type, categories }: DictionaryColumn): TableColumn =>
  type === 'category' ? { name, type: 'text', categories, mustMatch: true } : { name, type }

/** It keeps no hold on the source, which may be a program's whole output. */
function hold(
  runs: readonly Run[],
  dictionary: Dictionary,
  { name, unit }: TableSummary,
  allowNoMatch: boolean | undefined,
): TypedSource['feed'] {
  return async (schema: Schema, sink: RowSink) => {
    const views = viewsOf(dictionary, schema, allowNoMatch)
    for (const { lines, blocks } of runs) {
      const cells = views.map(({ column, convert }) => at(blocks, column)(convert))
      for (const [i, line] of lines.entries())
        sink.add({
          line,
          cell: (column) => cells[column]?.[i],
          place: (column) => `${name}, ${unit} ${line}, column ${quote(schema.columns[column]?.name)}`,
        })
      await nextTurn()
    }
    return { name, unit, codes: [], remarks: [] }
  }
}

const constant = (bytes: Uint8Array) => async (): Promise<Uint8Array> => bytes

/** Reads a source. An error names each column that has a value outside the dictionary, and is for the site's eyes only. */
export async function checkTable(source: Source, dictionary: Dictionary): Promise<CheckedTable> {
  const [{ sink, ...table }, digest] = await withDigest(source, () =>
    readRows(source, { columns: dictionary.map(columnOf) }, () => new Gatherer(source.name, dictionary)),
  )
  const faults = sink.strays.flatMap(({ fault }) => fault).slice(0, MAX_SHOWN)
  if (faults.length > 0)
    throw new MheError(
      'INVALID_DATA',
      `${faults.join(' ')} Correct the data, widen the policy's "columns", or list such values under the table's "missing".`,
    )
  sink.endRun()
  const count = `Read ${sink.rows} row(s), which keep to the dictionary.`
  return {
    name: source.name,
    // The dictionary has decided whether a job's values can match.
    options: { allowNoMatch: true },
    remarks: [(sink.rows > 0 ? note : warning)(count), ...sink.skipped.remarks(table), ...table.remarks],
    digest: constant(sha256([digest, utf8(JSON.stringify(dictionary))])),
    feed: hold(sink.runs, dictionary, table, source.options.allowNoMatch),
  }
}
