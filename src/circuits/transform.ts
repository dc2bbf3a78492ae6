// From a plain matrix times an encrypted vector to the steps of a program, for circuits and the evaluator alike.
// A *row* of slots is what a rotation wraps around: half of a ciphertext under BFV and BGV, and all under CKKS.
import { at } from '../../protocols/base/errors.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { chunkCount, repeats, slotCount } from './layout.js'
import { blockOf, type Diagonals, diagonalsOf, type Matrix, powerOfTwoFrom } from './matrix.js'
import type { ProgramBuilder, Step } from './program.js'

export interface Transform {
  readonly matrix: Matrix
  /** Bounds on the sizes of all the operand's slots, and of the result's. */
  readonly operandSize: number
  readonly size: number
  /**
   * `vectors`: the operand and the result are laid out as in layout.ts. `first`: both are in the first slots, the
   * operand's others hold anything, and the result's are zero. A number: so it is in each run of that many slots.
   */
  readonly layout: 'vectors' | 'first' | number
  /**
   * Under BFV and BGV, what room for noise may be spent on speed: none; that of a second plain product, for a
   * large matrix; or all, where the result is only decrypted.
   */
  readonly spends: 'none' | 'product' | 'all'
}

/** Up to this many diagonals, no product with a mask is worth its noise. */
const FEW_DIAGONALS = 128
/** The room that is left for a blind, which may be added to a circuit's output. */
const SPARE_BITS = 2

/** Gives the result's ciphertexts from the operand's. */
type Method = (source: readonly Step[]) => Step[]

class Methods {
  readonly #builder: ProgramBuilder
  readonly #parameters: Parameters
  readonly #transform: Transform
  readonly #slots: number
  readonly #row: number

  constructor(builder: ProgramBuilder, transform: Transform) {
    const { parameters } = builder
    this.#builder = builder
    this.#parameters = parameters
    this.#transform = transform
    this.#slots = slotCount(parameters)
    this.#row = parameters.degree / 2
  }

