// Turns a plain function into a Circuit, by calling it once with vectors that record what is done to them.
import { checkInteger, quote } from '../../protocols/base/errors.js'
import { toBase64 } from '../../protocols/base/platform.js'
import {
  type Circuit,
  type CircuitNode,
  type InputNode,
  invalidCircuit,
  joinLengths,
  MAX_LENGTH,
  MAX_NODES,
  matrixOf,
  type Receiver,
  type Scalar,
} from './circuit.js'
import type { Curve } from './curves/curve.js'
import {
  type ApproximateOptions,
  type Approximation,
  approximationOf,
  type CompareOptions,
  checkCoefficients,
  type InverseOptions,
  inverseOf,
  type RangeOptions,
  toGap,
  toRange,
} from './curves/options.js'

/** A public value: one number for every position, or one for each. */
export type Constant = number | bigint | ArrayLike<number | bigint>

/** A public matrix, as rows of one length. */
export type MatrixRows = ArrayLike<ArrayLike<number | bigint>>

/** @internal Refuses all but one or more rows of one length, which is not 0. */
export function shapeOfMatrix(
  matrix: MatrixRows,
  refuse: (message: string) => never,
): { rows: number; columns: number } {
  const lengthOf = (list: ArrayLike<unknown> | undefined): number =>
    typeof list === 'object' && Number.isInteger(list?.length) ? list.length : 0
  const rows = lengthOf(matrix)
  const columns = rows > 0 ? lengthOf(matrix[0]) : 0
  if (columns < 1) refuse('transform takes a matrix as rows of plain numbers, such as [[1, 2], [3, 4]].')
  for (let i = 1; i < rows; i++) {
    if (lengthOf(matrix[i]) !== columns)
      refuse(
        `Row ${i} of the matrix has ${lengthOf(matrix[i])} values, and row 0 has ${columns}. Give all one length.`,
      )
  }
  return { rows, columns }
}

/** What an input may hold. Each site checks its values against this, and the planner relies on it. */
export interface InputOptions {
  /** Default: 1. */
  readonly length?: number
  /** Default: −max. */
  readonly min?: number | bigint
  readonly max: number | bigint
}

/** Where a circuit gets its encrypted vectors. */
export interface CircuitInputs {
  /** One member's vector. */
  from(member: string, name: string, options: InputOptions): Vector
  /** The sum of every contributor's vector, position by position. */
  sumOfAll(name: string, options: InputOptions): Vector
  /** Their product. Its depth is log₂ of the number of sites. */
  productOfAll(name: string, options: InputOptions): Vector
}

/** Additive shares of a vector, which the members of a job's quorum hold. A linear map of each is a share of its image. */
export interface Shares {
  readonly length: number
  readonly modulus: number
  /** This node's, if it is in the quorum. They are secret. */
  readonly own?: readonly bigint[] | undefined
}

/** In a job of several rounds, a quorum of members can supply vectors too. */
export interface RoundInputs extends CircuitInputs {
  /** Uniform residues that nobody knows, and zeros at the positions where `isWanted` says no. */
  random(length: number, isWanted?: (position: number) => boolean): Vector
  /** Encrypts shared values again, with fresh noise. */
  fromShares(shares: Shares): Vector
  /** As an output, it is not opened: the quorum gets additive shares of it. */
  toShares(vector: Vector): Vector
}

/** What one member supplies. `draw` gives its uniform residues. */
export type Supply = (draw: () => bigint[]) => readonly bigint[]

/** A vector with a receiver other than the coordinator. */
export interface Addressed {
  readonly vector: Vector
  readonly receiver: string | { readonly publicKey: Uint8Array }
}

/** Returns the outputs by name. A bare vector goes to the coordinator. */
export type CircuitFunction<Name extends string = string, Given = CircuitInputs> = (
  inputs: Given,
) => Record<Name, Vector | Addressed>

function toScalar(value: unknown): Scalar {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
  if (typeof value === 'number' && Number.isFinite(value)) return value
  return invalidCircuit(`${quote(value)} is not a finite number or a bigint.`)
}

const toList = (constant: Constant): (number | bigint)[] =>
  typeof constant === 'object' && constant !== null ? Array.from(constant) : [constant]

/** An encrypted vector in a circuit. Operations work position by position; a length of 1 fits any length. */
export class Vector {
  readonly length: number
  /** Of what `approximate` and `inverse` give: the most by which their polynomial misses the function. */
  readonly error: number | undefined
  readonly #nodes: CircuitNode[]
  readonly #index: number

