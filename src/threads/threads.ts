// Worker threads that take jobs from one queue, and work on one at a time.
import { type Transferable, Worker } from 'node:worker_threads'
import type { Job, JobOutcome } from './pool-worker.js'

const IDLE_MS = 30_000
const MAX_SENT = 3

export interface Manner {
  /** It may wait on a busy thread for others that are brief. */
  readonly isBrief?: boolean
  /** It goes on with work that holds memory, so it goes before jobs that begin new work. */
  readonly isFinishing?: boolean
}

interface Waiting extends Manner {
  readonly job: Job
  readonly transfer: readonly Transferable[]
  resolve(outcome: JobOutcome): void
  reject(error: unknown): void
}

interface Thread {
  readonly worker: Worker
  readonly idleTimer: NodeJS.Timeout
  /** The job that it works on, and any that it has been sent ahead. */
  readonly jobs: Waiting[]
  isReady: boolean
}

/** Threads start when there is work for them, end when there has been none, and keep no idle process alive. */
export class Threads {
  readonly #entry: string
  readonly #limit: number
  readonly #queue: Waiting[] = []
  readonly #threads = new Set<Thread>()

  constructor(entry: string, limit: number) {
    this.#entry = entry
    this.#limit = limit
  }

  /** Rejects if the job cannot be sent, or its thread dies. */
  run(job: Job, transfer: readonly Transferable[], manner: Manner = {}): Promise<JobOutcome> {
    return new Promise((resolve, reject) => {
      const queue = this.#queue
      const place = manner.isFinishing ? queue.findLastIndex((each) => each.isFinishing) + 1 : queue.length
      queue.splice(place, 0, { ...manner, job, transfer, resolve, reject })
      this.#dispatch()
    })
  }

  /** Starts threads until there are `count`. A new one loads `file` before it takes a job. */
  grow(file: string, count: number): void {
    while (this.#threads.size < Math.min(count, this.#limit)) this.#start(file)
  }

  #dispatch(): void {
    const threads = [...this.#threads]
    const queue = this.#queue
    for (const thread of threads)
      while (thread.isReady && thread.jobs.length === 0 && queue.length > 0) this.#send(thread)
    // While there is enough for all, a thread does not wait between brief jobs for this one's event loop.
    for (const thread of threads) {
      const { jobs } = thread
      while (queue.length >= this.#limit && jobs[0]?.isBrief && queue[0]?.isBrief && jobs.length < MAX_SENT)
        this.#send(thread)
    }
    const engaged = threads.filter(({ jobs }) => jobs.length > 0).length
    const last = this.#queue.at(-1)
    try {
      if (last) this.grow(last.job.file, engaged + this.#queue.length)
    } catch (error) {
      if (this.#threads.size === 0) for (const { reject } of this.#queue.splice(0)) reject(error)
    }
    for (const { worker, jobs } of this.#threads) {
      if (last || jobs.length > 0) worker.ref()
      else worker.unref()
    }
  }

  #send(thread: Thread): void {
    const next = this.#queue.shift()
    if (!next) return
    try {
      thread.worker.postMessage(next.job, next.transfer)
      thread.jobs.push(next)
    } catch (error) {
      next.reject(error)
    }
  }

  #start(file: string): void {
    const worker = new Worker(this.#entry, {
      workerData: file,
      // The default of 48 MB fills with garbage and stays resident. Little of a task's outlives the task.
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
      // The parent's flags, such as --input-type or a test runner's, may not suit a worker.
      execArgv: [],
    })
    const end = (error?: unknown): void => {
      if (!this.#threads.delete(thread)) return
      clearTimeout(thread.idleTimer)
      void worker.terminate()
      // One that could not start takes a job with it, or the next would be started for ever.
      for (const { reject } of thread.isReady ? thread.jobs : this.#queue.splice(0, 1)) reject(error)
      this.#dispatch()
    }
    const idleTimer = setTimeout(() => thread.isReady && thread.jobs.length === 0 && end(), IDLE_MS).unref()
    const thread: Thread = { worker, idleTimer, jobs: [], isReady: false }
    worker.on('message', (outcome: JobOutcome) => {
      thread.jobs.shift()?.resolve(outcome)
      thread.isReady = true
      idleTimer.refresh()
      this.#dispatch()
    })
    worker.on('error', end).on('messageerror', end)
    worker.on('exit', (code) => end(new Error(`A worker thread ended with code ${code}.`)))
    worker.unref()
    this.#threads.add(thread)
  }
}
