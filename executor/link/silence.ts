// Tells a peer that has stopped from one that is far away or on a slow line.
//
// Each end pings on its own clock, so a peer that runs is heard once a heartbeat, whatever waits on the way to it.
// Only a body under way holds its pings up: on a slow line, one chunk can take longer than a heartbeat, and HTTP/2
// reads nothing while it writes one. So a peer does not become quiet while a body comes or goes.

/** A peer is quiet after this many heartbeats with no byte from it, and two round trips. */
const QUIET_BEATS = 1.125
/** This node may have been paused itself, so it reads for this part of a heartbeat more before it decides. */
const SECOND_LOOK_BEATS = 0.05

export interface SilenceOptions {
  readonly heartbeatMs: number
  /** The last round trip, or 0. */
  latencyMs(): number
  /** The peer has become quiet, or is heard again. */
  changed(): void
}

export class Silence {
  isReceivingBody = false
  /** Those that the network has not taken yet. */
  outgoingBodies = 0
  readonly #options: SilenceOptions
  #timer: ReturnType<typeof setTimeout> | undefined
  #heardAt = performance.now()
  #isQuiet = false

  constructor(options: SilenceOptions) {
    this.#options = options
    this.#watch()
  }

  get isQuiet(): boolean {
    return this.#isQuiet
  }

  heard(): void {
    this.#heardAt = performance.now()
    if (!this.#isQuiet) return
    this.#isQuiet = false
    this.#watch()
    this.#options.changed()
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.#isQuiet = false
  }

  #watch(isSecondLook = false): void {
    const { heartbeatMs, latencyMs, changed } = this.#options
    const limitMs = QUIET_BEATS * heartbeatMs + 2 * latencyMs()
    const isExcused = this.isReceivingBody || this.outgoingBodies > 0
    const leftMs = isExcused ? limitMs : this.#heardAt + limitMs - performance.now()
    if (leftMs > 0) this.#timer = setTimeout(() => this.#watch(), Math.ceil(leftMs))
    else if (!isSecondLook) this.#timer = setTimeout(() => this.#watch(true), SECOND_LOOK_BEATS * heartbeatMs)
    else {
      this.#isQuiet = true
      changed()
    }
  }
}
