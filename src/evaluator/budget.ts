// Follows each ciphertext's noise with the planner's model, and refuses one that could not be decrypted safely.
import { MheError } from '../../protocols/base/errors.js'
import { presets } from '../../protocols/scheme/parameters.js'
import type { Session } from '../../protocols/session/session.js'
import { NoiseModel, ofNorm, plus, type Setting, SMUDGING_BITS, settingOf } from '../circuits/noise.js'
import { tolerance } from '../circuits/plan.js'
import { ProgramBuilder, type Step } from '../circuits/program.js'
import { freshScale } from '../circuits/scales.js'

/** What is known of a ciphertext without its key. Noise is log₂ of a deviation, as in the model. */
export interface Bounds {
  readonly level: number
  readonly scale: number
  /** What a decryption must hide. */
  readonly noise: number
  /**
   * Under CKKS a refresh leaves its flood in the values. That shows nothing, and so is only counted here,
   * until a product with a ciphertext multiplies it by hidden values.
   */
  readonly total: number
  /** Under CKKS, no value is larger. */
  readonly size: number
}

export interface Operand {
  readonly bounds: Bounds
  readonly correction: bigint
}

export type Build = (builder: ProgramBuilder, operands: readonly Step[]) => Step

/** Above the numbers that a builder gives to the corrections of one operation. */
const FIRST_CORRECTION = 1 << 20

export class Budget {
  readonly #setting: Setting
  readonly #model: NoiseModel

  constructor(session: Session) {
    this.#setting = settingOf(session)
    this.#model = new NoiseModel(this.#setting)
  }

  bits(noise: number): number {
    return Math.max(0, this.#model.bound(noise))
  }

  fresh(size: number): Bounds {
    const { parameters } = this.#setting
    const noise = this.#model.load(1)
    return { level: parameters.primes.length - 1, scale: freshScale(parameters), noise, total: noise, size }
  }

  /** The bounds whose `bits` are `noiseBits`. */
  stated(noiseBits: number, rest: Omit<Bounds, 'noise' | 'total'>): Bounds {
    const noise = ofNorm(noiseBits - 0.002)
    return { ...rest, noise, total: noise }
  }

  /** After REFRESH, whose own errors and roundings are less than those of an encryption. */
  refreshed({ noise, total, size }: Bounds): Bounds {
    const { parameters, participants } = this.#setting
    const fresh = this.fresh(size)
    if (parameters.scheme !== 'ckks') return fresh
    const floods = this.bits(noise) + SMUDGING_BITS + Math.log2(participants / 3) / 2
    return { ...fresh, total: plus(fresh.noise, total, floods) }
  }

  /** The steps of one operation, whose loads number its operands, and the bounds of its result. */
  plan(operands: readonly Operand[], size: number, build: Build): { root: Step; bounds: Bounds } {
    const corrections = operands.map(({ correction }) => correction)
    const trace = (kind: 'noise' | 'total'): Step =>
      build(
        new ProgramBuilder(this.#setting, Infinity),
        operands.map(({ bounds, correction }, wire) => ({
          operation: { op: 'load', wire, sites: [] },
          operands: [],
          level: bounds.level,
          scale: bounds.scale,
          noise: bounds[kind],
          correction: correction === 1n ? 0 : FIRST_CORRECTION + corrections.indexOf(correction),
          depth: 0,
        })),
      )
    const root = trace('total')
    const total = root.noise
    const hasFlood = operands.some(({ bounds }) => bounds.noise < bounds.total)
    const noise = hasFlood && root.depth === 0 ? trace('noise').noise : total
    return { root, bounds: { level: root.level, scale: root.scale, noise, total, size } }
  }

  /** `what` names the result in the error. */
  check(what: string, bounds: Bounds): Bounds {
    const { level, scale, noise, total, size } = bounds
    const model = this.#model
    const refuse = (problem: string): never => {
      throw new MheError('INSUFFICIENT_MARGIN', `${what} ${problem}. ${this.#remedy()}`)
    }
    if (!(model.room(noise, level, Math.log2((size + 1) * scale)) >= 0))
      refuse('would leave too little room to decrypt it safely')
    if (this.#setting.parameters.scheme !== 'ckks') return bounds
    const error = 2 ** plus(model.floodInSlot(noise), model.floodInSlot(total) - SMUDGING_BITS) / scale
    if (!(error <= tolerance(size))) refuse('would be too imprecise, once flooded for a safe decryption')
    return bounds
  }

  #remedy(): string {
    const { scheme, degree } = this.#setting.parameters
    const [larger] =
      Object.entries(presets).find(([, each]) => each.scheme === scheme && each.degree > degree) ?? []
    const session = larger
      ? `a session with the preset ${larger}`
      : 'a session with larger primes than any preset'
    return scheme === 'ckks'
      ? `Keep the values and their "max" small, or use ${session}. A refresh gives primes back, but no precision.`
      : `Call refresh on the operands first, or use ${session}.`
  }
}
