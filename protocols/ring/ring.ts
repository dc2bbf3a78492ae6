import { dataView } from '../base/bytes.js'
import { checkInteger, invalidArgument, MheError, quote } from '../base/errors.js'
import { mod } from '../base/modular.js'
import { Basis, type Layout } from './basis.js'
import { node, type Stored, zero } from './expression.js'
import { type Form, Poly } from './poly.js'
import { Prg } from './prg.js'
import { checkRange } from './storage.js'

// The kernels' error bounds are proved for these limits.
const MIN_DEGREE = 16
const MAX_DEGREE = 32_768
const MAX_MODULI = 64
const MAX_MODULUS_BITS = 60n
const MAX_BOUND_BITS = 1024n

const MAX_CACHED_RINGS = 256
const rings = new Map<string, Ring>()

function checkPrg(prg: Prg): Prg {
  return prg instanceof Prg ? prg : invalidArgument('A sampler takes a Prg.')
}

/**
 * Z[X] / (X^N + 1) modulo Q, a product of coprime moduli. A polynomial has one row of N residues for each.
 *
 * The samplers are deterministic: the same Prg gives the same polynomial. Give each polynomial a Prg of its
 * own, and do not wipe it until the polynomial has been evaluated.
 */
export class Ring {
  /** N. */
  readonly degree: number
  readonly moduli: readonly bigint[]
  /** Q, the product of the moduli. */
  readonly modulus: bigint
  /** A polynomial's size as little-endian 64-bit words, row after row, which is SEAL's layout. */
  readonly wordBytes: number
  /** A polynomial's size with each value cut to the width of its modulus − 1, low bits first, no padding. */
  readonly packedBytes: number
  readonly #basis: Basis

  private constructor(degree: number, moduli: readonly bigint[]) {
    this.#basis = new Basis(degree, moduli)
    this.degree = degree
    this.moduli = Object.freeze([...moduli])
    this.modulus = this.#basis.modulus
    this.wordBytes = this.#basis.bytes.words
    this.packedBytes = this.#basis.bytes.packed
    Object.freeze(this)
  }

  /**
   * The ring with a degree that is a power of two from 16 to 32768, and up to 64 coprime moduli below 2^60.
   * Changing form and multiplying also need every modulus to be a prime that is 1 modulo 2N.
   */
  static of(degree: number, moduli: readonly bigint[]): Ring {
    checkInteger('The degree', degree, MIN_DEGREE, MAX_DEGREE)
    if (degree & (degree - 1)) invalidArgument(`The degree must be a power of two, not ${degree}.`)
    if (!Array.isArray(moduli)) invalidArgument('The moduli must be an array of bigints.')
    checkInteger('The number of moduli', moduli.length, 1, MAX_MODULI)
    for (const modulus of moduli) {
      if (typeof modulus !== 'bigint' || modulus < 2n || modulus >> MAX_MODULUS_BITS)
        invalidArgument(
          `A modulus must be a bigint from 2 to 2^${MAX_MODULUS_BITS} − 1, not ${quote(modulus)}.`,
        )
    }
    const key = `${degree} ${moduli}`
    const ring = rings.get(key) ?? new Ring(degree, moduli)
    // A Map keeps the order of insertion, so its first key is the one used longest ago.
    rings.delete(key)
    rings.set(key, ring)
    const [oldest = key] = rings.keys()
    if (rings.size > MAX_CACHED_RINGS) rings.delete(oldest)
    return ring
  }

  /** @internal */
  get basis(): Basis {
    return this.#basis
  }

  /** Whether the degree and the moduli, in order, are the same. */
  equals(other: Ring): boolean {
    return other instanceof Ring && other.moduli.length === this.moduli.length && this.startsWith(other)
  }

  /** @internal Whether `other` is this ring without some of its last moduli. */
  startsWith(other: Ring): boolean {
    return other.degree === this.degree && other.moduli.every((modulus, i) => modulus === this.moduli[i])
  }

