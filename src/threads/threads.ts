// Worker threads that take jobs from one queue, one job each at a time.
import { type Transferable, Worker } from 'node:worker_threads'
import type { Job, JobOutcome } from './pool-worker.js'

const IDLE_MS = 30_000

interface Waiting {
  readonly job: Job
  readonly transfer: readonly Transferable[]
  resolve(outcome: JobOutcome): void
  reject(error: unknown): void
}

interface Thread {
  readonly worker: Worker
  readonly idleTimer: NodeJS.Timeout
  state: 'starting' | 'idle' | Waiting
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
  run(job: Job, transfer: readonly Transferable[]): Promise<JobOutcome> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ job, transfer, resolve, reject })
      this.#dispatch()
    })
  }

  /** Starts threads until there are `count`. A new one loads `file` before it takes a job. */
  grow(file: string, count: number): void {
    while (this.#threads.size < Math.min(count, this.#limit)) this.#start(file)
  }

  #dispatch(): void {
    let engaged = 0
    for (const thread of this.#threads) {
      while (thread.state === 'idle' && this.#queue.length > 0) this.#send(thread)
      if (typeof thread.state === 'object') engaged++
    }
    const last = this.#queue.at(-1)
    try {
      if (last) this.grow(last.job.file, engaged + this.#queue.length)
    } catch (error) {
      if (this.#threads.size === 0) for (const { reject } of this.#queue.splice(0)) reject(error)
    }
    for (const { worker, state } of this.#threads) {
      if (last || typeof state === 'object') worker.ref()
      else worker.unref()
    }
  }

  #send(thread: Thread): void {
    const next = this.#queue.shift()
    if (!next) return
    try {
      thread.worker.postMessage(next.job, next.transfer)
      thread.state = next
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
      const lost = thread.state === 'starting' ? this.#queue.shift() : thread.state
      if (typeof lost === 'object') lost.reject(error)
      this.#dispatch()
    }
    const idleTimer = setTimeout(() => thread.state === 'idle' && end(), IDLE_MS).unref()
    const thread: Thread = { worker, idleTimer, state: 'starting' }
    worker.on('message', (outcome: JobOutcome) => {
      if (typeof thread.state === 'object') thread.state.resolve(outcome)
      thread.state = 'idle'
      idleTimer.refresh()
      this.#dispatch()
    })
    worker.on('error', end).on('messageerror', end)
    worker.on('exit', (code) => end(new Error(`A worker thread ended with code ${code}.`)))
    worker.unref()
    this.#threads.add(thread)
  }
}
