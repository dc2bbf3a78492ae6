// A circuit as data: what tracing makes, what a job's id covers, and what the planner reads.
import { z } from 'zod'
import { at, MheError, quote } from '../../protocols/base/errors.js'
import { curveSchema, gapSchema, imageOfCurve, multipliesCiphertexts } from './curves/curve.js'
import type { Range } from './curves/grid.js'
import { type Matrix, rangeOf } from './matrix.js'

export const MAX_LENGTH = 1 << 24
export const MAX_NODES = 20_000
const MAX_OUTPUTS = 256
/** Planning each takes some milliseconds. */
const MAX_CURVES = 1024

const name = z.string().regex(/^[A-Za-z][\w-]{0,63}$/, 'expected up to 64 letters, digits, "_" and "-"')
const member = z.string().max(64)
const index = z.int().nonnegative()
/** An integer beyond 2^53 is written as its digits. */
const scalar = z.union([z.number(), z.string().regex(/^-?\d{1,300}$/)])
/** A schema for each of a matrix's values would take longer than the product. */
const scalars = z.custom<Scalar[]>(
  (list) =>
    Array.isArray(list) &&
    list.length > 0 &&
    list.findIndex((each) => !Number.isFinite(each) && !scalar.safeParse(each).success) < 0,
  'expected a list of numbers',
)

const input = z.strictObject({
  op: z.literal('input'),
  name,
  /** One member's vector, the sum or product of every contributor's, or the sum of a quorum's residues. */
  from: z.union([z.strictObject({ member }), z.enum(['sum', 'product', 'quorum'])]),
  length: z.int().min(1).max(MAX_LENGTH),
  min: scalar,
  max: scalar,
})

/** `a` and `b` number earlier nodes. */
const node = z.discriminatedUnion('op', [
  input,
  z.strictObject({ op: z.enum(['add', 'subtract', 'multiply']), a: index, b: index }),
  z.strictObject({ op: z.enum(['addPlain', 'multiplyPlain']), a: index, values: scalars }),
  z.strictObject({ op: z.literal('rotate'), a: index, step: z.int() }),
  z.strictObject({ op: z.literal('sum'), a: index }),
  /** A matrix, row after row, times `a`. */
  z.strictObject({ op: z.literal('transform'), a: index, rows: z.int().min(1), values: scalars }),
  /** The values of `a`, with a promise that they lie in the range. */
  z
    .strictObject({ op: z.literal('assume'), a: index, range: z.tuple([z.number(), z.number()]).readonly() })
    .refine(({ range: [min, max] }) => min < max, 'expected a range from a lower number to a higher one'),
  z.strictObject({ op: z.literal('curve'), a: index, curve: curveSchema }),
  /** The larger of `a` and what `b`, a difference, has taken from `a`. */
  z.strictObject({ op: z.literal('max'), a: index, b: index, gap: gapSchema }),
])

const receiver = z.union([
  z.literal('coordinator'),
  z.strictObject({ member }),
  z.strictObject({ publicKey: z.base64() }),
])

export const circuitSchema = z.strictObject({
  nodes: z
    .array(node)
    .max(MAX_NODES)
    .refine(
      (nodes) => nodes.filter(({ op }) => op === 'curve' || op === 'max').length <= MAX_CURVES,
      `expected at most ${MAX_CURVES} polynomials, approximations and comparisons`,
    ),
  outputs: z
    .array(z.strictObject({ name, node: index, to: receiver }))
    .min(1)
    .max(MAX_OUTPUTS),
  /** Set if an approximate result will not do, which rules out CKKS. */
  exact: z.boolean(),
  /** A prime that all values are taken modulo, so that they have no ranges. */
  modulus: z.int().min(3).optional(),
})

export type Scalar = z.output<typeof scalar>
export type InputNode = z.output<typeof input>
export type CircuitNode = z.output<typeof node>
export type Receiver = z.output<typeof receiver>
export type Circuit = z.output<typeof circuitSchema>

export function invalidCircuit(message: string): never {
  throw new MheError('INVALID_CIRCUIT', message)
}

export const inputsOf = (circuit: Circuit): InputNode[] => circuit.nodes.filter((each) => each.op === 'input')

export const ownerOf = ({ from }: InputNode): string | undefined =>
  typeof from === 'object' ? from.member : undefined

export const isPooled = ({ from }: InputNode): boolean => from === 'sum' || from === 'product'

export const needsQuorum = (circuit: Circuit): boolean =>
  inputsOf(circuit).some(({ from }) => from === 'quorum')

/** Whether it multiplies two ciphertexts anywhere. */
export const multiplies = ({ nodes }: Circuit, sites: number): boolean =>
  nodes.some(
    (each) =>
      each.op === 'multiply' ||
      each.op === 'max' ||
      (each.op === 'curve' && multipliesCiphertexts(each.curve)) ||
      (each.op === 'input' && each.from === 'product' && sites > 1),
  )

/** The range that a node promises for its operand, if it does. */
export function promiseOf(each: CircuitNode): Range | undefined {
  if (each.op === 'assume') return each.range
  return each.op === 'curve' && each.curve.kind === 'chebyshev' ? each.curve.range : undefined
}

