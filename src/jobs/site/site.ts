// A member's part in one job.

import PQueue from 'p-queue'
import { scoped, sleep } from '../../../executor/common/waiting.js'
import type { Executor, WaitOptions } from '../../../executor/executor.js'
import type { ApprovalPolicy } from '../../../executor/options.js'
import { at, MheError, printable, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { checkInputs, type Inputs } from '../../circuits/values.js'
import { checkIn, watch } from '../client.js'
import { Engine, isPassing, persist } from '../engine.js'
import { invalidJob, type Job } from '../job.js'
import { CHECK_IN_MS, checkInOf, SERVICE } from '../messages.js'
import { gatherResult, type JobResult } from '../result.js'
import { consentText } from './consent.js'
import { submit } from './submit.js'
import { Verifier } from './verify.js'
import { withdraw } from './withdraw.js'

export interface JobSiteOptions<Name extends string = string> {
  readonly session: Session
  /** This member's name. */
  readonly id: string
  readonly job: Job<Name>
  /** Without inputs, the member only helps to decrypt. */
  readonly inputs?: Inputs | undefined
  /** Skips repeating the calculation. The signatures, the set of inputs and the receivers are still checked. */
  readonly trustCoordinator?: boolean | undefined
  /** @internal In place of `inputs`: the input that the site has stored. */
  readonly keepsInput?: boolean | undefined
}

/** Show `consent`, give `approve` to the member's Executor, and then call `start`. */
export class JobSite<Name extends string = string> {
  /** What will be revealed and to whom, in plain words, one paragraph a line. */
  readonly consent: string
  readonly #options: JobSiteOptions<Name>
  readonly #engine: Engine
  #joined: { executor: Executor; verifier: Verifier } | undefined

  private constructor(options: JobSiteOptions<Name>, engine: Engine) {
    const { job, session, inputs, trustCoordinator = false } = options
    this.#options = options
    this.#engine = engine
    this.consent = consentText(job, session, engine.roster, {
      contributes: inputs !== undefined || options.keepsInput === true,
      trustCoordinator,
    })
  }

  /** Plans the job and checks the inputs. Nothing leaves this machine yet. */
  static async prepare<Name extends string>(options: JobSiteOptions<Name>): Promise<JobSite<Name>> {
    const { session, id, job, inputs } = options
    if (session.points(id).length === 0)
      throw new MheError('INVALID_ARGUMENT', `${quote(id)} is not a member of this session.`)
    const engine = await Engine.open(session, job.bytes)
    if (inputs) {
      if (!engine.roster.sites.includes(id))
        invalidJob(
          `The job ${quote(job.name)} takes no input from ${id}. Start it without data, to help to decrypt.`,
        )
      checkInputs(job.definition.circuit, session.parameters, id, inputs)
    }
    return new JobSite(options, engine)
  }

  /** Approves the decryption of this job's outputs, and nothing else. */
  readonly approve: ApprovalPolicy = async ({ descriptor, signal }) => {
    if (!this.#joined) return 'It has not started its job.'
    try {
      await this.#joined.verifier.check(descriptor.signature, signal)
      return true
    } catch (error) {
      if (signal.aborted || isPassing(error)) throw error
      return MheError.from(error).message
    }
  }

  /**
   * Starts the executor, and sends the inputs. It waits for the coordinator and the public key for
   * as long as the signal allows. After `submitted` the site may go offline; `late` means that the
   * job has gone ahead without this input, and `helping` that there is none.
   */
  async start(executor: Executor, options: WaitOptions = {}): Promise<'submitted' | 'late' | 'helping'> {
    const { session, id, job, inputs, trustCoordinator = false } = this.#options
    if (executor.nodeId !== id || executor.session.id !== session.id) {
      throw new MheError(
        'INVALID_ARGUMENT',
        `This site was prepared for ${id}. Start it with that member's executor, in the same session.`,
      )
    }
    this.#joined = { executor, verifier: new Verifier(executor, job, trustCoordinator) }
    await executor.start()
    const turns = new PQueue({ concurrency: 1 })
    const send = (): Promise<'submitted' | 'late' | 'helping'> =>
      turns.add(async () =>
        inputs || this.#options.keepsInput
          ? this.#patiently(executor, options, (signal) =>
              submit(executor, job.id(session), this.#engine, inputs, signal),
            )
          : 'helping',
      )
    const sent = send()
    this.#keepInTouch(executor, options, () => turns.pending === 0 && send())
    return sent
  }

  /** Takes this site's input back, until the job's inputs are fixed. The site can give no other to this job. */
  async withdraw({ signal }: WaitOptions = {}): Promise<void> {
    if (!this.#joined) throw new MheError('INVALID_ARGUMENT', 'Call start before withdraw.')
    const { session, job } = this.#options
    await withdraw(this.#joined.executor.service(SERVICE), job.id(session), signal)
  }

  /** Waits, for as long as the signal allows, until the job is done. Gives the outputs addressed to this member. */
  async result(options: WaitOptions = {}): Promise<JobResult<Name>> {
    if (!this.#joined) throw new MheError('INVALID_ARGUMENT', 'Call start before result.')
    const { executor, verifier } = this.#joined
    const { session, id, job } = this.#options
    return this.#patiently(executor, options, async (signal) => {
      for (const changes = watch(executor.service(SERVICE), job.id(session), signal); ; ) {
        const { value: progress } = await changes.next()
        if (progress?.phase !== 'done') continue
        const { engine, manifests, outputs } = await verifier.statement(signal)
        return gatherResult(
          job.outputs,
          engine.plan,
          { ...progress, contributors: manifests.map(({ site }) => site) },
          ({ to }) => typeof to === 'object' && 'member' in to && to.member === id,
          async (release) => {
            const descriptor = await executor.waitForCompleted(
              engine.signature(release, at(outputs, release)),
              { signal },
            )
            return engine.decode(release, await executor.getOutput(descriptor, { signal }))
          },
        )
      }
    })
  }

  /** Tells the coordinator that it has the job, reports what holds that up, and sends an input again that was lost. Never rejects. */
  async #keepInTouch(executor: Executor, options: WaitOptions, resend: () => unknown): Promise<void> {
    const { session, job, inputs, keepsInput = false } = this.#options
    const service = executor.service(SERVICE)
    const word = { ...checkInOf(job, session), hasInput: inputs !== undefined || keepsInput }
    const tell = (message: string): void =>
      service.notice(`the job ${quote(job.name)} is waiting: ${message}`)
    await scoped([service.closed, options.signal], async ({ signal }) => {
      for (let last = ''; ; await sleep(CHECK_IN_MS, signal)) {
        const standing = await persist(
          () => checkIn(service, word, signal),
          () => true,
          signal,
        )
        if (!standing || standing.isClosed) return
        if (standing.advice && standing.advice !== last) tell(printable(standing.advice))
        last = standing.advice
        if (standing.lacksInput) await resend()
      }
    }).catch((error: unknown) => options.signal?.aborted || tell(MheError.from(error).message))
  }

  #patiently<T>(
    executor: Executor,
    options: WaitOptions,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { closed, notice } = executor.service(SERVICE)
    const goesOn = ({ message }: MheError): boolean => {
      notice(`the job ${quote(this.#options.job.name)} is waiting: ${message}`)
      return true
    }
    return scoped([closed, options.signal], ({ signal }) => persist(() => work(signal), goesOn, signal))
  }
}
