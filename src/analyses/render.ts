// Exact numbers, tables, JSON and CSV, for results.
import { stringify } from 'csv-stringify/sync'
import { escapeJson, printable } from '../../protocols/base/errors.js'
import { type Decimal, powerOfTen } from '../tables/cells/numbers.js'

const SHORT_DIGITS = 6
/** More than a double holds. */
const LONG_DIGITS = 20

/** To the nearest integer, halves away from zero. The divisor is positive. */
export const divideRounded = (a: bigint, b: bigint): bigint => (2n * a + (a < 0n ? -b : b)) / (2n * b)

export class Fraction {
  readonly #top: bigint
  readonly #bottom: bigint

  constructor(top: bigint, bottom = 1n) {
    this.#top = top
    this.#bottom = bottom
  }

  static of({ digits, scale }: Decimal): Fraction {
    return new Fraction(digits, powerOfTen(scale))
  }

  toFixed(decimals: number): string {
    const scaled = divideRounded(this.#top * powerOfTen(decimals), this.#bottom)
    const digits = String(scaled < 0n ? -scaled : scaled).padStart(decimals + 1, '0')
    const point = digits.length - decimals
    return `${scaled < 0n ? '-' : ''}${digits.slice(0, point)}${decimals > 0 ? '.' : ''}${digits.slice(point)}`
  }

  /** Six decimals, or more where zeros follow the point. */
  toShort(): string {
    return this.toFixed(SHORT_DIGITS + this.#leadingZeros())
  }

  /** Every digit if they end, or else 20 decimals after any zeros that follow the point. */
  toString(): string {
    // A divisor 2^a·5^b needs max(a, b) decimals, and has more bits than that.
    const enough = this.#bottom.toString(2).length
    const ends = (this.#top * powerOfTen(enough)) % this.#bottom === 0n
    return ends
      ? this.toFixed(enough).replace(/\.?0*$/, '')
      : this.toFixed(LONG_DIGITS + this.#leadingZeros())
  }

  /** Good to about 15 digits. */
  toNumber(): number {
    const [top, bottom] = [Number(this.#top), Number(this.#bottom)]
    return Number.isFinite(top) && Number.isFinite(bottom) ? top / bottom : Number(this.toString())
  }

  #leadingZeros(): number {
    const size = this.#top < 0n ? -this.#top : this.#top
    return size === 0n ? 0 : String(this.#bottom / size).length - 1
  }
}

export type Json = string | number | null | Fraction | readonly Json[] | { readonly [key: string]: Json }

/** One line of JSON, in which a Fraction is a number with all its digits and nothing controls a terminal. */
export function formatJson(value: Json): string {
  if (value instanceof Fraction) return value.toString()
  if (Array.isArray(value)) return `[${value.map(formatJson).join(', ')}]`
  if (typeof value === 'object' && value !== null) {
    return `{${Object.entries(value)
      .map(([key, item]) => `${formatJson(key)}: ${formatJson(item)}`)
      .join(', ')}}`
  }
  return escapeJson(JSON.stringify(value))
}

/** Text is quoted, and an apostrophe keeps a spreadsheet from taking it for a formula. Excel needs the mark to read UTF-8. */
export function formatCsv(rows: readonly (readonly Json[])[]): string {
  const cast = {
    string: (text: string) => printable(text).replace(/^\s*[=+\-@＝＋－＠]/, "'$&"),
    number: (value: number) => ({ value: String(value), quote: false }),
    object: (value: object) => ({ value: String(value), quote: false }),
  }
  const csv = stringify(
    rows.map((row) => [...row]),
    { cast, quoted_string: true, eof: false },
  )
  return /[^\0-~]/.test(csv) ? `\ufeff${csv}` : csv
}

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

/** A table of a result, which a terminal and a report each lay out in their own way. */
export interface Table {
  readonly header: readonly string[]
  readonly rows: readonly (readonly string[])[]
  /** How many columns, from the left, are not figures. */
  readonly labels: number
  /** What a terminal draws after each row. */
  readonly bars?: readonly string[]
}

/** A line of a result, or a table. */
export type Block = string | Table

export const linesOf = (blocks: readonly Block[]): string[] =>
  blocks.flatMap((block) =>
    typeof block === 'string'
      ? block
      : table(block.header, block.rows, block.labels).map((line, i) =>
          `${line}  ${block.bars?.[i - 1] ?? ''}`.trimEnd(),
        ),
  )
