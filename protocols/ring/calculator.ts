// Computes expressions one modulus at a time, so that the rows in use stay in cache.
import { at, MheError } from '../base/errors.js'
import { mod } from '../base/modular.js'
import type { Basis, Row } from './basis.js'
import { type Node, postOrder, type Stored } from './expression.js'
import { type RowKernel, selectKernel } from './kernel.js'
import { DIGIT_BITS, type Digits, sampleBounded, sampleError, sampleUniform } from './samplers.js'
import type { Scratch } from './scratch.js'

/** A polynomial that is wanted, and what to do with each of its rows. */
export interface Sink {
  readonly node: Node
  readonly basis: Basis
  /** Stored polynomials whose row `take` overwrites, and which must be read first. */
  readonly overwrites: readonly Node[]
  take(kernel: RowKernel, address: number, row: Row): void
}

/** One modulus's turn. */
interface Pass {
  readonly basis: Basis
  readonly row: Row
  readonly kernel: RowKernel
  hasTable: boolean
}

/** A row in scratch memory, and how many reads of it are still to come. */
interface Slot {
  readonly address: number
  reads: number
}

/** A node in the plan of a run. All but the first two fields are of the current pass. */
interface Cell {
  readonly node: Node
  /** x, and then y. */
  readonly operands: readonly Cell[]
  /** Whether its row may be other than zero. */
  isLive: boolean
  reads: number
  slot: Slot | undefined
}

/** A sink, and the cells to compute before it, in order, that no sink before it has. */
interface Stage {
  readonly sink: Sink
  /** The sink's own cell, and then those that it overwrites. */
  readonly results: readonly Cell[]
  readonly cells: readonly Cell[]
}

function remember<K, V>(cache: Map<K, V>, key: K, make: () => V): V {
  const value = cache.get(key) ?? make()
  cache.set(key, value)
  return value
}

function found<T>(value: T | undefined): T {
  if (value === undefined) throw new MheError('INTERNAL', 'A polynomial was used before it was computed.')
  return value
}

/** Copies a stored row to `out`. Returns whether all its values are below the modulus. */
export function readRow(scratch: Scratch, kernel: RowKernel, out: number, from: Stored, row: Row): boolean {
  const { basis, layout, bytes } = from
  const staged = scratch.put(basis.slice(bytes, layout, row.index))
  if (layout === 'words') return kernel.readWords(out, staged) === 1
  return kernel.unpack(out, staged, basis.degree, row.bits) === basis.degree
}

const operandsOf = ({ operands }: Node): readonly Node[] => operands

function plan(sinks: readonly Sink[]): Stage[] {
  const [seen, known] = [new Set<Node>(), new Map<Node, Cell>()]
  const stages: Stage[] = []
  for (const sink of sinks) {
    const cells: Cell[] = []
    const results: Cell[] = []
    for (const root of [sink.node, ...sink.overwrites]) {
      for (const node of postOrder(root, operandsOf, seen)) {
        const operands: Cell[] = []
        if ('x' in node.operation) operands.push(found(known.get(node.operation.x)))
        if ('y' in node.operation) operands.push(found(known.get(node.operation.y)))
        const cell = { node, operands, isLive: false, reads: 0, slot: undefined }
        known.set(node, cell)
        cells.push(cell)
      }
      results.push(found(known.get(root)))
    }
    stages.push({ sink, results, cells })
  }
  return stages
}

/** Counts the reads of each cell for one row. Nothing reads a row that is known to be zero, but a sink. */
function countReads(stages: readonly Stage[], index: number): void {
  const bit = 1n << BigInt(index)
  for (const { cells, results } of stages) {
    for (const cell of cells) {
      cell.isLive = (cell.node.support & bit) !== 0n
      cell.reads = 0
    }
    for (const result of results) result.reads++
  }
  for (let i = stages.length - 1; i >= 0; i--) {
    for (const cell of at(stages, i).cells.toReversed()) {
      if (cell.reads === 0 || !cell.isLive) continue
      for (const operand of cell.operands) if (operand.isLive) operand.reads++
    }
  }
}

const addressOf = (cell: Cell | undefined): number => found(cell?.slot).address

const isSpent = ({ isLive, slot }: Cell): boolean => isLive && slot?.reads === 1

