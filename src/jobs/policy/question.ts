// One of the operator's questions at a site with a policy, from its text to its result.
//
//   questions/JOB   how far it has come: seen, accepted, approved (by a person) or finished
import type PQueue from 'p-queue'
import { z } from 'zod'
import { type Condition, inTurn } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { abortable } from '../../../protocols/base/abort.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { BUILT_IN } from '../../analyses/built-in.js'
import type { Inputs } from '../../circuits/values.js'
import { describeBalance } from '../budget/balance.js'
import type { Budgets } from '../budget/budgets.js'
import { persist } from '../engine/engine.js'
import { type AnalysesOption, parseJob, type TableJob } from '../file.js'
import { format } from '../messages/format.js'
import { SERVICE } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import type { Announcement } from '../messages/questions.js'
import { fetchSource } from '../messages/requests.js'
import type { JobResult } from '../result.js'
import { FollowedJob } from '../site/followed-job.js'
import { ALREADY_ENDED, hasEnded } from '../site/sent.js'
import { JobSite } from '../site/site.js'
import type { Policy, PolicyTable } from './file.js'
import { type Opened, openTable } from './open.js'
import { admit, offeringOf, refuse } from './rules.js'
import type { PolicyTables } from './tables.js'

const MAX_RECORDED_LENGTH = 20_000

export const stages = format('job question stage', z.enum(['seen', 'accepted', 'approved', 'finished']))
type Stage = ReturnType<typeof stages.decode>

/** For the site's own log: a message may speak of its data. */
export interface PolicyEvent {
  readonly event:
    | 'question'
    | 'refused'
    | 'waiting'
    | 'consent'
    | 'data'
    | 'budget'
    | 'submitted'
    | 'late'
    | 'helping'
    | 'notice'
  /** Its name. An event that concerns no job has its table's. */
  readonly job: string
  readonly message: string
  /** Set on `data` that somebody should look at, such as rows in a category that the job does not list. */
  readonly isWarning?: boolean
}

export interface QuestionContext extends AnalysesOption {
  readonly executor: Executor
  readonly readings: PQueue
  readonly tables: PolicyTables
  readonly budgets: Budgets
  readonly changed: Condition
  /** The coordinator's list of jobs. Questions that ask at about the same time share one request. */
  list(): Promise<readonly JobProgress[]>
  /** The policy file as it is now. */
  load(): Promise<Policy>
  /** Tells the coordinator what the site offers now. */
  offer(): Promise<void>
  tell(event: PolicyEvent): void
  onResult(job: TableJob, result: JobResult): Promise<void> | void
}

/** A job that the policy allows, with its table unless the site gives no input. */
interface Admitted {
  readonly policy: Policy
  readonly table: PolicyTable | undefined
}

export class Question {
  /** How the job stood when this site took it up, and how it stands now. */
  readonly announcement: Announcement
  latest: Announcement
  state: 'considering' | 'asking' | 'following' | 'over' = 'considering'
  job: TableJob | undefined
  site: JobSite | undefined
  consent = ''
  /** What the operator has been told. */
  refusal: string | undefined
  readonly #context: QuestionContext
  readonly #service: Service
  readonly #stop = new AbortController()
  readonly #signal: AbortSignal
  #decision: boolean | undefined
  #source = ''

  constructor(context: QuestionContext, announcement: Announcement) {
    this.announcement = announcement
    this.latest = announcement
    this.#context = context
    this.#service = context.executor.service(SERVICE)
    this.#signal = AbortSignal.any([this.#stop.signal, this.#service.closed])
  }

  stop(): void {
    this.#stop.abort()
  }

  decide(isApproved: boolean): void {
    this.#decision = isApproved
    this.#context.changed.notify()
  }

