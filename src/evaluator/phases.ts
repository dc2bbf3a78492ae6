// Runs a program that has refreshes in it: a part of the program, then the refreshes that wait for it, all at once.
import { at } from '../../protocols/base/errors.js'
import type { Saved } from '../../protocols/compute/value.js'
import type { Held } from '../circuits/curves/apply.js'
import { type Step, schedule } from '../circuits/program.js'
import type { Loaded } from './dispatcher.js'
import { sourceOf } from './refreshes.js'

export interface Means {
  /** The loads of the roots number the operands. */
  compute(roots: readonly Step[], operands: readonly Loaded[]): Promise<Saved[]>
  refresh(operand: Loaded, bounds: Held): Promise<Loaded>
}

/**
 * A refresh runs as early as it can, so that many go together. Its result is there in the phase that this gives it.
 * Every other step runs as late as it can, so that few results are kept meanwhile.
 */
function phasesOf(steps: readonly Step[]): Map<Step, number> {
  const earliest = new Map<Step, number>()
  for (const step of steps) {
    const ready = Math.max(0, ...step.operands.map((operand) => earliest.get(operand) ?? 0))
    earliest.set(step, sourceOf(step) ? ready + 1 : ready)
  }
  const last = [...earliest.values()].reduce((a, b) => Math.max(a, b))
  const phases = new Map<Step, number>()
  for (const step of steps.toReversed()) {
    const phase = (step.operation.op === 'load' ? earliest.get(step) : phases.get(step)) ?? last
    phases.set(step, phase)
    const needed = sourceOf(step) ? phase - 1 : phase
    for (const operand of step.operands) phases.set(operand, Math.min(needed, phases.get(operand) ?? last))
  }
  return phases
}

export async function runInPhases(
  roots: readonly Step[],
  operands: readonly Loaded[],
  means: Means,
): Promise<Saved[]> {
  const steps = schedule(roots)
  const isLoad = ({ operation }: Step): boolean => operation.op === 'load'
  if (!steps.some(sourceOf) && !roots.some(isLoad)) return means.compute(roots, operands)
  const phases = phasesOf(steps)
  const phaseOf = (step: Step): number => phases.get(step) ?? 0
  const last = Math.max(...roots.map(phaseOf))
  const done = new Map<Step, Loaded>()
  for (const step of steps)
    if (step.operation.op === 'load' && !sourceOf(step)) done.set(step, at(operands, step.operation.wire))
  const resultOf = (step: Step): Loaded => at([done.get(step) ?? []].flat(), 0)

  for (let phase = 0; phase <= last; phase++) {
    const later = steps.filter((step) => phaseOf(step) > phase)
    const kept = new Set([...roots, ...later.flatMap((step) => step.operands)])
    const own = steps.filter((step) => phaseOf(step) === phase && !isLoad(step))
    // This phase's steps, with a load in the place of each result that exists.
    const loads: Loaded[] = []
    const local = new Map<Step, Step>()
    const localOf = (step: Step): Step => {
      const wire = (): number => loads.push(resultOf(step)) - 1
      const found = local.get(step) ?? {
        ...step,
        operands: [],
        operation: { op: 'load', wire: wire(), sites: [] },
      }
      local.set(step, found)
      return found
    }
    for (const step of own) local.set(step, { ...step, operands: step.operands.map(localOf) })
    const wanted = own.filter((step) => kept.has(step))
    const results = wanted.length > 0 ? await means.compute(wanted.map(localOf), loads) : []
    for (const [i, step] of wanted.entries()) done.set(step, { saved: at(results, i), bounds: step })
    for (const step of done.keys()) if (!kept.has(step)) done.delete(step)

    const refreshes = later.map(async (step) => {
      const source = sourceOf(step)
      if (source && phaseOf(step) === phase + 1)
        done.set(step, await means.refresh(resultOf(source.step), source))
    })
    await Promise.all(refreshes)
  }
  return roots.map((root) => resultOf(root).saved)
}
