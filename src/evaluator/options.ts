// What the evaluator's methods take beside their operands.
import type { RunOptions, WaitOptions } from '../../executor/executor.js'
import type { CompareOptions, RangeOptions } from '../circuits/curves/options.js'
import type { EncryptOptions } from './values.js'

export interface LoadOptions extends EncryptOptions {
  /** log₂ of a bound on the ciphertext's noise, such as its `noiseBits` when it was saved. It is taken on trust. */
  readonly noiseBits: number
  /** CKKS: how many slots are in use. The others must hold zero, and no promised range then needs to hold in them. */
  readonly length?: number | undefined
}

export interface EvaluatorOptions {
  /** Coordinator: has the members refresh a ciphertext wherever room would run out. Their policies decide each time. */
  readonly autoRefresh?: boolean | undefined
}

export interface RefreshOptions extends RunOptions {
  /** CKKS: `true` runs REFRESH. `false` runs RELEVEL, which products may follow, and is the default under `autoRefresh`. */
  readonly flood?: boolean | undefined
}

/** A promise that no value is larger in size than `max`, or that all lie in `range`. */
export type AssumeOptions = RangeOptions | { readonly max: number }

export interface SumOptions {
  /** How many slots to add, from the first on and within one row. Default: all. */
  readonly length?: number | undefined
}

export interface DecryptOptions extends RunOptions {
  /** BFV and BGV: give bigints. */
  readonly bigint?: boolean | undefined
}

export type ReceiveOptions = WaitOptions & Pick<DecryptOptions, 'bigint'>

export interface ComparisonOptions extends CompareOptions {
  /** BFV and BGV: how many slots to compare. Two ciphertexts need it, unless the range holds 0. */
  readonly length?: number | undefined
}