  /** Never rejects. */
  async run(isCrowded: boolean): Promise<void> {
    const { id, attempt } = this.announcement
    const isOpen = this.announcement.state === 'open'
    let followed: FollowedJob | undefined
    try {
      const stage = await this.#stage()
      if (!isOpen && (stage === undefined || stage === 'seen')) return await this.#missed(stage)
      if (this.announcement.state === 'stopped' || (!isOpen && stage === 'finished')) return
      followed = new FollowedJob(this.#context.executor, id, { state: 'considering', attempt }, this.#signal)
      if (stage === 'finished') {
        // The audit already says how the job went here, and that stays so.
        this.refusal = ALREADY_ENDED
        return followed.answer('refused', ALREADY_ENDED)
      }
      const job = await this.#fetch()
      if (isCrowded) refuse('It has too many jobs at once. Run this one again later.')
      await this.#answer(job, followed, stage === 'approved')
    } catch (error) {
      if (this.#signal.aborted) return
      const { code, message } = MheError.from(error)
      const reasons: Partial<Record<string, string>> = {
        REFUSED: message,
        ALREADY_EXISTS: 'Its data has changed since the job began. Give the job a new name.',
      }
      this.refusal = reasons[code] ?? `It cannot answer (${code}). See that site's log.`
      await this.#record('refused', this.refusal, 'seen').catch(() => {})
      followed?.answer('refused', this.refusal)
      this.#tell('refused', message)
    } finally {
      this.#move('over')
      // A refusal is repeated until the operator's try has ended. So is the word that the job has ended here,
      // since the coordinator may be restored from a backup before it has announced that end.
      if (!this.refusal && this.latest.state !== 'open') this.stop()
    }
  }

  /** The job has ended, and by this home's records without this site. A home that was restored may be wrong about that. */
  async #missed(stage: Stage | undefined): Promise<void> {
    const hasInput = await this.#isContributor()
    if (stage && !(hasInput && this.announcement.state === 'done')) return
    await inTurn(this.#context.readings, this.#signal, () => this.#fetch())
    if (hasInput) await this.#recordLostInput(this.announcement.state === 'done' ? 'finished' : 'seen')
    else await this.#record('did not answer', 'It had ended before this site saw it.', 'seen')
  }

  async #isContributor(): Promise<boolean> {
    const listed = await abortable(this.#context.list(), this.#signal)
    const { contributors = [] } = listed.find(({ id }) => id === this.announcement.id) ?? {}
    return contributors.includes(this.#service.nodeId)
  }

  async #recordLostInput(stage: Stage): Promise<void> {
    const detail =
      "The coordinator lists this site among the job's contributors, and this home has no record of that input. It may have been restored from an older copy, or recovered."
    this.#tell('notice', detail)
    await this.#record('gave an input to', detail, stage)
  }

  async #fetch(): Promise<TableJob> {
    const { id } = this.announcement
    this.#source = await persist(
      () => fetchSource(this.#service, id, this.#signal),
      () => true,
      this.#signal,
    )
    try {
      this.job = parseJob(this.#source, { analyses: this.#context.analyses }).in(this.#service.session)
    } catch (error) {
      return refuse(`It cannot read the job, and may need an upgrade. ${MheError.from(error).message}`)
    }
    if (this.job.id(this.#service.session) !== id)
      refuse(
        `It reads the job file as another job. Have all nodes run the same release${BUILT_IN.includes(this.job.analysis) ? '' : `, and the same version of ${this.job.type}`}.`,
      )
    this.#tell('question', `the operator asks for ${this.job.type}`)
    return this.job
  }

  async #answer(job: TableJob, followed: FollowedJob, wasApproved: boolean): Promise<void> {
    const { executor } = this.#context
    const { session, nodeId: id, store } = this.#service
    const signal = this.#signal
    let inputs: Inputs | undefined
    // A job that is done needs no more of this site, which only fetches its result.
    const keepsInput =
      !job.hasRounds && (await store.get(`submissions/${this.announcement.id}`)) !== undefined
    if (this.announcement.state === 'open') {
      const admitted = await this.#admit(job)
      this.consent = (
        await JobSite.prepare({ session, id, job, keepsInput: admitted.table !== undefined }).catch(
          refuseOpenly,
        )
      ).consent
      const { opened, isApproved } = await this.#clear(job, admitted, followed, wasApproved)
      for (const line of this.consent.split('\n')) this.#tell('consent', line)
      // A job meets no row until it is paid for, so not even a failure to read is free.
      const balance = await opened?.pay()
      const paid = balance ? ` Its privacy budget is ${describeBalance(balance)}.` : ''
      if (balance) this.#tell('budget', `the job costs ε = ${job.privacy?.epsilon}.${paid}`)
      if (opened && !keepsInput) inputs = await this.#read(opened)
      if (balance) await this.#context.offer()
      await this.#record(
        'accepted',
        opened ? `It reads the table ${quote(opened.name)}.${paid}` : 'It gives no input.',
        isApproved ? 'approved' : 'accepted',
      )
    }
    this.site = await JobSite.prepare({
      session,
      id,
      job,
      inputs,
      keepsInput,
      followed,
      onlyListens: this.announcement.state !== 'open',
    })
    const started = this.site.start(executor, { signal })
    followed.answer('following')
    this.#move('following')
    const state = await started
    if (state === 'late' && (await this.#isContributor()))
      await this.#recordLostInput(wasApproved ? 'approved' : 'accepted')
    else if (inputs)
      this.#tell(
        state,
        state === 'submitted'
          ? "this site's input is submitted"
          : 'the job goes ahead without an input of this site',
      )
    // Where the pooled rows have no answer, the operator has found the same.
    const result = await this.site.ended().catch(async (error: unknown) => {
      if (
        MheError.from(error).code !== 'INVALID_DATA' ||
        !(await hasEnded(this.#service, this.announcement.id))
      )
        throw error
    })
    if (result) await this.#deliver(job, result)
    await store.write([{ key: `questions/${this.announcement.id}`, value: stages.encode('finished') }])
  }

  async #deliver(job: TableJob, result: JobResult): Promise<void> {
    try {
      await this.#context.onResult(job, result)
    } catch (error) {
      this.#tell('notice', `the result was not kept; a restart tries again. ${MheError.from(error).message}`)
      this.stop()
      throw error
    }
  }

  async #admit(job: TableJob): Promise<Admitted> {
    const { session, nodeId } = this.#service
    const policy = await this.#context.load().catch((error: unknown) => {
      this.#tell('notice', MheError.from(error).message)
      return refuse("Its policy file cannot be read. See that site's log.")
    })
    try {
      const offered = admit(offeringOf(policy, session), job, session, nodeId)
      if (policy.isAllowDefault && !job.onlyAdds)
        refuse(`This ${job.type} job runs under the general key, which its policy's "allow" must then list.`)
      return { policy, table: policy.tables.find(({ name }) => name === offered?.name) }
    } catch (error) {
      return refuseOpenly(error)
    }
  }

  /** Opens the job's table, once a person has approved the job where one must. */
  async #clear(
    job: TableJob,
    admitted: Admitted,
    followed: FollowedJob,
    wasApproved: boolean,
  ): Promise<{ opened: Opened | undefined; isApproved: boolean }> {
    const open = async ({ policy, table }: Admitted): Promise<Opened | undefined> =>
      table && abortable(openTable(this.#context, policy, table, job), this.#signal)
    if (wasApproved) return { opened: await open(admitted), isApproved: true }
    const { ask, version } = admitted.policy
    if (ask && !(version && job.privacy)) {
      await this.#waitForApproval(followed, `Its policy has ${version ? '"exact: ask"' : '"ask: true"'}`)
    } else {
      const opened = await open(admitted)
      if (job.privacy || !(await opened?.hasBudget())) return { opened, isApproved: false }
      this.#tell(
        'notice',
        'this home has given the data a privacy budget, so an exact job needs approval, whatever the policy says. "mhe budget --lift" ends that.',
      )
      await this.#waitForApproval(followed, 'Its data has a privacy budget, so an exact job needs approval')
    }
    // The policy may have changed while the job waited.
    return { opened: await open(await this.#admit(job)), isApproved: true }
  }

  async #waitForApproval(followed: FollowedJob, reason: string): Promise<void> {
    await this.#record('holds for approval', '', 'seen')
    followed.answer('asking')
    this.#move('asking')
    this.#tell('waiting', 'it waits for "mhe approve"')
    if (!(await this.#context.changed.until(() => this.#decision, this.#signal)))
      refuse(`${reason}, and the answer was no.`)
    followed.answer('considering')
    this.#move('considering')
  }

  async #read({ name, read }: Opened): Promise<Inputs> {
    const signal = this.#signal
    const { inputs, notes, warnings } = await inTurn(this.#context.readings, signal, () =>
      read(signal),
    ).catch((error: unknown) => {
      if (signal.aborted) throw error
      this.#tell('data', MheError.from(error).message, true)
      return refuse(`It cannot read its table ${quote(name)} for this job. See that site's log.`)
    })
    for (const note of notes) this.#tell('data', note, warnings.includes(note))
    return inputs
  }

  async #stage(): Promise<Stage | undefined> {
    const bytes = await this.#service.store.get(`questions/${this.announcement.id}`)
    return bytes && stages.decode(bytes)
  }

  async #record(outcome: string, detail: string, stage: Stage): Promise<void> {
    const { id, attempt } = this.announcement
    const { name = '', type = 'unreadable' } = this.job ?? {}
    await this.#service.record(
      { name: `${id}/question/${attempt}/${outcome}`, value: '', conflict: '' },
      {
        summary: `${outcome} the ${type} job ${quote(name, 100)} (${shortId(id)}). ${detail}`.trim(),
        details: {
          job: id,
          name,
          type,
          outcome,
          detail,
          // Comments could push a long file's fields past the cut.
          reveals: this.job?.reveals?.slice(0, MAX_RECORDED_LENGTH) ?? '',
          question: this.#source.slice(0, MAX_RECORDED_LENGTH),
        },
      },
    )
    await this.#service.store.write([{ key: `questions/${id}`, value: stages.encode(stage) }])
  }

  #move(state: Question['state']): void {
    this.state = state
    this.#context.changed.notify()
  }

  #tell(event: PolicyEvent['event'], message: string, isWarning = false): void {
    const job = this.job?.name ?? shortId(this.announcement.id)
    this.#context.tell({ event, job, message, ...(isWarning && { isWarning }) })
  }
}

/** For an error that comes of the job and the session alone. */
const refuseOpenly = (error: unknown): never => refuse(MheError.from(error).message)
