// A program: operations on single ciphertexts, each with its level, scale and noise.
// The builder decides where primes are dropped, so the evaluator only follows the steps.
import { at } from '../../protocols/base/errors.js'
import { log2 } from '../../protocols/base/modular.js'
import { stepsOf } from '../../protocols/compute/diagonals.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { invalidCircuit, type Scalar } from './circuit.js'
import { exactNoise, realNoise } from './diagonal-noise.js'
import type { Diagonals } from './matrix.js'
import { NoiseModel, ofNorm, plus, type Setting } from './noise.js'
import { constantScale, freshScale, POINT, roundingBits, scaleAt, toDouble } from './scales.js'

/** One number for every slot, or a function that lists the slots, or a part that they repeat. */
export type Slots = Scalar | (() => Scalar[])

export type Operation =
  /** The sum of these sites' ciphertexts for one wire. */
  | { readonly op: 'load'; readonly wire: number; readonly sites: readonly string[] }
  /**
   * `isLoose`: the second operand is a BGV blind, whose correction factor is to be ignored. Only a root has it.
   * `isSigned`: BGV's balancing factors keep their signs. That is not SEAL's result, and has less noise.
   */
  | {
      readonly op: 'add' | 'subtract' | 'multiply' | 'drop' | 'rescale'
      readonly isLoose?: true
      readonly isSigned?: true
    }
  /** Step 0 swaps the two rows of BFV and BGV. A second operand holds the digits of the first, and hoists the rotation. */
  | { readonly op: 'rotate'; readonly step: number }
  /** The digits of a ciphertext, for its hoisted rotations. */
  | { readonly op: 'decompose' }
  /** The sum of the diagonals times the rotations of the operand. `scale` is as for a constant. */
  | { readonly op: 'multiplyDiagonals'; readonly diagonals: Diagonals; readonly scale?: bigint }
  /** Under CKKS, the slots are encoded at `scale`, which is in fixed point. */
  | { readonly op: 'addPlain' | 'multiplyPlain'; readonly slots: Slots; readonly scale?: bigint }

/**
 * Under CKKS: how many bits a constant's rounding may lie above the rest of its product's noise. Past
 * that, the constant takes more primes, for a larger scale. `legacy` does not count rounding, as
 * release 0.1 did not. Such a program describes that release's results, and is never evaluated.
 */
export type Leeway = number | 'legacy'

interface State {
  /** How many primes are left. */
  readonly level: number
  readonly noise: number
  /** 1, except under CKKS, where it is the exact scale rounded to a double. */
  readonly scale: number
  /** Under BGV, steps with the same number here have the same correction factor. */
  readonly correction: number
  /** Multiplications of two ciphertexts in a row. */
  readonly depth: number
}

export interface Step extends State {
  readonly operation: Operation
  readonly operands: readonly Step[]
}

export const isLoose = ({ operation }: Step): boolean => 'isLoose' in operation

/** The rotations whose keys an operation needs, as steps from 0 to below N/2. */
export function rotationsOf(operation: Operation, degree: number): number[] {
  if (operation.op === 'rotate') return [operation.step]
  if (operation.op !== 'multiplyDiagonals') return []
  return stepsOf(operation.diagonals.walk).map((step) => (step < 0 ? step + degree / 2 : step))
}

/** A product with a constant at one scale: the noise that it carries on, and the constant's rounding. */
interface RealProduct {
  readonly operation: Operation
  readonly carried: number
  readonly rounding: number
}

const MAX_STEPS = 500_000

export class ProgramBuilder {
  readonly model: NoiseModel
  /** Whether some constant has taken more than two primes. */
  isWidened = false
  readonly parameters: Parameters
  readonly #leeway: Leeway
  /** Only jobs with proofs are free to differ from release 0.1, which evaluates with SEAL. */
  readonly #isSigned: boolean
  readonly #corrections = new Map<string, number>()
  readonly #lowered = new Map<Step, Step[]>()
  #count = 0

  constructor(setting: Setting, leeway: Leeway) {
    this.model = new NoiseModel(setting, leeway === 'legacy')
    this.#leeway = leeway
    this.#isSigned = setting.proofs !== undefined
    this.parameters = setting.parameters
  }

  load(wire: number, sites: readonly string[]): Step {
    const level = this.parameters.primes.length - 1
    const noise = this.model.load(sites.length)
    const state = { level, noise, scale: freshScale(this.parameters), correction: 0, depth: 0 }
    return this.#step({ op: 'load', wire, sites }, [], state)
  }

