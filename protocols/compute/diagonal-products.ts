// The products of diagonals with baby steps, added up for each giant step.
// The baby steps are far larger than the cache, so each piece of them serves several giant steps while it is there.
import { at } from '../base/errors.js'
import type { Value } from './value.js'
import type { Row, Term, Workspace } from './workspace.js'

/** The diagonals of giant steps that are done together take up to this much, modulo one prime. */
const BATCH_BYTES = 2 << 20
const MAX_BATCH = 8
/** The slots in a piece. */
const PIECE = 1024

/** A pair that is P times a ciphertext, in NTT form and modulo `raisedPrimes`. */
export type Raised = Value['halves']

/** Public polynomials in X^(N/degree), with integer coefficients. */
export interface Factors {
  readonly degree: number
  /** Terms whose sum is diagonal `move`, rotated back by `shift`. The caller frees their rows. */
  encode(move: number, shift: number): readonly Term[]
}

/** The diagonals of one giant step, which moves by `shift`. */
export interface Group {
  readonly shift: number
  readonly moves: readonly number[]
}

/** Room for polynomials of a smaller degree, several to a row. */
class Shelf {
  readonly #space: Workspace
  readonly #bytes: number
  readonly #rows: Row[] = []
  #used = 0

  constructor(space: Workspace, degree: number) {
    this.#space = space
    this.#bytes = 8 * degree
  }

  take(): Row {
    const offset = (this.#used++ * this.#bytes) % (8 * this.#space.degree)
    if (offset === 0) this.#rows.push(this.#space.take())
    return at(this.#rows, this.#rows.length - 1) + offset
  }

  /** Moves a polynomial here from a row of its own. */
  store(row: Row): Row {
    const place = this.take()
    this.#space.scratch.copy(row, place, this.#bytes)
    this.#space.free(row)
    return place
  }

  free(): void {
    this.#space.free(...this.#rows)
  }
}

function sumBatch(
  space: Workspace,
  primes: readonly bigint[],
  babyOf: (step: number) => Raised,
  factors: Factors,
  batch: readonly Group[],
): Raised[] {
  const { degree } = factors
  const stretch = Math.clz32(degree) - Math.clz32(space.degree)
  const length = Math.min(space.degree, Math.max(PIECE, 1 << stretch))
  const shelf = new Shelf(space, degree)
  // The kernel reads all its rows in step, which is slow from memory. So each piece is first copied, in order.
  const steps = new Set(batch.flatMap(({ shift, moves }) => moves.map((move) => move - shift)))
  const pieces = new Map([...steps].map((step) => [step, space.take()]))
  const groups = batch.map(({ shift, moves }) => ({
    operands: moves.map((move) => pieces.get(move - shift) ?? 0),
    diagonals: moves.map((move) =>
      factors.encode(move, shift).map(([row, k]): Term => [shelf.store(row), k]),
    ),
    transformed: moves.map(() => shelf.take()),
    sum: [0, 1].map(() => primes.map(() => space.take())),
  }))
  for (const [i, q] of primes.entries()) {
    for (const { diagonals, transformed } of groups)
      for (const [k, terms] of diagonals.entries()) space.transform(q, terms, at(transformed, k), degree)
    const kernel = space.select(q, length)
    for (let offset = 0; offset < 8 * space.degree; offset += 8 * length) {
      for (const half of [0, 1]) {
        for (const [step, piece] of pieces)
          space.scratch.copy(at(at(babyOf(step), half), i) + offset, piece, 8 * length)
        for (const { operands, transformed, sum } of groups) {
          const products = space.listProducts(operands, transformed, offset >> stretch)
          kernel.sumProducts(at(at(sum, half), i) + offset, products, transformed.length, stretch)
        }
      }
    }
  }
  space.free(...pieces.values())
  shelf.free()
  return groups.map(({ sum }) => sum)
}

/** The sum of each group's products, in turn. The caller frees them. */
export function* sumGroups(
  space: Workspace,
  primes: readonly bigint[],
  babyOf: (step: number) => Raised,
  factors: Factors,
  groups: readonly Group[],
): Generator<Raised, undefined> {
  const most = groups.reduce((count, { moves }) => Math.max(count, moves.length), 1)
  const size = Math.max(1, Math.min(MAX_BATCH, Math.floor(BATCH_BYTES / (8 * factors.degree * most))))
  for (let first = 0; first < groups.length; first += size)
    yield* sumBatch(space, primes, babyOf, factors, groups.slice(first, first + size))
}
