// Waits that a signal can end, and that leave no timer or listener behind.
import type PQueue from 'p-queue'
import { Aborter, onAbort, throwIfAborted } from '../../protocols/base/abort.js'
import { MheError } from '../../protocols/base/errors.js'
import { hash } from '../../protocols/base/hash.js'

type Signals = readonly (AbortSignal | undefined)[]

export interface Scope {
  /** Aborts with any of the parents, and when the work ends. */
  readonly signal: AbortSignal
  abort(reason: MheError): void
  /** Aborts after a time, unless the work has ended. */
  deadline(ms: number, reason: () => MheError): void
}

const ended = new MheError('CANCELLED', 'The work that this belonged to has ended.')

export async function scoped<T>(parents: Signals, work: (scope: Scope) => Promise<T>): Promise<T> {
  const controller = new Aborter()
  const abort = (reason: MheError): void => controller.abort(reason)
  const cleanups = parents.map((parent) => onAbort(parent, abort))
  const deadline = (ms: number, reason: () => MheError): void => {
    if (!Number.isFinite(ms)) return
    const timer = setTimeout(() => abort(reason()), ms)
    cleanups.push(() => clearTimeout(timer))
  }
  try {
    throwIfAborted(controller.signal)
    return await work({ signal: controller.signal, abort, deadline })
  } finally {
    for (const cleanup of cleanups) cleanup()
    abort(ended)
  }
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      off()
      resolve()
    }, ms)
    const off = onAbort(signal, (reason) => {
      clearTimeout(timer)
      reject(reason)
    })
  })
}

/** Lets the event loop turn between two passes over this many bytes, if together they would hold it up. */
export async function breathe(bytes: number): Promise<void> {
  if (bytes > 4 << 20) await sleep(0)
}

const SLICE = 32

/** For work of about a millisecond an item: lets the event loop turn between every few. */
export async function inSlices<T>(items: readonly T[], work: (item: T) => unknown): Promise<void> {
  for (const [i, item] of items.entries()) {
    if (i % SLICE === SLICE - 1) await sleep(0)
    work(item)
  }
}

/** Doubles from 50 ms to 2 s, less up to a half that depends on `who`, so that nodes spread out. */
export function backoffMs(failures: number, who: string): number {
  const jitter = Number.parseInt(hash('jitter', who, failures).slice(0, 4), 16) / 2 ** 17
  return Math.min(50 * 2 ** failures, 2000) * (1 - jitter)
}

export const hasRoom = (queue: PQueue): boolean => queue.pending + queue.size < queue.concurrency

/** Runs `work` in its turn. The signal ends the wait only: work that has begun keeps its place until it ends. */
export async function inTurn<T>(queue: PQueue, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  throwIfAborted(signal)
  if (hasRoom(queue)) return queue.add(work)
  const waiting = new AbortController()
  const off = onAbort(signal, (reason) => waiting.abort(reason))
  const begin = (): Promise<T> => {
    off()
    return work()
  }
  return queue.add(begin, { signal: waiting.signal }).finally(off)
}

/** Lets callers wait for a state of something that changes. */
export class Condition {
  readonly #checks = new Set<() => void>()

  notify(): void {
    for (const check of [...this.#checks]) check()
  }

  /** Calls `check` at each `notify`, until the result is called. */
  watch(check: () => void): () => void {
    this.#checks.add(check)
    return () => this.#checks.delete(check)
  }

  /** Resolves with the first value of `probe` that is not undefined, now or after a `notify`. */
  until<T>(probe: () => T | undefined, signal: AbortSignal): Promise<T> {
    let check = (): void => {}
    const found = new Promise<T>((resolve, reject) => {
      check = () => {
        try {
          throwIfAborted(signal)
          const value = probe()
          if (value !== undefined) resolve(value)
        } catch (error) {
          reject(error)
        }
      }
    })
    const off = onAbort(signal, check)
    this.#checks.add(check)
    check()
    return found.finally(() => {
      off()
      this.#checks.delete(check)
    })
  }
}