/** The operand whose row is the cell's as it stands, if there is one. */
function sameAs({ node: { operation }, operands, isLive }: Cell): Cell | undefined {
  if (!isLive || !('k' in operation)) return undefined
  const x = operands[0]
  const y = operands[1]
  if (y && !y.isLive) return x
  if (operation.k !== 1n) return undefined
  return y ? (x?.isLive ? undefined : y) : x
}

/** The sinks that have a row at `index`, by their numbers, in groups of one degree and modulus. */
function groupsOf(sinks: readonly Sink[], index: number): number[][] {
  const groups: { degree: number; modulus: bigint; members: number[] }[] = []
  for (const [i, { basis }] of sinks.entries()) {
    const degree = basis.degree
    const modulus = basis.rows[index]?.modulus
    const group = groups.find((each) => each.degree === degree && each.modulus === modulus)
    if (group) group.members.push(i)
    else if (modulus) groups.push({ degree, modulus, members: [i] })
  }
  return groups.map(({ members }) => members)
}

function reduce({ kernel, row }: Pass, out: number, digits: Digits): void {
  for (const [i, { plane, weight }] of digits.entries())
    kernel.addDigits(out, plane, mod(weight, row.modulus), i > 0)
}

export class Calculator {
  readonly #scratch: Scratch
  // What all rows share: samples by their node, lifts by their source, and tables by degree.
  readonly #samples = new Map<Node, Digits>()
  readonly #lifts = new Map<Node, Map<Basis, Digits>>()
  readonly #permutations = new Map<Node, number>()
  readonly #tables = new Map<number, number>()

  constructor(scratch: Scratch) {
    this.#scratch = scratch
  }

  /** Computes the lifts under `roots`, innermost first. Returns every node under them. */
  prepare(roots: readonly Node[]): Node[] {
    const children = ({ operation, operands }: Node): readonly Node[] =>
      operation.kind === 'lift' ? [operation.source] : operands
    const seen = new Set<Node>()
    const nodes = roots.flatMap((root) => postOrder(root, children, seen))
    for (const { operation } of nodes) {
      if (operation.kind !== 'lift') continue
      const { source, basis } = operation
      const byBasis = remember(this.#lifts, source, () => new Map<Basis, Digits>())
      remember(byBasis, basis, () => this.centre(source, basis).digits)
    }
    return nodes
  }

  /**
   * The centred value of a prepared node, and the largest |value| / Q.
   *
   * With yᵢ = xᵢ·(Q/qᵢ)⁻¹ mod qᵢ, the value is Σ yᵢ·Q/qᵢ − v·Q, where v is the integer nearest to Σ yᵢ/qᵢ.
   * In doubles, each of up to 64 terms is off by at most 2^-51 and each addition by 2^-48, so the sum is
   * within 2^-41: v is right unless the value is that close to ±Q/2, and then it gives the other one.
   */
  centre(node: Node, basis: Basis): { digits: Digits; magnitude: number } {
    const scratch = this.#scratch
    const { degree } = basis
    const digits: Digits[number][] = []
    const newPlane = (weight: bigint): number => {
      const plane = scratch.allocate(4 * degree)
      digits.push({ plane, weight })
      return plane
    }
    const sums = scratch.takeRow()
    scratch.clear(sums, 8 * degree)
    const take = (kernel: RowKernel, address: number, row: Row): void => {
      const words = scratch.staging
      kernel.scale(words, address, row.cofactorInverse)
      kernel.writeWords(words, words)
      scratch.integer.addFraction(sums, words, degree, 1 / Number(row.modulus))
      for (let shift = 0; shift < row.bits; shift += DIGIT_BITS)
        scratch.integer.splitWords(newPlane(row.cofactor << BigInt(shift)), words, degree, shift)
    }
    this.run([{ node, basis, overwrites: [], take }])
    const magnitude = scratch.integer.roundFraction(newPlane(-basis.modulus), sums, degree)
    scratch.freeRow(sums)
    return { digits, magnitude }
  }

  /** Gives each sink its rows, in order. The sinks' nodes must be prepared. */
  run(sinks: readonly Sink[]): void {
    // Mostly the same sinks come together for every modulus, and so have one plan.
    const plans = new Map<string, Stage[]>()
    for (let index = 0; ; index++) {
      const groups = groupsOf(sinks, index)
      if (groups.length === 0) return
      for (const group of groups)
        this.#runRow(
          remember(plans, String(group), () => plan(group.map((i) => at(sinks, i)))),
          index,
        )
    }
  }

