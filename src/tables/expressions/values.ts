// The values that an expression works on, and the way to them from a table's cells and back.

import { parseTruth } from '../cells/amounts.js'
import { indexByName } from '../cells/names.js'
import { type Decimal, keyOf } from '../cells/numbers.js'
import type { Cell } from '../query.js'

/** A date is a number of days since 1970-01-01, and a truth value is 1 or 0. */
export type Kind = 'number' | 'logical' | 'date' | 'text'

/** NaN is the missing value of every kind. */
export type Value = number | string

export const NA = Number.NaN

export const isMissing = (value: Value): boolean => Number.isNaN(value)

/** An expression, or a part of one. It is a function of one row, and never throws. */
export interface Operand {
  readonly kind: Kind
  /** For text, all the values that it is meant to have, if the job states them. */
  readonly levels?: readonly string[] | undefined
  /** `inputs` are the row's values of the columns that its scope reads. */
  evaluate(inputs: readonly Value[]): Value
}

export const levelsOf = ({
  kind,
  levels,
}: Pick<Operand, 'kind' | 'levels'>): readonly string[] | undefined =>
  kind === 'logical' ? ['FALSE', 'TRUE'] : levels

const EXACT_POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`))

/** A number becomes the nearest double. */
export function valueOfCell(cell: Cell): Value {
  if (typeof cell !== 'object') return cell ?? NA
  const digits = Number(cell.digits)
  const power = EXACT_POWERS[cell.scale]
  return power && Number.isSafeInteger(digits) ? digits / power : Number(keyOf(cell))
}

/** The shortest decimal that stands for a finite double. */
export function decimalOf(value: number): Decimal {
  if (Number.isInteger(value)) return { digits: BigInt(value), scale: 0 }
  const text = String(value)
  const e = text.indexOf('e')
  const mantissa = e < 0 ? text : text.slice(0, e)
  const point = mantissa.indexOf('.')
  const scale = (point < 0 ? 0 : mantissa.length - point - 1) - (e < 0 ? 0 : Number(text.slice(e + 1)))
  return { digits: BigInt(mantissa.replace('.', '')), scale }
}

/** Finds a value in a list of codes: a text by its spelling, and a number or truth value by its value. */
export function finderOf(codes: readonly string[]): (value: Value) => number | undefined {
  const byName = indexByName(codes)
  const byValue = new Map(codes.map((code, i) => [Number(parseTruth(code) ?? code), i]))
  byValue.delete(NA)
  return (value) => (typeof value === 'string' ? byName(value) : byValue.get(value))
}
