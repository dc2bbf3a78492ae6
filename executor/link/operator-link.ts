import { MheError } from '../../protocols/base/errors.js'
import type { Session } from '../../protocols/session/session.js'
import { defaults } from '../options.js'
import { MAX_BODY_BYTES, type Transport } from '../transport.js'
import { Dialler } from './dialler.js'

export interface OperatorLinkOptions {
  readonly session: Session
  /** Must carry the coordinator's identity. */
  readonly transport: Pick<Transport, 'dial'>
  readonly connectTimeoutMs?: number | undefined
  readonly reconnectTimeoutMs?: number | undefined
  readonly onDisconnect?: ((reason: MheError) => void) | undefined
}

/** The operator's way into a running coordinator. A request is repeated after a restart or failover. */
export class OperatorLink {
  readonly session: Session
  readonly #life = new AbortController()
  readonly #dialler: Dialler
  readonly #options: OperatorLinkOptions
  readonly #maintained: Promise<void>
  #wasConnected = false

  constructor(options: OperatorLinkOptions) {
    const { session, transport, onDisconnect } = options
    this.session = session
    this.#options = options
    this.#dialler = new Dialler(
      {
        nodeId: session.coordinator.id,
        transport,
        heartbeatMs: defaults.heartbeatMs,
        handlers: {},
        maxBodyBytes: () => 0,
        notice: () => {},
        hello: async () => ({ case: 'hello', value: { sessionId: session.id, keyResults: [] } }),
        disconnected: (reason) => this.#wasConnected && onDisconnect?.(reason),
      },
      this.#life.signal,
    )
    this.#maintained = this.#dialler.maintain()
  }

  async request(name: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
    const { connectTimeoutMs = 10_000, reconnectTimeoutMs = defaults.deadlineMs } = this.#options
    if (!this.#wasConnected) await this.#dialler.peer(connectTimeoutMs, signal)
    this.#wasConnected = true
    const options = { body, signal, maxReplyBytes: MAX_BODY_BYTES }
    return this.#dialler.call({ case: 'service', value: { name } }, reconnectTimeoutMs, options)
  }

  async close(): Promise<void> {
    this.#life.abort(new MheError('CLOSED', 'The client was closed.'))
    await this.#maintained
  }
}
