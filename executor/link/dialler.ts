// The dialling end: keeps one link to the coordinator, and dials again with backoff.
import { onAbort, throwIfAborted } from '../../protocols/base/abort.js'
import { MheError } from '../../protocols/base/errors.js'
import { backoffMs, Condition, scoped, sleep } from '../common/waiting.js'
import type { Transport } from '../transport.js'
import { type Call, type CallOptions, Peer, type PeerOptions } from './calls.js'

const HELLO_TIMEOUT_MS = 10_000
/** A link that lasted this long resets the backoff. */
const STEADY_MS = 5000

export interface DiallerOptions extends PeerOptions {
  readonly nodeId: string
  readonly transport: Pick<Transport, 'dial'>
  hello(): Promise<Call>
  /** Runs for each link, beside the calls made on it. If it fails, the link is closed. */
  connected?(peer: Peer, welcome: Uint8Array): Promise<void>
  /** A dial failed, or a link closed. */
  disconnected?(reason: MheError): void
}

export class Dialler {
  readonly #options: DiallerOptions
  readonly #closed: AbortSignal
  readonly #changed = new Condition()
  #peer: Peer | undefined
  #lastError: MheError | undefined

  constructor(options: DiallerOptions, closed: AbortSignal) {
    this.#options = options
    this.#closed = closed
  }

  /** Resolves once `closed` has aborted. */
  async maintain(): Promise<void> {
    for (let failures = 0; !this.#closed.aborted; failures++) {
      const began = Date.now()
      this.#lastError = await this.#link().catch((error: unknown) => MheError.from(error))
      if (this.#closed.aborted) return
      this.#options.disconnected?.(this.#lastError)
      if (this.#peer && Date.now() - began > STEADY_MS) failures = 0
      this.#peer = undefined
      await sleep(backoffMs(failures, this.#options.nodeId), this.#closed).catch(() => {})
    }
  }

  /** Makes the call, and again on the next link if this one is lost. Each wait for a link lasts `waitMs` at most. */
  call(content: Call, waitMs: number, options: CallOptions = {}): Promise<Uint8Array> {
    return scoped([this.#closed, options.signal], async ({ signal }) => {
      for (;;) {
        const peer = await this.peer(waitMs, signal)
        try {
          return await peer.call(content, { ...options, signal })
        } catch (error) {
          throwIfAborted(signal)
          const reason = MheError.from(error)
          if (reason.code === 'NOT_LEADER') peer.close(reason)
          if (!peer.closed.aborted) throw error
        }
      }
    })
  }

  peer(waitMs: number, signal?: AbortSignal): Promise<Peer> {
    return scoped([this.#closed, signal], (scope) => {
      scope.deadline(waitMs, () => {
        const why = this.#lastError?.message ?? 'It does not answer.'
        return new MheError(
          'UNAVAILABLE',
          `No coordinator was reached within ${waitMs / 1000} s. Check that it is running. ${why}`,
        )
      })
      return this.#changed.until(() => (this.#peer?.closed.aborted ? undefined : this.#peer), scope.signal)
    })
  }

  /** Lives as long as one link, and gives the reason for its end. */
  async #link(): Promise<MheError> {
    const peer = new Peer(await this.#options.transport.dial(this.#closed), this.#options)
    const off = onAbort(this.#closed, (reason) => peer.close(reason))
    try {
      const welcome = await peer.call(await this.#options.hello(), { timeoutMs: HELLO_TIMEOUT_MS })
      this.#peer = peer
      this.#changed.notify()
      await this.#options.connected?.(peer, welcome)
      return await new Promise((resolve) => onAbort(peer.closed, resolve))
    } catch (error) {
      peer.close(MheError.from(error))
      throw error
    } finally {
      off()
    }
  }
}
