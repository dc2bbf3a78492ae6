// What a job gives its receivers.
import { at } from '../../protocols/base/errors.js'
import type { SlotValues } from '../circuits/evaluate.js'
import type { Plan, PlannedOutput } from '../circuits/plan.js'
import { assemble } from '../circuits/values.js'
import type { JobProgress } from './messages.js'

/** The outputs that are addressed to one node. Others are absent. */
export interface JobResult<Name extends string = string> {
  /** The sites whose inputs the result covers. */
  readonly contributors: readonly string[]
  readonly finishedAt: Date
  /** Each output's values. Beyond 2^53 a number is rounded; `integers` is not. */
  readonly outputs: Partial<Record<Name, number[]>>
  /** The same values exactly, under BFV and BGV. */
  readonly integers: Partial<Record<Name, bigint[]>>
  /** For each output to an outside key, the SEAL ciphertexts that the coordinator passes on. */
  readonly ciphertexts: Partial<Record<Name, Uint8Array[]>>
}

export const isOutside = ({ to }: PlannedOutput): boolean => typeof to === 'object' && 'publicKey' in to

/** Gathers the outputs that `isMine` picks. `fetch` gives a release's slots as bytes, or its ciphertext. */
export async function gatherResult<Name extends string>(
  names: readonly Name[],
  plan: Plan,
  { contributors, timeMs = 0 }: JobProgress,
  isMine: (output: PlannedOutput) => boolean,
  fetch: (release: number) => Promise<Uint8Array>,
): Promise<JobResult<Name>> {
  const result: JobResult<Name> = {
    contributors,
    finishedAt: new Date(timeMs),
    outputs: {},
    integers: {},
    ciphertexts: {},
  }
  const isExact = at(plan.moduli, 0) > 0n
  const slotsOf = async (release: number): Promise<SlotValues> => {
    const { buffer } = new Uint8Array(await fetch(release))
    return isExact ? new BigUint64Array(buffer) : new Float64Array(buffer)
  }
  for (const [index, output] of plan.outputs.entries()) {
    if (!isMine(output)) continue
    const name = at(names, index)
    if (isOutside(output)) {
      const ciphertexts: Uint8Array[] = []
      for (const [release, each] of plan.releases.entries())
        if (each.output === index) ciphertexts.push(await fetch(release))
      result.ciphertexts[name] = ciphertexts
      continue
    }
    const [numbers, integers]: [number[], bigint[]] = [[], []]
    for await (const values of assemble(plan, index, slotsOf)) {
      for (const value of values) {
        numbers.push(Number(value))
        if (typeof value === 'bigint') integers.push(value)
      }
    }
    result.outputs[name] = numbers
    if (isExact) result.integers[name] = integers
  }
  return result
}
