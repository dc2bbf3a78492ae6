// One pool of worker threads for the whole process.
import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import type { Transferable } from 'node:worker_threads'
import PQueue from 'p-queue'
import { checkInteger, MheError, reviveError } from '../../protocols/base/errors.js'
import { copyInTurns, largeBytes, withCopies } from './copies.js'
import { movable } from './movable.js'
import type { JobOutcome } from './pool-worker.js'
import { type Manner, Threads } from './threads.js'

const MAX_THREADS = 8

const paths = new Map<string, string>()

/** Threads load from the bundle, which is quicker. Resolving asks the disk, so each module is resolved once. */
function built(file: string): string {
  const path = paths.get(file) ?? createRequire(import.meta.url).resolve(`#dist/bundle/${file}`)
  paths.set(file, path)
  return path
}

let threads: Threads | undefined
/** Tasks with large bytes wait here, so that no more hold copies than there are threads. */
let copying: PQueue | undefined

/** MHE_THREADS trades speed for memory: each thread has its own copy of the arithmetic. */
export function threadLimit(): number {
  const given = process.env.MHE_THREADS
  if (!given) return Math.min(availableParallelism(), MAX_THREADS)
  return checkInteger('MHE_THREADS', /^\d+$/.test(given) ? Number(given) : given, 1, 256)
}

function pool(): Threads {
  threads ??= new Threads(built('src/threads/pool-worker.js'), threadLimit())
  return threads
}

/** Has this many threads start and load `file` now, for tasks that are sure to come. */
export const prepareWorkers = (file: string, count: number): void => pool().grow(built(file), count)

/**
 * Calls the export `name` of `file` (a path in dist/) on a worker. Buffers in `transfer` move there.
 * The result moves back where it is a Uint8Array or has one as `bytes`. The callers' own limits bound the queue.
 */
export async function runInWorker<Output>(
  file: string,
  name: string,
  input: unknown,
  transfer: Transferable[] = [],
  manner: Manner = {},
): Promise<Output> {
  const run = async (sent: unknown, moving: Transferable[]): Promise<JobOutcome> =>
    pool().run({ file: built(file), name, input: sent }, moving, manner)
  const large = largeBytes(input, transfer)
  const runOnCopies = async (): Promise<JobOutcome> => {
    const copies = await copyInTurns(large)
    return run(withCopies(input, copies), [...transfer, ...[...copies.values()].flatMap(movable)])
  }
  copying ??= new PQueue({ concurrency: threadLimit() })
  const outcome = await (large.size > 0 ? copying.add(runOnCopies) : run(input, transfer)).catch(
    (error: unknown) => {
      throw MheError.from(error)
    },
  )
  if ('code' in outcome) throw reviveError(outcome.code, outcome.message)
  return outcome.output as Output
}

/** A copy that workers read in place. Other bytes are copied each time that they are sent. */
export function shared(bytes: Uint8Array): Uint8Array {
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length))
  copy.set(bytes)
  return copy
}
