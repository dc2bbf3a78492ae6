// src/threads/pool.ts for a browser's worker, which runs the tasks itself.

import { MheError } from '../../../protocols/base/errors.js'
import { plan, prove } from '../../jobs/engine/worker.js'
import { padsFor } from '../../jobs/light/tasks.js'
import { setImmediate } from './timers.js'

/** Those that a contributor needs. */
const tasks: Record<string, Record<string, (input: never) => unknown>> = {
  'src/jobs/engine/worker.js': { plan, prove },
  'src/jobs/light/tasks.js': { padsFor },
}

export const threadLimit = (): number => 1

export const shared = (bytes: Uint8Array): Uint8Array => bytes

export async function runInWorker<Output>(file: string, name: string, input: unknown): Promise<Output> {
  const task = tasks[file]?.[name]
  if (!task) throw new MheError('INTERNAL', `A page cannot run the task ${name} of ${file}.`)
  await setImmediate()
  // As on another thread, a task may change or wipe what it is given.
  try {
    return (await task(structuredClone(input) as never)) as Output
  } catch (error) {
    throw MheError.from(error)
  }
}
