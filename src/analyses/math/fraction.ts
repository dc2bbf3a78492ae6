// Exact quotients, and their digits.
import { type Decimal, powerOfTen } from '../../tables/cells/numbers.js'

const SHORT_DIGITS = 6
/** More than a double holds. */
const LONG_DIGITS = 20

/** To the nearest integer, halves away from zero. The divisor is positive. */
export const divideRounded = (a: bigint, b: bigint): bigint => (2n * a + (a < 0n ? -b : b)) / (2n * b)

function withPoint(scaled: bigint, decimals: number): string {
  const digits = String(scaled < 0n ? -scaled : scaled).padStart(decimals + 1, '0')
  const point = digits.length - decimals
  return `${scaled < 0n ? '-' : ''}${digits.slice(0, point)}${decimals > 0 ? '.' : ''}${digits.slice(point)}`
}

const withoutZeros = (fixed: string): string => fixed.replace(/\.?0*$/, '')

/** All its digits, with no zeros at the end of its decimals. */
export const spell = ({ digits, scale }: Decimal): string =>
  scale > 0 ? withoutZeros(withPoint(digits, scale)) : String(digits)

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

  /** From digits with an optional minus and point. */
  static parse(text: string): Fraction {
    const [whole = '', decimals = ''] = text.split('.')
    return new Fraction(BigInt(whole + decimals), powerOfTen(decimals.length))
  }

  toFixed(decimals: number): string {
    return withPoint(divideRounded(this.#top * powerOfTen(decimals), this.#bottom), decimals)
  }

  /** So many decimals, or more where zeros follow the point. */
  toShort(decimals = SHORT_DIGITS): string {
    return this.toFixed(decimals + this.#leadingZeros())
  }

  /** Every digit if they end, or else 20 decimals after any zeros that follow the point. */
  toString(): string {
    // A divisor 2^a·5^b needs max(a, b) decimals, and has more bits than that.
    const enough = this.#bottom.toString(2).length
    const ends = (this.#top * powerOfTen(enough)) % this.#bottom === 0n
    return ends ? withoutZeros(this.toFixed(enough)) : this.toFixed(LONG_DIGITS + this.#leadingZeros())
  }

  /** Good to about 15 digits. */
  toNumber(): number {
    const top = Number(this.#top)
    const bottom = Number(this.#bottom)
    return Number.isFinite(top) && Number.isFinite(bottom) ? top / bottom : Number(this.toString())
  }

  #leadingZeros(): number {
    const size = this.#top < 0n ? -this.#top : this.#top
    return size === 0n ? 0 : String(this.#bottom / size).length - 1
  }
}
