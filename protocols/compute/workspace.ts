// Rows of residues in WebAssembly memory, and the steps that all operations on ciphertexts are made of.
// Unlike a Poly, a row is computed at once, and may pass from one modulus to another as integers.
import { at } from '../base/errors.js'
import { inverse, mod } from '../base/modular.js'
import { Ring } from '../ring/index.js'
import { kernelFor, type Machine, newMachine, type RowKernel } from '../ring/kernel.js'
import { type Arena, Scratch } from '../ring/scratch.js'
import { MAX_PRIMES, type Parameters } from '../scheme/parameters.js'

/** The address of N integers. Between steps they are below their modulus in size. */
export type Row = number

/** A row of integers, times a public factor of any sign and size. */
export type Term = readonly [row: Row, factor: bigint]

/** NTT tables are kept between operations, up to this size. Those of `bfv-32768` take 10 MiB. */
const TABLE_BYTES = 16 << 20
const TERM_BYTES = 32
const MAX_TERMS = 2 * MAX_PRIMES
const MAX_INVERSES = 4096

/** A machine apart from that of the polynomials, which therefore still work during an operation. */
let kept: { machine: Machine; tables: Map<string, number>; tableBytes: number } | undefined

function state(): NonNullable<typeof kept> {
  kept ??= { machine: newMachine(), tables: new Map(), tableBytes: 0 }
  return kept
}

const arena: Arena = {
  machine: () => state().machine,
  discard: () => {
    kept = undefined
  },
  start: TABLE_BYTES,
  maxBytes: 3 * 2 ** 30,
  tooLarge: 'This calculation holds more than 3 GiB of ciphertexts at once. Split it into smaller ones.',
}

const inverses = new Map<string, bigint>()

/** `inverse`, for the public constants that every operation asks for again. */
export function inverseOf(value: bigint, modulus: bigint): bigint {
  if (inverses.size >= MAX_INVERSES) inverses.clear()
  const key = `${value} ${modulus}`
  const found = inverses.get(key) ?? inverse(value, modulus)
  inverses.set(key, found)
  return found
}

/** 1/N modulo a prime that is 1 modulo N. */
export const overDegree = (q: bigint, degree: number): bigint => q - (q - 1n) / BigInt(degree)

export const scaleTerms = (terms: readonly Term[], k: bigint): Term[] =>
  terms.map(([row, factor]) => [row, factor * k])

export class Workspace {
  readonly parameters: Parameters
  readonly degree: number
  readonly scratch: Scratch
  /** One kernel serves all primes, so that their rows hold integers in the same way. */
  readonly #kernel: RowKernel
  readonly #machine: Machine = state().machine
  readonly #terms: number

