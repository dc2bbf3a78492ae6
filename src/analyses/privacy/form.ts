// The private form of an analysis: what a job with `epsilon` runs in its place.
import type { Result } from '../result/result.js'
import type { PrivatePool } from './pool.js'

/** What is known of the noise before any row is seen. */
export interface Outlook extends Pick<PrivatePool, 'boundsOf'> {
  /** For each round, the deviation of the noise in a total whose sensitivity is 1. */
  readonly deviations: readonly number[]
}

export interface PrivateResult extends Result {
  /** Of the noise in each of the result's counts, where they have one. */
  readonly countDeviation?: number | undefined
}

export interface PrivateForm<Settings> {
  /** The columns for which the job must give `bounds`. */
  bounded?(settings: Settings): readonly string[]
  /** Says why these settings have no private answer, if they have none. */
  check?(settings: Settings): string | undefined
  /** Ends the consent's sentence "The coordinator learns …", with what the noisy sums are of. */
  reveals(settings: Settings): string
  /** A positive number for each round, in proportion to its part of ρ. Default: one round. */
  shares?(settings: Settings): readonly number[]
  /** Sentences on the error to expect, which the operator sees before asking. */
  forecast?(settings: Settings, outlook: Outlook): string[]
  /** It asks the pool and gives the result, as an analysis's `run` does. It must not fail on any answers: noise can make a count negative. */
  run(pool: PrivatePool, settings: Settings): Promise<PrivateResult>
}
