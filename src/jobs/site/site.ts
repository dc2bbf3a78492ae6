// A member's part in one job.

import { scoped } from '../../../executor/common/waiting.js'
import type { Executor, WaitOptions } from '../../../executor/executor.js'
import type { ApprovalPolicy } from '../../../executor/options.js'
import { abortable } from '../../../protocols/base/abort.js'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { checkInputs, type Inputs } from '../../circuits/values.js'
import { isPassing } from '../engine/engine.js'
import { checkInvited } from '../invited/list.js'
import { invalidJob, isUnderSumKey, type Job, type Roster, rosterOf } from '../job.js'
import { SERVICE } from '../messages/messages.js'
import { checkInOf } from '../messages/progress.js'
import type { JobResult } from '../result.js'
import { planRound } from '../rounds/planned.js'
import { checkSession } from '../rounds/play.js'
import { consentText } from './consent.js'
import { FollowedJob } from './followed-job.js'
import { Follower } from './follower.js'
import { payForFile } from './pay.js'
import { keepSweeping } from './sent.js'
import { withdraw } from './withdraw.js'

export interface JobSiteOptions<Name extends string = string, Value = unknown> {
  readonly session: Session
  /** This member's name. */
  readonly id: string
  readonly job: Job<Name, Value>
  /** Without inputs, the member only helps to decrypt. */
  readonly inputs?: Inputs | undefined
  /** Skips repeating the calculation. The signatures, the set of inputs and the receivers are still checked. A job under the sum key skips nothing. */
  readonly trustCoordinator?: boolean | undefined
  /** @internal In place of `inputs`: the input that the site has stored. */
  readonly keepsInput?: boolean | undefined
  /** @internal A site with a policy follows the job before it has agreed to it, and gets the coordinator's result. */
  readonly followed?: FollowedJob | undefined
  /** @internal The job is said to be done, and has not been held against today's policy. So the site helps with nothing. */
  readonly onlyListens?: boolean | undefined
}

interface Joined {
  readonly executor: Executor
  readonly follower: Follower
  /** The coordinator's result, if the site sees it. */
  readonly ended: Promise<JobResult | undefined>
}

/** Show `consent`, give `approve` to the member's Executor, and then call `start`. */
export class JobSite<Name extends string = string, Value = unknown> {
  /** What will be revealed and to whom, in plain words, one paragraph a line. */
  readonly consent: string
  readonly #options: JobSiteOptions<Name, Value>
  #joined: Joined | undefined

  private constructor(options: JobSiteOptions<Name, Value>, roster: Roster) {
    const { job, session, inputs, trustCoordinator = false } = options
    this.#options = options
    this.consent = consentText(job, session, roster, {
      contributes: inputs !== undefined || options.keepsInput === true,
      trustCoordinator,
    })
  }

  /** Plans the job and checks the inputs. Nothing leaves this machine yet. */
  static async prepare<Name extends string, Value = unknown>(
    options: JobSiteOptions<Name, Value>,
  ): Promise<JobSite<Name, Value>> {
    options = { ...options, job: options.job.in(options.session) }
    const { session, id, job, inputs } = options
    if (session.points(id).length === 0)
      throw new MheError('INVALID_ARGUMENT', `${quote(id)} is not a member of this session.`)
    checkInvited(job, session)
    checkSession(job, session)
    const planned = job.hasRounds ? undefined : await planRound(session, job.bytes)
    const roster =
      planned?.roster ??
      rosterOf(
        job.definition,
        session.members.map((member) => member.id),
      )
    if (inputs) {
      if (!roster.sites.includes(id))
        invalidJob(
          `The job ${quote(job.name)} takes no input from ${id}. Start it without data, to help to decrypt.`,
        )
      if (planned) checkInputs(job.definition.circuit, session.parameters, id, inputs)
    }
    return new JobSite(options, roster)
  }

  /** Approves the decryption of this job's outputs, and nothing else. */
  readonly approve: ApprovalPolicy = async ({ descriptor, signal }) => {
    if (!this.#joined) return 'It has not started its job.'
    try {
      await this.#joined.follower.check(descriptor.signature, signal)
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
    const { session, id, job, inputs, keepsInput = false, onlyListens = false } = this.#options
    // Unchecked, the test for small cells would show a lying coordinator the counts that the sum key hides.
    const trustCoordinator = this.#options.trustCoordinator === true && !isUnderSumKey(job, session)
    if (executor.nodeId !== id || executor.session.id !== session.id) {
      throw new MheError(
        'INVALID_ARGUMENT',
        `This site was prepared for ${id}. Start it with that member's executor, in the same session.`,
      )
    }
    const { closed, notice } = executor.service(SERVICE)
    const life = AbortSignal.any([closed, options.signal ?? []].flat())
    const started = executor.start()
    const answer = job.hasRounds ? ({ state: 'following' } as const) : undefined
    const { followed = new FollowedJob(executor, job.id(session), answer, life) } = this.#options
    const seesResult = this.#options.followed !== undefined
    keepSweeping(executor)
    return new Promise((onInput, reject) => {
      const following = {
        executor,
        job,
        inputs,
        keepsInput,
        seesResult,
        onlyListens,
        trustCoordinator,
        followed,
        onInput,
      }
      const follower = new Follower(following)
      const ended = started
        .then(() => payForFile(executor.service(SERVICE), job, inputs, followed))
        .then(() => follower.run(life))
      ended.catch((error: unknown) => {
        reject(error)
        if (!life.aborted) notice(`the job ${quote(job.name)} has stopped: ${MheError.from(error).message}`)
      })
      this.#joined = { executor, follower, ended }
      this.#checkIn(followed, this.#joined, life)
    })
  }

  /** @internal Waits until the job has ended, and gives the coordinator's result if this site sees it. */
  async ended(): Promise<JobResult | undefined> {
    const result = await this.#joined?.ended
    return result && { ...result, contributors: this.#options.job.namesOf(result.contributors) }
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
    const { executor, follower, ended } = this.#joined
    const { job } = this.#options
    const result = await scoped(
      [executor.service(SERVICE).closed, options.signal],
      async ({ signal }) =>
        (job.hasRounds && (await abortable(ended, signal))) || follower.ownOutputs(signal),
    )
    return { ...result, contributors: job.namesOf(result.contributors) }
  }

  /** Tells the coordinator that this site has the job, reports what holds that up, and sends a lost input again. */
  #checkIn(followed: FollowedJob, { executor, follower }: Joined, life: AbortSignal): void {
    const { session, job, inputs, keepsInput = false } = this.#options
    const tell = (message: string): void =>
      executor.service(SERVICE).notice(`the job ${quote(job.name)} is waiting: ${message}`)
    const word = { ...checkInOf(job, session), hasInput: inputs !== undefined || keepsInput }
    let last = ''
    followed.checkIn(word, ({ advice, lacksInput }) => {
      if (advice && advice !== last) tell(printable(advice))
      last = advice
      if (lacksInput)
        follower.resend().catch((error: unknown) => life.aborted || tell(MheError.from(error).message))
    })
  }
}
