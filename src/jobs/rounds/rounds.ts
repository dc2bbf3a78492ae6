// Jobs of several rounds, as their authors write them.
import { hash } from '../../../protocols/base/hash.js'
import type { Session } from '../../../protocols/session/session.js'
import type { CircuitFunction, RoundInputs, Shares } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import { invalidJob, Job, type JobOptions, NO_CIRCUIT } from '../job.js'
import type { JobResult } from '../result.js'

export interface JobRound<Name extends string = string> {
  /** Its outputs are opened to the coordinator and the members. */
  readonly circuit: CircuitFunction<Name, RoundInputs>
  /** One site's inputs to this round, from what it brought to the job. A REFUSED error stops the job, and the operator sees its message. */
  readonly inputs?: ((data: Inputs) => Inputs | Promise<Inputs>) | undefined
  /** A prime that is 1 modulo 2N, such as 65537. The circuit then computes modulo it, and its values need fit no range. */
  readonly modulus?: number | undefined
  /** For the progress. */
  readonly step?: string | undefined
  /** @internal Rules out CKKS. */
  readonly exact?: boolean | undefined
}

export interface Opened<Name extends string = string>
  extends Pick<JobResult<Name>, 'contributors' | 'outputs' | 'integers'> {
  /** For each output from `toShares`. */
  readonly shares: Partial<Record<Name, Shares>>
}

/** @internal A light round whose inputs are given. It is either opened or shared, once. */
export interface PreparedSum {
  /** The totals of the values that are wanted, by default all. The others are never decrypted. */
  open(isWanted?: readonly boolean[]): Promise<bigint[]>
  /** Opens nothing, and gives a quorum additive shares of each total plus its offset, modulo the round's `modulus`. */
  share(offsets: readonly number[]): Promise<Shares>
}

/** One call at a time. */
export interface Rounds {
  readonly session: Session
  /** @internal The node that is playing them. */
  readonly nodeId: string
  /** @internal How many may contribute. */
  readonly mostSites: number
  /** @internal The first round that pools fixes them. */
  readonly contributors: readonly string[] | undefined
  open<Name extends string>(round: JobRound<Name>): Promise<Opened<Name>>
  /** Has the sites give a round's inputs now, so that they need not be there when the result of this opens it. */
  prepare<Name extends string>(round: JobRound<Name>): Promise<() => Promise<Opened<Name>>>
  /** Whether the session's parameters can run a round. */
  fits(round: JobRound): Promise<boolean>
  /** @internal As `prepare`, under the sum key. The circuit is one `sumOfAll`. */
  prepareSum(round: JobRound): Promise<PreparedSum>
  /** @internal Adds an answer to the job's course, which later light rounds name and a site's ledger pins. */
  remember(answer: string): Promise<void>
}

/** Every node runs it, and must come to the same rounds from the same results: no clock, and no randomness. */
export type Script<Value> = (rounds: Rounds) => Promise<Value>

export interface RoundsOptions<Value> extends JobOptions {
  /** Sites stop after this many. */
  readonly maxRounds: number
  /** Ends the consent's sentence "The coordinator and the members learn …". Say all that the rounds open. */
  readonly reveals: string
  /** What it returns is the `value` of the job's result. */
  readonly rounds: Script<Value>
}

/** Makes a job in which a round may depend on the results of those before. */
export function defineRounds<Value>(options: RoundsOptions<Value>): Job<string, Value> {
  const { maxRounds, reveals, rounds } = options ?? {}
  if (typeof rounds !== 'function' || typeof reveals !== 'string' || maxRounds === undefined)
    invalidJob('defineRounds needs { name, maxRounds, reveals, rounds }, where rounds is an async function.')
  return new Job(options, NO_CIRCUIT, {
    meaning: hash('job-script', reveals),
    reveals,
    maxRounds,
    script: rounds,
  })
}
