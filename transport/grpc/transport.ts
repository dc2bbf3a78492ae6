// gRPC over mutual TLS, with every certificate pinned by the session. grpc-js loads at the first dial or bind.
import { createSecureContext, type SecureContext } from 'node:tls'
import type { Link, Listener, Transport } from '../../executor/transport.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Identity } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'
import { Reception } from '../framing/greeting.js'
import { type DialOptions, planRoutes, type Route } from '../route.js'
import type { Dialler } from './client.js'
import { HealthService } from './health.js'
import type { Traffic } from './pipe.js'
import type { BindAddress, Port } from './server.js'
import { isLoopback, parseAddress, withTlsOptions } from './tls.js'

export interface GrpcTransportOptions extends DialOptions {
  readonly session: Session
  readonly identity: Identity
  /**
   * `HOST:PORT` for the coordinator to bind; port 0 takes a free one. Default: the first address's port,
   * on loopback if that address is loopback, and otherwise on all interfaces.
   */
  readonly listen?: string
}

/** @internal */
export function defaultBindAddress(address: string): BindAddress {
  const { host, port } = parseAddress(address)
  return { host: isLoopback(host) ? host : undefined, port }
}

export class GrpcTransport implements Transport {
  readonly #session: Session
  readonly #identity: Identity
  readonly #routes: readonly Route[]
  readonly #bindAddress: BindAddress | undefined
  readonly #traffic: Traffic = { sentBytes: 0, receivedBytes: 0 }
  readonly #reception = new Reception()
  readonly #health = new HealthService()
  readonly #context: SecureContext
  #dialler: Dialler | undefined
  #bound: { readonly port: Port; readonly opened: Promise<void> } | undefined
  #unbinding: Promise<unknown> = Promise.resolve()
  /** After `bind`, the port outlives its listeners. */
  #keepsPort = false
  #closed: MheError | undefined

  constructor({ session, identity, listen, addresses = session.addresses, ...dial }: GrpcTransportOptions) {
    this.#session = session
    this.#identity = identity
    this.#routes = planRoutes({ ...dial, addresses })
    const [firstAddress] = addresses.map(defaultBindAddress)
    this.#bindAddress = listen === undefined ? firstAddress : parseAddress(listen)
    this.#context = withTlsOptions(session, identity, createSecureContext)
  }

  /** The port, while it is bound. */
  get port(): number | undefined {
    return this.#bound?.port.number
  }

  /** Bytes of frames over all links so far, without the overhead of HTTP/2 and TLS. */
  get traffic(): { readonly sentBytes: number; readonly receivedBytes: number } {
    return { ...this.#traffic }
  }

  /** For a standby: opens the port until `close`. Without a listener, it refuses links with NOT_LEADER. */
  async bind(): Promise<void> {
    await this.#bind()
    this.#keepsPort = true
  }

  async listen(accept: (link: Link) => void): Promise<Listener> {
    await this.#bind()
    this.#checkOpen()
    const listener = this.#reception.listen(accept, async () => {
      this.#health.setServing(false)
      if (!this.#keepsPort) await this.#unbind()
    })
    this.#health.setServing(true)
    return listener
  }

  async dial(signal: AbortSignal): Promise<Link> {
    this.#checkOpen()
    if (this.#routes.length === 0) {
      throw new MheError('INVALID_SESSION', 'The session has no address to dial. Create it with one.')
    }
    const client = await import('./client.js')
    this.#checkOpen()
    this.#dialler ??= new client.Dialler(this.#session.coordinator, this.#context, this.#traffic)
    return this.#dialler.dial(this.#routes, signal).catch((error) => {
      throw this.#closed ?? error
    })
  }

  /** Closes the port and every link for good. A frozen peer delays it by a second at most. */
  async close(): Promise<void> {
    this.#closed ??= new MheError('CLOSED', `The transport of ${this.#identity.id} is closed.`)
    this.#reception.stop()
    this.#health.setServing(false)
    const reason = new MheError('UNAVAILABLE', `${this.#identity.id} has stopped.`)
    await Promise.all([this.#unbind(), this.#dialler?.close(reason)])
  }

  #checkOpen(): void {
    if (this.#closed) throw this.#closed
  }

  async #bind(): Promise<void> {
    const server = await import('./server.js')
    this.#checkOpen()
    const bound = this.#bound ?? this.#openPort(server.Port)
    this.#bound = bound
    try {
      await bound.opened
    } catch (error) {
      if (this.#bound === bound) this.#bound = undefined
      throw error
    }
    // The listener before may have given the port up meanwhile.
    if (this.#bound !== bound) await this.#bind()
  }

  #openPort(PortClass: typeof Port): { port: Port; opened: Promise<void> } {
    const [session, identity, address] = [this.#session, this.#identity, this.#bindAddress]
    if (identity.id !== session.coordinator.id) {
      throw new MheError('FORBIDDEN', `Only ${session.coordinator.id} may listen in this session.`)
    }
    if (!address) {
      throw new MheError('INVALID_SESSION', 'The session has no address. Give one with --listen HOST:PORT.')
    }
    const port = new PortClass({
      session,
      identity,
      reception: this.#reception,
      health: this.#health,
      traffic: this.#traffic,
    })
    return { port, opened: this.#unbinding.then(() => port.open(address)) }
  }

  async #unbind(): Promise<void> {
    const bound = this.#bound
    this.#bound = undefined
    // A port that failed to open has told its caller so, and has nothing to close.
    if (bound) this.#unbinding = Promise.allSettled([bound.opened.then(() => bound.port.close())])
    await this.#unbinding
  }
}
