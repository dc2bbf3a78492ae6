// Checks a user's numbers. An error gives a value's position, and never the value, which may be a secret.
import { invalidArgument, MheError } from '../../protocols/base/errors.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import type { Scalar } from '../circuits/circuit.js'
import { slotCount } from '../circuits/layout.js'

export interface EncryptOptions {
  /** CKKS needs it, and the other schemes ignore it: a public bound on the size of every value. */
  readonly max?: number | undefined
}

/** The bound that the noise is sized by. It is not taken from the values, since a decryption shows it. */
export function sizeFor({ scheme }: Parameters, { max }: EncryptOptions): number {
  if (scheme !== 'ckks') return 0
  if (typeof max === 'number' && max > 0 && Number.isFinite(max)) return max
  return invalidArgument('CKKS needs a public bound on the size of the values, such as { max: 100 }.')
}

function refuse(position: number, problem: string): never {
  throw new MheError('INVALID_DATA', `The value at position ${position} ${problem}.`)
}

/** A checked copy, with zeros up to `length`. Under CKKS, `size` bounds the values. */
export function toScalars(
  parameters: Parameters,
  values: ArrayLike<number | bigint>,
  size = Number.MAX_VALUE,
  length = 0,
): Scalar[] {
  if (typeof values !== 'object' || !Number.isInteger(values?.length))
    invalidArgument('The values must be an array of numbers or bigints.')
  const count = slotCount(parameters)
  if (values.length > count) {
    throw new MheError(
      'TOO_LARGE',
      `A ciphertext of this session holds ${count} values, not ${values.length}. Split them over several.`,
    )
  }
  const isReal = parameters.scheme === 'ckks'
  const half = parameters.plainModulus / 2n
  const limit = isReal ? size : Math.min(Number(half), Number.MAX_SAFE_INTEGER)
  const slots = Array<Scalar>(Math.max(length, values.length)).fill(0, values.length)
  for (let i = 0; i < values.length; i++) {
    const value = values[i]
    if (typeof value === 'number' && Math.abs(value) <= limit && (isReal || Number.isInteger(value)))
      slots[i] = value
    else if (typeof value === 'bigint' && (value < 0n ? -value : value) <= (isReal ? size : half))
      slots[i] = Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
    else if (typeof value !== 'bigint' && !Number.isFinite(value))
      refuse(i, 'is not a finite number or a bigint')
    else if (isReal) refuse(i, `is larger than its "max", ${size}. Give a bound that holds`)
    else if (typeof value === 'number' && !Number.isSafeInteger(value))
      refuse(
        i,
        'is not an exact whole number. Scale it up, write it as a bigint, or use a ckks-16384 session',
      )
    else
      refuse(
        i,
        `is outside ±${half}, which the plaintext modulus holds. Use a session with a larger plainModulus`,
      )
  }
  return slots
}

export const sizeOf = (slots: readonly Scalar[]): number =>
  slots.reduce<number>((most, value) => Math.max(most, Math.abs(Number(value))), 0)

export const negated = (value: Scalar): Scalar =>
  typeof value === 'number' ? -value : String(-BigInt(value))

/** Residues modulo t, as the integers nearest to zero. */
export const toSigned = (residues: BigUint64Array, t: bigint): bigint[] =>
  Array.from(residues, (residue) => (2n * residue > t ? residue - t : residue))

export function toNumber(value: bigint, position: number): number {
  if (Number.isSafeInteger(Number(value))) return Number(value)
  throw new MheError(
    'TOO_LARGE',
    `The value at position ${position} is beyond 2^53, and a number would round it. Decrypt with { bigint: true }.`,
  )
}
