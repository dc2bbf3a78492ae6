import { dataView } from '../base/bytes.js'
import { at, checkInteger, invalidArgument, quote } from '../base/errors.js'
import { Basis, type Layout } from './basis.js'
import { type Node, node, scaled } from './expression.js'
import type { Ring } from './ring.js'
import { magnitude, type Output, store } from './storage.js'

/** A polynomial is held as its values at the roots of X^N + 1, in SEAL's order, or as its coefficients. */
export type Form = 'ntt' | 'coefficients'

function checkForm(form: Form): Form {
  if (form === 'ntt' || form === 'coefficients') return form
  return invalidArgument(`The form is "ntt" or "coefficients", not ${quote(form)}.`)
}

const isRing = (ring: Ring): boolean => ring?.basis instanceof Basis

const isUnit = (k: bigint): boolean => k === 1n || k === -1n

/**
 * An element of a Ring. It is immutable and lazy: arithmetic only builds an expression, and there is nothing
 * to free. `toWords`, `toPacked`, `toBigInts`, `magnitude` and `cache` evaluate it, anew each time.
 */
export class Poly {
  readonly #ring: Ring
  readonly #form: Form
  // The value is factor·node. The factor passes through linear steps, and the next sum applies it.
  readonly #node: Node
  readonly #factor: bigint

  /** @internal */
  constructor(ring: Ring, form: Form, expression: Node, factor = 1n) {
    if (!isRing(ring)) invalidArgument('Make a Poly with the methods of a Ring.')
    this.#ring = ring
    this.#form = checkForm(form)
    this.#node = expression
    this.#factor = factor % ring.modulus
  }

  get ring(): Ring {
    return this.#ring
  }

  get form(): Form {
    return this.#form
  }

