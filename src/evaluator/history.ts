// How each ciphertext came about, without any of its bytes. A refusal for lack of room plans all that again under
// other parameters, and so names only those that fit.
import { remediesFor } from '../circuits/remedies.js'
import { type Bounds, Budget, type Operand } from './budget.js'

/** What an operation makes of its operands under a budget. Its result's correction is 1, an operand's, or `other`. */
export type Replay = (budget: Budget, operands: readonly Operand[], other: bigint) => Operand

export interface Past {
  readonly number: bigint
  readonly bounds: Bounds
  /** The budget of the evaluator that made it. */
  readonly budget: Budget
  /** Undefined for what was loaded, or has been forgotten. */
  origin: { readonly operands: readonly Past[]; readonly replay: Replay } | undefined
}

/** The last operations are remembered, up to this many numbers in their plain operands. */
const MAX_WEIGHT = 1 << 23
/** What an operation weighs without those. */
const OWN_WEIGHT = 1 << 9

const remembered = new Map<WeakRef<Past>, number>()
let weight = 0
let count = 1n

/** `values` counts the plain numbers that `origin` keeps alive. */
export function remember(budget: Budget, bounds: Bounds, origin: Past['origin'], values = 0): Past {
  const past = { number: ++count, bounds, budget, origin }
  remembered.set(new WeakRef(past), OWN_WEIGHT + values)
  weight += OWN_WEIGHT + values
  if (weight <= MAX_WEIGHT) return past
  for (const [oldest, its] of remembered) {
    if (weight <= 0.75 * MAX_WEIGHT || remembered.size === 1) break
    const forgotten = oldest.deref()
    if (forgotten) forgotten.origin = undefined
    remembered.delete(oldest)
    weight -= its
  }
  return past
}

function fits(budget: Budget, last: Past): boolean {
  const all = new Set([last])
  for (const past of all) for (const operand of past.origin?.operands ?? []) all.add(operand)
  const results = new Map<Past, Operand>()
  for (const past of [...all].sort((a, b) => Number(a.number - b.number))) {
    const { origin, number, bounds } = past
    const operands = origin?.operands.flatMap((operand) => results.get(operand) ?? []) ?? []
    const result = origin?.replay(budget, operands, number) ?? {
      bounds: budget.like(bounds, past.budget),
      correction: budget.setting.parameters.scheme === 'bgv' ? number : 1n,
    }
    if (budget.problemWith(result.bounds)) return false
    results.set(past, result)
  }
  return true
}

const AUTO_REFRESH = 'createEvaluator(coordinator, { autoRefresh: true })'

/** Sentences that say under what the whole computation up to `refused` would fit. */
export function adviceFor(refused: Past): string {
  const { setting, autoRefresh } = refused.budget
  const remedies = [...remediesFor(setting.parameters)]
  const firstThatFits = (refreshes: boolean): string | undefined =>
    remedies.find(({ parameters }) => fits(new Budget({ ...setting, parameters }, refreshes), refused))?.name
  const refreshing = !autoRefresh && fits(new Budget(setting, true), refused)
  const asItIs = firstThatFits(autoRefresh)
  const withBoth = asItIs || refreshing || autoRefresh ? undefined : firstThatFits(true)
  const ways = [
    refreshing && `with ${AUTO_REFRESH}, which has the members refresh where needed`,
    asItIs && `in a session with the parameters ${asItIs}`,
    withBoth && `in a session with the parameters ${withBoth} together with ${AUTO_REFRESH}`,
  ].filter(Boolean)
  const advice =
    ways.length > 0
      ? `All steps up to this one fit ${ways.join(', or ')}.`
      : 'No preset fits it, and no other parameters that were tried.'
  if (setting.parameters.scheme !== 'ckks' || refreshing) return advice
  return `${advice} Smaller values keep more precision: lower their "max", or promise a bound with assume.`
}
