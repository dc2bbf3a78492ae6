// One site's rows: their exact sums of products, and the rows themselves for a family that iterates.
import { at, quote } from '../../../protocols/base/errors.js'
import { type Decimal, keyOf, powerOfTen } from '../../tables/cells/numbers.js'
import { invalidData } from '../../tables/errors.js'
import type { SiteTally } from '../define/tally.js'
import { positionsOf } from '../define/tally.js'
import { divideRounded } from '../math/fraction.js'
import type { Model } from './model.js'
import { sizeOf, triangleLength } from './numbers.js'

export const DIGITS = 18
export const DECIMALS = 20
/** A double holds every count below 10^15. */
const COUNT_DIGITS = 15
export const BLOCK_ROWS = 256

const whole = (value: number): Decimal => ({ digits: BigInt(value), scale: 0 })
const [ZERO, ONE] = [whole(0), whole(1)]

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
  /** For each predictor and the outcome. */
  readonly varieties: readonly Variety[]
  /** For each predictor, the rows in each of its categories. */
  readonly levels: readonly number[][]
  /** Row after row, a double for each of the model's columns: the value less its origin, or a category's index. */
  readonly blocks: Float64Array[]
  /** Taken off exactly, so that a large offset costs no digits. */
  origins: readonly Decimal[]
}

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
  let [near, exact] = [0, 0n]
  if (a.largest * b.largest * BLOCK_ROWS < Number.MAX_SAFE_INTEGER)
    for (let i = 0; i < a.near.length; i++) near += (a.near[i] ?? 0) * (b.near[i] ?? 0)
  else for (let i = 0; i < a.exact.length; i++) exact += (a.exact[i] ?? 0n) * (b.exact[i] ?? 0n)
  return (BigInt(near) + exact) * powerOfTen(2 * DECIMALS - a.scale - b.scale)
}

function addBlock({ family, predictors, terms }: Model, site: Site, columns: readonly Decimal[][]): void {
  const outcomes = at(columns, predictors.length)
  const design = [
    outcomes.map(() => ONE),
    ...terms.map(({ predictor, level }) => {
      const [values, index] = [at(columns, predictor), BigInt(level ?? 0)]
      return level ? values.map(({ digits }) => (digits === index ? ONE : ZERO)) : values
    }),
    outcomes,
  ].map(scaled)
  let position = 0
  for (const [j, a] of design.entries())
    for (const b of design.slice(0, j + 1))
      site.gram[position] = at(site.gram, position++) + sumOfProducts(a, b)
  if (family === 'linear') return

  // The smallest in size, since an outlier as the origin would cost the other rows their digits.
  if (site.blocks.length === 0) {
    const size = (value: Decimal): bigint => sizeOf(digitsAt(value, DECIMALS))
    site.origins = columns.map((values, i) =>
      i === predictors.length || predictors[i]?.categories
        ? ZERO
        : values.reduce((least, each) => (size(each) < size(least) ? each : least)),
    )
  }
  const block = new Float64Array(outcomes.length * columns.length)
  for (const [i, values] of columns.entries()) {
    const origin = at(site.origins, i)
    for (let row = 0; row < values.length; row++) {
      const value = values[row] ?? ZERO
      const scale = Math.max(value.scale, origin.scale)
      block[row * columns.length + i] = Number(digitsAt(value, scale) - digitsAt(origin, scale)) / 10 ** scale
    }
  }
  site.blocks.push(block)
}

function outcomeFault({ family }: Model, { digits, scale }: Decimal): string | undefined {
  if (family === 'linear') return undefined
  if (family === 'poisson') {
    return scale > 0 || digits < 0n || digits >= powerOfTen(COUNT_DIGITS)
      ? `the outcome of a Poisson model must be a whole number from 0 up, of at most ${COUNT_DIGITS} digits. Correct it, list it under "missing", or use "family: linear".`
      : undefined
  }
  if (scale === 0 && (digits === 0n || digits === 1n)) return undefined
  return family === 'cox'
    ? 'the event must be 1, or 0 for a censored row. If the column has other codes, such as 2 and 1, add one that has 1 and 0. List a code for "unknown" under "missing".'
    : 'the outcome of a logistic model must be 0 or 1. If the column has other codes, add one that has 0 and 1. List a code for "unknown" under "missing".'
}

export function tallyRows(model: Model, minRows: number): SiteTally<Site> {
  const { columns, predictors, terms } = model
  const outcome = predictors.length
  const positions = columns.map(({ categories }) => positionsOf(categories))
  const unlisted = columns.map(({ name }) => `have a ${quote(name)} that the job does not list`)
  const lacking = columns.map(({ name }) => `have no value of ${quote(name)}`)
  const site: Site = {
    count: 0,
    gram: Array<bigint>(triangleLength(terms.length + 2)).fill(0n),
    varieties: Array.from({ length: outcome + 1 }, () => new Variety()),
    levels: predictors.map(({ categories = [] }) => categories.map(() => 0)),
    blocks: [],
    origins: columns.map(() => ZERO),
  }
  let pending = columns.map((): Decimal[] => [])
  let [rounded, firstRounded] = [0, '']

  function flush(): void {
    if (at(pending, 0).length > 0) addBlock(model, site, pending)
    pending = columns.map(() => [])
  }

  function checked(cell: Decimal, i: number, place: (column: number) => string): Decimal {
    if (sizeOf(cell.digits) >= powerOfTen(DIGITS + cell.scale))
      throw invalidData(
        place(i),
        `the number has more than ${DIGITS} digits before the point. Correct it, or use a larger unit.`,
      )
    const fault = i === outcome && outcomeFault(model, cell)
    if (fault) throw invalidData(place(i), fault)
    if (i > outcome && cell.digits < 0n)
      throw invalidData(place(i), 'the time is negative. Correct it, or list it under "missing".')
    if (cell.scale <= DECIMALS) return cell
    if (rounded++ === 0) firstRounded = place(i)
    let [digits, scale] = [divideRounded(cell.digits, powerOfTen(cell.scale - DECIMALS)), DECIMALS]
    for (; scale > 0 && digits % 10n === 0n; scale--) digits /= 10n
    return { digits, scale }
  }

  return {
    add(cells, place) {
      for (let i = 0; i < columns.length; i++) {
        if (cells[i] === undefined) return lacking[i]
        if (typeof cells[i] === 'string' && !positions[i]?.has(cells[i])) return unlisted[i]
      }
      for (let i = 0; i < columns.length; i++) {
        const cell = cells[i]
        if (typeof cell === 'object') {
          const value = checked(cell, i, place)
          site.varieties[i]?.add(value, minRows)
          pending[i]?.push(value)
        } else {
          const [counts, level] = [at(site.levels, i), positions[i]?.get(cell) ?? 0]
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

export const UNIT = powerOfTen(2 * DECIMALS)
