// One site's rows: their exact sums of products, and the rows themselves for a model that iterates.
import { at, quote } from '../../../protocols/base/errors.js'
import { type Decimal, keyOf, powerOfTen } from '../../tables/cells/numbers.js'
import { invalidData } from '../../tables/errors.js'
import type { Cells } from '../define/pool.js'
import { positionsOf, type SiteTally } from '../define/tally.js'
import { divideRounded } from '../math/fraction.js'
import { Splits } from '../math/splits.js'
import { NOISE_AT_ZERO } from '../survival/ties.js'
import type { Design } from './design.js'
import { extrasOf, type RowExtras } from './extras.js'
import type { Model } from './model.js'
import { NumberList } from './number-list.js'
import { sizeOf, triangleLength } from './numbers.js'

export const DIGITS = 18
export const DECIMALS = 20
/** The integer that stands for 1 in a sum of products. */
export const UNIT = powerOfTen(2 * DECIMALS)
export const BLOCK_ROWS = 256

const whole = (value: number): Decimal => ({ digits: BigInt(value), scale: 0 })
const ZERO = whole(0)
const ONE = whole(1)

export const toNumber = (value: Decimal): number => Number(keyOf(value))

export const digitsAt = ({ digits, scale }: Decimal, wanted: number): bigint =>
  scale === wanted ? digits : digits * powerOfTen(wanted - scale)

/** How often each value of a column occurs, until `enough` rows differ from the commonest. */
export class Variety {
  readonly counts = new Map<string, number>()
  /** The rows that differ from the commonest value. It never falls, so counting may stop. */
  others = 0
  #commonest = 0

