// The dialling end: one connection for each address, of which the first to a leader is kept.
import type { SecureContext } from 'node:tls'
import { type ChannelCredentials, type ChannelOptions, Client, status } from '@grpc/grpc-js'
import PQueue from 'p-queue'
import { MheError, printable } from '../../protocols/base/errors.js'
import type { Card } from '../../protocols/session/identity.js'
import { dialCancelled, greet } from '../framing/greeting.js'
import type { FramedLink } from '../framing/link.js'
import { PROXY_REFUSED } from '../proxy.js'
import { describeRoute, type Route } from '../route.js'
import {
  asBuffer,
  type Connection,
  GrpcPipe,
  LINK_PATH,
  sharedOptions,
  type Traffic,
  WINDOW_BYTES,
} from './pipe.js'
import { PinnedCredentials, SOCKET_OPTION, SOCKET_TARGET, WRONG_CERTIFICATE } from './socket.js'
import { parseAddress } from './tls.js'

const DIAL_TIMEOUT_MS = 10_000
/** With standbys, a frozen address holds up the next try, which may find a new leader. */
export const FAILOVER_TIMEOUT_MS = 4000
/** A route that is silent for this long gets its fallback beside it, within the same time limit. */
const FALLBACK_DELAY_MS = 2000

const clientOptions: ChannelOptions = {
  ...sharedOptions,
  'grpc-node.flow_control_window': WINDOW_BYTES,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.enable_retries': 0,
  // A write that fits the retry buffer counts as done before it is sent, even with retries off.
  'grpc.per_rpc_retry_buffer_size': 0,
}

/** What a call's status says of a route. */
function explain(code: status, details: string, { proxy }: Route): MheError {
  if (code === status.PERMISSION_DENIED) return new MheError('FORBIDDEN', printable(details.slice(0, 300)))
  const cause = /Last error: (?:Error: )?(.*?)\.? Resolution note/s.exec(details)?.[1] ?? details
  if (cause.includes(WRONG_CERTIFICATE)) {
    return new MheError('FORBIDDEN', `${WRONG_CERTIFICATE}. Check the address and the session file.`)
  }
  if (cause.startsWith(PROXY_REFUSED))
    return new MheError('UNAVAILABLE', `${printable(cause.slice(0, 300))}.`)
  const question = proxy ? "Is the proxy's URL right?" : 'Is the coordinator running?'
  if (cause.includes('ECONNREFUSED'))
    return new MheError('UNAVAILABLE', `The connection was refused. ${question}`)
  // Node's error for a name with several IP addresses, of which gRPC keeps no more than the class.
  if (cause.includes('AggregateError')) {
    return new MheError(
      'UNAVAILABLE',
      `The connection was refused, or got nowhere, at each IP address of that name. ${question}`,
    )
  }
  return new MheError('UNAVAILABLE', `The connection failed (${printable(cause.slice(0, 300))}).`)
}

class ClientConnection implements Connection {
  readonly side = 'client'
  readonly ended: Promise<void>
  readonly pipe: GrpcPipe
  /** Resolves once the coordinator has proved who it is and has taken the stream. */
  readonly ready: Promise<void>
  readonly destroy: () => void

  constructor(route: Route, credentials: ChannelCredentials, traffic: Traffic) {
    const socket = new AbortController()
    const client = new Client(SOCKET_TARGET, credentials, {
      ...clientOptions,
      [SOCKET_OPTION]: { ...(route.proxy?.address ?? parseAddress(route.address)), signal: socket.signal },
    })
    const call = client.makeBidiStreamRequest(LINK_PATH, asBuffer, asBuffer)
    this.destroy = () => {
      call.cancel()
      client.close()
      socket.abort()
    }
    // Every error is followed by a status.
    call.on('error', () => {})
    this.ready = new Promise((resolve, reject) => {
      call.once('metadata', () => resolve())
      call.once('status', ({ code, details }) => reject(explain(code, details, route)))
    })
    this.ended = new Promise((resolve) => call.once('status', resolve)).then(this.destroy)
    this.pipe = new GrpcPipe(call, this, traffic)
  }

