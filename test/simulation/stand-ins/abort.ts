// In place of the global AbortController, of which a seed makes thousands. Node's own takes microseconds for each.

class Signal {
  aborted = false
  reason = undefined
  listeners = []

  addEventListener(_name, listener) {
    if (!this.listeners.includes(listener)) this.listeners.push(listener)
  }

  removeEventListener(_name, listener) {
    this.listeners = this.listeners.filter((other) => other !== listener)
  }

  throwIfAborted() {
    if (this.aborted) throw this.reason
  }

  static any(signals) {
    const all = new Controller()
    for (const signal of signals) {
      if (signal.aborted) all.abort(signal.reason)
      else signal.addEventListener('abort', () => all.abort(signal.reason))
    }
    return all.signal
  }
}

class Controller {
  readonly signal = new Signal()

  abort(reason = new Error('This operation was aborted.')) {
    const { signal } = this
    if (signal.aborted) return
    signal.aborted = true
    signal.reason = reason
    for (const listener of [...signal.listeners])
      if (signal.listeners.includes(listener)) listener.call(signal)
  }
}

Object.assign(globalThis, { AbortController: Controller, AbortSignal: Signal })
