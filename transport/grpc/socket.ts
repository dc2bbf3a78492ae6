// The dialling end's socket, from TCP through any proxy to TLS. It uses experimental hooks of the pinned grpc-js.
import type { Socket } from 'node:net'
import { connect, type SecureContext } from 'node:tls'
import { CallCredentials, ChannelCredentials, type ChannelOptions, experimental } from '@grpc/grpc-js'
import type { Card } from '../../protocols/session/identity.js'
import type { Route } from '../route.js'
import { TLS_NAME } from './certificate.js'
import { readAhead, WINDOW_BYTES } from './pipe.js'

/**
 * Windows are larger than the kernel's buffers, so two ends that write at once and do not read would wait
 * for each other for ever. This end takes in a whole window, with room for the headers of HTTP/2 and TLS,
 * and so the coordinator's writes always finish.
 */
const READ_AHEAD_BYTES = 4 * WINDOW_BYTES

const SCHEME = 'mhe'
/** A channel to this target connects to the host and port in its `SOCKET_OPTION`. */
export const SOCKET_TARGET = `${SCHEME}:coordinator`
export const SOCKET_OPTION = 'mhe.socket'
export const WRONG_CERTIFICATE = "It has the wrong certificate for this session's coordinator"

/**
 * grpc-js cannot drop a socket whose peer is frozen or unreachable. It does give a resolver's address to
 * `net.connect` as it is, so this resolver's carries a signal that destroys the socket at any stage.
 * Node then looks up the host name, and nobody asks DNS for a service configuration.
 */
class SocketResolver implements experimental.Resolver {
  #announce: (() => void) | undefined

  constructor(
    _target: experimental.GrpcUri,
    listener: experimental.ResolverListener,
    options: ChannelOptions,
  ) {
    const endpoints = [{ addresses: [options[SOCKET_OPTION]] }]
    this.#announce = () => listener({ ok: true, value: endpoints }, {}, null, '')
  }

  static getDefaultAuthority(): string {
    return TLS_NAME
  }

  updateResolution(): void {
    queueMicrotask(() => {
      this.#announce?.()
      this.destroy()
    })
  }

  destroy(): void {
    this.#announce = undefined
  }
}

experimental.registerResolver(SCHEME, SocketResolver)

/** Mutual TLS with exactly the coordinator's certificate, at the end of a route. */
export class PinnedCredentials extends ChannelCredentials {
  readonly #context: SecureContext
  readonly #certificate: string
  readonly #route: Route

  constructor(context: SecureContext, coordinator: Card, route: Route) {
    super()
    this.#context = context
    this.#certificate = coordinator.certificate
    this.#route = route
  }

  _isSecure(): boolean {
    return true
  }

  _equals(other: ChannelCredentials): boolean {
    return other === this
  }

  _createSecureConnector(): experimental.SecureConnector {
    return {
      connect: (tcp) => this.#connect(tcp),
      waitForReady: async () => {},
      getCallCredentials: () => CallCredentials.createEmpty(),
      destroy: () => {},
    }
  }

  async #connect(tcp: Socket): Promise<experimental.SecureConnectResult> {
    const { address, proxy, serverName } = this.#route
    const carrier = proxy ? await proxy.tunnel(tcp, address) : tcp
    return new Promise((resolve, reject) => {
      const socket = connect({
        socket: readAhead(carrier, READ_AHEAD_BYTES),
        secureContext: this.#context,
        servername: serverName,
        ALPNProtocols: ['h2'],
        rejectUnauthorized: true,
        checkServerIdentity: (_host, { raw }) =>
          raw.toString('base64') === this.#certificate ? undefined : new Error(WRONG_CERTIFICATE),
      })
      socket.once('secureConnect', () => resolve({ socket, secure: true }))
      socket.on('error', (error) => reject(socket.authorizationError ? new Error(WRONG_CERTIFICATE) : error))
      socket.once('close', () => reject(new Error('closed during the TLS handshake')))
    })
  }
}
