// One of the operator's questions at a site with a policy, from its text to its result.
//
//   questions/JOB   how far it has come: seen, accepted, approved (by a person) or finished
import type PQueue from 'p-queue'
import { z } from 'zod'
import { type Condition, inTurn } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import type { Inputs } from '../../circuits/values.js'
import { persist } from '../engine/engine.js'
import { parseJob, type TableJob } from '../file.js'
import { format } from '../messages/format.js'
import { SERVICE } from '../messages/messages.js'
import type { Posting } from '../messages/postings.js'
import { fetchSource } from '../messages/requests.js'
import type { JobResult } from '../result.js'
import { Attendance } from '../site/attendance.js'
import { JobSite } from '../site/site.js'
import { loadPolicy, type PolicyTable } from './file.js'
import { admit, refuse } from './rules.js'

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
    | 'submitted'
    | 'late'
    | 'helping'
    | 'notice'
  /** Its name. */
  readonly job: string
  readonly message: string
  /** Set on `data` that somebody should look at, such as rows in a category that the job does not list. */
  readonly isWarning?: boolean
}

export interface QuestionContext {
  readonly executor: Executor
  readonly policy: string
  readonly readings: PQueue
  readonly changed: Condition
  tell(event: PolicyEvent): void
  onResult(job: TableJob, result: JobResult): Promise<void> | void
}

export class Question {
  readonly posting: Posting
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

