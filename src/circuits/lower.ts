// From a circuit on vectors of any length to a program on ciphertexts.
import { at } from '../../protocols/base/errors.js'
import {
  type Circuit,
  type CircuitNode,
  type InputNode,
  invalidCircuit,
  matrixOf,
  needsQuorum,
  ownerOf,
  type Scalar,
  shapesOf,
} from './circuit.js'
import { applyCurve } from './curves/apply.js'
import { type Curve, prepare } from './curves/curve.js'
import { chunkCount, positionAt, repeats, slotCount, spread } from './layout.js'
import type { Setting } from './noise.js'
import { type Leeway, ProgramBuilder, type Step } from './program.js'
import { lowerTransform } from './transform.js'

/** One ciphertext that a site supplies, for each plaintext modulus. */
export interface Wire {
  /** The input that it is a chunk of. Without one it is a blind. */
  readonly input: string | undefined
  /** The one member who supplies it. Without one, every contributor does. */
  readonly owner: string | undefined
  /** Whether the members of a quorum supply it, in place of the contributors. */
  readonly isQuorum?: true
  readonly length: number
  readonly chunk: number
  /**
   * A blind has `length` random values whose sum is zero, laid out as any vector is. With proofs, it has
   * this too: every later slot is uniform by itself, and for `rest` the first `length` are zero.
   */
  readonly hides?: 'terms' | 'rest'
}

export interface LoweredOutput {
  readonly steps: readonly Step[]
  /** Of the vector in the steps. */
  readonly length: number
  /** Whether the answer is the sum of that vector, which is otherwise random. */
  readonly blinded: boolean
  readonly min: number
  readonly max: number
}

export interface Lowered {
  readonly builder: ProgramBuilder
  readonly wires: readonly Wire[]
  readonly outputs: readonly LoweredOutput[]
}