  /** `sizeA` and `sizeB` bound the magnitudes of the operands' values. Only CKKS needs them. */
  add(op: 'add' | 'subtract', left: Step, right: Step, sizeA: number, sizeB: number): Step {
    const [a, b] = this.#align(left, right, sizeA, sizeB)
    const depth = Math.max(a.depth, b.depth)
    if (a.correction === b.correction)
      return this.#step({ op }, [a, b], { ...a, depth, noise: plus(a.noise, b.noise) })
    const correction = this.#correction('balance', a.correction, b.correction)
    return this.#step({ op, ...(this.#isSigned && { isSigned: true }) }, [a, b], {
      ...a,
      depth,
      correction,
      noise: this.model.balance(a.noise, b.noise, this.#isSigned),
    })
  }

  /**
   * Adds a blind to a result. Any multiple of a blind is one too, so under BGV their correction factors
   * need not be balanced, which would cost √t in noise.
   */
  blind(result: Step, blind: Step): Step {
    const [a, b] = this.#align(result, blind, 0, 0)
    const operation: Operation = a.correction === b.correction ? { op: 'add' } : { op: 'add', isLoose: true }
    return this.#step(operation, [a, b], { ...a, noise: plus(a.noise, b.noise) })
  }

  multiply(left: Step, right: Step, sizeA: number, sizeB: number): Step {
    const [a, b] = this.#align(this.#quieten(left), this.#quieten(right), sizeA, sizeB)
    const scaled = (size: number): number => Math.log2(size) + Math.log2(a.scale)
    return this.#rescale(
      this.#step({ op: 'multiply' }, [a, b], {
        level: a.level,
        noise: this.model.multiply(a.noise, b.noise, a.level, scaled(sizeA), scaled(sizeB)),
        scale: a.scale * b.scale,
        correction: this.#correction('multiply', a.correction, b.correction),
        depth: Math.max(a.depth, b.depth) + 1,
      }),
      a.level - 2,
    )
  }

  addPlain(a: Step, slots: Slots): Step {
    const scale = this.parameters.scheme === 'ckks' && scaleAt(this.parameters, a.level)
    const noise = plus(a.noise, this.model.encoding)
    return this.#step({ op: 'addPlain', slots, ...(scale && { scale }) }, [a], { ...a, noise })
  }

  /** `sizeA` bounds the magnitudes of the operand's values, and `size` those in `slots`. */
  multiplyPlain(operand: Step, slots: Slots, sizeA: number, size: number): Step {
    const { scheme, plainModulus } = this.parameters
    if (scheme === 'ckks') return this.#multiplyReal(operand, slots, sizeA, size)
    const a = typeof slots === 'function' ? this.#quieten(operand) : operand
    const bits = typeof slots === 'function' ? undefined : Math.min(Math.log2(size), log2(plainModulus) - 1)
    const noise = this.model.multiplyPlain(a.noise, bits)
    return this.#step({ op: 'multiplyPlain', slots }, [a], { ...a, noise })
  }

  rotate(a: Step, step: number): Step {
    return this.#step({ op: 'rotate', step }, [a], { ...a, noise: this.model.rotate(a.noise, a.level) })
  }

  /** Hoisted rotations of one ciphertext. They are not SEAL's results. */
  rotations(a: Step, steps: readonly number[]): Step[] {
    const digits = this.#step({ op: 'decompose' }, [a], a)
    const noise = plus(a.noise, this.model.hoisted(a.level))
    return steps.map((step) => this.#step({ op: 'rotate', step }, [a, digits], { ...a, noise }))
  }

  /** `sizeA` bounds the magnitudes of all the operand's slots. */
  multiplyDiagonals(operand: Step, diagonals: Diagonals, sizeA: number): Step {
    const op = 'multiplyDiagonals'
    const a = this.#quieten(operand)
    this.#count += diagonals.walk.moves.length
    if (this.parameters.scheme !== 'ckks') {
      const noise = exactNoise(this.model, diagonals, a.noise, a.level)
      return this.#step({ op, diagonals }, [a], { ...a, noise })
    }
    return this.#multiplyScaled(a, sizeA, a.level - 2, true, (scale, bits) => ({
      operation: { op, diagonals, scale },
      ...realNoise(this.model, diagonals, a.noise, a.level, bits),
    }))
  }

  /** Under BFV and BGV, the same value under one prime less. */
  drop(a: Step): Step {
    return this.#lower(a)
  }

  /** The bits to spare when a step with values up to `size` is decrypted. */
  room(a: Step, size: number): number {
    return this.model.room(a.noise, a.level, Math.log2(size) + Math.log2(a.scale))
  }

  /** The same value under the fewest primes that keep the smudging margin. */
  shrink(a: Step, size: number): Step {
    if (a.level < 2) return a
    const lower = isLoose(a) ? this.blind(this.#drop(at(a.operands, 0)), at(a.operands, 1)) : this.#drop(a)
    return this.room(lower, size) >= 0 ? this.shrink(lower, size) : a
  }

  #step(operation: Operation, operands: readonly Step[], state: State): Step {
    if (++this.#count > MAX_STEPS) {
      invalidCircuit(
        `This circuit needs more than ${MAX_STEPS} operations on ciphertexts. Split it into several jobs.`,
      )
    }
    return { ...state, operation, operands }
  }

  /** Numbers a correction factor by how it came about. 0 stands for the factor 1. */
  #correction(cause: string, a: number, b: number): number {
    if (this.parameters.scheme !== 'bgv' || a + b === 0) return 0
    const key = `${cause} ${a} ${b}`
    const known = this.#corrections.get(key) ?? this.#corrections.size + 1
    this.#corrections.set(key, known)
    return known
  }

  #drop(a: Step): Step {
    const noise = this.parameters.scheme === 'ckks' ? a.noise : this.model.divide(a.noise, a.level)
    const correction = this.#correction('drop', a.correction, a.level)
    return this.#step({ op: 'drop' }, [a], { ...a, level: a.level - 1, noise, correction })
  }

  /** Under CKKS, divides by primes down to `level`. Every step of one level has the very same scale. */
  #rescale(product: Step, level: number): Step {
    const { scheme, primes } = this.parameters
    if (scheme !== 'ckks') return product
    const scale = scaleAt(this.parameters, level)
    if (!scale) return { ...product, level: Math.max(1, level), noise: Infinity }
    let a = product
    while (a.level > level) {
      a = this.#step({ op: 'rescale' }, [a], {
        ...a,
        level: a.level - 1,
        noise: this.model.divide(a.noise, a.level),
        scale: a.level - 1 === level ? toDouble(scale) : a.scale / Number(at(primes, a.level - 1)),
      })
    }
    return a
  }

  /** A product with a constant under CKKS, rescaled to `level`, or further if the leeway asks for it. */
  #multiplyReal(a: Step, slots: Slots, sizeA: number, size: number, level?: number): Step {
    const isVector = typeof slots === 'function'
    // A whole number is exact at the scale 1, which takes no prime.
    const isFree = this.#leeway !== 'legacy' && !isVector && Number.isInteger(Number(slots))
    const first = level ?? (isFree ? a.level : a.level - 2)
    return this.#multiplyScaled(a, sizeA, first, level === undefined, (scale, bits) => ({
      operation: { op: 'multiplyPlain', slots, scale },
      // (Δ·m + e)·(scale·c + r) = Δ·scale·m·c + e·(scale·c + r) + Δ·m·r, for the constant's rounding r
      carried: a.noise + plus(Math.log2(size) + bits, isFree ? -1 : Math.log2(this.parameters.degree)),
      rounding: isVector ? this.model.encoding : ofNorm(roundingBits(slots, scale)),
    }))
  }

  /** `productAt` describes the product at a scale, which has so many bits. It is rescaled to `level`, or further. */
  #multiplyScaled(
    a: Step,
    sizeA: number,
    level: number,
    mayWiden: boolean,
    productAt: (scale: bigint, bits: number) => RealProduct,
  ): Step {
    const leeway = this.#leeway
    for (let to = level; ; to--) {
      const scale = constantScale(this.parameters, a.level, to)
      if (!scale) return { ...a, level: Math.max(1, to), noise: Infinity }
      const bits = log2(scale) - Number(POINT)
      const { operation, carried, rounding } = productAt(scale, bits)
      const shown = leeway === 'legacy' ? -Infinity : Math.log2(a.scale) + Math.log2(sizeA) + rounding
      const rest = plus(carried, this.model.rounding + bits)
      if (leeway !== 'legacy' && mayWiden && shown > rest + leeway) {
        this.isWidened = true
        continue
      }
      const state = { ...a, noise: plus(carried, shown), scale: a.scale * 2 ** bits }
      return this.#rescale(this.#step(operation, [a], state), to)
    }
  }

  /** The same value at a lower level, shared by all who need it. Only CKKS goes down several at once. */
  #lower(a: Step, level = a.level - 1, size = 0): Step {
    const known = this.#lowered.get(a) ?? []
    this.#lowered.set(a, known)
    known[level] ??=
      this.parameters.scheme === 'ckks' ? this.#multiplyReal(a, 1, size, 1, level) : this.#drop(a)
    return known[level]
  }

  /** BGV's noise squares in a product. Dropping a prime first pays once the noise holds half of it. */
  #quieten(a: Step): Step {
    if (this.parameters.scheme !== 'bgv' || a.level < 2) return a
    const excess = a.noise - this.model.rounding
    return 2 * excess > this.model.primeBits(a.level) ? this.#quieten(this.#lower(a)) : a
  }

  #align(a: Step, b: Step, sizeA: number, sizeB: number): [Step, Step] {
    if (a.level === b.level) return [a, b]
    if (a.level < b.level) {
      const [right, left] = this.#align(b, a, sizeB, sizeA)
      return [left, right]
    }
    if (this.parameters.scheme !== 'ckks') return this.#align(this.#lower(a), b, sizeA, sizeB)
    if (this.#leeway === 'legacy') return this.#align(this.#lower(a, a.level - 2), b, sizeA, sizeB)
    // One prime is too coarse a scale for the factor 1, so then both go down.
    const lower = a.level - b.level === 1 && b.level > 2 ? this.#lower(b, b.level - 2, sizeB) : b
    return [this.#lower(a, lower.level, sizeA), lower]
  }
}

/** The steps that `roots` need, operands first. Depth-first order keeps few ciphertexts alive at once. */
export function schedule(roots: readonly Step[]): Step[] {
  const done = new Set<Step>()
  const stack = roots.toReversed()
  for (let step = stack.at(-1); step; step = stack.at(-1)) {
    const pending = step.operands.find((operand) => !done.has(operand))
    if (pending) stack.push(pending)
    else {
      done.add(step)
      stack.pop()
    }
  }
  return [...done]
}