  /** Both must have the same ring and form. */
  add(other: Poly): Poly {
    this.#match('add', other)
    const [x, y] = isUnit(this.#factor) ? [this, other] : [other, this]
    // ±x + k·y = ±(x ± k·y)
    const sign = x.#factor === -1n ? -1n : 1n
    const sum = node({ kind: 'sum', x: scaled(x.#node, sign * x.#factor), y: y.#node, k: sign * y.#factor })
    return this.#with(sum, sign)
  }

  /** Both must have the same ring and form. */
  sub(other: Poly): Poly {
    this.#match('sub', other)
    return this.add(other.neg())
  }

  neg(): Poly {
    return this.scale(-1n)
  }

  /** The product in the ring. Both must be in NTT form. */
  mul(other: Poly): Poly {
    this.#match('mul', other)
    this.#needForm('mul', 'ntt')
    this.#needNtt()
    return this.#with(node({ kind: 'product', x: this.#node, y: other.#node }), this.#factor * other.#factor)
  }

  /** The product with an integer of any sign and size. The time taken depends on `k`: it must be public. */
  scale(k: bigint): Poly {
    if (typeof k !== 'bigint') invalidArgument(`scale takes a bigint, not a ${typeof k}.`)
    return k === 1n ? this : this.#with(this.#node, this.#factor * k)
  }

  /** The same element, held in `form`. */
  toForm(form: Form): Poly {
    if (checkForm(form) === this.#form) return this
    this.#needNtt()
    const transform = node({ kind: form === 'ntt' ? 'forward' : 'backward', x: this.#node })
    return new Poly(this.#ring, form, transform, this.#factor)
  }

  toNtt(): Poly {
    return this.toForm('ntt')
  }

  toCoefficients(): Poly {
    return this.toForm('coefficients')
  }

  /** p(X^g), for an odd g below 2N. In NTT form only. */
  automorphism(galoisElement: number): Poly {
    this.#needForm('automorphism', 'ntt')
    const element = checkInteger('The Galois element', galoisElement, 1, 2 * this.#ring.degree - 1)
    if (element % 2 === 0) invalidArgument(`The Galois element must be odd, not ${element}.`)
    return this.#with(node({ kind: 'automorphism', x: this.#node, element }), this.#factor)
  }

  /** @internal X^power·p, for a public power below 2N. In coefficient form only. */
  shift(power: number): Poly {
    this.#needForm('shift', 'coefficients')
    checkInteger('The power', power, 0, 2 * this.#ring.degree - 1)
    return this.#with(node({ kind: 'shift', x: this.#node, power }), this.#factor)
  }

  /** The same modulo the modulus at `index`, and zero modulo the others, where it costs nothing. */
  onlyRow(index: number): Poly {
    checkInteger('The row', index, 0, this.#ring.moduli.length - 1)
    return this.#with(node({ kind: 'scale', x: this.#node, k: 1n }, 1n << BigInt(index)), this.#factor)
  }

  /** Drops the last rows, at no cost. The moduli of `ring` must be the first of this one's. */
  reduce(ring: Ring): Poly {
    if (!(isRing(ring) && this.#ring.startsWith(ring)))
      invalidArgument(
        "reduce takes a Ring of the same degree whose moduli are the first of this one's. Try lift.",
      )
    return new Poly(ring, this.#form, this.#node, this.#factor)
  }

  /**
   * The coefficients as integers in [−Q/2, Q/2], reduced into any ring of the same degree. In coefficient
   * form only. A coefficient within Q/2^40 of ±Q/2 may come out with the other sign, alike on every machine.
   */
  lift(ring: Ring): Poly {
    this.#needForm('lift', 'coefficients')
    if (!(isRing(ring) && ring.degree === this.#ring.degree))
      invalidArgument(`lift takes a Ring of degree ${this.#ring.degree}.`)
    return new Poly(
      ring,
      this.#form,
      node({ kind: 'lift', source: this.expression, basis: this.#ring.basis }),
    )
  }

  /** The largest centred coefficient's size over Q, in [0, 0.5], to within 2^-40. In coefficient form only. */
  magnitude(): number {
    this.#needForm('magnitude', 'coefficients')
    return magnitude(this.expression, this.#ring.basis)
  }

  /** Evaluates now, into memory of its own that is not wiped. For a secret, use `toWords` and wipe that. */
  cache(): Poly {
    return this.#ring.viewWords(this.toWords(), this.#form)
  }

  /** Evaluates to `ring.wordBytes` bytes. `out` may be memory that the expression reads. */
  toWords(out: Uint8Array = new Uint8Array(this.#ring.wordBytes)): Uint8Array {
    writeWords([this], [out])
    return out
  }

  /** Evaluates to `ring.packedBytes` bytes. `out` may be memory that the expression reads. */
  toPacked(out: Uint8Array = new Uint8Array(this.#ring.packedBytes)): Uint8Array {
    writePacked([this], [out])
    return out
  }

  /** The coefficients in (−Q/2, Q/2], from either form. This is slow, and not constant-time. */
  toBigInts(): bigint[] {
    const { degree, modulus, rows } = this.#ring.basis
    const bytes = this.toCoefficients().toWords()
    const words = dataView(bytes)
    const weights = rows.map((row) => row.cofactor * row.cofactorInverse)
    const coefficients = Array.from({ length: degree }, (_, i) => {
      const residue = (row: number): bigint => words.getBigUint64(8 * (row * degree + i), true)
      const value = weights.reduce((sum, weight, row) => sum + weight * residue(row), 0n) % modulus
      return 2n * value > modulus ? value - modulus : value
    })
    bytes.fill(0)
    return coefficients
  }

  /** @internal */
  output(layout: Layout, bytes: Uint8Array): Output {
    const { basis } = this.#ring
    if (!(bytes instanceof Uint8Array) || bytes.length !== basis.bytes[layout])
      invalidArgument(`The output must be a Uint8Array of ${basis.bytes[layout]} bytes.`)
    return { node: this.expression, basis, layout, bytes }
  }

  /** @internal The words that it is a view of, if it is one. */
  get storedWords(): Uint8Array | undefined {
    return this.stored('words')
  }

  /** @internal The bytes that it is a view of, if they have this layout. */
  stored(layout: Layout): Uint8Array | undefined {
    const { operation } = this.expression
    const isView = operation.kind === 'stored' && operation.layout === layout
    return isView ? operation.bytes.subarray(0, this.#ring.basis.bytes[layout]) : undefined
  }

  /** @internal */
  get expression(): Node {
    return scaled(this.#node, this.#factor)
  }

  #with(expression: Node, factor: bigint): Poly {
    return new Poly(this.#ring, this.#form, expression, factor)
  }

  #match(method: string, other: Poly): void {
    if (!(other instanceof Poly)) invalidArgument(`${method} takes a Poly.`)
    if (!this.#ring.equals(other.#ring))
      invalidArgument(`${method} takes polynomials of the same ring. Convert one with reduce or lift.`)
    if (this.#form !== other.#form)
      invalidArgument(
        `${method} takes polynomials in the same form. Convert one with toNtt or toCoefficients.`,
      )
  }

  #needForm(method: string, form: Form): void {
    if (this.#form !== form)
      invalidArgument(`${method} needs the form "${form}". Call toForm("${form}") first.`)
  }

  #needNtt(): void {
    const { hasNtt, degree } = this.#ring.basis
    if (!hasNtt)
      invalidArgument(`This ring has no NTT: its moduli must be primes that are 1 modulo ${2 * degree}.`)
  }
}

function write(polys: readonly Poly[], outs: readonly Uint8Array[], layout: Layout): void {
  if (!Array.isArray(polys) || !Array.isArray(outs) || polys.length !== outs.length)
    invalidArgument('Give an array of polynomials, and an array with one output for each.')
  if (!polys.every((poly) => poly instanceof Poly) || !outs.every((out) => out instanceof Uint8Array))
    invalidArgument('Each polynomial must be a Poly, and each output a Uint8Array.')
  store(polys.map((poly, i) => poly.output(layout, at(outs, i))))
}

/** `toWords` for several polynomials of any rings. What they share is computed once. */
export function writeWords(polys: readonly Poly[], outs: readonly Uint8Array[]): void {
  write(polys, outs, 'words')
}

/** `toPacked` for several polynomials of any rings. What they share is computed once. */
export function writePacked(polys: readonly Poly[], outs: readonly Uint8Array[]): void {
  write(polys, outs, 'packed')
}
