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

const listeners = new WeakMap<AbortSignal, Set<() => void>>()

/**
 * Calls `listener` when the signal aborts, or now if it has; the result takes it off again. Any
 * number of waits may share a signal: it carries one real listener, and none once they are over.
 */
export function onAbort(signal: AbortSignal | undefined, listener: (reason: MheError) => void): () => void {
  if (signal?.aborted) listener(abortReason(signal))
  if (!signal || signal.aborted) return () => {}
  const waiting = listeners.get(signal) ?? new Set()
  const call = (): void => listener(abortReason(signal))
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