  constructor(context: QuestionContext, posting: Posting) {
    this.posting = posting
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
    const { id, attempt } = this.posting
    let attendance: Attendance | undefined
    try {
      const stage = await this.#stage()
      if (stage === 'finished' || (this.posting.state !== 'open' && stage === 'seen')) return
      if (this.posting.state === 'stopped' && stage) return
      if (this.posting.state === 'open' || stage)
        attendance = new Attendance(this.#service, id, { state: 'considering', attempt }, this.#signal)
      const job = await (attendance
        ? this.#fetch()
        : inTurn(this.#context.readings, this.#signal, () => this.#fetch()))
      if (!attendance)
        return await this.#record('did not answer', 'It had ended before this site saw it.', 'seen')
      if (isCrowded) refuse('It has too many jobs at once. Run this one again later.')
      await this.#answer(job, attendance, stage === 'approved')
    } catch (error) {
      if (this.#signal.aborted) return
      const { code, message } = MheError.from(error)
      const reasons: Partial<Record<string, string>> = {
        REFUSED: message,
        ALREADY_EXISTS: 'Its data has changed since the job began. Give the job a new name.',
      }
      this.refusal = reasons[code] ?? `It cannot answer (${code}). See that site's log.`
      await this.#record('refused', this.refusal, 'seen').catch(() => {})
      attendance?.answer('refused', this.refusal)
      this.#tell('refused', message)
    } finally {
      this.#move('over')
      // A refusal is repeated until the operator's try has ended.
      if (!this.refusal) this.stop()
    }
  }

  async #fetch(): Promise<TableJob> {
    const { id } = this.posting
    this.#source = await persist(
      () => fetchSource(this.#service, id, this.#signal),
      () => true,
      this.#signal,
    )
    try {
      this.job = parseJob(this.#source)
    } catch (error) {
      return refuse(`It cannot read the job, and may need an upgrade. ${MheError.from(error).message}`)
    }
    if (this.job.id(this.#service.session) !== id)
      refuse('It reads the job file as another job. Have all nodes run the same release.')
    this.#tell('question', `the operator asks for ${this.job.type}`)
    return this.job
  }

  async #answer(job: TableJob, attendance: Attendance, wasApproved: boolean): Promise<void> {
    const { executor } = this.#context
    const { session, nodeId: id, store } = this.#service
    const signal = this.#signal
    let inputs: Inputs | undefined
    // A job that is done needs no more of this site, which only fetches its result.
    const keepsInput = !job.hasRounds && (await store.get(`submissions/${this.posting.id}`)) !== undefined
    if (this.posting.state === 'open') {
      let { table, ask } = await this.#admit(job)
      this.consent = (
        await JobSite.prepare({ session, id, job, keepsInput: table !== undefined }).catch(refuseOpenly)
      ).consent
      const isAsked = ask && !wasApproved
      if (isAsked) {
        await this.#waitForApproval(attendance)
        ;({ table } = await this.#admit(job))
      }
      for (const line of this.consent.split('\n')) this.#tell('consent', line)
      if (table && !keepsInput) inputs = await this.#read(job, table)
      await this.#record(
        'accepted',
        table ? `It reads the table ${quote(table.name)}.` : 'It gives no input.',
        isAsked || wasApproved ? 'approved' : 'accepted',
      )
    }
    this.site = await JobSite.prepare({
      session,
      id,
      job,
      inputs,
      keepsInput: keepsInput && this.posting.state === 'open',
      attendance,
    })
    const visited = this.site.start(executor, { signal })
    attendance.answer('following')
    this.#move('following')
    const visit = await visited
    if (inputs)
      this.#tell(
        visit,
        visit === 'submitted'
          ? "this site's input is submitted"
          : 'the job goes ahead without an input of this site',
      )
    try {
      if (job.hasRounds || job.invited || visit === 'submitted' || (keepsInput && visit === 'helping'))
        await this.#deliver(job, await this.site.result({ signal }))
      else await attendance.changed.until(() => attendance.posting?.state === 'done' || undefined, signal)
    } catch (error) {
      // The pooled rows have no answer, as the operator has found too, or this site's input came too late.
      if (attendance.hasRefused || !['INVALID_DATA', 'FORBIDDEN'].includes(MheError.from(error).code))
        throw error
    }
    await store.write([{ key: `questions/${this.posting.id}`, value: stages.encode('finished') }])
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

  async #admit(job: TableJob): Promise<{ table: PolicyTable | undefined; ask: boolean }> {
    const policy = await loadPolicy(this.#context.policy).catch((error: unknown) => {
      this.#tell('notice', MheError.from(error).message)
      return refuse("Its policy file cannot be read. See that site's log.")
    })
    try {
      return { table: admit(policy, job, this.#service.session, this.#service.nodeId), ask: policy.ask }
    } catch (error) {
      return refuseOpenly(error)
    }
  }

  async #waitForApproval(attendance: Attendance): Promise<void> {
    await this.#record('holds for approval', '', 'seen')
    attendance.answer('asking')
    this.#move('asking')
    this.#tell('waiting', 'it waits for "mhe approve"')
    if (!(await this.#context.changed.until(() => this.#decision, this.#signal)))
      refuse('Its policy has "ask: true", and the answer was no.')
    attendance.answer('considering')
    this.#move('considering')
  }

  async #read(job: TableJob, { name, file, reading }: PolicyTable): Promise<Inputs> {
    const signal = this.#signal
    const { inputs, notes, warnings } = await inTurn(this.#context.readings, signal, () =>
      job.read(file, { ...reading, signal }),
    ).catch((error: unknown) => {
      if (signal.aborted) throw error
      this.#tell('data', MheError.from(error).message, true)
      return refuse(`It cannot read its table ${quote(name)} for this job. See that site's log.`)
    })
    for (const note of notes) this.#tell('data', note, warnings.includes(note))
    return inputs
  }

  async #stage(): Promise<Stage | undefined> {
    const bytes = await this.#service.store.get(`questions/${this.posting.id}`)
    return bytes && stages.decode(bytes)
  }

  async #record(outcome: string, detail: string, stage: Stage): Promise<void> {
    const { id, attempt } = this.posting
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
    const job = this.job?.name ?? shortId(this.posting.id)
    this.#context.tell({ event, job, message, ...(isWarning && { isWarning }) })
  }
}

/** For an error that comes of the job and the session alone. */
const refuseOpenly = (error: unknown): never => refuse(MheError.from(error).message)
