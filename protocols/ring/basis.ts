// A ring's moduli, with the public constants that the kernels need for each.
import { at, MheError } from '../base/errors.js'
import { bitLength, gcd, inverse, power, product } from '../base/modular.js'
import { isPrime } from '../base/platform.js'
import { machine } from './kernel.js'

/** 64-bit words, or fields as wide as the row's largest value. Both are little-endian. */
export type Layout = 'words' | 'packed'

export interface Row {
  readonly index: number
  readonly modulus: bigint
  /** The width of modulus − 1. */
  readonly bits: number
  /** Q / modulus, and its inverse modulo the modulus. */
  readonly cofactor: bigint
  readonly cofactorInverse: bigint
  /** The widths of the rows before this one, added up. */
  readonly bitsBefore: number
}

export class Basis {
  readonly degree: number
  readonly modulus: bigint
  readonly rows: readonly Row[]
  readonly bytes: Readonly<Record<Layout, number>>
  #hasNtt: boolean | undefined
  readonly #roots: bigint[] = []

  constructor(degree: number, moduli: readonly bigint[]) {
    this.degree = degree
    this.modulus = product(moduli)
    let totalBits = 0
    this.rows = moduli.map((modulus, index) => {
      const cofactor = this.modulus / modulus
      if (gcd(cofactor, modulus) > 1n)
        throw new MheError('INVALID_ARGUMENT', `The moduli must be coprime, and ${modulus} shares a factor.`)
      const cofactorInverse = inverse(cofactor, modulus)
      const bits = bitLength(modulus - 1n)
      totalBits += bits
      return { index, modulus, bits, cofactor, cofactorInverse, bitsBefore: totalBits - bits }
    })
    this.bytes = { words: 8 * degree * moduli.length, packed: (degree / 8) * totalBits }
  }

  /** The bytes of one row, out of a whole polynomial's. */
  slice(bytes: Uint8Array, layout: Layout, index: number): Uint8Array {
    const { bits, bitsBefore } = at(this.rows, index)
    const [start, width] = layout === 'words' ? [64 * index, 64] : [bitsBefore, bits]
    return bytes.subarray((this.degree / 8) * start, (this.degree / 8) * (start + width))
  }

  get hasNtt(): boolean {
    const order = BigInt(2 * this.degree)
    this.#hasNtt ??= this.rows.every(({ modulus }) => modulus % order === 1n && isPrime(modulus))
    return this.#hasNtt
  }

  /** ψ as SEAL picks it: the smallest primitive 2N-th root of unity. The basis must have an NTT. */
  root({ index, modulus }: Row): bigint {
    const degree = BigInt(this.degree)
    // Every non-residue gives a primitive root, and half of all numbers are non-residues.
    for (let base = 2n; this.#roots[index] === undefined; base++) {
      const candidate = power(base, (modulus - 1n) / (2n * degree), modulus)
      if (power(candidate, degree, modulus) !== modulus - 1n) continue
      const { integer } = machine()
      integer.select(modulus, this.degree)
      this.#roots[index] = integer.smallestRoot(candidate)
    }
    return at(this.#roots, index)
  }
}
