// What a job gives its receivers.
import { setImmediate as breathe } from 'node:timers/promises'
import { at } from '../../protocols/base/errors.js'
import { inverse, mod, product } from '../../protocols/base/modular.js'
import type { SlotValues } from '../circuits/evaluate.js'
import type { Plan, PlannedOutput } from '../circuits/plan.js'
import type { JobProgress } from './messages/progress.js'

/** The outputs that are addressed to one node. Others are absent. */
export interface JobResult<Name extends string = string, Value = unknown> {
  /** The sites whose inputs the result covers. */
  readonly contributors: readonly string[]
  readonly finishedAt: Date
  /** Each output's values. Beyond 2^53 a number is rounded; `integers` is not. */
  readonly outputs: Partial<Record<Name, number[]>>
  /** The same values exactly, under BFV and BGV. */
  readonly integers: Partial<Record<Name, bigint[]>>
  /** For each output to an outside key, the SEAL ciphertexts that the coordinator passes on. */
  readonly ciphertexts: Partial<Record<Name, Uint8Array[]>>
  /** In a job of several rounds, what its script returned. The outputs are then those of its last round. */
  readonly value?: Value | undefined
  /** @internal What it was tried on, if no site was asked. */
  readonly trial?: 'files' | 'made-up rows' | undefined
}

export const isOutside = ({ to }: PlannedOutput): boolean => typeof to === 'object' && 'publicKey' in to

/**
 * An output's values from the slots of its releases, a ciphertext's worth at a time: bigints under
 * BFV and BGV, numbers under CKKS.
 */
async function* assemble(
  plan: Plan,
  output: number,
  slotsOf: (release: number) => Promise<SlotValues>,
): AsyncGenerator<(number | bigint)[]> {
  const { length, blinded, min } = at(plan.outputs, output)
  const whole = product(plan.moduli)
  // The Chinese remainder theorem: each weight is 1 modulo its own prime and 0 modulo the others.
  const weights = plan.moduli.map((t) => (t === 0n ? 0n : (whole / t) * inverse(whole / t, t)))
  const lowest = whole === 0n ? 0n : BigInt(min)
  const lift = (residue: bigint): bigint => lowest + mod(residue - lowest, whole)
  const perModulus = plan.releases.length / plan.moduli.length
  for (const [release, each] of plan.releases.slice(0, perModulus).entries()) {
    if (each.output !== output) continue
    const rows = await Promise.all(plan.moduli.map((_, modulus) => slotsOf(modulus * perModulus + release)))
    const first = at(rows, 0)
    const values = Array.from(
      { length: Math.min(first.length, length - each.chunk * first.length) },
      (_, slot) =>
        whole === 0n
          ? at<number | bigint>(first, slot)
          : lift(
              rows.reduce((sum, row, i) => sum + BigInt(at<number | bigint>(row, slot)) * at(weights, i), 0n),
            ),
    )
    yield blinded ? [lift(values.reduce<bigint>((sum, value) => sum + BigInt(value), 0n))] : values
    await breathe()
  }
}

/** @internal A result that has no outputs yet. */
export const emptyResult = <Name extends string>(
  contributors: readonly string[],
  timeMs: number,
): JobResult<Name> => ({
  contributors,
  finishedAt: new Date(timeMs),
  outputs: {},
  integers: {},
  ciphertexts: {},
})

/** Gathers the outputs that `isMine` picks. `fetch` gives a release's slots as bytes, or its ciphertext. */
export async function gatherResult<Name extends string>(
  names: readonly Name[],
  plan: Plan,
  { contributors, timeMs = 0 }: Pick<JobProgress, 'contributors' | 'timeMs'>,
  isMine: (output: PlannedOutput) => boolean,
  fetch: (release: number) => Promise<Uint8Array>,
): Promise<JobResult<Name>> {
  const result = emptyResult<Name>(contributors, timeMs)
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
    const numbers: number[] = []
    const integers: bigint[] = []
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