  add(value: Decimal, enough: number): void {
    if (this.others >= enough) return
    const key = keyOf(value)
    const count = (this.counts.get(key) ?? 0) + 1
    this.counts.set(key, count)
    if (count > this.#commonest) this.#commonest = count
    else this.others++
  }
}

export interface Site {
  count: number
  /** The lower half of the sums of products of 1, the terms and the outcome, in units of 10^−40. */
  readonly gram: bigint[]
  /** There is one for each predictor, and one for the outcome. */
  readonly varieties: readonly Variety[]
  /** Likewise. Those of columns with categories stay empty. */
  readonly splits: readonly Splits[]
  /** For each predictor, the rows in each of its categories. */
  readonly levels: readonly number[][]
  /** For each of the model's columns, each row's value less its origin, or its category's index. */
  readonly kept: readonly NumberList[]
  /** Each is taken off exactly, so that a large offset costs no digits. */
  origins: readonly Decimal[]
  readonly extras: RowExtras
}

/** The one cell that a model's sums are over. */
export const ALL_ROWS: Cells<Site> = { length: 1, counts: ({ count }) => [count] }

/** One column of a block, as whole numbers. */
interface Scaled {
  readonly scale: number
  readonly exact: readonly bigint[]
  readonly near: Float64Array
  readonly largest: number
}

function scaled(values: readonly Decimal[]): Scaled {
  const scale = values.reduce((most, each) => Math.max(most, each.scale), 0)
  const exact = values.map((value) => digitsAt(value, scale))
  const near = new Float64Array(exact.map(Number))
  return { scale, exact, near, largest: near.reduce((most, each) => Math.max(most, Math.abs(each)), 0) }
}

function sumOfProducts(a: Scaled, b: Scaled): bigint {
  let near = 0
  let exact = 0n
  if (a.largest * b.largest * BLOCK_ROWS < Number.MAX_SAFE_INTEGER)
    for (let i = 0; i < a.near.length; i++) near += (a.near[i] ?? 0) * (b.near[i] ?? 0)
  else for (let i = 0; i < a.exact.length; i++) exact += (a.exact[i] ?? 0n) * (b.exact[i] ?? 0n)
  return (BigInt(near) + exact) * powerOfTen(2 * DECIMALS - a.scale - b.scale)
}

function addProducts({ predictors, terms }: Design, site: Site, columns: readonly Decimal[][]): void {
  const outcomes = at(columns, predictors.length)
  const design = [
    outcomes.map(() => ONE),
    ...terms.map(({ predictor, level }) => {
      const values = at(columns, predictor)
      const index = BigInt(level ?? 0)
      return level ? values.map(({ digits }) => (digits === index ? ONE : ZERO)) : values
    }),
    outcomes,
  ].map(scaled)
  let position = 0
  for (const [j, a] of design.entries())
    for (const b of design.slice(0, j + 1))
      site.gram[position] = at(site.gram, position++) + sumOfProducts(a, b)
}

function keepBlock({ predictors }: Design, site: Site, columns: readonly Decimal[][]): void {
  // A column's origin is its value of least size, since an outlier as the origin would cost the other rows their digits.
  if (at(site.kept, 0).length === 0) {
    const size = (value: Decimal): bigint => sizeOf(digitsAt(value, DECIMALS))
    site.origins = columns.map((values, i) =>
      i === predictors.length || predictors[i]?.categories
        ? ZERO
        : values.reduce((least, each) => (size(each) < size(least) ? each : least)),
    )
  }
  for (const [i, values] of columns.entries()) {
    const origin = at(site.origins, i)
    const kept = at(site.kept, i)
    for (const value of values) {
      const scale = Math.max(value.scale, origin.scale)
      kept.push(Number(digitsAt(value, scale) - digitsAt(origin, scale)) / 10 ** scale)
    }
  }
}

/** Throws if the model cannot take this number in the column `i` of its design. */
export function checkCell(
  model: Model,
  design: Design,
  cell: Decimal,
  i: number,
  place: (column: number) => string,
): void {
  const outcome = design.predictors.length
  if (sizeOf(cell.digits) >= powerOfTen(DIGITS + cell.scale))
    throw invalidData(
      place(i),
      `the number has more than ${DIGITS} digits before the point. Correct it, or use a larger unit.`,
    )
  const fault = i === outcome && model.outcome.faultOf(cell)
  if (fault) throw invalidData(place(i), fault)
  if (i > outcome && cell.digits < 0n && toNumber(cell) < -NOISE_AT_ZERO)
    throw invalidData(place(i), 'the time is negative. Correct it, or list it under "missing".')
}

export function tallyRows(
  model: Model,
  design: Design,
  minRows: number,
): SiteTally<Site> & Pick<Site, 'extras'> {
  const { columns, predictors, terms } = design
  const outcome = predictors.length
  const positions = columns.map(({ categories }) => positionsOf(categories))
  const unlisted = columns.map(({ name }) => `have a ${quote(name)} that the job does not list`)
  const lacking = columns.map(({ name }) => `have no value of ${quote(name)}`)
  const site: Site = {
    count: 0,
    gram: Array<bigint>(triangleLength(terms.length + 2)).fill(0n),
    varieties: Array.from({ length: outcome + 1 }, () => new Variety()),
    splits: Array.from({ length: outcome + 1 }, () => new Splits(minRows)),
    levels: predictors.map(({ categories = [] }) => categories.map(() => 0)),
    kept: columns.map(() => new NumberList()),
    origins: columns.map(() => ZERO),
    extras: extrasOf(design, minRows),
  }
  let pending = columns.map((): Decimal[] => [])
  let rounded = 0
  let firstRounded = ''

  function flush(): void {
    if (at(pending, 0).length === 0) return
    addProducts(design, site, pending)
    if (model.mostIterations > 0 || design.extras.isRobust) keepBlock(design, site, pending)
    pending = columns.map(() => [])
  }

  function checked(cell: Decimal, i: number, place: (column: number) => string): Decimal {
    checkCell(model, design, cell, i, place)
    if (cell.scale <= DECIMALS) return cell
    if (rounded++ === 0) firstRounded = place(i)
    let digits = divideRounded(cell.digits, powerOfTen(cell.scale - DECIMALS))
    let scale = DECIMALS
    for (; scale > 0 && digits % 10n === 0n; scale--) digits /= 10n
    return { digits, scale }
  }

  return {
    extras: site.extras,
    add(cells, place) {
      for (let i = 0; i < columns.length; i++) {
        if (cells[i] === undefined) return lacking[i]
        if (typeof cells[i] === 'string' && !positions[i]?.has(cells[i])) return unlisted[i]
      }
      // All cells are checked first, so that a row that is refused leaves no trace.
      const row = cells.map((cell, i) => (typeof cell === 'object' ? checked(cell, i, place) : cell))
      for (let i = 0; i < columns.length; i++) {
        const cell = row[i]
        if (typeof cell === 'object') {
          site.varieties[i]?.add(cell, minRows)
          site.splits[i]?.add(cell)
          pending[i]?.push(cell)
        } else {
          const counts = at(site.levels, i)
          const level = positions[i]?.get(cell) ?? 0
          counts[level] = at(counts, level) + 1
          pending[i]?.push(whole(level))
        }
      }
      if (++site.count % BLOCK_ROWS === 0) flush()
      return undefined
    },
    finish() {
      flush()
      const note = `${rounded} number(s) are rounded to ${DECIMALS} decimals. The first is at ${firstRounded}.`
      return { data: site, notes: rounded > 0 ? [note] : [] }
    },
  }
}

/** Σ of a column of the design: 0 is the constant, then come the terms, then the outcome. In units of 10^−40. */
export const totalOf = ({ gram }: Site, column: number): bigint => at(gram, triangleLength(column))

/** A kept row's value in one of the design's `columns`, less that column's origin. */
export const cellOf = ({ kept }: Site, row: number, column: number): number => kept[column]?.of(row) ?? 0
