// Checks a user's matrix, and how it is to be applied.
import { checkInteger, invalidArgument, MheError } from '../../protocols/base/errors.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { MAX_LENGTH, type Scalar } from '../circuits/circuit.js'
import { slotCount } from '../circuits/layout.js'
import { type Matrix, powerOfTwoFrom } from '../circuits/matrix.js'
import { type MatrixRows, shapeOfMatrix } from '../circuits/trace.js'
import type { Transform } from '../circuits/transform.js'
import { toScalars } from './values.js'

export interface TransformOptions {
  /** A power of two. Each run of this many slots then holds a vector of its own, and gets that vector's product. */
  readonly stride?: number | undefined
}

/** A checked copy. */
export function toMatrix(parameters: Parameters, given: MatrixRows): Matrix {
  const { rows, columns } = shapeOfMatrix(given, invalidArgument)
  const slots = slotCount(parameters)
  if (Math.max(rows, columns) > slots || rows * columns > MAX_LENGTH) {
    throw new MheError(
      'TOO_LARGE',
      `A matrix has up to ${slots} rows and columns in this session, and ${MAX_LENGTH} values, and this one is ${rows}×${columns}. Split it into blocks.`,
    )
  }
  const lists = Array.from(given, (row, i): Scalar[] => {
    try {
      return toScalars(parameters, row)
    } catch (error) {
      const { code, message } = MheError.from(error)
      throw new MheError(code, `In row ${i} of the matrix: ${message}`)
    }
  })
  // A typed array is quick to send to a worker. Only an integer beyond 2^53 does not fit one.
  const values = new Float64Array(rows * columns)
  for (const [i, list] of lists.entries()) {
    for (let j = 0; j < columns; j++) {
      const value = list[j]
      if (typeof value !== 'number') return { rows, columns, values: lists.flat() }
      values[i * columns + j] = value
    }
  }
  return { rows, columns, values }
}

export function layoutFor(
  { degree }: Parameters,
  matrix: Matrix,
  options: TransformOptions,
): Transform['layout'] {
  if (options?.stride === undefined) return 'first'
  const stride = checkInteger('The stride', options.stride, 1, degree / 2)
  const least = powerOfTwoFrom(Math.max(matrix.rows, matrix.columns))
  if (stride >= least && stride === powerOfTwoFrom(stride)) return stride
  return invalidArgument(
    `The stride must be a power of two that holds the matrix's rows and columns, such as ${least}, not ${stride}.`,
  )
}
