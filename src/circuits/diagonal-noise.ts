// The noise of a product with a matrix's diagonals, in the terms of noise.ts.
import { routeOf } from '../../protocols/compute/diagonals.js'
import { type Diagonals, MIN_PERIOD } from './matrix.js'
import { type NoiseModel, ofNorm, plus } from './noise.js'
import { QUICK_ERROR_BITS } from './quick-embedding.js'

/** What the baby steps add to a copy of the operand, and what the giant steps, the folds and the last division add to the sum. */
function switches(model: NoiseModel, { walk }: Diagonals, level: number): { baby: number; giant: number } {
  const { babies, up, down } = routeOf(walk)
  const inARow = Math.ceil((babies.at(-1) ?? 0) / walk.reach)
  const one = model.hoisted(level)
  // Each fold doubles what is there, and adds a key switch.
  const later = (up + down + 1) * 2 ** walk.folds.length - 1
  return { baby: one + Math.log2(inARow), giant: plus(one + Math.log2(later), model.rounding) }
}

/** log₂ of how many products with a diagonal add up in a slot. */
const termsOf = ({ walk }: Diagonals): number => Math.log2(walk.moves.length) + walk.folds.length

/** How many coefficients of a diagonal's polynomial can be other than zero. */
const coefficientsOf = ({ placement }: Diagonals): number => 2 * Math.max(MIN_PERIOD, placement.period)

/** Under BFV and BGV. The terms add linearly, since equal diagonals may meet equal errors. */
export function exactNoise(model: NoiseModel, diagonals: Diagonals, noise: number, level: number): number {
  const { baby, giant } = switches(model, diagonals, level)
  const term = model.multiplyPlain(plus(noise, baby), undefined, coefficientsOf(diagonals))
  return plus(term + termsOf(diagonals), giant)
}

/**
 * Under CKKS, with diagonals at a scale of so many `bits`: the noise that is carried on, and the diagonals' rounding,
 * which each unit of the operand multiplies.
 *
 * By Schur's test the matrix enlarges an error's norm by √(rowSum·columnSum) at most, where each fold doubles how
 * often a slot is read. The baby steps' errors differ from one diagonal to the next, so for them the sum of the
 * diagonals' largest entries stands for `columnSum`.
 */
export function realNoise(
  model: NoiseModel,
  diagonals: Diagonals,
  noise: number,
  level: number,
  bits: number,
): { carried: number; rounding: number } {
  const { walk, largest, peaks, rowSum, columnSum } = diagonals
  const { baby, giant } = switches(model, diagonals, level)
  const coefficients = Math.log2(coefficientsOf(diagonals))
  const errors = termsOf(diagonals) + plus(-1, bits + Math.log2(largest) + QUICK_ERROR_BITS)
  const gain = (sum: number): number =>
    plus(bits + (Math.log2(rowSum) + Math.log2(sum) + walk.folds.length) / 2, errors + coefficients)
  return {
    carried: plus(noise + gain(columnSum), baby + gain(peaks), giant),
    rounding: ofNorm(errors + coefficients / 2),
  }
}
