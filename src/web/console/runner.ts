// The jobs that the console runs. They belong to its process, so they go on when the tab closes.
import { MheError } from '../../../protocols/base/errors.js'
import type { TableJob } from '../../jobs/file.js'
import type { Requester } from '../../jobs/messages/messages.js'
import type { JobProgress } from '../../jobs/messages/progress.js'
import { runJob } from '../../jobs/operator/run-job.js'
import type { JobView } from './api.js'
import { viewOf } from './jobs.js'

const MAX_RUNNING = 16
const MAX_FAILED = 32
/** Rounds that nobody has gone on with for this long count as paused. */
const PAUSE_MS = 5000

interface Run {
  readonly job: TableJob
  readonly beganMs: number
  readonly stop: AbortController
  progress: JobProgress
}

/** The coordinator cannot tell whether an operator is still there. It knows only that no round is under way. */
const isBetweenRounds = ({ phase, missing, total, step, advice }: JobProgress): boolean =>
  phase === 'collecting' && missing.length === 0 && (total === 0 || Boolean(step && advice))

export class Runner {
  readonly #coordinator: Requester
  readonly #running = new Map<string, Run>()
  /** A job can fail before the coordinator lists it. */
  readonly #failed = new Map<string, Run>()
  /** Since when each job has been between the same two rounds. */
  #stills = new Map<string, number>()

  constructor(coordinator: Requester) {
    this.#coordinator = coordinator
  }

  start(job: TableJob): string {
    const id = job.id(this.#coordinator.session)
    if (this.#running.has(id)) return id
    if (this.#running.size >= MAX_RUNNING)
      throw new MheError(
        'TOO_LARGE',
        `The console runs ${MAX_RUNNING} jobs already. Wait for one, or cancel it.`,
      )
    const none = { id, name: job.name, contributors: [], missing: [], done: 0, total: 0 }
    const stop = new AbortController()
    const run: Run = { job, stop, beganMs: Date.now(), progress: { ...none, phase: 'submitted' } }
    this.#failed.delete(id)
    this.#running.set(id, run)
    const onProgress = (progress: JobProgress): void => {
      run.progress = progress
    }
    runJob(this.#coordinator, job, { signal: stop.signal, onProgress })
      .catch((cause: unknown) => {
        const { code, message } = MheError.from(cause)
        run.progress = { ...none, phase: 'failed', timeMs: Date.now(), error: { code, message } }
        this.#failed.set(id, run)
        for (const old of [...this.#failed.keys()].slice(0, -MAX_FAILED)) this.#failed.delete(old)
      })
      .finally(() => this.#running.delete(id))
    return id
  }

  stop(id: string): void {
    this.#running.get(id)?.stop.abort(new MheError('CANCELLED', 'The operator cancelled the job.'))
  }

  jobOf(id: string): TableJob | undefined {
    return (this.#running.get(id) ?? this.#failed.get(id))?.job
  }

  /** The coordinator's list, with what only this process knows. */
  views(listed: readonly JobProgress[]): JobView[] {
    const stills = new Map<string, number>()
    const views = new Map<string, JobView>()
    for (const progress of listed) {
      const { id, step, timeMs = 0 } = progress
      const [view, key] = [viewOf(progress), `${id} ${step}`]
      if (isBetweenRounds(progress) && !this.#running.has(id))
        stills.set(key, this.#stills.get(key) ?? Date.now())
      const isPaused = Date.now() - (stills.get(key) ?? Date.now()) > PAUSE_MS
      const text = `${step ? `after ${step}, ` : ''}nothing has moved. Unless a command still runs this job, resume it: it goes on from here.`
      views.set(id, isPaused ? { ...view, state: 'paused', text } : view)
      // The coordinator's word stands if it is of this try, or of a later one.
      if (timeMs >= (this.#failed.get(id)?.beganMs ?? 0)) this.#failed.delete(id)
    }
    this.#stills = stills
    for (const [id, { progress }] of [...this.#failed, ...this.#running]) {
      const view = viewOf(progress)
      if (views.get(id)?.state !== 'done')
        views.set(id, progress.phase === 'submitted' ? { ...view, state: 'running', text: 'starting' } : view)
    }
    return [...views.values()]
  }
}