/** Ranges are those of `siteCount` sites, whoever the contributors are. `modulus` is the product of all that it runs under. */
export function lower(
  circuit: Circuit,
  setting: Setting,
  siteCount: number,
  contributors: readonly string[],
  leeway: Leeway = Infinity,
  modulus = setting.parameters.plainModulus,
): Lowered {
  const builder = new ProgramBuilder(setting, leeway)
  const slots = slotCount(setting.parameters)
  const row = setting.parameters.degree / 2
  const shapes = shapesOf(circuit, siteCount)
  const sizeOf = (node: number): number => Math.max(-at(shapes, node).min, at(shapes, node).max)
  const wires: Wire[] = []
  const vectors: Step[][] = []
  const chunks = (length: number, make: (chunk: number) => Step): Step[] =>
    Array.from({ length: chunkCount(length, slots) }, (_, chunk) => make(chunk))
  /** `size` bounds every term and every partial sum. */
  const addAll = (steps: readonly Step[], size: number): Step =>
    steps.reduce((a, b) => builder.add('add', a, b, size, size))

  /** The plan is the same for any quorum, so it allows for the largest, and names nobody. */
  const fromQuorum = (wire: Wire): Step =>
    builder.load(wires.push({ ...wire, isQuorum: true }) - 1, Array<string>(setting.participants).fill(''))

  function input(node: InputNode, size: number): Step[] {
    const owner = ownerOf(node)
    return chunks(node.length, (chunk) => {
      if (node.from === 'quorum') return fromQuorum({ input: node.name, owner, length: node.length, chunk })
      const wire = wires.push({ input: node.name, owner, length: node.length, chunk }) - 1
      const tree = (sites: readonly string[]): Step => {
        if (sites.length === 1 || node.from === 'sum') return builder.load(wire, sites)
        const half = sites.length >> 1
        return builder.multiply(tree(sites.slice(0, half)), tree(sites.slice(half)), size, size)
      }
      return tree(owner === undefined ? contributors : [owner])
    })
  }

  /** A chunk of a node, stretched to `length`. A term of a sum must have zeros in the padding. */
  function chunkOf(node: number, length: number, chunk: number, isTerm: boolean): Step {
    if (at(shapes, node).length === length) return at(at(vectors, node), chunk)
    const everywhere = at(at(vectors, node), 0)
    if (!isTerm || positionAt(length, slots, chunk, slots - 1) >= 0) return everywhere
    return builder.multiplyPlain(everywhere, () => spread(length, slots, chunk, () => 1), sizeOf(node), 1)
  }

  function plain(
    op: 'addPlain' | 'multiplyPlain',
    a: number,
    values: readonly Scalar[],
    length: number,
  ): Step[] {
    const size = values.reduce<number>((most, value) => Math.max(most, Math.abs(Number(value))), 0)
    return chunks(length, (chunk) => {
      const step = chunkOf(a, length, chunk, op === 'addPlain')
      const list = (): Scalar[] =>
        repeats(length, slots)
          ? [...values]
          : spread(length, slots, chunk, (position) => at(values, position % values.length))
      if (op === 'addPlain') return builder.addPlain(step, list)
      return builder.multiplyPlain(step, values.length === 1 ? at(values, 0) : list, sizeOf(a), size)
    })
  }

  /** Sorts a chunk's slots by the move that brings each its value, then masks and adds the moved copies. */
  function rotate(source: readonly Step[], length: number, step: number, size: number): Step[] {
    const shift = ((step % length) + length) % length
    if (shift === 0) return [...source]
    if (repeats(length, row)) return [builder.rotate(at(source, 0), shift)]
    return chunks(length, (chunk) => {
      // A move is (source chunk, whether the rows swap, steps within a row), as one number.
      const moveTo = (slot: number): number => {
        const position = positionAt(length, slots, chunk, slot)
        if (position < 0) return -1
        const from = (position + shift) % length
        const swaps = from % slots < row === slot < row ? 0 : 1
        return (Math.floor(from / slots) * 2 + swaps) * row + ((from - slot + slots) % row)
      }
      const moves = new Set(Array.from({ length: slots }, (_, slot) => moveTo(slot)))
      const copies = [...moves]
        .filter((move) => move >= 0)
        .map((move) => {
          let copy = at(source, Math.floor(move / (2 * row)))
          if (move % (2 * row) >= row) copy = builder.rotate(copy, 0)
          if (move % row > 0) copy = builder.rotate(copy, move % row)
          const mask = (): Scalar[] =>
            Array.from({ length: slots }, (_, slot) => (moveTo(slot) === move ? 1 : 0))
          return moves.size === 1 ? copy : builder.multiplyPlain(copy, mask, size, 1)
        })
      return addAll(copies, size)
    })
  }

  /** Every slot ends with the whole sum, and none with a part of it. */
  function sum(source: readonly Step[], length: number, size: number): Step {
    let total = addAll(source, size)
    for (let step = 1; step < (repeats(length, slots) ? length : slots); step *= 2) {
      total = builder.add('add', total, builder.rotate(total, step % row), size, size)
    }
    return total
  }

  /** The padding gets none of the curve's constants, and so stays zero, whatever the range. */
  function curveOf(node: number, curve: Curve): Step[] {
    const { length, min, max } = at(shapes, node)
    const prepared = prepare(curve, [min, max], modulus, invalidCircuit)
    return at(vectors, node).map((step, chunk) => {
      const isFull = positionAt(length, slots, chunk, slots - 1) >= 0
      const used = isFull ? undefined : (): number[] => spread(length, slots, chunk, () => 1)
      return applyCurve(builder, step, prepared, { used })
    })
  }

  /** The nodes that others are computed from. */
  const operands = new Set(circuit.nodes.flatMap((node) => ['a' in node && node.a, 'b' in node && node.b]))

  function lowerNode(node: CircuitNode, index: number): Step[] {
    const { length } = at(shapes, index)
    if (node.op === 'input') return input(node, Math.max(1, sizeOf(index)))
    if (node.op === 'rotate') return rotate(at(vectors, node.a), length, node.step, sizeOf(index))
    if (node.op === 'sum') return [sum(at(vectors, node.a), at(shapes, node.a).length, sizeOf(index))]
    if (node.op === 'assume') return at(vectors, node.a)
    if (node.op === 'curve') return curveOf(node.a, node.curve)
    if (node.op === 'max') {
      return curveOf(node.b, { kind: 'shortfall', gap: node.gap }).map((shortfall, chunk) =>
        builder.add('add', chunkOf(node.a, length, chunk, true), shortfall, sizeOf(node.a), sizeOf(node.b)),
      )
    }
    if (node.op === 'transform') {
      return lowerTransform(builder, at(vectors, node.a), {
        matrix: matrixOf(node, at(shapes, node.a).length),
        operandSize: sizeOf(node.a),
        size: sizeOf(index),
        layout: 'vectors',
        spends: operands.has(index) ? 'none' : 'all',
      })
    }
    if ('values' in node) return plain(node.op, node.a, node.values, length)
    const { op, a, b } = node
    return chunks(length, (chunk) => {
      const left = chunkOf(a, length, chunk, op !== 'multiply')
      const right = chunkOf(b, length, chunk, op !== 'multiply')
      return op === 'multiply'
        ? builder.multiply(left, right, sizeOf(a), sizeOf(b))
        : builder.add(op, left, right, sizeOf(a), sizeOf(b))
    })
  }

  for (const [index, node] of circuit.nodes.entries()) vectors.push(lowerNode(node, index))

  function loadBlind(length: number, hides: 'terms' | 'rest'): Step {
    const wire = { input: undefined, owner: undefined, length, chunk: 0, ...(setting.proofs && { hides }) }
    // The contributors' inputs may be opened again with another quorum, and a blind must be new each time.
    return needsQuorum(circuit) ? fromQuorum(wire) : builder.load(wires.push(wire) - 1, contributors)
  }

  /**
   * No proof says that an input's slots repeat, or are zero. In a product, each slot beyond an output's
   * first copy could then answer another question about the others' inputs. Without products a lie only
   * adds what its teller knows, and under CKKS contributors to a product are trusted.
   */
  function blindRest(steps: readonly Step[], length: number): readonly Step[] {
    if (setting.proofs?.covers !== 'both' || length % slots === 0) return steps
    return steps.with(-1, builder.blind(at(steps, steps.length - 1), loadBlind(length % slots, 'rest')))
  }

  const outputs = circuit.outputs.map(({ node: index, to }): LoweredOutput => {
    const node = at(circuit.nodes, index)
    const isOutside = typeof to === 'object' && 'publicKey' in to
    if (node.op !== 'sum' || isOutside || setting.parameters.scheme === 'ckks') {
      return {
        ...at(shapes, index),
        steps: blindRest(at(vectors, index), at(shapes, index).length),
        blinded: false,
      }
    }
    // A sum that is only decrypted needs no rotations, their keys or their noise. Each contributor
    // adds a blind, after which the slots are uniform but for their sum, and the receiver adds them.
    const length = Math.min(at(shapes, node.a).length, slots)
    const steps = [addAll([...at(vectors, node.a), loadBlind(length, 'terms')], sizeOf(index))]
    return { ...at(shapes, index), length, steps, blinded: true }
  })
  return { builder, wires, outputs }
}
