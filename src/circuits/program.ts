// A program: operations on single ciphertexts, each with its level, scale and noise.
// The builder decides where primes are dropped, so the evaluator only follows the steps.
import { at } from '../../protocols/base/errors.js'
import { log2, type Parameters } from '../../protocols/scheme/parameters.js'
import { invalidCircuit, type Scalar } from './circuit.js'
import { NoiseModel, plus, type Setting } from './noise.js'

/** One number for every slot, or a function that lists the slots. */
export type Slots = Scalar | (() => Scalar[])

export type Operation =
  /** The sum of these sites' ciphertexts for one wire. */
  | { readonly op: 'load'; readonly wire: number; readonly sites: readonly string[] }
  | { readonly op: 'add' | 'subtract' | 'multiply' | 'drop' | 'rescale' }
  /** Step 0 swaps the two rows of BFV and BGV. */
  | { readonly op: 'rotate'; readonly step: number }
  | { readonly op: 'addPlain' | 'multiplyPlain'; readonly slots: Slots }

interface State {
  /** How many primes are left. */
  readonly level: number
  readonly noise: number
  /** 1, except under CKKS. */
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

const MAX_STEPS = 500_000

/** CKKS spends two primes a level, so that flooding leaves some precision. */
export function freshScale({ scheme, primes }: Parameters): number {
  return scheme === 'ckks' ? primes.slice(-3, -1).reduce((scale, q) => scale * Number(q), 1) : 1
}

export class ProgramBuilder {
  readonly model: NoiseModel
  readonly #parameters: Parameters
  readonly #corrections = new Map<string, number>()
  readonly #lowered = new Map<Step, Step>()
  #count = 0

  constructor(setting: Setting) {
    this.model = new NoiseModel(setting)
    this.#parameters = setting.parameters
  }

  load(wire: number, sites: readonly string[]): Step {
    const level = this.#parameters.primes.length - 1
    const noise = this.model.fresh + Math.log2(sites.length)
    const state = { level, noise, scale: freshScale(this.#parameters), correction: 0, depth: 0 }
    return this.#step({ op: 'load', wire, sites }, [], state)
  }

  add(op: 'add' | 'subtract', left: Step, right: Step): Step {
    const [a, b] = this.#align(left, right)
    const depth = Math.max(a.depth, b.depth)
    if (a.correction === b.correction)
      return this.#step({ op }, [a, b], { ...a, depth, noise: plus(a.noise, b.noise) })
    const correction = this.#correction('balance', a.correction, b.correction)
    return this.#step({ op }, [a, b], {
      ...a,
      depth,
      correction,
      noise: this.model.balance(a.noise, b.noise),
    })
  }

  /** `sizeA` and `sizeB` bound the magnitudes of the operands' values. Only CKKS needs them. */
  multiply(left: Step, right: Step, sizeA: number, sizeB: number): Step {
    const [a, b] = this.#align(this.#quieten(left), this.#quieten(right))
    const scaled = (size: number): number => Math.log2(size) + Math.log2(a.scale)
    return this.#rescale(
      this.#step({ op: 'multiply' }, [a, b], {
        level: a.level,
        noise: this.model.multiply(a.noise, b.noise, a.level, scaled(sizeA), scaled(sizeB)),
        scale: a.scale * b.scale,
        correction: this.#correction('multiply', a.correction, b.correction),
        depth: Math.max(a.depth, b.depth) + 1,
      }),
    )
  }

  addPlain(a: Step, slots: Slots): Step {
    return this.#step({ op: 'addPlain', slots }, [a], { ...a, noise: plus(a.noise, 0) })
  }

  /** `size` bounds the magnitudes in `slots`. */
  multiplyPlain(operand: Step, slots: Slots, size: number): Step {
    const { scheme, plainModulus } = this.#parameters
    const a = typeof slots === 'function' ? this.#quieten(operand) : operand
    const bits = Math.log2(size)
    const noise =
      scheme === 'ckks'
        ? a.noise + plus(bits + Math.log2(a.scale), Math.log2(this.#parameters.degree))
        : this.model.multiplyPlain(
            a.noise,
            typeof slots === 'function' ? undefined : Math.min(bits, log2(plainModulus) - 1),
          )
    return this.#rescale(
      this.#step({ op: 'multiplyPlain', slots }, [a], { ...a, noise, scale: a.scale * a.scale }),
    )
  }

  rotate(a: Step, step: number): Step {
    return this.#step({ op: 'rotate', step }, [a], { ...a, noise: this.model.rotate(a.noise, a.level) })
  }

  /** The bits to spare when a step with values up to `size` is decrypted. */
  room(a: Step, size: number): number {
    return this.model.room(a.noise, a.level, Math.log2(size) + Math.log2(a.scale))
  }

  /** The same value under the fewest primes that keep the smudging margin. */
  shrink(a: Step, size: number): Step {
    if (a.level < 2) return a
    const lower = this.#drop(a)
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
    if (this.#parameters.scheme !== 'bgv' || a + b === 0) return 0
    const key = `${cause} ${a} ${b}`
    const known = this.#corrections.get(key) ?? this.#corrections.size + 1
    this.#corrections.set(key, known)
    return known
  }

  #drop(a: Step): Step {
    const noise = this.#parameters.scheme === 'ckks' ? a.noise : this.model.divide(a.noise, a.level)
    const correction = this.#correction('drop', a.correction, a.level)
    return this.#step({ op: 'drop' }, [a], { ...a, level: a.level - 1, noise, correction })
  }

  /** Under CKKS, divides by two primes. Every step of one level then has the very same scale. */
  #rescale(product: Step): Step {
    const { scheme, primes } = this.#parameters
    if (scheme !== 'ckks') return product
    if (product.level < 3) return { ...product, noise: Infinity }
    const divide = (a: Step): Step =>
      this.#step({ op: 'rescale' }, [a], {
        ...a,
        level: a.level - 1,
        noise: this.model.divide(a.noise, a.level),
        scale: a.scale / Number(at(primes, a.level - 1)),
      })
    return divide(divide(product))
  }

  /** One level down, shared by all who need it. */
  #lower(a: Step): Step {
    const known = this.#lowered.get(a)
    if (known) return known
    const lower = this.#parameters.scheme === 'ckks' ? this.multiplyPlain(a, 1, 1) : this.#drop(a)
    this.#lowered.set(a, lower)
    return lower
  }

  /** BGV's noise squares in a product. Dropping a prime first pays once the noise holds half of it. */
  #quieten(a: Step): Step {
    if (this.#parameters.scheme !== 'bgv' || a.level < 2) return a
    const excess = a.noise - this.model.rounding
    return 2 * excess > this.model.primeBits(a.level) ? this.#quieten(this.#lower(a)) : a
  }

  #align(a: Step, b: Step): [Step, Step] {
    if (a.level === b.level) return [a, b]
    return a.level > b.level ? this.#align(this.#lower(a), b) : this.#align(a, this.#lower(b))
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
