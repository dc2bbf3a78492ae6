// The digest of the table that a vector was read from. A site that refused a job only where its vector has changed
// would tell the operator whether the rows that the job picks have. So it goes by the whole table too.
import type { Inputs } from '../circuits/values.js'

const tables = new WeakMap<Inputs, Uint8Array>()

export function withTable(inputs: Inputs, digest: Uint8Array): Inputs {
  tables.set(inputs, digest)
  return inputs
}

export const tableOf = (inputs: Inputs): Uint8Array | undefined => tables.get(inputs)
