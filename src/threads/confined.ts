// A thread for a library that damaged input can send into an endless loop, or one that fills the memory.
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import { reviveError } from '../../protocols/base/errors.js'
import type { Job } from './pool-worker.js'

export interface Confined {
  /** Calls the file's export `name`, one call at a time. After a failure, only `close` is left. */
  run<Output>(name: string, input: unknown, maxMs: number): Promise<Output>
  close(): Promise<unknown>
}

/** `path` is that of a module in dist/. */
export async function confine(path: string, maxHeapMb: number): Promise<Confined> {
  const built = (path: string): string => createRequire(import.meta.url).resolve(`#dist/${path}`)
  const file = built(path)
  const worker = new Worker(built('src/threads/pool-worker.js'), {
    workerData: file,
    execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: maxHeapMb },
  })
  await once(worker, 'message')
  return {
    async run(name, input, maxMs) {
      worker.postMessage({ file, name, input } satisfies Job)
      const signal = AbortSignal.timeout(maxMs)
      const [outcome] = await once(worker, 'message', { signal }).catch(() => {
        throw new Error(`it takes far more ${signal.aborted ? 'time' : 'memory'} than its size allows`)
      })
      if (outcome.code === 'INTERNAL') throw new Error(outcome.message)
      if (outcome.code) throw reviveError(outcome.code, outcome.message)
      return outcome.output
    },
    close: () => worker.terminate(),
  }
}
