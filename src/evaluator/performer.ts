// Carries out one operation: plans it, refuses it if its result could not be decrypted safely, has the members refresh
// where the plan says so, and computes.
import type { Executor, RunOptions } from '../../executor/executor.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { parseCiphertext, toBytes, toSaved } from '../../protocols/compute/formats.js'
import type { Saved } from '../../protocols/compute/value.js'
import { FACTOR_POINT } from '../../protocols/relevel.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import type { Held } from '../circuits/curves/apply.js'
import { slotCount } from '../circuits/layout.js'
import { settingOf } from '../circuits/noise.js'
import { type Step, schedule } from '../circuits/program.js'
import { inputScale, scaleAt, toDouble } from '../circuits/scales.js'
import { type Bounds, Budget, type Build, type Operand, type Planned } from './budget.js'
import { Dispatcher, type Loaded } from './dispatcher.js'
import type { Contents } from './encrypted.js'
import { adviceFor, type Past, type Replay, remember } from './history.js'
import { paddingsOf } from './padding.js'
import { runInPhases } from './phases.js'
import { valueBitsOf } from './refreshes.js'

const operandOf = ({ bounds, saved }: Contents): Operand => ({ bounds, correction: saved.correction })

/** It is made here, apart from any ciphertext, so that it keeps none alive. */
function replayOf(size: number, build: Build): Replay {
  return (budget, operands, other) => {
    const { roots, bounds } = budget.plan(operands, size, build)
    return { bounds, correction: at(roots, 0).correction === 0 ? 1n : other }
  }
}

/** The number of plain values that the steps hold. */
function valuesIn(roots: readonly Step[], slots: number): number {
  return schedule(roots).reduce((sum, { operation }) => {
    if (operation.op === 'multiplyDiagonals') return Math.max(sum, operation.diagonals.matrix.values.length)
    return 'slots' in operation && typeof operation.slots === 'function' ? Math.max(sum, slots) : sum
  }, 0)
}

/** REFRESH keeps the scale of the old level. At the top level's, the result holds values·old/top, which a product mends. */
function planFlooded(
  budget: Budget,
  before: Bounds,
): Planned & { readonly factor?: (scale: bigint) => bigint } {
  const { parameters } = budget.setting
  const isSpent = budget.refreshes.isSpent({ step: before, ...before })
  const bounds = isSpent ? { ...before, noise: Infinity } : budget.flooded(before)
  const old = scaleAt(parameters, before.level)
  const top = inputScale(parameters)
  if (isSpent || !old || old === top) return { roots: [], bounds }
  const ratio = toDouble(top) / toDouble(old)
  const mended = budget.plan([{ bounds, correction: 1n }], before.size, (builder, steps) =>
    builder.multiplyPlain(at(steps, 0), () => [1], before.size / ratio, ratio),
  )
  return { ...mended, factor: (scale) => (scale * top) / old }
}

/** With `flood` left out, a refresh under CKKS floods unless the evaluator refreshes by itself. */
function replayRefresh(flood: boolean | undefined): Replay {
  return (budget, operands) => {
    const { bounds } = at(operands, 0)
    if (floods(budget, flood)) return { bounds: planFlooded(budget, bounds).bounds, correction: 1n }
    return { bounds: budget.plan(operands, bounds.size, forced(budget, bounds)).bounds, correction: 1n }
  }
}

const floods = ({ setting, autoRefresh }: Budget, flood: boolean | undefined): boolean =>
  setting.parameters.scheme === 'ckks' && (flood ?? !autoRefresh)

const forced =
  ({ refreshes }: Budget, { size }: Bounds): Build =>
  (_, steps) =>
    refreshes.force({ step: at(steps, 0), size, noise: at(steps, 0).noise }).step

export class Performer {
  readonly parameters: Parameters
  readonly budget: Budget
  readonly dispatcher: Dispatcher
  readonly #executor: Executor
  /** A ciphertext that many operations read is refreshed once. */
  readonly #refreshed = new WeakMap<Loaded, Promise<Loaded>>()

  constructor(executor: Executor, autoRefresh: boolean) {
    this.parameters = executor.session.parameters
    this.budget = new Budget(settingOf(executor.session), autoRefresh)
    this.dispatcher = new Dispatcher(executor)
    this.#executor = executor
  }