  #runRow(stages: readonly Stage[], index: number): void {
    const { basis } = at(stages, 0).sink
    const row = at(basis.rows, index)
    const kernel = selectKernel(row.modulus, basis.degree)
    const pass: Pass = { basis, row, kernel, hasTable: false }
    countReads(stages, index)
    for (const { sink, cells, results } of stages) {
      for (const cell of cells) {
        if (cell.reads === 0) continue
        cell.slot = sameAs(cell)?.slot ?? this.#compute(pass, cell)
        cell.slot.reads += cell.reads
        for (const operand of cell.operands) if (cell.isLive && operand.isLive) this.#release(operand)
      }
      sink.take(kernel, addressOf(results[0]), row)
      for (const result of results) this.#release(result)
    }
  }

  #release(cell: Cell): void {
    const slot = found(cell.slot)
    if (--slot.reads === 0) this.#scratch.freeRow(slot.address)
  }

  #compute(pass: Pass, cell: Cell): Slot {
    const { kind } = cell.node.operation
    // An operand that is read for the last time is overwritten, except by a permutation.
    const mayOverwrite = cell.isLive && kind !== 'automorphism' && kind !== 'shift'
    const spent = mayOverwrite ? cell.operands.find(isSpent)?.slot : undefined
    const slot = spent ?? { address: this.#scratch.takeRow(), reads: 0 }
    if (cell.isLive) this.#write(pass, cell, slot.address)
    else this.#scratch.clear(slot.address, 8 * pass.basis.degree)
    return slot
  }

  #write(pass: Pass, { node, operands }: Cell, out: number): unknown {
    const scratch = this.#scratch
    const { basis, row, kernel } = pass
    const { degree } = basis
    const { operation } = node
    const x = operands[0]
    const y = operands[1]
    switch (operation.kind) {
      case 'zero':
        return scratch.clear(out, 8 * degree)
      case 'stored':
        return readRow(scratch, kernel, out, operation, row)
      case 'uniform':
        return sampleUniform(scratch, kernel, out, degree, row, operation.prg)
      case 'error':
      case 'bounded': {
        const digits =
          this.#samples.get(node) ??
          ('bound' in operation
            ? sampleBounded(scratch, degree, operation.prg, operation.bound)
            : sampleError(scratch, degree, operation.prg))
        this.#samples.set(node, digits)
        return reduce(pass, out, digits)
      }
      case 'lift':
        return reduce(pass, out, found(this.#lifts.get(operation.source)?.get(operation.basis)))
      case 'scale':
        return kernel.scale(out, addressOf(x), mod(operation.k, row.modulus))
      case 'sum':
        if (!x?.isLive) return kernel.scale(out, addressOf(y), mod(operation.k, row.modulus))
        return kernel.addScaled(out, addressOf(x), addressOf(y), mod(operation.k, row.modulus))
      case 'product':
        return kernel.multiply(out, addressOf(x), addressOf(y))
      case 'shift':
        return kernel.shift(out, addressOf(x), operation.power)
      case 'forward':
        return kernel.forward(out, addressOf(x), this.#table(pass))
      case 'backward':
        kernel.backward(out, addressOf(x), this.#table(pass))
        // N divides q − 1, so 1/N = −(q − 1)/N.
        return kernel.scale(out, out, row.modulus - (row.modulus - 1n) / BigInt(degree))
      case 'automorphism':
        return scratch.integer.permute(
          out,
          addressOf(x),
          this.#permutation(node, degree, operation.element),
          degree,
        )
    }
  }

  #permutation(node: Node, degree: number, element: number): number {
    return remember(this.#permutations, node, () => {
      const table = this.#scratch.allocate(2 * degree)
      this.#scratch.integer.tabulatePermutation(table, degree, element)
      return table
    })
  }

  /** The row's powers of ψ. Making them takes a fraction of one NTT, so none are kept between rows. */
  #table(pass: Pass): number {
    const { basis, row, kernel } = pass
    const table = remember(this.#tables, basis.degree, () => this.#scratch.allocate(16 * basis.degree))
    if (!pass.hasTable) kernel.tabulate(table, basis.root(row))
    pass.hasTable = true
    return table
  }
}
