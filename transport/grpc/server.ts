// The coordinator's port. TLS ends here, and each connection then gets a gRPC server of its own,
// so that every call on it is bound to the certificate that the connection proved.
import { once } from 'node:events'
import type { ServerHttp2Session } from 'node:http2'
import { Server as NetServer, type Socket } from 'node:net'
import { createServer, type TLSSocket } from 'node:tls'
import { type handleBidiStreamingCall, Metadata, Server, ServerCredentials, status } from '@grpc/grpc-js'
import { MheError } from '../../protocols/base/errors.js'
import type { Identity } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'
import type { Reception } from '../framing/greeting.js'
import type { HealthService } from './health.js'
import {
  asBuffer,
  GrpcPipe,
  LINK_PATH,
  readAhead,
  sharedOptions,
  type Traffic,
  WINDOW_BYTES,
} from './pipe.js'
import { withTlsOptions } from './tls.js'

/** For the TLS handshake, for the greeting, and for a connection without a call. */
const SILENCE_MS = 15_000
/** Time enough for a stranger to hear that it is one. */
const STRANGER_MS = 3000
const KEEPALIVE_MS = 60_000
const READ_AHEAD_BYTES = 256 << 10
const MAX_STREAMS = 4
const CONNECTIONS_PER_NODE = 4
/** For the operator's commands, health checks and strangers. */
const SPARE_CONNECTIONS = 1024

type LinkHandler = handleBidiStreamingCall<Buffer, Uint8Array>

export interface PortOptions {
  readonly session: Session
  readonly identity: Identity
  readonly reception: Reception
  readonly health: HealthService
  readonly traffic: Traffic
}

/** Without a host, all interfaces. */
export interface BindAddress {
  readonly host: string | undefined
  readonly port: number
}

/**
 * A grpc-js server receives through a window of 64 KB, which holds an upload over a round trip of 50 ms
 * to about 1 MiB/s, and it has no option for that. This reaches into a private field of the pinned version.
 */
function raiseReceiveWindows(server: Server): void {
  const http2Servers: unknown = Reflect.get(server, 'http2Servers')
  for (const http2Server of http2Servers instanceof Map ? http2Servers.keys() : []) {
    if (!(http2Server instanceof NetServer)) continue
    http2Server.on('session', (session: ServerHttp2Session) => {
      session.settings({ initialWindowSize: WINDOW_BYTES })
      session.setLocalWindowSize(WINDOW_BYTES)
    })
  }
}

const refuseStranger: LinkHandler = (call) => {
  call.emit('error', {
    code: status.PERMISSION_DENIED,
    details: "The coordinator's session does not list this node's certificate. Compare the session files.",
  })
}

export class Port {
  readonly #options: PortOptions
  readonly #tcp = new NetServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEPALIVE_MS })
  /** Node names by certificate. */
  readonly #pins: Map<string, string>
  /** Every TCP connection, from before its handshake. */
  readonly #sockets = new Set<Socket>()
  /** The connections that carry a link, and so close by themselves. */
  readonly #linked = new Set<Promise<void>>()

  constructor(options: PortOptions) {
    const { session, identity } = options
    this.#options = options
    this.#pins = new Map(session.nodes.map(({ certificate, id }) => [certificate, id]))
    const tls = withTlsOptions(session, identity, (context) =>
      createServer({
        ...context,
        ALPNProtocols: ['h2'],
        handshakeTimeout: SILENCE_MS,
        // TLS proves that the client holds its certificate's key, and the pins decide the rest. As a list
        // of authorities, they would let in whatever a member signs, and would not fit in a handshake.
        requestCert: true,
        rejectUnauthorized: false,
      }),
    )
    this.#tcp.maxConnections = CONNECTIONS_PER_NODE * this.#pins.size + SPARE_CONNECTIONS
    this.#tcp.on('connection', (socket) => {
      this.#sockets.add(socket)
      socket.once('close', () => this.#sockets.delete(socket))
      tls.emit('connection', readAhead(socket, READ_AHEAD_BYTES))
    })
    tls.on('tlsClientError', (_error, socket) => socket.destroy())
    tls.on('secureConnection', (socket) => this.#serve(socket))
    // Once the port is open, an error is one failed accept, and that client tries again.
    this.#tcp.on('error', () => {})
  }

  get number(): number | undefined {
    const address = this.#tcp.address()
    return typeof address === 'object' ? address?.port : undefined
  }

  async open({ host, port }: BindAddress): Promise<void> {
    try {
      await once(this.#tcp.listen({ host, port, backlog: this.#tcp.maxConnections }), 'listening')
    } catch (cause) {
      const where = `port ${port} of ${host ?? 'this machine'}`
      const remedy = 'choose another address with --listen HOST:PORT'
      if (cause instanceof Error && 'code' in cause && cause.code === 'EADDRINUSE') {
        throw new MheError('IN_USE', `Another program has ${where}. Stop it, or ${remedy}.`, { cause })
      }
      const message = `Cannot listen on ${where} (${MheError.from(cause).message}): ${remedy}.`
      throw new MheError('INVALID_ARGUMENT', message, { cause })
    }
  }

  /** Call it after the links are closed: it lets them say why, and then drops every connection. */
  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#tcp.close(resolve))
    await Promise.all(this.#linked)
    for (const socket of this.#sockets) socket.destroy()
    await closed
  }

  #serve(socket: TLSSocket): void {
    socket.on('error', () => socket.destroy())
    const certificate: Buffer | undefined = socket.getPeerCertificate()?.raw
    if (!certificate || socket.alpnProtocol !== 'h2') return void socket.destroy()
    const peer = this.#pins.get(certificate.toString('base64'))
    const ended = new Promise<void>((resolve) => socket.once('close', () => resolve()))

    const server = new Server({
      ...sharedOptions,
      'grpc.max_concurrent_streams': MAX_STREAMS,
      'grpc.max_connection_idle_ms': SILENCE_MS,
    })
    // "Insecure" only in that gRPC adds no TLS to a socket that has it already.
    const injector = server.createConnectionInjector(ServerCredentials.createInsecure())
    if (peer === undefined) {
      server.register(LINK_PATH, refuseStranger, asBuffer, asBuffer, 'bidi')
      const timer = setTimeout(() => socket.destroy(), STRANGER_MS)
      void ended.then(() => clearTimeout(timer))
    } else {
      server.register(LINK_PATH, this.#linkHandler(peer, socket, ended), asBuffer, asBuffer, 'bidi')
      this.#options.health.addTo(server)
      raiseReceiveWindows(server)
    }
    injector.injectConnection(socket)
  }

  #linkHandler(peer: string, socket: TLSSocket, ended: Promise<void>): LinkHandler {
    const { reception, traffic } = this.#options
    const destroy = (): void => void socket.destroy()
    let hasLink = false
    return async (call) => {
      if (hasLink) {
        call.emit('error', { code: status.RESOURCE_EXHAUSTED, details: 'A connection carries one link.' })
        return
      }
      hasLink = true
      call.sendMetadata(new Metadata())
      const timer = setTimeout(destroy, SILENCE_MS)
      await reception.answer(peer, new GrpcPipe(call, { side: 'server', ended, destroy }, traffic))
      clearTimeout(timer)
      this.#linked.add(ended)
      await ended
      this.#linked.delete(ended)
    }
  }
}