const RELEASED_OPERATIONS = new Set([
  'input',
  'add',
  'subtract',
  'multiply',
  'addPlain',
  'multiplyPlain',
  'rotate',
  'sum',
])

/** Whether nodes of releases 0.1 and 0.2 know all its operations. */
export const isReleased = ({ nodes }: Circuit): boolean =>
  nodes.every(({ op }) => RELEASED_OPERATIONS.has(op))

export function toInteger(value: Scalar): bigint {
  if (typeof value === 'string' || Number.isSafeInteger(value)) return BigInt(value)
  return invalidCircuit(
    `BFV and BGV compute on whole numbers, and ${quote(value)} is not an exact one. Scale it up, write it as a bigint, or use a ckks-16384 session.`,
  )
}

/** A vector's length, and an interval that holds each of its values. */
export interface Shape {
  readonly length: number
  readonly min: number
  readonly max: number
}

/** Doubles round from 2^53 on. Rounding outward keeps the interval true. */
function shape(length: number, ends: readonly number[]): Shape {
  const slack = (end: number): number => (Math.abs(end) < 2 ** 53 ? 0 : Math.abs(end) * 2 ** -40)
  const min = ends.reduce((a, b) => Math.min(a, b))
  const max = ends.reduce((a, b) => Math.max(a, b))
  if (!(max - min < 2 ** 1000)) {
    invalidCircuit("Values in this circuit may pass 2^1000. Narrow the inputs' ranges, or multiply less.")
  }
  return { length, min: min - slack(min), max: max + slack(max) }
}

export function joinLengths(a: number, b: number): number {
  if (a === b || a === 1 || b === 1) return Math.max(a, b)
  return invalidCircuit(`Vectors of ${a} and ${b} values do not combine: the lengths must be equal, or 1.`)
}

/** The matrix of a node whose operand has this length. */
export function matrixOf({ rows, values }: { rows: number; values: Scalar[] }, columns: number): Matrix {
  if (values.length === rows * columns && values.length <= MAX_LENGTH) return { rows, columns, values }
  return invalidCircuit(
    `A matrix that multiplies a vector of ${columns} values has that many in each row, and ${MAX_LENGTH} at most in all. This one has ${values.length} in ${rows} rows.`,
  )
}

function combine(op: CircuitNode['op'], a: Shape, b: Shape): Shape {
  const length = joinLengths(a.length, b.length)
  if (op === 'subtract') return shape(length, [a.min - b.max, a.max - b.min])
  if (op === 'add' || op === 'addPlain') return shape(length, [a.min + b.min, a.max + b.max])
  return shape(length, [a.min * b.min, a.min * b.max, a.max * b.min, a.max * b.max])
}

/** A promise narrows what is known. Where it contradicts that, which it may for fewer sites, it stands alone. */
function narrowed(known: Shape, [min, max]: Range): Shape {
  const isApart = min > known.max || max < known.min
  return shape(known.length, isApart ? [min, max] : [Math.max(min, known.min), Math.min(max, known.max)])
}

/** Under CKKS a maximum may lie anywhere between its operands. */
function largerOf(x: number, difference: CircuitNode, shapes: readonly Shape[], length: number): Shape {
  const { min, max } = at(shapes, x)
  if (difference.op === 'addPlain' && difference.a === x)
    return shape(length, [min, max, ...difference.values.map((value) => -Number(value))])
  if (difference.op !== 'subtract' || difference.a !== x)
    invalidCircuit('A maximum takes a vector, and its difference from another.')
  return shape(length, [min, max, at(shapes, difference.b).min, at(shapes, difference.b).max])
}

/** The shape of every node, true for any number of contributors from 1 to `sites`. */
export function shapesOf(circuit: Circuit, sites: number): Shape[] {
  const shapes: Shape[] = []
  const next = (each: CircuitNode): Shape => {
    if (each.op === 'input') {
      const one = shape(each.length, [Number(each.min), Number(each.max)])
      let all = one
      for (let i = 1; i < sites && isPooled(each); i++) {
        const more = combine(each.from === 'sum' ? 'add' : 'multiply', all, one)
        all = shape(each.length, [all.min, all.max, more.min, more.max])
      }
      return all
    }
    const a = at(shapes, each.a)
    if (each.op === 'rotate' || (each.op === 'curve' && circuit.modulus)) return a
    if (each.op === 'assume') return narrowed(a, each.range)
    if (each.op === 'curve') return shape(a.length, imageOfCurve(each.curve, [a.min, a.max]))
    if (each.op === 'max')
      return largerOf(each.a, at(circuit.nodes, each.b), shapes, at(shapes, each.b).length)
    if (each.op === 'transform') return shape(each.rows, rangeOf(matrixOf(each, a.length), a.min, a.max))
    if (each.op === 'sum') return shape(1, [a.min * a.length, a.max * a.length])
    return combine(
      each.op,
      a,
      'b' in each ? at(shapes, each.b) : shape(each.values.length, each.values.map(Number)),
    )
  }
  const residues = circuit.modulus && { min: 0, max: circuit.modulus - 1 }
  for (const each of circuit.nodes) shapes.push({ ...next(each), ...(residues || {}) })
  return shapes
}
