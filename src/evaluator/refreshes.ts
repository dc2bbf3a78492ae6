// Refreshes as steps of a program: by REFRESH under BFV and BGV, and by RELEVEL under CKKS.
// Such a step is a load with an operand. Whoever runs the program has a quorum refresh that, and loads the result.
import { log2, product } from '../../protocols/base/modular.js'
import { FACTOR_POINT, relevelBits } from '../../protocols/relevel.js'
import type { Held, Refresher } from '../circuits/curves/apply.js'
import { type NoiseModel, ofNorm, plus, type Setting, SMUDGING_BITS } from '../circuits/noise.js'
import type { Operation, Step } from '../circuits/program.js'
import { freshScale } from '../circuits/scales.js'

/** Covers the rounding in this arithmetic. */
const SPARE_BITS = 0.01

/** Steps are copied, but keep their operation. */
const sources = new WeakMap<Operation, Held>()

/** What a step refreshes, if it is such a step. */
export const sourceOf = ({ operation }: Step): Held | undefined => sources.get(operation)

export const valueBitsOf = (size: number): number => Math.ceil(Math.log2(size + 1))

export class Refreshes implements Refresher {
  readonly #setting: Setting
  readonly #model: NoiseModel

  constructor(setting: Setting, model: NoiseModel) {
    this.#setting = setting
    this.#model = model
  }

  isSpent({
    step: { level, scale },
    size,
    noise,
  }: { step: Pick<Step, 'level' | 'scale'> } & Omit<Held, 'step'>): boolean {
    const { parameters, participants } = this.#setting
    if (parameters.scheme !== 'ckks') return !(this.#model.room(noise, level, 0) >= 0)
    if (level < 1 || !(noise < Infinity)) return true
    const messageBits = Math.log2(scale) + valueBitsOf(size)
    const needed = relevelBits(
      messageBits,
      Math.max(0, this.#model.bound(noise)),
      SMUDGING_BITS,
      participants,
    )
    return !(log2(product(parameters.primes.slice(0, level))) >= needed + SPARE_BITS)
  }

  refresh(held: Held): Held | undefined {
    const { scheme, primes } = this.#setting.parameters
    const isWorn = scheme !== 'ckks' && held.noise > this.#model.load(1) + 1
    const gains = held.step.level < primes.length - 1 || isWorn
    return gains && !this.isSpent(held) ? this.force(held) : undefined
  }

  /** A refresh, whether or not it gains anything. That of a spent ciphertext has no bound on its noise. */
  force(held: Held): Held {
    const { parameters } = this.#setting
    const { step: source, size } = held
    const scale = freshScale(parameters)
    const after = (noise: number): number => {
      if (this.isSpent(held)) return Infinity
      // REFRESH's own errors and roundings are less than those of an encryption.
      if (parameters.scheme !== 'ckks') return this.#model.load(1)
      // The factor that mends the scale is right to a few units of its last place.
      const ofFactor = ofNorm(Math.log2(size * source.scale) + 2 - Number(FACTOR_POINT))
      return plus(noise + Math.log2(scale / source.scale), this.#model.relevel, ofFactor)
    }
    const operation: Operation = { op: 'load', wire: -1, sites: [] }
    sources.set(operation, held)
    const state = { level: parameters.primes.length - 1, scale, noise: after(source.noise), correction: 0 }
    return { step: { ...source, ...state, operation, operands: [source] }, size, noise: after(held.noise) }
  }
}
