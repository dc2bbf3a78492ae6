// Virtual time, in place of the global timers and clocks.

class Timer {
  isCleared = false

  constructor(
    public atMs: number,
    readonly run: () => void,
    readonly everyMs: number | undefined,
  ) {}

  unref = () => this
}

export class Clock {
  nowMs = 0
  /** The latest first. Of those that are due at one time, the one that was set first is last. */
  readonly #timers: Timer[] = []

  /** Replaces the globals, and gives the function that puts them back. */
  install(): () => void {
    const now = () => Math.floor(this.nowMs)
    const set = (repeats) => (run, ms) => {
      // As in Node, a delay is at least a millisecond.
      const delayMs = Math.max(ms || 0, 1)
      return this.#add(new Timer(this.nowMs + delayMs, run, repeats ? delayMs : undefined))
    }
    const clear = (timer) => timer instanceof Timer && Object.assign(timer, { isCleared: true })
    const replaced = [
      [globalThis, 'setTimeout', set(false)],
      [globalThis, 'setInterval', set(true)],
      [globalThis, 'clearTimeout', clear],
      [globalThis, 'clearInterval', clear],
      [Date, 'now', now],
      [performance, 'now', now],
    ].map(([owner, name, virtual]) => {
      const real = owner[name]
      owner[name] = virtual
      return () => Object.assign(owner, { [name]: real })
    })
    return () => {
      for (const restore of replaced) restore()
    }
  }

  /** Runs the next timer. False if there is none. */
  advance(): boolean {
    let timer = this.#timers.pop()
    while (timer?.isCleared) timer = this.#timers.pop()
    if (!timer) return false
    this.nowMs = timer.atMs
    if (timer.everyMs) this.#add(Object.assign(timer, { atMs: timer.atMs + timer.everyMs }))
    timer.run()
    return true
  }

  #add(timer: Timer): Timer {
    this.#timers.splice(this.#timers.findLastIndex(({ atMs }) => atMs > timer.atMs) + 1, 0, timer)
    return timer
  }
}
