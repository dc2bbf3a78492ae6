// The evaluator's arithmetic, on plain data, so that it runs on this thread or on a worker alike.
import { at } from '../../protocols/base/errors.js'
import type { KeyPair } from '../../protocols/compute/switch.js'
import type { Saved } from '../../protocols/compute/value.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import * as circuits from '../circuits/evaluate.js'
import { interpret, type Program, type SwitchingKeys } from '../circuits/interpret.js'

/** With its whole buffer as `bytes`, a result moves between threads and is not copied. */
type Movable = Saved & { readonly bytes: Uint8Array }

const movable = (saved: Saved): Movable => ({ ...saved, bytes: new Uint8Array(at(saved.halves, 0).buffer) })

export function encrypt(task: { parameters: Parameters; key: KeyPair; values: circuits.Message }): Movable {
  try {
    return movable(circuits.encryptUnder(task.parameters, task.key, task.values))
  } finally {
    if (task.values instanceof BigUint64Array) task.values.fill(0n)
  }
}

export function compute(task: {
  parameters: Parameters
  program: Program
  keys: SwitchingKeys
  loads: readonly Saved[]
}): { results: Saved[]; bytes: Uint8Array[] } {
  const { parameters, program, keys, loads } = task
  const results = interpret(parameters, program, keys, (load) => [at(loads, load)])
  return { results, bytes: results.map((saved) => movable(saved).bytes) }
}

export const decode = (task: {
  parameters: Parameters
  plaintext: Uint8Array
}): Promise<circuits.SlotValues> => circuits.decode(task.parameters, task.plaintext)