  /** The past of a result, unless that could not be decrypted safely. `what` names it in the error. */
  admit(what: string, bounds: Bounds, origin: Past['origin'], values = 0): Past {
    const past = remember(this.budget, bounds, origin, values)
    const problem = this.budget.problemWith(bounds)
    if (!problem) return past
    const hasFlood = origin?.operands.some((operand) => operand.bounds.noise < operand.bounds.total)
    const cause = hasFlood
      ? ' The flood of a refresh costs precision, and { flood: false } leaves it out.'
      : ''
    throw new MheError('INSUFFICIENT_MARGIN', `${what} ${problem}.${cause} ${adviceFor(past)}`)
  }

  /** Plans an operation, and refuses it if it does not fit. `size` bounds the values of its result. */
  plan(
    what: string,
    operands: readonly Contents[],
    size: number,
    build: Build,
  ): Planned & { readonly past: Past } {
    const known = this.parameters.scheme === 'ckks' ? size : 0
    const { roots, bounds } = this.budget.plan(operands.map(operandOf), known, build)
    const origin = { operands: operands.map(({ past }) => past), replay: replayOf(known, build) }
    return {
      roots,
      bounds,
      past: this.admit(what, bounds, origin, valuesIn(roots, slotCount(this.parameters))),
    }
  }

  /** One result for each root that `build` gives. */
  async apply(what: string, operands: readonly Contents[], size: number, build: Build): Promise<Contents[]> {
    const { roots, bounds, past } = this.plan(what, operands, size, build)
    const given = operands.flatMap(({ padding }) => padding ?? [])
    const paddings = given.length > 0 ? paddingsOf(roots, given) : []
    const results = await runInPhases(roots, operands, {
      compute: (steps, loads) => this.dispatcher.compute(steps, loads),
      refresh: (operand, held) => this.#refreshOnce(operand, held),
    })
    return results.map((saved, i) => ({ saved, bounds, past, padding: paddings[i] }))
  }

  /** A refresh that the user has asked for. */
  async refresh(operand: Contents, flood: boolean | undefined, options: RunOptions): Promise<Contents> {
    const { bounds: before, padding } = operand
    const replay = replayRefresh(flood)
    const { bounds } = replay(this.budget, [operandOf(operand)], 1n)
    const past = this.admit('A refresh', bounds, { operands: [operand.past], replay })
    const isFlooded = floods(this.budget, flood)
    const noise = isFlooded ? before.noise : before.total
    const saved = await this.#run(operand.saved, { ...before, noise }, isFlooded, options)
    const { roots = [], factor } = isFlooded ? planFlooded(this.budget, before) : {}
    if (!factor) return { saved, bounds, past, padding }
    const [mended = saved] = await this.dispatcher.compute(roots, [{ saved, bounds }], (operation) =>
      operation.op === 'multiplyPlain'
        ? { op: operation.op, slots: 1, scale: factor(operation.scale ?? 0n) }
        : operation,
    )
    return { saved: mended, bounds, past, padding }
  }

  #refreshOnce(operand: Loaded, { step, size, noise }: Held): Promise<Loaded> {
    const known = this.#refreshed.get(operand)
    if (known) return known
    const bounds = { level: this.parameters.primes.length - 1 }
    const made = this.#run(operand.saved, { ...step, size, noise }, false).then((saved) => ({
      saved,
      bounds,
    }))
    made.catch(() => this.#refreshed.delete(operand))
    this.#refreshed.set(operand, made)
    return made
  }

  async #run(
    saved: Saved,
    bounds: Omit<Bounds, 'total'>,
    isFlooded: boolean,
    options: RunOptions = {},
  ): Promise<Saved> {
    const parameters = this.parameters
    const isReal = parameters.scheme === 'ckks'
    const args = {
      ciphertext: toBytes(parameters, saved, bounds.scale),
      noiseBits: this.budget.bits(bounds.noise),
      ...(isReal && { valueBits: valueBitsOf(bounds.size) }),
    }
    const factor = (): bigint =>
      (inputScale(parameters) << FACTOR_POINT) / (scaleAt(parameters, bounds.level) ?? 1n)
    const { output } = await (isReal && !isFlooded
      ? this.#executor.runSignature({ type: 'RELEVEL', args: { ...args, factor: factor() } }, options)
      : this.#executor.runSignature({ type: 'REFRESH', args }, options))
    return toSaved(parseCiphertext(parameters, output))
  }
}