  /** @internal */
  constructor(nodes: CircuitNode[], node: CircuitNode, length: number, error?: number) {
    if (nodes.length >= MAX_NODES) invalidCircuit(`A circuit has at most ${MAX_NODES} operations.`)
    this.length = length
    this.error = error
    this.#nodes = nodes
    this.#index = nodes.push(node) - 1
  }

  add(other: Vector | Constant): Vector {
    return other instanceof Vector ? this.#binary('add', other) : this.#plain('addPlain', toList(other))
  }

  subtract(other: Vector | Constant): Vector {
    if (other instanceof Vector) return this.#binary('subtract', other)
    return this.add(toList(other).map((value) => -value))
  }

  multiply(other: Vector | Constant): Vector {
    if (other instanceof Vector) return this.#binary('multiply', other)
    return this.#plain('multiplyPlain', toList(other))
  }

  /** Position i gets the value at i + step, wrapping around. It is cheapest if the length is a power of two. */
  rotate(step: number): Vector {
    checkInteger('A rotation step', step, -MAX_LENGTH, MAX_LENGTH, 'INVALID_CIRCUIT')
    return new Vector(this.#nodes, { op: 'rotate', a: this.#index, step }, this.length)
  }

  /** The sum of all positions, as a vector of length 1. */
  sum(): Vector {
    return new Vector(this.#nodes, { op: 'sum', a: this.#index }, 1)
  }

  /** A plain matrix times this vector. Each row is as long as the vector, and gives one position of the result. */
  transform(matrix: MatrixRows): Vector {
    const { rows, columns } = shapeOfMatrix(matrix, invalidCircuit)
    checkInteger('The number of values in a matrix', rows * columns, 1, MAX_LENGTH, 'INVALID_CIRCUIT')
    const values: Scalar[] = []
    for (const row of Array.from(matrix)) for (let j = 0; j < columns; j++) values.push(toScalar(row[j]))
    const node = { op: 'transform', a: this.#index, rows, values } as const
    matrixOf(node, this.length)
    return new Vector(this.#nodes, node, rows)
  }

  /** The same values, with a promise that they lie in the range. The consent text lists it. */
  assume(options: RangeOptions): Vector {
    const range = toRange(options?.range, invalidCircuit)
    return new Vector(this.#nodes, { op: 'assume', a: this.#index, range }, this.length)
  }

  /** c₀ + c₁·x + c₂·x² + … at each position, at the least depth. */
  polynomial(coefficients: ArrayLike<number | bigint>): Vector {
    checkCoefficients(coefficients, invalidCircuit)
    return this.#curve({ kind: 'polynomial', coefficients: Array.from(coefficients, toScalar) })
  }

  /** CKKS: a polynomial that is near `f` on the range, which is also a promise. `error` of the result says how near. */
  approximate(f: (x: number) => number, options: ApproximateOptions): Vector {
    return this.#approximation(approximationOf(f, options, invalidCircuit))
  }

  /** CKKS: 1/x, for values that are promised to lie in a range on one side of 0. */
  inverse(options: InverseOptions): Vector {
    return this.#approximation(inverseOf(options, invalidCircuit))
  }

  /** 1 where this is the larger, and otherwise 0. Under CKKS, anything from 0 to 1 where they differ by less than `gap`. */
  greater(other: Vector | Constant, options: CompareOptions = {}): Vector {
    const { difference, gap } = this.#compared(other, options)
    return difference.#curve({ kind: 'step', gap })
  }

  /** The larger at each position. Under CKKS it is right to within `gap`. */
  max(other: Vector | Constant, options: CompareOptions = {}): Vector {
    const { x, difference, gap } = this.#compared(other, options)
    return new Vector(this.#nodes, { op: 'max', a: x.#index, b: difference.#index, gap }, difference.length)
  }

  /** Addresses an output to a member, or to the holder of a SEAL public key. */
  to(receiver: Addressed['receiver']): Addressed {
    return { vector: this, receiver }
  }

  /** @internal */
  indexIn(nodes: readonly CircuitNode[]): number {
    return nodes === this.#nodes ? this.#index : invalidCircuit('This vector belongs to another circuit.')
  }

  #curve(curve: Curve, error?: number): Vector {
    return new Vector(this.#nodes, { op: 'curve', a: this.#index, curve }, this.length, error)
  }

  #approximation({ curve, error }: Approximation): Vector {
    return this.#curve(curve, error)
  }

  #compared(
    other: Vector | Constant,
    options: CompareOptions,
  ): { x: Vector; difference: Vector; gap: number | undefined } {
    const range = options?.range
    const x = range === undefined ? this : this.assume({ range })
    const y = range !== undefined && other instanceof Vector ? other.assume({ range }) : other
    return { x, difference: x.subtract(y), gap: toGap(options?.gap, invalidCircuit) }
  }

  #binary(op: 'add' | 'subtract' | 'multiply', other: Vector): Vector {
    const node = { op, a: this.#index, b: other.indexIn(this.#nodes) }
    return new Vector(this.#nodes, node, joinLengths(this.length, other.length))
  }

  #plain(op: 'addPlain' | 'multiplyPlain', values: readonly (number | bigint)[]): Vector {
    checkInteger('The length of a constant', values.length, 1, MAX_LENGTH, 'INVALID_CIRCUIT')
    const node = { op, a: this.#index, values: values.map(toScalar) }
    return new Vector(this.#nodes, node, joinLengths(this.length, values.length))
  }
}

function toReceiver(receiver: Addressed['receiver']): Receiver {
  if (typeof receiver === 'string') return { member: receiver }
  if (receiver?.publicKey instanceof Uint8Array) return { publicKey: toBase64(receiver.publicKey) }
  return invalidCircuit("A receiver is a member's name, or { publicKey } with the key's bytes.")
}

export interface Traced<Name extends string> {
  readonly circuit: Circuit
  /** Of the outputs, in order. */
  readonly names: readonly Name[]
  /** By the name of each input from the quorum. */
  readonly supplies?: ReadonlyMap<string, Supply>
  /** For each output that becomes shares, the input that masks it. */
  readonly masks?: ReadonlyMap<string, string>
}

export function trace<Name extends string>(
  circuit: CircuitFunction<Name, RoundInputs>,
  exact = false,
  modulus?: number,
): Traced<Name> {
  const nodes: CircuitNode[] = []
  const supplies = new Map<string, Supply>()
  const masked = new Map<unknown, string>()
  const input = (from: InputNode['from'], name: string, options: InputOptions): Vector => {
    if (options?.max === undefined)
      invalidCircuit(`Input ${quote(name)} needs a range, such as { max: 1000 }.`)
    const { length = 1, max, min = -max } = options
    checkInteger(`The length of ${quote(name)}`, length, 1, MAX_LENGTH, 'INVALID_CIRCUIT')
    if (min > max) invalidCircuit(`The range of ${quote(name)} is empty: ${min} is above ${max}.`)
    return new Vector(
      nodes,
      { op: 'input', name, from, length, min: toScalar(min), max: toScalar(max) },
      length,
    )
  }
  const nextName = (): string => `quorum-${supplies.size}`
  // Its residues count as zero in the ranges: without a modulus, they only ever blind a value.
  const supplied = (length: number, supply: Supply): Vector => {
    const vector = input('quorum', nextName(), { length, max: 0 })
    supplies.set(nextName(), supply)
    return vector
  }
  const results = circuit({
    random: (length, isWanted = () => true) =>
      supplied(length, (draw) => draw().map((value, position) => (isWanted(position) ? value : 0n))),
    fromShares({ length, own = [], modulus: theirs }) {
      if (theirs !== modulus) invalidCircuit(`These shares need a round with the modulus ${theirs}.`)
      return supplied(length, () =>
        own.length === length ? own : invalidCircuit(`These shares must have ${length} values.`),
      )
    },
    toShares(vector) {
      if (!modulus) invalidCircuit('toShares needs a round with a modulus, such as 65537.')
      const mask = nextName()
      const sum = vector.add(supplied(vector.length, (draw) => draw()))
      masked.set(sum, mask)
      return sum
    },
    from: (member, name, options) => input({ member }, name, options),
    sumOfAll: (name, options) => input('sum', name, options),
    productOfAll: (name, options) => input('product', name, options),
  })
  const misshapen = (): never => invalidCircuit('A circuit returns its vectors by name, such as { total }.')
  const names: Name[] = []
  for (const name in results) names.push(name)
  const outputs = names.map((name): Circuit['outputs'][number] => {
    const result: Vector | Addressed = results[name]
    if (result instanceof Vector) return { name, node: result.indexIn(nodes), to: 'coordinator' }
    if (!(result?.vector instanceof Vector)) misshapen()
    return { name, node: result.vector.indexIn(nodes), to: toReceiver(result.receiver) }
  })
  if (outputs.length === 0) misshapen()
  const masks = new Map(
    names.flatMap((name) => [masked.get(results[name]) ?? []].flat().map((mask) => [name, mask] as const)),
  )
  return {
    circuit: {
      nodes,
      outputs,
      exact: exact || supplies.size > 0 || modulus !== undefined,
      ...(modulus !== undefined && { modulus }),
    },
    names,
    supplies,
    masks,
  }
}
