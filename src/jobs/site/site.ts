// A member's part in one job.

import PQueue from 'p-queue'
import { scoped, sleep } from '../../../executor/common/waiting.js'
import type { Executor, WaitOptions } from '../../../executor/executor.js'
import type { ApprovalPolicy } from '../../../executor/options.js'
import { abortable } from '../../../protocols/base/abort.js'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { checkInputs, type Inputs } from '../../circuits/values.js'
import { Engine, isPassing, persist } from '../engine/engine.js'
import { checkInvited } from '../invited/list.js'
import { invalidJob, type Job, type Roster, rosterOf } from '../job.js'
import { SERVICE } from '../messages/messages.js'
import { CHECK_IN_MS, checkInOf } from '../messages/progress.js'
import { checkIn } from '../messages/requests.js'
import type { JobResult } from '../result.js'
import { checkSession, finishScript } from '../rounds/play.js'
import { Attendance } from './attendance.js'
import { consentText } from './consent.js'
import { Follower } from './follower.js'
import { outcome } from './outcome.js'
import { submit, type Visit } from './submit.js'
import { Verifier } from './verify.js'
import { withdraw } from './withdraw.js'
import { witness } from './witness.js'

export interface JobSiteOptions<Name extends string = string, Value = unknown> {
  readonly session: Session
  /** This member's name. */
  readonly id: string
  readonly job: Job<Name, Value>
  /** Without inputs, the member only helps to decrypt. */
  readonly inputs?: Inputs | undefined
  /** Skips repeating the calculation. The signatures, the set of inputs and the receivers are still checked. */
  readonly trustCoordinator?: boolean | undefined
  /** @internal In place of `inputs`: the input that the site has stored. */
  readonly keepsInput?: boolean | undefined
  /** @internal Of a site that answers under a policy. It gets the coordinator's result. */
  readonly attendance?: Attendance | undefined
}

interface Joined {
  readonly executor: Executor
  readonly verifier: Pick<Verifier, 'check'>
  result(options: WaitOptions): Promise<JobResult>
}

/** Show `consent`, give `approve` to the member's Executor, and then call `start`. */
export class JobSite<Name extends string = string, Value = unknown> {
  /** What will be revealed and to whom, in plain words, one paragraph a line. */
  readonly consent: string
  readonly #options: JobSiteOptions<Name, Value>
  /** Of a job of one round. */
  readonly #engine: Engine | undefined
  #joined: Joined | undefined

  private constructor(options: JobSiteOptions<Name, Value>, roster: Roster, engine: Engine | undefined) {
    const { job, session, inputs, trustCoordinator = false } = options
    this.#options = options
    this.#engine = engine
    this.consent = consentText(job, session, roster, {
      contributes: inputs !== undefined || options.keepsInput === true,
      trustCoordinator,
    })
  }

  /** Plans the job and checks the inputs. Nothing leaves this machine yet. */
  static async prepare<Name extends string, Value = unknown>(
    options: JobSiteOptions<Name, Value>,
  ): Promise<JobSite<Name, Value>> {
    const { session, id, job, inputs } = options
    if (session.points(id).length === 0)
      throw new MheError('INVALID_ARGUMENT', `${quote(id)} is not a member of this session.`)
    checkInvited(job, session)
    if (job.hasRounds) checkSession(job, session)
    const engine = job.hasRounds ? undefined : await Engine.open(session, job.bytes)
    const roster =
      engine?.roster ??
      rosterOf(
        job.definition,
        session.members.map((member) => member.id),
      )
    if (inputs) {
      if (!roster.sites.includes(id))
        invalidJob(
          `The job ${quote(job.name)} takes no input from ${id}. Start it without data, to help to decrypt.`,
        )
      if (engine) checkInputs(job.definition.circuit, session.parameters, id, inputs)
    }
    return new JobSite(options, roster, engine)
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
   * as long as the signal allows. After `submitted` the site may go offline, unless later rounds need its data; `late` means that the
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
    const engine = this.#engine
    if (!engine) return this.#follow(executor, options)
    const verifier = new Verifier(executor, job, trustCoordinator)
    const isShared = this.#options.attendance !== undefined
    const result: Joined['result'] = (options) =>
      this.#patiently(executor, options, async (signal) => {
        const opened = await outcome(executor, job, verifier, isShared, signal)
        return isShared ? finishScript(job, session, opened) : opened
      })
    this.#joined = { executor, verifier, result }
    await executor.start()
    const turns = new PQueue({ concurrency: 1 })
    const send = (): Promise<Visit> =>
      turns.add(async () =>
        inputs || this.#options.keepsInput
          ? this.#patiently(executor, options, (signal) =>
              submit(executor, job.id(session), engine, inputs, signal),
            )
          : 'helping',
      )
    const sent = send()
    const service = executor.service(SERVICE)
    this.#patiently(executor, options, (signal) => witness(service, job, signal)).catch((error: unknown) => {
      if (options.signal?.aborted || service.closed.aborted) return
      this.#options.attendance?.giveUp(error)
      service.notice(`the job ${quote(job.name)} has stopped: ${MheError.from(error).message}`)
    })
    this.#keepInTouch(executor, options, () => turns.pending === 0 && send())
    return sent
  }

  /** Resolves after the inputs that need no result. The rounds go on until they end, or the signal aborts. */
  #follow(executor: Executor, options: WaitOptions): Promise<Visit> {
    const { session, job, inputs, trustCoordinator = false } = this.#options
    const service = executor.service(SERVICE)
    const life = AbortSignal.any([service.closed, options.signal ?? []].flat())
    return new Promise((onVisit, reject) => {
      const over = new AbortController()
      const started = executor.start()
      const {
        attendance = new Attendance(
          service,
          job.id(session),
          { state: 'following' },
          AbortSignal.any([life, over.signal]),
        ),
      } = this.#options
      const follower = new Follower({ executor, job, inputs, trustCoordinator, attendance, onVisit })
      const ended = started.then(() => {
        this.#keepInTouch(executor, options, () => {})
        return follower.run(life)
      })
      ended.then(
        () => over.abort(),
        (error: unknown) => {
          reject(error)
          if (!life.aborted)
            service.notice(`the job ${quote(job.name)} has stopped: ${MheError.from(error).message}`)
        },
      )
      this.#joined = { executor, verifier: follower, result: ({ signal }) => abortable(ended, signal) }
    })
  }

  /** Takes this site's input back, until the job's inputs are fixed. The site can give no other to this job. */
  async withdraw({ signal }: WaitOptions = {}): Promise<void> {
    if (!this.#joined) throw new MheError('INVALID_ARGUMENT', 'Call start before withdraw.')
    const { session, job } = this.#options
    await withdraw(this.#joined.executor.service(SERVICE), job.id(session), signal)
  }

  /**
   * Waits, for as long as the signal allows, until the job is done. Gives the outputs addressed to this
   * member, or the whole result of a job of several rounds.
   */
  result(options?: WaitOptions): Promise<JobResult<Name, Value>>
  async result(options: WaitOptions = {}): Promise<JobResult> {
    if (!this.#joined) throw new MheError('INVALID_ARGUMENT', 'Call start before result.')
    const result = await this.#joined.result(options)
    return { ...result, contributors: this.#options.job.namesOf(result.contributors) }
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
