// Plays a job's script, alike on the operator's side and at each member. Each round becomes a job of its own.
//
// A round with inputs from a quorum becomes two. A deposit fixes the contributors' inputs. A second job names those
// and the quorum, and takes the quorum's inputs. So another quorum can take over, with new masks, while contributors are away.
//
// A light round names the job's course in place of its history: the contributors, and the answers so far. That is the
// same whichever quorums have served, so a site gives each light round one input, ever.

import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { mod, product } from '../../../protocols/base/modular.js'
import { type Layout, layoutAfter } from '../../../protocols/light/layout.js'
import type { Session } from '../../../protocols/session/session.js'
import { inputsOf, invalidCircuit, isPooled, needsQuorum } from '../../circuits/circuit.js'
import { type Shares, type Traced, trace } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import { Engine } from '../engine/engine.js'
import { invalidJob, Job, type JobOptions, type RoundPlace } from '../job.js'
import { LightRound } from '../light/round.js'
import type { Totals } from '../light/totals.js'
import { choosing, type Decryption } from '../messages/decryption.js'
import { inputsDigest, type Manifest } from '../messages/manifest.js'
import type { JobResult } from '../result.js'
import type { JobRound, Opened, PreparedSum, Rounds } from './rounds.js'

/** How often the rounds may start, each time with another quorum or for another try of the operator's. */
export const MAX_STARTS = 32

export interface Opening {
  readonly step: string
  /** The contributors, where the round's own definition is from before they were fixed. */
  readonly only?: readonly string[] | undefined
  readonly deposit?: Job | undefined
  /** Of a light round. Default: all its totals are opened. */
  readonly decryption?: Decryption | undefined
  /** This node's inputs as one of the quorum. */
  readonly supply?: ((moduli: readonly bigint[]) => Inputs) | undefined
}

/** A light round's result also says under which descriptor it was decrypted, and has this node's masks. */
export type RoundResult<Name extends string> = JobResult<Name> & Partial<Pick<Totals, 'descriptor' | 'masks'>>

/** What one node does in a round. */
export interface Stage {
  readonly nodeId: string
  /** Gives this node's input as a contributor, if it is one. */
  give(round: Job, local: (data: Inputs) => Inputs | Promise<Inputs>): Promise<void>
  /** The inputs that the deposit has fixed. Of a light round, a site learns them only as it is decrypted. */
  fix(deposit: Job, opening: Opening): Promise<readonly Manifest[]>
  quorum(): Promise<string[]>
  draw(round: Job, name: string, length: number, modulus: bigint): bigint[]
  open<Name extends string>(round: Job<Name>, opening: Opening): Promise<RoundResult<Name>>
  /** Takes the job's course up to its answer of this number, or throws if this node has followed another. */
  pin(answer: number, course: string): Promise<void>
  /** Hears of a failure that is this node's own. Those of the script are the same everywhere. */
  refuse(error: unknown): void
}

/** Refuses a session that is too old for the job. */
export function checkSession({ name, hasRounds }: Job, session: Session): void {
  if (session.version > 1 || !hasRounds) return
  throw new MheError(
    'INVALID_SESSION',
    `The job ${quote(name)} takes several rounds, as studies and minRows do, and so needs a session of version 2. "mhe session show" says how to move up.`,
  )
}

class Play implements Rounds {
  readonly session: Session
  readonly nodeId: string
  readonly mostSites: number
  last: JobResult | undefined
  /** Fixed by the first round that pools. */
  contributors: readonly string[] | undefined
  readonly #job: Job
  readonly #stage: Stage
  readonly #parent: string
  /** A digest of every round so far, and of all that was opened. */
  #history: string
  /** A digest of the contributors, and of each answer that the analysis has been given. */
  #course: string
  /** Of the latest light round. */
  #layout: Layout | undefined
  /** Shares pass from round to round, so one quorum serves them all. */
  #quorum: string[] | undefined
  #prepared = 0
  #preparedSums = 0
  #answers = 0
  #opened = 0
  #isBusy = false

  constructor(job: Job, session: Session, stage: Stage) {
    this.session = session
    this.nodeId = stage.nodeId
    this.mostSites = (job.definition.sites ?? session.members).length
    this.#job = job
    this.#stage = stage
    this.#parent = job.id(session)
    this.#history = this.#parent
    this.#course = this.#parent
  }

  async open<Name extends string>(round: JobRound<Name>): Promise<Opened<Name>> {
    return (await this.prepare(round))()
  }

  async fits(round: JobRound): Promise<boolean> {
    const { job } = this.#define(round)
    return Engine.open(this.session, job.bytes).then(
      () => true,
      (error: unknown) =>
        MheError.from(error).code === 'INSUFFICIENT_MARGIN' ? false : Promise.reject(error),
    )
  }

