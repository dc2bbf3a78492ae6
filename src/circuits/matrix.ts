// A plain matrix, and how its entries lie on the diagonals that multiply a ciphertext's rotations.

import { at } from '../../protocols/base/errors.js'
import { routeOf, type Walk } from '../../protocols/compute/diagonals.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import type { Scalar } from './circuit.js'

export interface Matrix {
  readonly rows: number
  readonly columns: number
  /** Row after row. */
  readonly values: ArrayLike<Scalar>
}

/**
 * Slot s of diagonal k holds the entry in row s mod `height` and column (s + k) mod `width`, or zero where the
 * matrix has none. k starts at `first`, and takes as many values as the lesser of the two. The three lengths are
 * powers of two. Each entry is in exactly one slot below `period`, from where on the slots repeat.
 */
export interface Placement {
  readonly period: number
  readonly height: number
  readonly width: number
  readonly first: number
  /** Each slot then gets the sum of every `height`-th of this many slots from it on. Two rows of slots count as one. */
  readonly span: number
  /** Under BFV and BGV, the one row of slots that holds entries. Without it, both hold the same. */
  readonly half?: number | undefined
  /** If set, there are only this many diagonals, and the second row holds the others, rotated back by as much. */
  readonly skew?: number | undefined
}

/** A matrix's diagonals that are not zero, and the steps that lead to them. It is plain data. */
export interface Diagonals {
  readonly matrix: Matrix
  readonly placement: Placement
  readonly walk: Walk
  /** The size of the largest entry, and the sum of those of each diagonal. */
  readonly largest: number
  readonly peaks: number
  /** The largest sum of the sizes of the entries in one row, and of those that read one slot in a period. */
  readonly rowSum: number
  readonly columnSum: number
}

/** The least period that is encoded, since the kernels' least degree is twice that. */
export const MIN_PERIOD = 8
const MAX_GIANT = 32
const MAX_REACH = 8
/** The rotated copies of the operand, and the keys of the baby steps, stay below these sizes where they can. */
const MAX_BABY_BYTES = 128 << 20
const MAX_KEY_BYTES = 192 << 20
/** Cutting a polynomial into digits costs about as much as this many products of digits with a key. */
const DIGITS_COST = 4

export const powerOfTwoFrom = (least: number): number => (least > 1 ? 2 ** (32 - Math.clz32(least - 1)) : 1)

/** The walk with the least work. */
function chooseWalk(
  { degree, primes }: Parameters,
  moves: readonly number[],
  folds: readonly number[],
): Walk {
  const pairBytes = 16 * degree * primes.length
  let reach = MAX_REACH
  while (reach > 1 && reach * (primes.length - 1) * pairBytes > MAX_KEY_BYTES) reach /= 2
  const costOf = (walk: Walk): number => {
    const { babies, up, down } = routeOf(walk)
    const starts = Math.ceil((babies.at(-1) ?? 0) / reach)
    return DIGITS_COST * (starts + up + down) + babies.length + up + down
  }
  let best: Walk = { moves, giant: 1, reach, folds }
  for (let giant = 2; giant <= MAX_GIANT && giant * pairBytes <= MAX_BABY_BYTES; giant *= 2) {
    const walk = { ...best, giant }
    if (costOf(walk) < costOf(best)) best = walk
  }
  return best
}

const largestOf = (list: Float64Array): number => list.reduce((a, b) => Math.max(a, b), 0)

export function diagonalsOf(parameters: Parameters, matrix: Matrix, placement: Placement): Diagonals {
  const { rows, columns, values } = matrix
  const { period, height, width, first, span } = placement
  const count = placement.skew ?? Math.min(height, width)
  const peaks = new Float64Array(count)
  const rowSums = new Float64Array(rows)
  const columnSums = new Float64Array(period)
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      const size = Math.abs(Number(values[i * columns + j]))
      const index = (j - i - first) & (count - 1)
      const source = (height < width ? j : i + first + index) & (period - 1)
      peaks[index] = Math.max(peaks[index] ?? 0, size)
      rowSums[i] = (rowSums[i] ?? 0) + size
      columnSums[source] = (columnSums[source] ?? 0) + size
    }
  }
  const moves: number[] = []
  for (let index = 0; index < count; index++) if (at(peaks, index) > 0) moves.push(first + index)
  const folds: number[] = []
  for (let step = height; step < span; step *= 2) folds.push(step % (parameters.degree / 2))
  return {
    matrix,
    placement,
    walk: chooseWalk(parameters, moves.length > 0 ? moves : [0], folds),
    largest: largestOf(peaks),
    peaks: peaks.reduce((a, b) => a + b),
    rowSum: largestOf(rowSums),
    columnSum: largestOf(columnSums),
  }
}

/**
 * Fills `out` with the position among the matrix's values of what each slot of diagonal `move` holds, or −1 for
 * a zero. The diagonal is rotated back by `shift`. `half` is the row of slots.
 */
export function locate(
  { matrix, placement }: Diagonals,
  move: number,
  shift: number,
  out: Int32Array,
  half = 0,
): void {
  const { rows, columns } = matrix
  const { period, height, width, skew = 0 } = placement
  for (let slot = 0; slot < out.length; slot++) {
    const s = (slot - shift) & (period - 1)
    const i = (s - half * skew) & (height - 1)
    const j = (s + move) & (width - 1)
    out[slot] = i < rows && j < columns ? i * columns + j : -1
  }
}

/** The part of a matrix that starts at an entry, with up to so many rows and columns. */
export function blockOf(matrix: Matrix, top: number, left: number, length: number): Matrix {
  const rows = Math.min(length, matrix.rows - top)
  const columns = Math.min(length, matrix.columns - left)
  if (rows === matrix.rows && columns === matrix.columns) return matrix
  const values: Scalar[] = []
  for (let i = top; i < top + rows; i++)
    for (let j = left; j < left + columns; j++) values.push(at(matrix.values, i * matrix.columns + j))
  return { rows, columns, values }
}

/** An interval that holds each value of the product with a vector whose values are from `min` to `max`. */
export function rangeOf({ rows, columns, values }: Matrix, min: number, max: number): [number, number] {
  let lowest = Infinity
  let highest = -Infinity
  for (let i = 0; i < rows; i++) {
    let positive = 0
    let negative = 0
    for (let j = 0; j < columns; j++) {
      const value = Number(values[i * columns + j])
      positive += Math.max(value, 0)
      negative += Math.min(value, 0)
    }
    // Doubles round from 2^53 on, and each of a row's up to 2^24 sums may.
    const whole = (positive - negative) * Math.max(-min, max)
    const slack = whole < 2 ** 53 ? 0 : Math.ceil(whole * 2 ** -28)
    lowest = Math.min(lowest, positive * min + negative * max - slack)
    highest = Math.max(highest, positive * max + negative * min + slack)
  }
  return [lowest, highest]
}
