// Running sums of every column, and how well a row agrees with them. Doubles are close enough to
// recognise a total. The decimal mark of most columns is unknown, so both readings are summed.
import { parseAmount } from '../../cells/amounts.js'

/** For each column: the sums with a point and with a comma, how many numbers, and how many but zero. Then the rows. */
export type Sums = Float64Array
const POINT = 0
const COMMA = 1
export const COUNT = 2
const TERMS = 3
export const STRIDE = 4

export const noSums = (width: number): Sums => new Float64Array(width * STRIDE + 1)
export function get(numbers: Float64Array, index: number): number {
  return numbers[index] ?? 0
}

export function addTo(sums: Sums, other: Sums, sign: 1 | -1): Sums {
  for (let i = 0; i < sums.length; i++) sums[i] = get(sums, i) + sign * get(other, i)
  return sums
}

const POWERS = Array.from({ length: 23 }, (_, exponent) => 10 ** exponent)

function put(sums: Sums, column: number, point: number, comma: number): true {
  sums[column * STRIDE + POINT] = point
  sums[column * STRIDE + COMMA] = comma
  sums[column * STRIDE + COUNT] = 1
  sums[column * STRIDE + TERMS] = point === 0 ? 0 : 1
  return true
}

/** Puts a cell's number into the sums of its row, if it has one. Quick, and lenient about separators. */
export function putNumber(sums: Sums, column: number, text: string, mayBeAmount: boolean): boolean {
  let value = 0
  let digits = 0
  let decimals = 0
  let mark = 0
  let marks = 0
  for (let i = text.charCodeAt(0) === 45 ? 1 : 0; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code >= 48 && code <= 57) {
      value = value * 10 + code - 48
      digits++
      decimals++
    } else if (code === 46 || code === 44) {
      marks = code === mark ? marks + 1 : 1
      mark = code
      decimals = 0
    } else if (!(code === 32 || code === 39 || code === 0xa0 || code === 0x202f || code === 0x2019)) {
      if (digits > 0 && (code | 32) === 101) {
        const number = Number(text.replace(',', '.'))
        if (Number.isFinite(number)) return put(sums, column, number, number)
      }
      // Brackets, $, % and symbols beyond ASCII. A letter is most often a word, and a dash a date.
      const amount = mayBeAmount || code <= 40 || code > 0xa0 ? parseAmount(text) : undefined
      return (
        amount !== undefined &&
        putNumber(sums, column, `${amount.negative ? '-' : ''}${amount.number}`, false)
      )
    }
  }
  if (digits === 0) return false
  const whole = text.charCodeAt(0) === 45 ? -value : value
  if (mark === 0 || marks > 1) return put(sums, column, whole, whole)
  const fraction = whole / (POWERS[decimals] ?? 10 ** decimals)
  const other = decimals === 3 && value >= 1000 && digits <= 6 ? whole : fraction
  return mark === 46 ? put(sums, column, fraction, other) : put(sums, column, other, fraction)
}

export interface Fit {
  /**
   * `exact` and `near` are sums or, beside a label that says so, means. `weak` is a copy of a single
   * row, a count, or a mean beside another label.
   */
  readonly quality: 'exact' | 'near' | 'weak'
  /** The significant digits that agree, which say how unlikely a coincidence is. */
  readonly digits: number
}

function digitsOf(value: number): { digits: number; unit: number } {
  const [mantissa = '', exponent] = Math.abs(Number(value.toPrecision(12)))
    .toExponential()
    .split('e')
  const digits = mantissa.replace('.', '').length
  return { digits, unit: Math.min(1, 10 ** (Number(exponent) + 1 - digits)) }
}

/** What a row may hold: sums, means, or any of those and counts. */
export type Figure = 'sum' | 'mean' | 'any'

function fitCell(value: number, sum: number, count: number, terms: number, figure: Figure): Fit | undefined {
  const mean = sum / count
  const gap = Math.abs(value - sum)
  const mayBeMean = figure !== 'sum' && count > 1
  if (gap > Math.abs(sum) / 50 && !(mayBeMean && Math.abs(value - mean) <= 0.501)) return undefined
  const { digits, unit } = digitsOf(value)
  if (gap <= Math.abs(sum) * 1e-9 && (figure !== 'mean' || count === 1))
    return { quality: terms > 1 ? 'exact' : 'weak', digits }
  // A mean lies among the values, where a record does too.
  if (mayBeMean && Math.abs(value - mean) <= unit * 0.501 + Math.abs(mean) * 1e-9)
    return {
      quality: figure === 'mean' && value !== 0 && value !== 1 ? 'exact' : digits > 2 ? 'near' : 'weak',
      digits: digits - 1,
    }
  // Each term, and the total, may have been rounded.
  const isNear =
    figure !== 'mean' && terms > 1 && gap <= Math.min((unit * (terms + 1)) / 2, Math.abs(sum) / 50)
  return isNear ? { quality: 'near', digits } : undefined
}

const RANKS = { exact: 3, near: 2, weak: 1 }
export const rankOf = (fit: Fit | undefined): number => (fit ? RANKS[fit.quality] : 0)

/** How `row` agrees with the rows that lie between two moments of the running sums. */
export function fitOf(row: Sums, from: Sums, to: Sums, figure: Figure): Fit | undefined {
  const span = (index: number): number => get(to, index) - get(from, index)
  const rows = span(row.length - 1)
  let best: Fit | undefined
  let met = 0
  let missed = 0
  let digits = 0
  for (let i = 0; rows > 0 && i < row.length - 1; i += STRIDE) {
    const value = get(row, i)
    const count = span(i + COUNT)
    if (get(row, i + COUNT) === 0) continue
    if (value === 0 && Math.abs(span(i)) < 1e-9) {
      best ??= { quality: 'weak', digits: 0 }
      continue
    }
    const [point, comma] = [POINT, COMMA].map((reading) =>
      count > 0
        ? fitCell(get(row, i + reading), span(i + reading), count, span(i + TERMS), figure)
        : undefined,
    )
    const counts: Fit | undefined =
      value === rows && rows > 1 && figure === 'any' ? { quality: 'weak', digits: 0 } : undefined
    const fit = (rankOf(comma) > rankOf(point) ? comma : point) ?? counts
    if (fit) met++
    else if (count > 0) missed++
    if (fit?.quality === 'exact') digits += fit.digits
    if (rankOf(fit) > rankOf(best)) best = fit
  }
  if (!best || (best.quality === 'weak' && missed > 0)) return undefined
  // Ids, years and ratios do not add up, even in a total.
  if (missed > met) return digits > 1 ? { quality: digits > 2 ? 'near' : 'weak', digits } : undefined
  return { quality: best.quality, digits }
}