  async prepare<Name extends string>(round: JobRound<Name>): Promise<() => Promise<Opened<Name>>> {
    this.#checkCount(++this.#prepared)
    const { job, traced } = this.#define(round)
    this.#history = hash('job-history', this.#history, job.id(this.session))
    const isGiven = inputsOf(traced.circuit).some(({ from }) => from !== 'quorum')
    if (isGiven) await this.#give(job, round)
    let opened: Promise<Opened<Name>> | undefined
    return () => {
      opened ??= this.#alone(() => this.#open(job, traced, isGiven, round.step))
      return opened
    }
  }

  async prepareSum(round: JobRound): Promise<PreparedSum> {
    this.#checkCount(++this.#preparedSums)
    const job = this.#defineSum(round)
    await this.#give(job, round)
    const name = at(job.outputs, 0)
    const open = async (opening: Opening): Promise<RoundResult<string>> => {
      const { descriptor, masks, ...result } = await this.#stage.open(job, opening)
      this.contributors ??= result.contributors
      this.last = result
      return { ...result, descriptor, masks }
    }
    return {
      open: (isWanted) =>
        this.#alone(async () => {
          const decryption = isWanted?.includes(false) ? choosing(isWanted) : {}
          return (await open({ ...this.#opening(job, round.step), decryption })).integers[name] ?? []
        }),
      share: (offsets) =>
        this.#alone(async () => {
          const opening = this.#opening(job, round.step)
          await this.#stage.fix(job, opening)
          this.#quorum ??= await this.#stage.quorum()
          const {
            integers,
            descriptor = '',
            masks,
          } = await open({ ...opening, decryption: { sharers: this.#quorum } })
          // The masks derive from the descriptor, so the rounds that take these shares must name it.
          this.#history = hash('job-history', this.#history, descriptor)
          const masked = (integers[name] ?? []).map((total, i) => total + BigInt(at(offsets, i)))
          return this.#sharesOf(masked, masks && [...at(masks, 0)], round.modulus ?? 0)
        }),
    }
  }

  async remember(answer: string): Promise<void> {
    this.#course = hash('job-course', this.#course, this.contributors?.join() ?? '', answer)
    await this.#alone(() => this.#stage.pin(++this.#answers, this.#course))
  }

  #checkCount(rounds: number): void {
    const { maxRounds = 1 } = this.#job.definition
    if (rounds > maxRounds)
      invalidJob(`The job ${quote(this.#job.name)} may take ${maxRounds} round(s), and asks for more.`)
  }

  #give(
    job: Job,
    { inputs = () => invalidJob('This round needs a function for its inputs.') }: JobRound,
  ): Promise<void> {
    return this.#alone(() => this.#stage.give(job, inputs))
  }

  async #alone<T>(work: () => Promise<T>): Promise<T> {
    if (this.#isBusy) invalidJob('Rounds run one after another. Await each before the next.')
    this.#isBusy = true
    try {
      return await work()
    } catch (error) {
      this.#stage.refuse(error)
      throw error
    } finally {
      this.#isBusy = false
    }
  }

