// The exact count, sum and sum of squares of a column, and the mean and variance that follow from them.
import { type Decimal, powerOfTen } from '../../tables/cells/numbers.js'
import { divideRounded, Fraction } from './fraction.js'

/** Sums in units of 10^−scale. The scale grows with the data, which keeps the numbers small. */
export class Totals {
  count = 0
  sum = 0n
  squares = 0n
  #scale = 0

  rescale(scale: number): void {
    const factor = powerOfTen(scale - this.#scale)
    this.sum *= factor
    this.squares *= factor * factor
    this.#scale = scale
  }

  add({ digits, scale }: Decimal): void {
    if (scale > this.#scale) this.rescale(scale)
    const value = scale === this.#scale ? digits : digits * powerOfTen(this.#scale - scale)
    this.count++
    this.sum += value
    this.squares += value * value
  }
}

/** The number with at most so many decimals, and no zeros at their end. */
export function roundedTo(value: Decimal, decimals: number): Decimal {
  if (value.scale <= decimals) return value
  let digits = divideRounded(value.digits, powerOfTen(value.scale - decimals))
  let scale = decimals
  for (; scale > 0 && digits % 10n === 0n; scale--) digits /= 10n
  return { digits, scale }
}

/** Whether the number has more than so many digits before the point. */
export const exceeds = ({ digits, scale }: Decimal, most: number): boolean =>
  (digits < 0n ? -digits : digits) >= powerOfTen(most + scale)

/** `unit` is what stands for 1 in the sum. The variance is the sample's. */
export const momentsOf = (
  count: bigint,
  sum: bigint,
  squares: bigint,
  unit: bigint,
): { mean: Fraction | null; variance: Fraction | null } => ({
  mean: count > 0n ? new Fraction(sum, count * unit) : null,
  variance: count > 1n ? new Fraction(count * squares - sum * sum, count * (count - 1n) * unit * unit) : null,
})
