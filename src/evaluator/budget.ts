// Follows each ciphertext's noise with the planner's model, and tells whether it could be decrypted safely.
import { at } from '../../protocols/base/errors.js'
import { type Refresher, withRoom } from '../circuits/curves/apply.js'
import { NoiseModel, ofNorm, plus, type Setting, SMUDGING_BITS } from '../circuits/noise.js'
import { tolerance } from '../circuits/plan.js'
import { ProgramBuilder, type Step } from '../circuits/program.js'
import { freshScale, scaleAt, toDouble } from '../circuits/scales.js'
import { Refreshes } from './refreshes.js'

/** What is known of a ciphertext without its key. Noise is log₂ of a deviation, as in the model. */
export interface Bounds {
  readonly level: number
  readonly scale: number
  /** What a decryption must hide. */
  readonly noise: number
  /**
   * Under CKKS, REFRESH leaves its flood in the values. That shows nothing, and so is only counted here,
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

/**
 * The steps of an operation. Several results all have the bounds of the first. It is also run under other parameters,
 * to find some that fit, and so it takes them from the builder. `refresher` is given under `autoRefresh`.
 */
export type Build = (
  builder: ProgramBuilder,
  operands: readonly Step[],
  refresher: Refresher | undefined,
) => Step | Step[]

export interface Planned {
  /** Their loads number the operands. */
  readonly roots: readonly Step[]
  readonly bounds: Bounds
}

/** Above the numbers that a builder gives to the corrections of one operation. */
const FIRST_CORRECTION = 1 << 20

export class Budget {
  readonly setting: Setting
  readonly autoRefresh: boolean
  readonly refreshes: Refreshes
  readonly #model: NoiseModel

  constructor(setting: Setting, autoRefresh: boolean) {
    this.setting = setting
    this.autoRefresh = autoRefresh
    this.#model = new NoiseModel(setting)
    this.refreshes = new Refreshes(setting, this.#model)
  }

  bits(noise: number): number {
    return Math.max(0, this.#model.bound(noise))
  }

  fresh(size: number): Bounds {
    const { parameters } = this.setting
    const noise = this.#model.load(1)
    return { level: parameters.primes.length - 1, scale: freshScale(parameters), noise, total: noise, size }
  }

  /** The bounds whose `bits` are `noiseBits`. */
  stated(noiseBits: number, rest: Omit<Bounds, 'noise' | 'total'>): Bounds {
    const noise = ofNorm(noiseBits - 0.002)
    return { ...rest, noise, total: noise }
  }

  /** A ciphertext of another budget, whose past is not known: as many primes spent, and as far above fresh noise. */
  like(bounds: Bounds, other: Budget): Bounds {
    const { parameters } = this.setting
    const fresh = this.fresh(bounds.size)
    const theirs = other.fresh(bounds.size)
    const level = Math.max(1, fresh.level - (theirs.level - bounds.level))
    const scale = parameters.scheme === 'ckks' ? toDouble(scaleAt(parameters, level) ?? 0n) : 1
    const more = fresh.noise - theirs.noise
    return { ...bounds, level, scale, noise: bounds.noise + more, total: bounds.total + more }
  }

  /** After REFRESH under CKKS, whose own errors and roundings are less than those of an encryption. */
  flooded({ noise, total, size }: Bounds): Bounds {
    const fresh = this.fresh(size)
    const floods = this.bits(noise) + SMUDGING_BITS + Math.log2(this.setting.participants / 3) / 2
    return { ...fresh, total: plus(fresh.noise, total, floods) }
  }

  /** One operation, and under `autoRefresh` the refreshes that it needs. */
  plan(operands: readonly Operand[], size: number, build: Build): Planned {
    const corrections = operands.map(({ correction }) => correction)
    const refresher = this.autoRefresh ? this.refreshes : undefined
    const trace = (kind: 'noise' | 'total'): Step[] => {
      const builder = new ProgramBuilder(this.setting, Infinity)
      const held = operands.map(({ bounds, correction }, wire) => {
        const step: Step = {
          operation: { op: 'load', wire, sites: [] },
          operands: [],
          level: bounds.level,
          scale: bounds.scale,
          noise: bounds[kind],
          correction: correction === 1n ? 0 : FIRST_CORRECTION + corrections.indexOf(correction),
          depth: 0,
        }
        return { step, size: bounds.size, noise: step.noise }
      })
      let roots: Step[] = []
      withRoom(refresher, held, [...held.keys()], () => {
        roots = [
          build(
            builder,
            held.map(({ step }) => step),
            refresher,
          ),
        ].flat()
        return { step: at(roots, 0), size, noise: at(roots, 0).noise }
      })
      return roots
    }
    const roots = trace('total')
    const { level, scale, depth, noise: total } = at(roots, 0)
    const hasFlood = operands.some(({ bounds }) => bounds.noise < bounds.total)
    const noise = hasFlood && depth === 0 ? at(trace('noise'), 0).noise : total
    return { roots, bounds: { level, scale, noise, total, size } }
  }

  /** What keeps a ciphertext from being decrypted, as the end of a sentence about it. */
  problemWith({ level, scale, noise, total, size }: Bounds): string | undefined {
    const model = this.#model
    if (!(model.room(noise, level, Math.log2((size + 1) * scale)) >= 0))
      return 'would leave too little room to decrypt it safely'
    if (this.setting.parameters.scheme !== 'ckks') return undefined
    const error = 2 ** plus(model.floodInSlot(noise), model.floodInSlot(total) - SMUDGING_BITS) / scale
    return error <= tolerance(size) ? undefined : 'would be too imprecise, once flooded for a safe decryption'
  }
}