  #define<Name extends string>({
    circuit,
    exact,
    modulus,
  }: JobRound<Name>): { job: Job<Name>; traced: Traced<Name> } {
    if (!this.#job.hasRounds) {
      const job = this.#job as Job<Name>
      return { job, traced: { circuit: job.definition.circuit, names: job.outputs } }
    }
    const traced = trace(circuit, exact, modulus)
    if (traced.circuit.outputs.some(({ to }) => to !== 'coordinator'))
      invalidCircuit(
        'The outputs of a round are opened to the coordinator and all members, so they take no receiver.',
      )
    return { job: this.#round(traced, inputsOf(traced.circuit).some(isPooled) ? this.#roster : {}), traced }
  }

  /** Its place in the pads follows from its size, which its definition gives at any place. */
  #defineSum({ circuit, modulus }: JobRound): Job {
    const traced = trace(circuit, true, modulus)
    const placed = (offset: number): Job => this.#round(traced, this.#roster, { offset }, this.#course)
    const { length, moduli } = new LightRound(this.session, '', placed(0).definition).layout
    this.#layout = layoutAfter(this.#layout, length, moduli)
    return placed(this.#layout.offset)
  }

  get #roster(): Omit<JobOptions, 'name'> {
    const { sites, minContributors, strict } = this.#job.definition
    return { ...(this.contributors ? { sites: this.contributors } : { sites, minContributors }), strict }
  }

  #round<Name extends string>(
    traced: Traced<Name>,
    { sites, minContributors, strict }: Omit<JobOptions, 'name'>,
    place: Omit<RoundPlace, 'parent'> = {},
    meaning = this.#history,
  ): Job<Name> {
    const round = { parent: this.#parent, ...place }
    return new Job({ name: this.#job.name, sites, minContributors, strict }, traced, {
      meaning,
      round,
      invited: sites && this.#job.invited,
    })
  }

  #opening({ definition }: Job, label: string | undefined): Opening {
    const isOpenList = inputsOf(definition.circuit).some(isPooled) && definition.minContributors !== undefined
    const step = `round ${++this.#opened}${label ? `, ${label.slice(0, 100)}` : ''}`
    return { step, only: isOpenList ? this.contributors : undefined }
  }

  /** The value is what was opened, less every member's mask. The first member takes what was opened. */
  #sharesOf(masked: readonly bigint[], masks: readonly bigint[] | undefined, modulus: number): Shares {
    const isFirst = this.#quorum?.[0] === this.#stage.nodeId
    const own = masks?.map((mask, i) => mod((isFirst ? at(masked, i) : 0n) - mask, BigInt(modulus)))
    return { length: masked.length, modulus, own }
  }

  async #open<Name extends string>(
    job: Job<Name>,
    traced: Traced<Name>,
    isGiven: boolean,
    label?: string,
  ): Promise<Opened<Name>> {
    const stage = this.#stage
    const { step, only } = this.#opening(job, label)
    const pools = inputsOf(traced.circuit).some(isPooled)
    const settle = (contributors: readonly string[]): void => {
      if (pools) this.contributors ??= contributors.filter((id) => job.definition.sites?.includes(id) ?? true)
    }
    if (!needsQuorum(traced.circuit)) {
      const { descriptor: _, masks: __, ...result } = await stage.open(job, { step, only })
      settle(result.contributors)
      return { ...this.#note(job, result), shares: {} }
    }

    const fixed = isGiven ? await stage.fix(job, { step, only }) : undefined
    const deposit = fixed && {
      job: job.id(this.session),
      contributors: fixed.map(({ site }) => site),
      inputs: inputsDigest(fixed),
    }
    settle(deposit?.contributors ?? [])
    this.#quorum ??= await stage.quorum()
    const quorum = this.#quorum
    const full = this.#round(traced, job.definition, { quorum, deposit })
    const isSupplier = quorum.includes(stage.nodeId)
    const draw = (name: string, modulus: bigint): bigint[] =>
      stage.draw(
        full,
        name,
        inputsOf(traced.circuit).find((input) => input.name === name)?.length ?? 0,
        modulus,
      )
    const supply = (moduli: readonly bigint[]): Inputs =>
      Object.fromEntries(
        [...(traced.supplies ?? [])].map(([name, make]) => [name, make(() => draw(name, product(moduli)))]),
      )
    const result = await stage.open(full, {
      step,
      deposit: deposit && job,
      supply: isSupplier ? supply : undefined,
    })

    const { modulus = 0 } = traced.circuit
    const shares: Partial<Record<string, Shares>> = {}
    for (const [name, mask] of traced.masks ?? []) {
      const masked =
        Object.entries<bigint[] | undefined>(result.integers).find(([output]) => output === name)?.[1] ?? []
      shares[name] = this.#sharesOf(masked, isSupplier ? draw(mask, BigInt(modulus)) : undefined, modulus)
    }
    return { ...this.#note(full, { ...result, contributors: deposit?.contributors ?? [] }), shares }
  }

  #note<Name extends string>(round: Job<Name>, result: JobResult<Name>): JobResult<Name> {
    this.last = result
    if (!this.#job.hasRounds) return result
    const values = round.outputs.map((name) => String(result.integers[name] ?? result.outputs[name]))
    this.#history = hash(
      'job-history',
      this.#history,
      round.id(this.session),
      result.contributors.join(),
      ...values,
    )
    return result
  }
}

export async function playScript<Value>(
  job: Job<string, Value>,
  session: Session,
  stage: Stage,
): Promise<JobResult<string, Value>> {
  const play = new Play(job, session, stage)
  const value = await job.script(play)
  const last = play.last ?? invalidJob(`The job ${quote(job.name)} opened no round.`)
  return {
    ...last,
    ...job.outputsFrom(last),
    contributors: (job.hasRounds && play.contributors) || last.contributors,
    value,
  }
}

/** What the script of a job of one round makes of that round's result. */
export function finishScript<Name extends string, Value>(
  job: Job<Name, Value>,
  session: Session,
  result: JobResult,
): Promise<JobResult<Name, Value>> {
  const none = (): never => invalidJob(`The job ${quote(job.name)} has one round, and no quorum.`)
  const open = async (): Promise<JobResult> => result
  const stage = {
    nodeId: '',
    async give() {},
    fix: none,
    quorum: none,
    draw: none,
    pin: none,
    open,
    refuse() {},
  }
  return playScript(job, session, stage as Stage)
}
