// src/threads/pool.ts for a browser's worker, which runs the tasks itself.
import { MheError } from '../../../protocols/base/errors.js'
import { plan, prove } from '../../jobs/engine/worker.js'
import { setImmediate } from './timers.js'

/** Those that a contributor needs. */
const tasks: Record<string, (input: never) => Promise<unknown>> = { plan, prove }

export const threadLimit = (): number => 1

export const shared = (bytes: Uint8Array): Uint8Array => bytes

export async function runInWorker<Output>(file: string, name: string, input: unknown): Promise<Output> {
  const task = file === 'src/jobs/engine/worker.js' ? tasks[name] : undefined
  if (!task) throw new MheError('INTERNAL', `A page cannot run the task ${name} of ${file}.`)
  await setImmediate()
  // As on another thread, a task may change or wipe what it is given.
  return (task(structuredClone(input) as never) as Promise<Output>).catch((error: unknown) => {
    throw MheError.from(error)
  })
}
