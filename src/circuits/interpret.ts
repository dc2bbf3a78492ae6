// Follows the steps of a program, for jobs and for the evaluator. It draws no randomness.

import { at, MheError } from '../../protocols/base/errors.js'
import { mod } from '../../protocols/base/modular.js'
import { multiplyDiagonals } from '../../protocols/compute/diagonals.js'
import { divideByPrime, dropPrime } from '../../protocols/compute/divide.js'
import { decompose, rotateHoisted } from '../../protocols/compute/hoist.js'
import {
  addPlain,
  addPlainProduct,
  encodeFactor,
  encodeTerm,
  multiplyPlain,
} from '../../protocols/compute/plain.js'
import { multiply } from '../../protocols/compute/product.js'
import { rotate, type SwitchingKey } from '../../protocols/compute/switch.js'
import {
  add,
  balance,
  free,
  levelOf,
  load,
  readRows,
  type Saved,
  save,
  scale,
  type Value,
} from '../../protocols/compute/value.js'
import { type Row, Workspace } from '../../protocols/compute/workspace.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { galoisElement, ringAt } from '../../protocols/scheme/rings.js'
import { type Scalar, toInteger } from './circuit.js'
import { Constants, periodOf, toResidues } from './constants.js'
import { factorsOf } from './diagonal-factors.js'
import { embed } from './embedding.js'
import { type Operation, rotationsOf, type Slots, type Step, schedule } from './program.js'

/** Slots as a list can cross to another thread. It may be any part that they repeat. */
type Listed = Slots | readonly Scalar[]

/** All of a step that evaluation reads. */
export interface Instruction {
  readonly operation:
    | Operation
    | { readonly op: 'addPlain' | 'multiplyPlain'; readonly slots: Listed; readonly scale?: bigint }
  /** Positions of earlier instructions. */
  readonly operands: readonly number[]
}

export interface Program {
  readonly instructions: readonly Instruction[]
  /** The positions of the results. */
  readonly roots: readonly number[]
}

/** By Galois element. The relinearization key has element 1. */
export type SwitchingKeys = ReadonlyMap<number, SwitchingKey>

export function toProgram(roots: readonly Step[]): Program {
  const steps = schedule(roots)
  const positions = new Map(steps.map((step, position) => [step, position]))
  const find = (step: Step): number => positions.get(step) ?? -1
  return {
    instructions: steps.map(({ operation, operands }) => ({ operation, operands: operands.map(find) })),
    roots: roots.map(find),
  }
}

/** The elements of the keys that an operation needs. */
export function keyElements(operation: Instruction['operation'], degree: number): number[] {
  if ('slots' in operation) return []
  if (operation.op === 'multiply') return [1]
  return rotationsOf(operation, degree).map((step) => galoisElement(step, degree))
}

const centred = (x: bigint, t: bigint): bigint => mod(x + t / 2n, t) - t / 2n

/** As `add` under BGV, but with the centred balancing factors, whose sizes add up to 2·√t at most. */
function addSigned(space: Workspace, a: Value, b: Value, sign: 1n | -1n): Value {
  const t = space.parameters.plainModulus
  const [left, right] = balance(a.correction, b.correction, t)
  const correction = (a.correction * left) % t
  const times = (x: Value, k: bigint): Value => ({ ...scale(space, x, centred(k, t)), correction })
  const terms = [times(a, left), times(b, right)] as const
  const sum = add(space, ...terms, sign)
  for (const term of terms) free(space, term)
  return sum
}

class Interpreter {
  readonly #space: Workspace
  readonly #keys: SwitchingKeys
  readonly #constants: Constants

  constructor(space: Workspace, keys: SwitchingKeys) {
    this.#space = space
    this.#keys = keys
    this.#constants = new Constants(space)
  }

  addUp(terms: readonly Saved[]): Value {
    const space = this.#space
    let total = load(space, at(terms, 0))
    for (const saved of terms.slice(1)) {
      const operands = [total, load(space, saved)] as const
      total = add(space, ...operands)
      for (const each of operands) free(space, each)
    }
    return total
  }