  private constructor(parameters: Parameters, scratch: Scratch) {
    const { scheme, degree, primes, plainModulus } = parameters
    // Only BGV takes rows from a prime to t.
    const moduli = scheme === 'bgv' ? [...primes, plainModulus] : primes
    this.parameters = parameters
    this.degree = degree
    this.scratch = scratch
    const kernels = new Set(moduli.map((q) => kernelFor(this.#machine, q)))
    this.#kernel = kernels.size === 1 ? at([...kernels], 0) : this.#machine.integer
    this.#terms = scratch.allocate(TERM_BYTES * MAX_TERMS)
  }

  /** Runs `work`, which must not wait for anything, and then wipes all its rows. */
  static use<T>(parameters: Parameters, work: (space: Workspace) => T): T {
    return Scratch.use(parameters.degree, (scratch) => work(new Workspace(parameters, scratch)), arena)
  }

  prime(index: number): bigint {
    return at(this.parameters.primes, index)
  }

  take(): Row {
    return this.scratch.takeRow()
  }

  zeros(): Row {
    const row = this.take()
    this.scratch.clear(row, 8 * this.degree)
    return row
  }

  free(...rows: readonly Row[]): void {
    for (const row of rows) this.scratch.freeRow(row)
  }

  /** A row as pairs of 32-bit halves. The view ends with the next `take`. */
  halves(row: Row): Uint32Array {
    return new Uint32Array(this.#machine.memory.buffer, row, 2 * this.degree)
  }

  /** The kernel, set to a modulus. */
  select(q: bigint, degree: number = this.degree): RowKernel {
    const kernel = this.#kernelOf(q)
    kernel.select(q, degree)
    return kernel
  }

  /** From words that are known to be below q. */
  read(q: bigint, words: Uint8Array): Row {
    const row = this.take()
    this.select(q).readWords(row, this.scratch.put(words))
    return row
  }

  write(q: bigint, row: Row, words: Uint8Array): void {
    const staged = this.scratch.stagingFor(words)
    this.select(q).writeWords(staged, row)
    this.scratch.get(staged, words)
  }

  /** The sum of the terms modulo q. Their rows may be of any moduli, and `out` may be the first of them. */
  combine(q: bigint, terms: readonly Term[], out: Row = this.take(), degree: number = this.degree): Row {
    this.select(q, degree).combine(out, this.#list(terms, q), terms.length)
    return out
  }

  /** The sum of terms that are not negative, modulo 2^32, in [−2^31, 2^31). */
  combineLow(terms: readonly Term[]): Row {
    const out = this.take()
    this.select(this.prime(0)).combineLow(out, this.#list(terms, 1n << 32n), terms.length)
    return out
  }

  /** Turns a row into the integers in [−offset, q − offset) that are `factor` times it modulo q. */
  represent(q: bigint, row: Row, factor: bigint, offset: bigint, degree: number = this.degree): Row {
    this.select(q, degree).represent(row, row, mod(factor, q), offset)
    return row
  }

  /** Integers that `represent` made modulo t, as terms for the primes. It takes the row over. */
  fromPlain(row: Row): Term[] {
    const { float } = this.#machine
    if (!float || this.#kernelOf(this.parameters.plainModulus) === this.#kernel) return [[row, 1n]]
    const [low, high] = [this.take(), this.take()]
    this.select(this.prime(0))
    float.splitIntegers(low, high, row)
    this.free(row)
    return [
      [low, 1n],
      [high, 1n << 32n],
    ]
  }

  /** A row of integers below 2^49 in size, as a term for the primes. */
  fromIntegers(values: Float64Array): Row {
    const row = this.take()
    const { buffer } = this.#machine.memory
    if (this.#kernel !== this.#machine.integer) new Float64Array(buffer, row, values.length).set(values)
    else new BigInt64Array(buffer, row, values.length).set(Array.from(values, BigInt))
    return row
  }

  /** The address of a list of products for the kernel, with each w from `offset` on. It lasts until the next list or `combine`. */
  listProducts(xs: readonly number[], ws: readonly number[], offset = 0): number {
    const list = new Uint32Array(this.#machine.memory.buffer, this.#terms, 2 * xs.length)
    for (let i = 0; i < xs.length; i++) {
      list[2 * i] = xs[i] ?? 0
      list[2 * i + 1] = (ws[i] ?? 0) + offset
    }
    return this.#terms
  }

  /** The NTT. A smaller degree works in the subring of X^(N/degree), whose table is the start of this one. */
  forward(q: bigint, row: Row, out: Row = row, degree: number = this.degree): Row {
    const table = this.#table(q)
    this.select(q, degree).forward(out, row, table)
    return out
  }

  /** The NTT of a sum of terms that `represent` made, modulo any primes. The float kernel takes one as it is. */
  transform(q: bigint, terms: readonly Term[], out: Row = this.take(), degree: number = this.degree): Row {
    const [row, factor] = at(terms, 0)
    const isReady = terms.length === 1 && factor === 1n && this.#kernel !== this.#machine.integer
    return this.forward(q, isReady ? row : this.combine(q, terms, out, degree), out, degree)
  }

  /** The inverse NTT, times its degree. Only `represent`, or `combine` as its first term, may read the result. */
  backward(q: bigint, row: Row, degree: number = this.degree): Row {
    const table = this.#table(q)
    this.select(q, degree).backward(row, row, table)
    return row
  }

  /** Only a plaintext modulus can be too large for the kernel of the primes. */
  #kernelOf(q: bigint): RowKernel {
    return this.#kernel === kernelFor(this.#machine, q) ? this.#kernel : this.#machine.integer
  }

  #list(terms: readonly Term[], q: bigint): number {
    const list = new DataView(this.#machine.memory.buffer, this.#terms, TERM_BYTES * MAX_TERMS)
    for (const [i, [row, factor]] of terms.entries()) {
      list.setUint32(TERM_BYTES * i, row, true)
      list.setBigUint64(TERM_BYTES * i + 8, factor >= 0n && factor < q ? factor : mod(factor, q), true)
    }
    return this.#terms
  }

  /** Valid until the next call: when the room is full, all tables go. */
  #table(q: bigint): number {
    const own = state()
    const kernel = this.#kernelOf(q)
    const bytes = (kernel === this.#machine.integer ? 16 : 8) * this.degree
    const key = `${q} ${this.degree} ${bytes}`
    const known = own.tables.get(key)
    if (known !== undefined) return known
    if (own.tableBytes + bytes > TABLE_BYTES) {
      own.tables.clear()
      own.tableBytes = 0
    }
    const table = own.tableBytes
    const { basis } = Ring.of(this.degree, [q])
    this.select(q).tabulate(table, basis.root(at(basis.rows, 0)))
    own.tables.set(key, table)
    own.tableBytes += bytes
    return table
  }
}
