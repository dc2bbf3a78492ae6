import { MheError } from './errors.js'

/** Why a signal was aborted, as an MheError. */
export function abortReason({ reason }: AbortSignal): MheError {
  if (reason instanceof MheError) return reason
  if (reason?.name === 'TimeoutError')
    return new MheError('TIMEOUT', "The caller's time ran out.", { cause: reason })
  return new MheError('CANCELLED', 'The caller cancelled.', { cause: reason })
}

export function throwIfAborted(signal?: AbortSignal): void {
  if (signal?.aborted) throw abortReason(signal)
}

const WAITING = Symbol('waiting')

interface OwnSignal extends AbortSignal {
  [WAITING]?: Set<() => void>
}

/** An AbortController for the many short-lived signals of our own. It calls their waits itself, with no event listener. */
export class Aborter {
  readonly #controller = new AbortController()
  readonly #waiting = new Set<() => void>()
  readonly signal: AbortSignal = this.#controller.signal

  constructor() {
    const own: OwnSignal = this.signal
    own[WAITING] = this.#waiting
  }

  abort(reason: MheError): void {
    if (this.signal.aborted) return
    this.#controller.abort(reason)
    for (const call of this.#waiting) call()
  }
}

const listeners = new WeakMap<AbortSignal, Set<() => void>>()

/**
 * Calls `listener` when the signal aborts, or now if it has; the result takes it off again. Any
 * number of waits may share a signal: it carries one real listener, and none once they are over.
 */
export function onAbort(signal: AbortSignal | undefined, listener: (reason: MheError) => void): () => void {
  if (signal?.aborted) listener(abortReason(signal))
  if (!signal || signal.aborted) return () => {}
  const call = (): void => listener(abortReason(signal))
  const own = (signal as OwnSignal)[WAITING]?.add(call)
  if (own) return () => void own.delete(call)
  const waiting = listeners.get(signal) ?? new Set()
  listeners.set(signal, waiting.add(call))
  signal.addEventListener('abort', dispatch)
  return () => {
    if (waiting.delete(call) && waiting.size === 0) signal.removeEventListener('abort', dispatch)
  }
}

function dispatch(this: AbortSignal): void {
  for (const call of listeners.get(this) ?? []) call()
}

/** Settles as `promise` does, or rejects as soon as the signal aborts. */
export function abortable<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const off = onAbort(signal, reject)
    promise.then(resolve, reject).finally(off)
  })
}