  run(operation: Instruction['operation'], a: Value, b: Value): Value {
    const space = this.#space
    switch (operation.op) {
      case 'add':
      case 'subtract':
        return (operation.isSigned ? addSigned : add)(space, a, b, operation.op === 'add' ? 1n : -1n)
      case 'multiply':
        return multiply(space, a, b, this.#key(1))
      case 'rotate': {
        const element = galoisElement(operation.step, space.degree)
        const key = this.#key(element)
        return b === a ? rotate(space, a, element, key) : rotateHoisted(space, a, b.halves, element, key)
      }
      case 'decompose':
        // The digits stand in the place of the halves, and so are freed as any value is.
        return { ...a, halves: decompose(space, at(a.halves, 1), a.form) }
      case 'multiplyDiagonals': {
        const { diagonals } = operation
        return multiplyDiagonals(
          space,
          a,
          diagonals.walk,
          factorsOf(space, diagonals, operation.scale),
          (step) => {
            const element = galoisElement(step, space.degree)
            return { element, key: this.#key(element) }
          },
        )
      }
      case 'drop':
        return space.parameters.scheme === 'ckks' ? dropPrime(space, a) : divideByPrime(space, a)
      case 'rescale':
        return divideByPrime(space, a)
      case 'addPlain':
        return this.#addPlain(a, operation.slots, operation.scale)
      case 'multiplyPlain':
        return this.#multiplyPlain(a, operation.slots, operation.scale)
      case 'load':
        throw new MheError('INTERNAL', 'A load has no operands.')
    }
  }

  /** Adds a product with a vector to `sum` itself, in one pass. Returns whether the operation is such a one. */
  accumulate(sum: Value, operation: Instruction['operation'], a: Value): boolean {
    if (operation.op !== 'multiplyPlain' || isScalar(operation.slots)) return false
    if (sum === a || sum.correction !== a.correction) return false
    addPlainProduct(this.#space, sum, a, this.#factor(a, operation.slots, operation.scale))
    return true
  }

  #key(element: number): SwitchingKey {
    const key = this.#keys.get(element)
    if (key) return key
    throw new MheError('INTERNAL', `The key for the Galois element ${element} was not given.`)
  }

  /** Under CKKS, terms and factors are encoded alike. */
  #embedded(a: Value, period: readonly Scalar[], fixedScale = 0n): readonly Row[] {
    const space = this.#space
    const ring = ringAt(space.parameters, levelOf(a))
    return this.#constants.get(`${levelOf(a)} ${fixedScale.toString(32)}`, period, () =>
      readRows(space, embed(ring, period, fixedScale).toNtt().toWords()),
    )
  }

  #addPlain(a: Value, slots: Listed, fixedScale: bigint | undefined): Value {
    const space = this.#space
    const period = listed(slots)
    if (space.parameters.scheme === 'ckks') return addPlain(space, a, this.#embedded(a, period, fixedScale))
    const term = this.#constants.get(`term ${levelOf(a)} ${a.form} ${a.correction}`, period, () => {
      const all = new BigUint64Array(space.degree)
      all.set(toResidues(space.parameters, period))
      for (let filled = period.length; filled < all.length; filled *= 2) all.copyWithin(filled, 0, filled)
      return encodeTerm(space, all, levelOf(a), a.form, a.correction)
    })
    return addPlain(space, a, term)
  }

  #factor(a: Value, slots: Listed, fixedScale: bigint | undefined): readonly Row[] {
    const space = this.#space
    const period = listed(slots)
    if (space.parameters.scheme === 'ckks') return this.#embedded(a, period, fixedScale)
    return this.#constants.get(`factor ${levelOf(a)}`, period, () =>
      encodeFactor(space, toResidues(space.parameters, period), levelOf(a)),
    )
  }

  #multiplyPlain(a: Value, slots: Listed, fixedScale: bigint | undefined): Value {
    const space = this.#space
    const { scheme, plainModulus: t } = space.parameters
    // The noise bound is for the nearer way round, so −1 must be a negation and not a factor t − 1.
    if (scheme !== 'ckks' && isScalar(slots)) return scale(space, a, centred(toInteger(slots), t))
    return multiplyPlain(space, a, this.#factor(a, slots, fixedScale))
  }
}

const isScalar = (slots: Listed): slots is Scalar => typeof slots === 'number' || typeof slots === 'string'

const listed = (slots: Listed): readonly Scalar[] =>
  isScalar(slots) ? [slots] : periodOf(typeof slots === 'function' ? slots() : slots)

/**
 * The results of a program, in whichever form they end. `termsOf` gives the terms of each load, which are
 * numbered in order. A value is freed after its last use, so memory follows the program's width.
 */
export function interpret(
  parameters: Parameters,
  { instructions, roots }: Program,
  keys: SwitchingKeys,
  termsOf: (load: number) => readonly Saved[],
): Saved[] {
  return Workspace.use(parameters, (space) => {
    const interpreter = new Interpreter(space, keys)
    const lastUse = instructions.map((_, position) => position)
    for (const [position, { operands }] of instructions.entries())
      for (const operand of operands) lastUse[operand] = position
    const wanted = new Set(roots)
    const [values, results]: [Value[], Saved[]] = [[], []]
    /** The running sum that the next instruction adds this one to, if nothing else reads either afterwards. */
    const sumFor = (position: number): number | undefined => {
      const next = instructions[position + 1]
      const [sum = position, term] = next?.operation.op === 'add' ? next.operands : []
      const isLast = lastUse[sum] === position + 1 && lastUse[position] === position + 1
      return term === position && sum < position && isLast && !wanted.has(position) ? sum : undefined
    }
    let loads = 0
    for (let position = 0; position < instructions.length; position++) {
      const { operation, operands } = at(instructions, position)
      const [first = -1, second = first] = operands
      const spent = new Set(operands.filter((operand) => lastUse[operand] === position))
      const sum = sumFor(position)
      if (operation.op === 'load') values[position] = interpreter.addUp(termsOf(loads++))
      else if (sum !== undefined && interpreter.accumulate(at(values, sum), operation, at(values, first)))
        values[++position] = at(values, sum)
      else values[position] = interpreter.run(operation, at(values, first), at(values, second))
      if (wanted.has(position)) results[position] = save(space, at(values, position))
      if (lastUse[position] === position) spent.add(position)
      for (const each of spent) free(space, at(values, each))
    }
    return roots.map((root) => at(results, root))
  })
}
