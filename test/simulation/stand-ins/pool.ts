// In place of src/threads/pool.ts: tasks run on this thread, so that virtual time does not pass them by.
export * from '../../../src/threads/pool.js'

export const inline = {
  /** The modules of tasks, by their path in dist/. */
  modules: {},
  /** What a liar makes of a task's output. */
  change: (_name: string, _input, output) => output,
}

/** A task gets copies, and what it moves is gone for its caller, as on a thread. */
export async function runInWorker(file: string, name: string, input, transfer = []) {
  return inline.change(name, input, await inline.modules[file][name](structuredClone(input, { transfer })))
}

export function prepareWorkers() {}
