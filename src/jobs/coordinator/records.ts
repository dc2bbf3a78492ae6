// Which jobs the coordinator has, and how each stands: it starts, resumes and expires them.
//
//   records/JOB   a job that has been run: how it stands, and its deadline

import PQueue from 'p-queue'
import { Condition, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import type { Store } from '../../../executor/store.js'
import { deletions } from '../../../executor/store.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError, quote, reviveError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { Engine, persist } from '../engine/engine.js'
import { jobId } from '../job.js'
import { formats } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import { Board } from './board.js'
import { FixedInputs } from './fixed-inputs.js'
import type { Inbox } from './inbox.js'
import { Invitations } from './invitations.js'
import { explainRefusals } from './screen.js'
import { isOver, type JobRecord, noticeFailure, saving, supervise } from './supervise.js'
import { Waits } from './waits.js'

const MAX_RUNNING_JOBS = 64
const WATCH_MS = 10_000
const ADVICE_MS = 1000
const SWEEP_MS = 60_000
/** After a restart, sites get at least this long to connect again. */
const GRACE_MS = 20_000

export const finished = (name: string): MheError =>
  new MheError('ALREADY_EXISTS', `The job ${quote(name)} has finished, so it cannot be cancelled.`)

export const cancellation = (isFixed: boolean): { code: string; message: string } => ({
  code: 'CANCELLED',
  message: `The operator cancelled the job. ${isFixed ? 'Its inputs were fixed, so another run needs a new name.' : 'It can be run again.'}`,
})

export class JobRecords {
  /** Resolves once the stored jobs are read, and those that were running have resumed. */
  readonly loaded: Promise<void>
  /** To be notified when an input has come. */
  readonly changed = new Condition()
  readonly waits: Waits
  readonly board: Board
  readonly inputs: FixedInputs
  readonly invitations: Invitations
  readonly #executor: Executor
  readonly #service: Service
  readonly #store: Store
  readonly #inbox: Inbox
  readonly #records = new Map<string, JobRecord>()
  readonly #running = new Map<string, { cancel(): Promise<void> }>()
  readonly #advice = new Map<string, string>()
  /** Starting, cancelling and expiring a job exclude each other. */
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(executor: Executor, service: Service, inbox: Inbox) {
    this.#executor = executor
    this.#service = service
    this.#store = service.store
    this.#inbox = inbox
    this.inputs = new FixedInputs(inbox)
    this.board = new Board(service, this.changed, (id) => {
      const [record, progress] = [this.#records.get(id), this.#progress(id)]
      return record && progress && { ...record, progress }
    })
    this.invitations = new Invitations(executor, service, inbox)
    this.waits = new Waits(executor, inbox, this.board)
    this.loaded = persist(
      () => this.#load(),
      () => true,
      service.closed,
    )
    this.loaded.catch((error: unknown) => noticeFailure(this.#service, 'stored jobs were not loaded', error))
    this.#every(Math.min(service.retentionMs, SWEEP_MS), () => this.#sweep(), 'expired jobs were not deleted')
    this.#every(ADVICE_MS, () => this.#advise(), 'it is unknown what the jobs wait for')
  }

  /** Rounds are listed singly. */
  list(): JobProgress[] {
    return this.#ids.flatMap((id) => this.#progress(id) ?? [])
  }

  /** Stops a job that has not finished. */
  cancel(id: string, keepsInputs = false): Promise<void> {
    return this.#turns.add(async () => {
      await this.#running.get(id)?.cancel()
      const known = this.#progress(id)
      if (!known)
        throw new MheError(
          'NOT_FOUND',
          'The coordinator has nothing of this job. "mhe status" lists those that it has.',
        )
      if (known.phase === 'done') throw finished(known.name)
      const error = cancellation(!keepsInputs && (await this.#inbox.set(id)) !== undefined)
      const { advice: _, ...rest } = known
      const progress = { ...rest, phase: 'failed', timeMs: Date.now(), error } as const
      const record = { deadlineMs: 0, attempt: id, ...this.#records.get(id), progress }
      if (keepsInputs) await this.#store.write([saving(record)])
      else await this.#inbox.clear(id, [...(await deletions(this.#store, `data/${id}/`)), saving(record)])
      this.#records.set(id, record)
      this.changed.notify()
    })
  }

  get running(): JobProgress[] {
    return [...this.#records.values()].flatMap(({ progress }) => (isOver(progress) ? [] : progress))
  }

  async #advise(): Promise<void> {
    if (this.running.length > 0) await this.waits.look()
    this.#advice.clear()
    for (const progress of this.running)
      this.#advice.set(`${progress.id} ${progress.phase}`, this.waits.explain(progress))
    this.changed.notify()
  }

  get #ids(): string[] {
    return [...new Set([...this.#records.keys(), ...this.#inbox.jobs])]
  }

  #progress(id: string): JobProgress | undefined {
    const known = this.#records.get(id)?.progress
    if (known) {
      const waits = isOver(known) ? '' : (this.#advice.get(`${id} ${known.phase}`) ?? '')
      return { ...known, advice: `${known.error ? '' : explainRefusals(known)} ${waits}`.trim() || undefined }
    }
    const { name, parent } = this.#inbox.offers(id)[0]?.manifest ?? {}
    if (name === undefined) return undefined
    const contributors = this.#inbox.complete(id).map(({ site }) => site)
    return { id, name, parent, phase: 'submitted', contributors, missing: [], done: 0, total: 0 }
  }

  progressOf(job: string, isForEnd = false): Uint8Array {
    if (isForEnd && this.#records.get(job)?.progress.phase !== 'done') return EMPTY
    const progress = this.#progress(job)
    return progress ? formats.progress.encode(progress) : EMPTY
  }

  /** Answers once `current` differs from what the caller has seen, or after a while. */
  watch(current: () => Uint8Array, seen: string, parent: AbortSignal): Promise<Uint8Array> {
    const quiet = new MheError('TIMEOUT', 'Nothing has changed.')
    return scoped([parent], ({ signal, deadline }) => {
      deadline(WATCH_MS, () => quiet)
      return this.changed.until(() => [current()].find((bytes) => digest(bytes) !== seen), signal)
    }).catch((error: unknown) => (error === quiet ? current() : Promise.reject(error)))
  }

  async #load(): Promise<void> {
    await Promise.all([this.#inbox.load(), this.board.load(), this.invitations.load()])
    for await (const key of this.#store.keys('records/')) {
      const bytes = await this.#store.get(key)
      const record = bytes && formats.record.decode(bytes)
      if (!record) continue
      const { id, name, parent, contributors, missing } = record.progress
      if (!isOver(record.progress)) {
        record.progress = await this.#opening({ id, name, parent }, [...contributors, ...missing].sort())
        record.deadlineMs = Math.max(record.deadlineMs, Date.now() + GRACE_MS)
      }
      this.#records.set(id, record)
    }
    for (const record of this.#records.values()) if (!isOver(record.progress)) this.#run(record)
  }

  /** How a job stands as a run begins or resumes. */
  async #opening(
    { id, name, parent }: Pick<JobProgress, 'id' | 'name' | 'parent'>,
    sites: readonly string[],
  ): Promise<JobProgress> {
    const set = await this.#inbox.set(id)
    const present = new Set((set ?? this.#inbox.complete(id)).map(({ site }) => site))
    const contributors = sites.filter((site) => present.has(site))
    const step = set
      ? ({ phase: 'keys', done: 0, total: 0 } as const)
      : ({ phase: 'collecting', done: contributors.length, total: sites.length } as const)
    return {
      id,
      name,
      ...(parent && { parent }),
      contributors,
      missing: sites.filter((site) => !present.has(site)),
      ...step,
    }
  }

  /** Begins a job, or begins it again after a failure. A running or finished one is left alone. */
  async start(body: Uint8Array): Promise<void> {
    const { attempt, waitSeconds, only } = formats.start.decode(body)
    const definition = formats.start.bulk(body)
    const id = jobId(this.#service.session, definition)
    const { name, roster, round } = await Engine.open(this.#service.session, definition)
    await this.#turns.add(async () => {
      const known = this.#records.get(id)
      if (known && (known.progress.phase !== 'failed' || known.attempt === attempt)) return
      const isKept = this.invitations.all.has(round?.parent ?? id) && this.#inbox.offers(id).length > 0
      if (known?.progress.error?.code === 'CANCELLED' && !isKept && (await this.#inbox.set(id)))
        throw reviveError('CANCELLED', known.progress.error.message)
      if (!known && (await this.#inbox.set(id))) {
        throw new MheError(
          'EXPIRED',
          'This job has run, and its result is no longer stored. To run it on new data, give it a new name.',
        )
      }
      if (this.running.length >= MAX_RUNNING_JOBS) {
        throw new MheError('TOO_LARGE', `${MAX_RUNNING_JOBS} jobs are running. Wait until one ends.`)
      }
      const progress = await this.#opening({ id, name, parent: round?.parent }, only ?? roster.sites)
      const record = { progress, attempt, only, deadlineMs: Date.now() + 1000 * waitSeconds }
      await this.#store.write([{ key: `data/${id}/definition`, value: definition }, saving(record)])
      this.#run(record)
    })
  }

  #run(record: JobRecord): void {
    const { id } = record.progress
    const stop = new AbortController()
    const off = onAbort(this.#service.closed, (reason) => stop.abort(reason))
    const context = {
      executor: this.#executor,
      service: this.#service,
      store: this.#store,
      inbox: this.#inbox,
      inputs: this.inputs,
      changed: this.changed,
      session: this.#service.session,
      waits: this.waits,
      namesOf: (sites: readonly string[]) =>
        this.invitations.all.get(record.progress.parent ?? id)?.job.namesOf(sites) ?? sites,
      signal: stop.signal,
    }
    const ended = supervise(record, context, (next) => {
      this.#records.set(id, next)
      this.changed.notify()
    }).finally(() => {
      off()
      if (this.#running.get(id) === run) this.#running.delete(id)
    })
    const run = {
      cancel(): Promise<void> {
        stop.abort(new MheError('CANCELLED', 'The operator cancelled the job.'))
        return ended
      },
    }
    this.#running.set(id, run)
  }

  /** Deletes what belongs to a job that nothing has happened to for the retention time. */
  async #sweep(): Promise<void> {
    await this.loaded
    await this.#turns.add(async () => {
      // An invited contributor cannot send its input again.
      const closingMs = (id: string): number => this.invitations.all.get(id)?.invited.untilMs ?? 0
      for (const id of this.#ids) {
        const progress = this.#records.get(id)?.progress
        const touchedMs = Math.max(
          progress?.timeMs ?? 0,
          closingMs(this.#progress(id)?.parent ?? id),
          ...this.#inbox.offers(id).map(({ timeMs }) => timeMs),
        )
        if ((progress && !isOver(progress)) || Date.now() - touchedMs < this.#service.retentionMs) continue
        await this.#inbox.clear(id, [
          ...(await deletions(this.#store, `data/${id}/`)),
          { key: `records/${id}` },
        ])
        this.#records.delete(id)
      }
      for (const { id, timeMs } of this.board.posts)
        if (
          Date.now() - Math.max(timeMs, closingMs(id)) > this.#service.retentionMs &&
          this.board.posting(id)?.state !== 'open'
        )
          await this.board.forget(id)
      for (const id of [...this.invitations.all.keys()])
        if (Date.now() - closingMs(id) > this.#service.retentionMs)
          await this.invitations.forget(id, !this.board.get(id))
    })
  }

  #every(ms: number, work: () => Promise<void>, failure: string): void {
    const turns = new PQueue({ concurrency: 1 })
    const tick = (): unknown =>
      turns.pending > 0 ||
      turns.add(work).catch((error: unknown) => noticeFailure(this.#service, failure, error))
    const timer = setInterval(tick, ms).unref()
    onAbort(this.#service.closed, () => clearInterval(timer))
  }
}
