// Puts the parts of a coordinator's jobs together, loads what they have stored, and answers their messages.

import PQueue from 'p-queue'
import { Condition, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { MheError } from '../../../protocols/base/errors.js'
import { persist } from '../engine/engine.js'
import type { AnalysesOption, TableJob } from '../file.js'
import { LightCoordinator } from '../light/coordinator.js'
import { type Requester, SERVICE } from '../messages/messages.js'
import { Advice } from './advice.js'
import { Answers } from './answers.js'
import type { Desk } from './desk.js'
import { FixedInputs } from './fixed-inputs.js'
import { Inbox } from './inbox.js'
import { answerInputs } from './input-requests.js'
import { Invitations } from './invitations.js'
import { answerJobs } from './job-requests.js'
import { Jobs } from './jobs.js'
import { answerLight } from './light-requests.js'
import { migrateRecords } from './migrate.js'
import { JobRecords } from './records.js'
import type { Answering } from './requests.js'
import { RoundRecords } from './rounds.js'
import { noticeFailure } from './supervise.js'

const MAX_REQUEST_BYTES = 512 << 10
/** A request for news is answered after this long, even if there is none. */
const QUIET_MS = 10_000
const LOOK_MS = 1000
const SWEEP_MS = 60_000

const quiet = new MheError('TIMEOUT', 'Nothing has changed.')

class Parts implements Desk {
  readonly executor: Executor
  readonly service: Service
  readonly changed = new Condition()
  readonly rounds = new RoundRecords(this)
  readonly invitations = new Invitations(this)
  readonly advice = new Advice(this)
  readonly answers = new Answers((job) => this.records.get(job)?.attempt)
  readonly records: JobRecords
  readonly inbox: Inbox
  readonly inputs: FixedInputs
  readonly #own: AnalysesOption
  /** Changes come in bursts, and each open request looks at them all. This is notified once for a burst. */
  readonly #settled = new Condition()
  readonly light: LightCoordinator

  constructor(executor: Executor, { analyses }: AnalysesOption) {
    this.#own = { analyses }
    this.executor = executor
    this.service = executor.service(SERVICE)
    this.records = new JobRecords(this.service.store, this.changed, this.rounds)
    this.inbox = new Inbox(this.service)
    this.inputs = new FixedInputs(this.inbox)
    this.#passOnChanges()
    this.light = new LightCoordinator(
      this.service,
      async (round, site, digest) => new Uint8Array(await this.inbox.input(round, site, digest)),
    )
  }

  #passOnChanges(): void {
    let isDue = false
    this.changed.watch(() => {
      if (isDue) return
      isDue = true
      setImmediate(() => {
        isDue = false
        this.#settled.notify()
      })
    })
  }

  async load(): Promise<void> {
    await migrateRecords(this.service.store, this.read)
    await Promise.all([this.inbox.load(), this.records.load()])
    await Promise.all([this.invitations.load(), this.rounds.load()])
  }

  readonly read = async (source: Uint8Array): Promise<TableJob> =>
    (await import('../file.js'))
      .parseJob(new TextDecoder().decode(source), this.#own)
      .in(this.service.session)

  news<T>(look: () => T | undefined, parent: AbortSignal, waitMs = QUIET_MS): Promise<T | undefined> {
    return scoped([parent], ({ signal, deadline }) => {
      deadline(waitMs, () => quiet)
      return this.#settled.until(look, signal)
    }).catch((error: unknown) => (error === quiet ? undefined : Promise.reject(error)))
  }
}

function every(service: Service, ms: number, work: () => Promise<void>, failure: string): void {
  const turns = new PQueue({ concurrency: 1 })
  const tick = (): unknown =>
    turns.pending > 0 || turns.add(work).catch((error: unknown) => noticeFailure(service, failure, error))
  const timer = setInterval(tick, ms).unref()
  onAbort(service.closed, () => clearInterval(timer))
}

function serve(executor: Executor, own: AnalysesOption): Requester {
  const desk = new Parts(executor, own)
  const { service } = desk
  const jobs = new Jobs(desk)
  const loaded = persist(
    () => desk.load(),
    () => true,
    service.closed,
  ).then(() => {
    desk.rounds.resume()
    jobs.resume()
  })
  loaded.catch((error: unknown) => noticeFailure(service, 'stored jobs were not loaded', error))

  const sweep = (): Promise<void> => loaded.then(() => jobs.sweep())
  every(service, Math.min(service.retentionMs, SWEEP_MS), sweep, 'expired jobs were not deleted')
  every(service, LOOK_MS, () => desk.advice.refresh(), 'it is unknown what the jobs wait for')

  const answering =
    (isForMembers: boolean): Answering =>
    (message, handle, bulkBytes = 0) =>
      service.answer(message, {
        isForMembers,
        maxBodyBytes: MAX_REQUEST_BYTES + bulkBytes,
        handle: (...request) => loaded.then(() => handle(...request)),
      })
  answerInputs(desk, answering(true), answering(false))
  answerLight(desk, answering(true), answering(false))
  answerJobs(desk, jobs, answering(true), answering(false))
  return { session: service.session, request: service.request }
}

const served = new WeakMap<Executor, Requester>()

/**
 * Makes a coordinator take sites' inputs, run jobs, and resume those that it had accepted, until it
 * closes. Call it before `start`. Pass the result to `runJob` to run a job from the same process.
 * It leads the jobs of the built-in analyses and of `analyses`. Any other is led by whoever runs it.
 */
export function serveJobs(coordinator: Executor, own: AnalysesOption = {}): Requester {
  const jobs = served.get(coordinator) ?? serve(coordinator, own)
  served.set(coordinator, jobs)
  return jobs
}
