// The operator's side of `mhe run` and `mhe status`: it dials with the coordinator's own identity.

import { scoped, sleep } from '../../../executor/common/waiting.js'
import type { RunStatus } from '../../../executor/coordinator/run.js'
import { type ClientOptions, CoordinatorClient } from '../../../executor/link/operator-link.js'
import type { Link } from '../../../executor/transport.js'
import { concat } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { randomBytes, toHex } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { GrpcTransport } from '../../../transport/grpc/transport.js'
import type { Requester } from '../../jobs/messages.js'
import type { Unlocked } from '../node.js'
import { addressesToDial } from './local-address.js'
import { formats, type LeaderStatus, MAX_RUN_BYTES, type RunReply, services } from './messages.js'

const PROGRESS_INTERVAL_MS = 250

export type OperatorOptions = Omit<ClientOptions, 'session' | 'transport'>

export interface RemoteRunOptions {
  readonly signal: AbortSignal
  readonly deadlineMs?: number | undefined
  readonly onProgress?: ((run: RunStatus) => void) | undefined
}

export class Operator implements Requester {
  readonly session: Session
  readonly #unlocked: Unlocked
  readonly #client: CoordinatorClient
  #current: { readonly addresses: string; readonly transport: GrpcTransport } | undefined

  constructor(unlocked: Unlocked, options: OperatorOptions = {}) {
    const { session } = unlocked
    this.session = session
    this.#unlocked = unlocked
    const transport = { dial: (signal: AbortSignal) => this.#dial(signal) }
    this.#client = new CoordinatorClient({ ...options, session, transport })
  }

  request(name: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
    return this.#client.request(name, body, signal)
  }

  async status(signal: AbortSignal): Promise<LeaderStatus> {
    return formats.status.decode(await this.request(services.status, new Uint8Array(), signal))
  }

  /** The next run of the signature makes its key anew. */
  async discard(signature: string, without: readonly string[], signal: AbortSignal): Promise<void> {
    await this.request(services.discard, formats.discard.encode({ signature, without }), signal)
  }

  /** The signal cancels the run, unless another caller waits for it too. */
  run(
    type: string,
    args: Readonly<Record<string, string | Uint8Array>>,
    { signal, deadlineMs, onProgress }: RemoteRunOptions,
  ): Promise<RunReply & { output: Uint8Array }> {
    const token = toHex(randomBytes(16))
    const texts: Record<string, string> = {}
    const parts = new Map<string, Uint8Array>()
    for (const [name, value] of Object.entries(args)) {
      if (typeof value === 'string') texts[name] = value
      else parts.set(name, value)
    }
    const files = [...parts].map(([name, { length }]): [string, number] => [name, length])
    const bulk = concat([...parts.values()])
    return scoped([signal], async (scope) => {
      if (bulk.length > MAX_RUN_BYTES)
        throw new MheError('TOO_LARGE', `The files of one run may have ${MAX_RUN_BYTES} bytes in all.`)
      // Whatever stops the progress also stops the run's own request, which reports it.
      if (onProgress) this.#follow(token, onProgress, scope.signal).catch(() => {})
      const body = formats.request.encode({ token, type, texts, files, deadlineMs }, bulk)
      const reply = await this.request(services.run, body, scope.signal)
      return { ...formats.reply.decode(reply), output: formats.reply.bulk(reply) }
    })
  }

  async close(): Promise<void> {
    await this.#client.close()
    await this.#current?.transport.close()
  }

  async #follow(token: string, onProgress: (run: RunStatus) => void, signal: AbortSignal): Promise<never> {
    for (;;) {
      await sleep(PROGRESS_INTERVAL_MS, signal)
      const run = formats.progress.decode(
        await this.request(services.progress, formats.token.encode(token), signal),
      )
      if (run) onProgress(run)
    }
  }

  /** A coordinator that is still starting has yet to leave its address, so each try looks again. */
  async #dial(signal: AbortSignal): Promise<Link> {
    const { session, home } = this.#unlocked
    const addresses = await addressesToDial(this.#unlocked)
    if (this.#current?.addresses !== addresses.join()) {
      await this.#current?.transport.close()
      const transport = new GrpcTransport({ session, identity: home.identity, addresses })
      this.#current = { addresses: addresses.join(), transport }
    }
    return this.#current.transport.dial(signal)
  }
}
