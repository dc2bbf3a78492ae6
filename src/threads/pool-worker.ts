// The entry of each thread in the pool. It sends one message when it is ready, and one for each job, in order.
import { pathToFileURL } from 'node:url'
import { parentPort, workerData } from 'node:worker_threads'
import { MheError } from '../../protocols/base/errors.js'
import { movable } from './movable.js'

export interface Job {
  readonly file: string
  readonly name: string
  readonly input: unknown
}

/** An error loses its class between threads, so it travels as data. */
export type JobOutcome = { readonly output: unknown } | { readonly code: string; readonly message: string }

type Tasks = Record<string, (input: unknown) => unknown>

/** Even for a module that is loaded, `import` resolves its path again. */
const modules = new Map<string, Promise<Tasks>>()

function load(file: string): Promise<Tasks> {
  const tasks = modules.get(file) ?? import(pathToFileURL(file).href)
  modules.set(file, tasks)
  return tasks
}

async function work({ file, name, input }: Job): Promise<void> {
  const task = (await load(file))[name]
  if (!task) throw new Error(`There is no task ${name}.`)
  const output = await task(input)
  parentPort?.postMessage({ output }, movable(output))
}

function fail(error: unknown): void {
  const { code, message } = MheError.from(error)
  parentPort?.postMessage({ code, message })
}

let done = Promise.resolve()
parentPort?.on('message', (job: Job) => {
  done = done.then(() => work(job).catch(fail))
})
// Outcomes are matched by their order. Without one, a job that could not be read would get the next one's.
parentPort?.on('messageerror', (error) => {
  done = done.then(() => fail(error))
})
// If the module does not load, its jobs say why.
void Promise.allSettled([load(workerData)]).then(() => parentPort?.postMessage('ready'))