  zero(form: Form): Poly {
    return new Poly(this, form, zero)
  }

  /** Uniform residues: the same ones in either form, and in the rows shared with a prefix of the moduli. */
  uniform(prg: Prg, form: Form = 'ntt'): Poly {
    return new Poly(this, form, node({ kind: 'uniform', prg: checkPrg(prg) }))
  }

  /** Coefficients uniform in {−1, 0, 1}: the same integers in every ring of this degree. */
  ternary(prg: Prg): Poly {
    return this.bounded(prg, 1n)
  }

  /** Centred binomial coefficients in [−21, 21], of variance 10.5: the same in every ring of this degree. */
  error(prg: Prg): Poly {
    return new Poly(this, 'coefficients', node({ kind: 'error', prg: checkPrg(prg) }))
  }

  /** Coefficients exactly uniform in [−bound, bound]: the same integers in every ring of this degree. */
  bounded(prg: Prg, bound: bigint): Poly {
    if (typeof bound !== 'bigint' || bound < 0n || bound >> MAX_BOUND_BITS)
      invalidArgument(`The bound must be a bigint from 0 to 2^${MAX_BOUND_BITS} − 1, not ${quote(bound)}.`)
    return new Poly(this, 'coefficients', node({ kind: 'bounded', prg: checkPrg(prg), bound }))
  }

  /**
   * A view of `wordBytes` bytes, which must not change while it is in use.
   * Throws MALFORMED if the length is wrong or a value is not below its modulus.
   */
  fromWords(bytes: Uint8Array, form: Form): Poly {
    return this.#checked(this.#stored(bytes, 'words'), form)
  }

  /** As `fromWords`, for `packedBytes` bytes. */
  fromPacked(bytes: Uint8Array, form: Form): Poly {
    return this.#checked(this.#stored(bytes, 'packed'), form)
  }

  /** @internal As `fromWords` with no range check, for words that we wrote ourselves. */
  viewWords(bytes: Uint8Array, form: Form): Poly {
    return new Poly(this, form, node({ kind: 'stored', ...this.#stored(bytes, 'words') }))
  }

  /** @internal As `fromPacked` with no range check, for bytes that we wrote ourselves. */
  viewPacked(bytes: Uint8Array, form: Form): Poly {
    return new Poly(this, form, node({ kind: 'stored', ...this.#stored(bytes, 'packed') }))
  }

  /** Up to N coefficients of any sign and size; the rest are zero. BigInt arithmetic is not constant-time. */
  fromBigInts(coefficients: readonly bigint[]): Poly {
    if (!Array.isArray(coefficients)) invalidArgument('The coefficients must be an array of bigints.')
    checkInteger('The number of coefficients', coefficients.length, 0, this.degree)
    const bytes = new Uint8Array(this.wordBytes)
    const words = dataView(bytes)
    for (const [i, value] of coefficients.entries()) {
      if (typeof value !== 'bigint')
        invalidArgument(`Coefficient ${i} must be a bigint, not a ${typeof value}.`)
      for (const [row, modulus] of this.moduli.entries())
        words.setBigUint64(8 * (row * this.degree + i), mod(value, modulus), true)
    }
    return this.viewWords(bytes, 'coefficients')
  }

  #stored(bytes: Uint8Array, layout: Layout): Stored {
    if (!(bytes instanceof Uint8Array)) invalidArgument("A polynomial's bytes must be a Uint8Array.")
    const length = this.#basis.bytes[layout]
    if (bytes.length !== length)
      throw new MheError(
        'MALFORMED',
        `The polynomial is malformed: it has ${bytes.length} bytes, not ${length}.`,
      )
    return { basis: this.#basis, layout, bytes }
  }

  #checked(stored: Stored, form: Form): Poly {
    checkRange(stored)
    return new Poly(this, form, node({ kind: 'stored', ...stored }))
  }
}