  /** Whether it becomes ready within this time. */
  isReadyWithin(ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms, false)
      void this.ready
        .then(
          () => resolve(true),
          () => resolve(false),
        )
        .finally(() => clearTimeout(timer))
    })
  }
}

export class Dialler {
  readonly #coordinator: Card
  readonly #context: SecureContext
  readonly #traffic: Traffic
  /** Each open connection, with its link if it has one. */
  readonly #connections = new Map<ClientConnection, FramedLink | undefined>()
  #isClosed = false

  constructor(coordinator: Card, context: SecureContext, traffic: Traffic) {
    this.#context = context
    this.#coordinator = coordinator
    this.#traffic = traffic
  }

  async dial(routes: readonly Route[], signal: AbortSignal): Promise<FramedLink> {
    if (signal.aborted) throw dialCancelled(signal)
    const tries: ClientConnection[] = []
    let winner: ClientConnection | undefined
    let isOver = false
    const dropOthers = (): void => {
      isOver = true
      for (const connection of tries) if (connection !== winner) connection.destroy()
    }
    const timeoutMs = routes.length > 1 ? FAILOVER_TIMEOUT_MS : DIAL_TIMEOUT_MS
    let timeout: MheError | undefined
    const timer = setTimeout(() => {
      timeout = new MheError('UNAVAILABLE', `No answer came within ${timeoutMs / 1000} s.`)
      dropOthers()
    }, timeoutMs)
    signal.addEventListener('abort', dropOthers)

    // One greeting at a time, so that a leader with two addresses never accepts two links.
    const greetings = new PQueue({ concurrency: 1 })
    const failures: MheError[] = []
    const reach = async (connection: ClientConnection): Promise<FramedLink> => {
      await connection.ready
      return greetings.add(async () => {
        const link = await greet(this.#coordinator.id, connection.pipe)
        if (this.#connections.has(connection)) this.#connections.set(connection, link)
        winner = connection
        dropOthers()
        return link
      })
    }
    const follow = (route: Route): Promise<FramedLink> => {
      const connection = this.#connect(route)
      const place = tries.push(connection) - 1
      const link = reach(connection).catch((error) => {
        const { code, message } = timeout ?? MheError.from(error)
        failures[place] = new MheError(code, `At ${describeRoute(route)}: ${message}`)
        throw error
      })
      const { fallback } = route
      if (!fallback) return link
      const second = connection
        .isReadyWithin(FALLBACK_DELAY_MS)
        .then((isReady) => (isReady || isOver || this.#isClosed ? link : follow(fallback)))
      return Promise.any([link, second])
    }
    try {
      return await Promise.any(routes.map(follow))
    } catch {
      throw signal.aborted ? dialCancelled(signal) : summarize(failures)
    } finally {
      clearTimeout(timer)
      signal.removeEventListener('abort', dropOthers)
    }
  }

  /** Closes every link and dial, and resolves once their sockets are gone. */
  async close(reason: MheError): Promise<void> {
    this.#isClosed = true
    const connections = [...this.#connections]
    for (const [connection, link] of connections) {
      if (link) link.close(reason)
      else connection.destroy()
    }
    await Promise.all(connections.map(([{ ended }]) => ended))
  }

  #connect(route: Route): ClientConnection {
    const credentials = new PinnedCredentials(this.#context, this.#coordinator, route)
    const connection = new ClientConnection(route, credentials, this.#traffic)
    this.#connections.set(connection, undefined)
    void connection.ended.then(() => this.#connections.delete(connection))
    return connection
  }
}

/** FORBIDDEN only if no address leaves hope that a later try will do better. */
function summarize(failures: readonly MheError[]): MheError {
  const message = `No coordinator took the link. ${failures.map((failure) => failure.message).join(' ')}`
  if (failures.some(({ code }) => code === 'UNSUPPORTED_VERSION')) {
    return new MheError('UNSUPPORTED_VERSION', message)
  }
  return new MheError(
    failures.every(({ code }) => code === 'FORBIDDEN') ? 'FORBIDDEN' : 'UNAVAILABLE',
    message,
  )
}