  /** The method with one plain product, and so the least noise. */
  plain(): Method {
    const { matrix, layout } = this.#transform
    const row = this.#row
    if (typeof layout === 'number') {
      const placement = { period: layout, height: row, width: row, first: 1 - matrix.rows, span: 1 }
      const diagonals = diagonalsOf(this.#parameters, matrix, placement)
      return (source) => [this.#multiply(at(source, 0), diagonals)]
    }
    return this.#repeats(matrix.rows) ? this.#repeated() : this.#blocks()
  }

  /**
   * A method for a large matrix that fits a row of slots. It has a diagonal for each row of the matrix, rounded
   * up, which may repeat and so be quick to encode. A mask then clears the slots after the result.
   */
  masked(): Method | undefined {
    const { matrix, layout, size } = this.#transform
    const { rows, columns } = matrix
    const height = powerOfTwoFrom(rows)
    const isCyclic = this.#repeats(columns)
    const count = isCyclic ? columns : rows + columns - 1
    const period = isCyclic ? Math.max(height, columns) : powerOfTwoFrom(columns + height - 1)
    const isQuicker = period < this.#row || (period === this.#row && 2 * height <= count)
    if (typeof layout === 'number' || this.#repeats(rows) || count <= FEW_DIAGONALS || !isQuicker)
      return undefined
    const reading = isCyclic ? { width: columns, first: 0 } : { width: this.#row, first: 1 - height }
    const diagonals = diagonalsOf(this.#parameters, matrix, { period, height, span: period, ...reading })
    const mask = (): number[] => Array<number>(this.#slots).fill(0).fill(1, 0, rows)
    return (source) => [this.#builder.multiplyPlain(this.#multiply(at(source, 0), diagonals), mask, size, 1)]
  }

  /**
   * A method for a large matrix whose operand and result repeat, if the result is only decrypted. Each row of slots
   * takes half of the diagonals. The first row ends as it should, and the second has the same values, rotated.
   */
  halved(): Method | undefined {
    const { matrix, spends } = this.#transform
    const { rows: height, columns: width } = matrix
    const suits = this.#repeats(height) && this.#repeats(width) && height <= width
    if (spends !== 'all' || !suits || height <= FEW_DIAGONALS) return undefined
    const skew = height / 2
    const diagonals = diagonalsOf(this.#parameters, matrix, {
      period: width,
      height,
      width,
      first: 0,
      span: width,
      skew,
    })
    return (source) => {
      const parts = this.#multiply(at(source, 0), diagonals)
      return [this.#addAll([parts, this.#builder.rotate(this.#builder.rotate(parts, skew), 0)])]
    }
  }

  /** Whether a vector of this length repeats within each row of slots. */
  #repeats(length: number): boolean {
    return this.#transform.layout === 'vectors' && repeats(length, this.#row)
  }

  /** A result that repeats: the diagonals spread each row's terms over a period, whose copies are then added. */
  #repeated(): Method {
    const { matrix } = this.#transform
    const { rows: height, columns } = matrix
    const row = this.#row
    if (this.#repeats(columns)) {
      const period = Math.max(height, columns)
      const placement = { period, height, width: columns, first: 0, span: period }
      const diagonals = diagonalsOf(this.#parameters, matrix, placement)
      return (source) => [this.#multiply(at(source, 0), diagonals)]
    }
    const blocks = Array.from({ length: chunkCount(columns, row) }, (_, block) => {
      const placement = {
        period: row,
        height,
        width: row,
        first: 0,
        span: this.#slots,
        half: this.#halfOf(block),
      }
      return diagonalsOf(this.#parameters, blockOf(matrix, 0, block * row, row), placement)
    })
    return (source) => {
      const terms = blocks.map((each, block) => this.#multiply(at(source, this.#chunkOf(block)), each))
      return [this.#addAll(terms)]
    }
  }

  /** A result that zeros follow: each row of its slots is a sum over the operand's, with a block of the matrix for each. */
  #blocks(): Method {
    const { matrix } = this.#transform
    const row = this.#row
    const isCyclic = this.#repeats(matrix.columns)
    const blocks: { to: number; from: number; diagonals: Diagonals }[] = []
    for (let to = 0; to * row < matrix.rows; to++) {
      for (let from = 0; from * row < matrix.columns; from++) {
        const block = blockOf(matrix, to * row, from * row, row)
        const reading = isCyclic ? { width: matrix.columns, first: 0 } : { width: row, first: 1 - block.rows }
        const placement = { period: row, height: row, span: 1, half: this.#halfOf(to), ...reading }
        blocks.push({ to, from, diagonals: diagonalsOf(this.#parameters, block, placement) })
      }
    }
    return (source) => {
      const swapped = source.map((step) => this.#builder.rotate(step, 0))
      const sums = Array.from({ length: chunkCount(matrix.rows, this.#slots) }, (): Step[] => [])
      for (const { to, from, diagonals } of blocks) {
        const isInPlace = isCyclic || this.#halfOf(to) === this.#halfOf(from)
        const operand = at(isInPlace ? source : swapped, this.#chunkOf(from))
        at(sums, this.#chunkOf(to)).push(this.#multiply(operand, diagonals))
      }
      return sums.map((terms) => this.#addAll(terms))
    }
  }

  #chunkOf(block: number): number {
    return Math.floor((block * this.#row) / this.#slots)
  }

  #halfOf(block: number): number {
    return block % (this.#slots / this.#row)
  }

  #multiply(a: Step, diagonals: Diagonals): Step {
    return this.#builder.multiplyDiagonals(a, diagonals, this.#transform.operandSize)
  }

  #addAll(terms: readonly Step[]): Step {
    const { size } = this.#transform
    return terms.reduce((a, b) => this.#builder.add('add', a, b, size, size))
  }
}

/** The ciphertexts of the product. `source` has those of the operand. */
export function lowerTransform(
  builder: ProgramBuilder,
  source: readonly Step[],
  transform: Transform,
): Step[] {
  const { size, spends } = transform
  const methods = new Methods(builder, transform)
  if (spends === 'none' || builder.parameters.scheme === 'ckks') return methods.plain()(source)
  const fits = (steps: readonly Step[]): boolean =>
    steps.every((step) => builder.room(step, size) >= SPARE_BITS)
  const quick = methods.halved() ?? methods.masked()
  const method = quick && fits(quick(source)) ? quick : methods.plain()
  let result = method(source)
  // Each prime that the operand drops first saves a good part of the work.
  for (let fewer = source; spends === 'all' && fewer.every(({ level }) => level > 1); ) {
    fewer = fewer.map((step) => builder.drop(step))
    const lower = method(fewer)
    if (!fits(lower)) break
    result = lower
  }
  return result
}
