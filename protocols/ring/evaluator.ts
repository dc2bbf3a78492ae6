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
  readonly slots: Map<Node, Slot>
  hasTable: boolean
}

/** A row in scratch memory, and how many reads of it are still to come. */
interface Slot {
  readonly address: number
  reads: number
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

export class Evaluator {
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
    for (let index = 0; sinks.some(({ basis }) => index < basis.rows.length); index++) {
      const groups = new Map<string, Sink[]>()
      for (const sink of sinks) {
        const row = sink.basis.rows[index]
        if (row) remember(groups, `${sink.basis.degree} ${row.modulus}`, () => []).push(sink)
      }
      for (const group of groups.values()) this.#runRow(group, index)
    }
  }

  #runRow(sinks: readonly Sink[], index: number): void {
    const bit = 1n << BigInt(index)
    const isLive = (node: Node): boolean => (node.support & bit) !== 0n
    const liveOperands = new Map<Node, readonly Node[]>()
    const reads = new Map<Node, number>()
    const count = (nodes: readonly Node[]): readonly Node[] => {
      for (const node of nodes) reads.set(node, (reads.get(node) ?? 0) + 1)
      return nodes
    }
    const inputs = (node: Node): readonly Node[] =>
      remember(liveOperands, node, () => (isLive(node) ? count(node.operands.filter(isLive)) : []))

    const seen = new Set<Node>()
    const plan = sinks.map((sink) => {
      const results = count([sink.node, ...sink.overwrites])
      return { sink, results, orders: results.map((root) => postOrder(root, inputs, seen)) }
    })

    const { basis } = at(sinks, 0)
    const row = at(basis.rows, index)
    const kernel = selectKernel(row.modulus, basis.degree)
    const pass: Pass = { basis, row, kernel, slots: new Map(), hasTable: false }
    const release = (node: Node): void => {
      const slot = found(pass.slots.get(node))
      if (--slot.reads === 0) this.#scratch.freeRow(slot.address)
    }
    const compute = (node: Node): void => {
      const operands = inputs(node)
      const slot = this.#compute(pass, node, isLive(node), operands)
      slot.reads += found(reads.get(node))
      pass.slots.set(node, slot)
      operands.forEach(release)
    }
    for (const { sink, orders, results } of plan) {
      for (const nodes of orders) nodes.forEach(compute)
      sink.take(kernel, found(pass.slots.get(sink.node)).address, row)
      results.forEach(release)
    }
  }

  /** The slot that holds `node`'s row. `operands` are those that are not zero in this row. */
  #compute(pass: Pass, node: Node, isLive: boolean, operands: readonly Node[]): Slot {
    const scratch = this.#scratch
    const { basis, row, kernel } = pass
    const { degree } = basis
    const { operation } = node
    const slotOf = (operand: Node): Slot => found(pass.slots.get(operand))
    const address = (operand: Node): number => slotOf(operand).address
    // An operand that is read for the last time is overwritten, except by a permutation.
    const permutes = operation.kind === 'automorphism' || operation.kind === 'shift'
    const spent = operands.map(slotOf).find(({ reads }) => reads === 1 && !permutes)
    const write = (fill: (out: number) => void): Slot => {
      const slot = spent ?? { address: scratch.takeRow(), reads: 0 }
      fill(slot.address)
      return slot
    }
    const scale = (x: Node, k: bigint): Slot =>
      k === 1n ? slotOf(x) : write((out) => kernel.scale(out, address(x), mod(k, row.modulus)))
    const reduce = (digits: Digits): Slot =>
      write((out) => {
        for (const [i, { plane, weight }] of digits.entries())
          kernel.addDigits(out, plane, mod(weight, row.modulus), i > 0)
      })

    if (!isLive || operation.kind === 'zero') return write((out) => scratch.clear(out, 8 * degree))
    switch (operation.kind) {
      case 'stored':
        return write((out) => readRow(scratch, kernel, out, operation, row))
      case 'uniform':
        return write((out) => sampleUniform(scratch, kernel, out, degree, row, operation.prg))
      case 'error':
        return reduce(remember(this.#samples, node, () => sampleError(scratch, degree, operation.prg)))
      case 'bounded': {
        const { prg, bound } = operation
        return reduce(remember(this.#samples, node, () => sampleBounded(scratch, degree, prg, bound)))
      }
      case 'lift':
        return reduce(found(this.#lifts.get(operation.source)?.get(operation.basis)))
      case 'scale':
        return scale(operation.x, operation.k)
      case 'sum': {
        const { x, y, k } = operation
        if (!operands.includes(y)) return slotOf(x)
        if (!operands.includes(x)) return scale(y, k)
        return write((out) => kernel.addScaled(out, address(x), address(y), mod(k, row.modulus)))
      }
      case 'product':
        return write((out) => kernel.multiply(out, address(operation.x), address(operation.y)))
      case 'shift':
        return write((out) => kernel.shift(out, address(operation.x), operation.power))
      case 'forward':
        return write((out) => kernel.forward(out, address(operation.x), this.#table(pass)))
      case 'backward':
        return write((out) => {
          kernel.backward(out, address(operation.x), this.#table(pass))
          // N divides q − 1, so 1/N = −(q − 1)/N.
          kernel.scale(out, out, row.modulus - (row.modulus - 1n) / BigInt(degree))
        })
      case 'automorphism': {
        const table = remember(this.#permutations, node, () => {
          const table = scratch.allocate(2 * degree)
          scratch.integer.tabulatePermutation(table, degree, operation.element)
          return table
        })
        return write((out) => scratch.integer.permute(out, address(operation.x), table, degree))
      }
    }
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
