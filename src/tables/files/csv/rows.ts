// Text to rows of cells, through csv-parse.
import { CsvError, Parser } from 'csv-parse'
import type { MheError } from '../../../../protocols/base/errors.js'
import { invalidData } from '../../errors.js'
import type { Row } from '../../source.js'

export const MAX_ROW_LENGTH = 4 << 20

const QUOTE_REMEDY = 'Put the whole cell in quotes, and double each quote inside it.'

/** Hands over rows without the stream's queue, and without `on_record`, which doubles the time. */
export class RowParser extends Parser {
  readonly #file: string
  readonly #linesBefore: number
  #rows: Row[] = []
  #lastLine: number
  #emptyLines = 0
  #unfinishedLength = 0
  #failure: MheError | undefined

  constructor(file: string, delimiter: string, linesBefore = 0) {
    super({
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      trim: delimiter !== ' ',
    })
    this.#file = file
    this.#linesBefore = linesBefore
    this.#lastLine = linesBefore
  }

  get #nextLine(): number {
    return this.#lastLine + 1 + this.info.empty_lines - this.#emptyLines
  }

  override push(cells: string[] | null): boolean {
    if (cells === null || this.#failure) return true
    const line = this.#nextLine
    this.#lastLine = this.#linesBefore + this.info.lines
    this.#emptyLines = this.info.empty_lines
    // A quote left open runs on to the next one and swallows the rows between. The parser keeps it.
    const open = this.#lastLine > line ? cells.findIndex((cell) => /^"[^"]*\n/.test(cell)) : -1
    if (open >= 0) this.#failQuote(line, open)
    else if (cells.some((cell) => cell !== '')) this.#rows.push({ cells, line, lastLine: this.#lastLine })
    return true
  }

  #failQuote(line: number, column: number): void {
    const place = `${this.#file}, line ${line}, column ${column + 1}`
    this.#failure ??= invalidData(place, `a quote is not closed where the cell ends. ${QUOTE_REMEDY}`)
  }

  /** The rows that `text` completes, less the blank ones. `undefined` ends the input. */
  feed(text: string | undefined): { rows: Row[]; failure: MheError | undefined } {
    const done = (error?: Error | null): void => {
      if (error) this.#failQuote(this.#nextLine, error instanceof CsvError ? Number(error.column) : 0)
    }
    const before = this.#nextLine
    if (text === undefined) this._flush(done)
    else this._transform(Buffer.from(text), 'utf8', done)
    // The parser's own limit does not count empty cells.
    this.#unfinishedLength = this.#nextLine > before ? 0 : this.#unfinishedLength + (text?.length ?? 0)
    if (this.#unfinishedLength > MAX_ROW_LENGTH) {
      this.#failure ??= invalidData(
        `${this.#file}, line ${before}`,
        `the row is over the limit of ${MAX_ROW_LENGTH} characters. Look for a quote that is not closed.`,
      )
    }
    const rows = this.#rows
    this.#rows = []
    return { rows, failure: this.#failure }
  }
}

export async function* afterLines(pieces: AsyncIterable<string>, count: number): AsyncGenerator<string> {
  let toSkip = count
  for await (const piece of pieces) {
    let start = 0
    while (toSkip > 0 && start < piece.length) {
      const end = piece.indexOf('\n', start)
      start = end < 0 ? piece.length : end + 1
      if (end >= 0) toSkip--
    }
    yield piece.slice(start)
  }
}

/** The rows after the first `skipLines` lines, a batch for each piece of text. */
export async function* parseRows(
  pieces: AsyncIterable<string>,
  file: string,
  delimiter: string,
  skipLines: number,
): AsyncGenerator<Row[]> {
  const parser = new RowParser(file, delimiter, skipLines)
  function* feed(text: string | undefined): Generator<Row[]> {
    const { rows, failure } = parser.feed(text)
    yield rows
    if (failure) throw failure
  }
  for await (const piece of afterLines(pieces, skipLines)) yield* feed(piece)
  yield* feed(undefined)
}
