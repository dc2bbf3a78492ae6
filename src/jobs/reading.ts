// The table that a vector was read from. A site that refused a job only where its vector has changed would tell the
// operator whether the rows that the job picks have. So it goes by the digest of the whole table too.
import type { Inputs } from '../circuits/values.js'

const tables = new WeakMap<Inputs, { digest: Uint8Array; file: string | undefined }>()

export function withTable(inputs: Inputs, digest: Uint8Array, file?: string): Inputs {
  tables.set(inputs, { digest, file })
  return inputs
}

export const tableOf = (inputs: Inputs): Uint8Array | undefined => tables.get(inputs)?.digest

/** The path of the table, if it was read from one. */
export const fileOf = (inputs: Inputs): string | undefined => tables.get(inputs)?.file
