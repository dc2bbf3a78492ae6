// The ways from this node to an address of the coordinator.
import { isIP } from 'node:net'
import { MheError, quote } from '../protocols/base/errors.js'
import { TLS_NAME } from './grpc/certificate.js'
import { parseAddress } from './grpc/tls.js'
import { HttpProxy } from './proxy.js'

/** How to reach the coordinator. Its certificate is pinned whatever these say. */
export interface DialOptions {
  /** Where to dial, each as `HOST:PORT`. Default: the session's addresses. */
  readonly addresses?: readonly string[] | undefined
  /**
   * `http://[USER:PASSWORD@]HOST:PORT` of a proxy for every address, or the empty text for none. Default: as
   * `https_proxy` and `no_proxy` say, except for loopback, with a direct connection if that fails.
   */
  readonly proxy?: string | undefined
  /** The name in the TLS handshake, for a load balancer that routes by it. Default: `mhe`. */
  readonly serverName?: string | undefined
}

export interface Route {
  readonly address: string
  readonly serverName: string
  readonly proxy?: HttpProxy | undefined
  /** What to try if this one fails. */
  readonly fallback?: Route
}

export function planRoutes({ addresses = [], proxy: url, serverName = TLS_NAME }: DialOptions): Route[] {
  if (!/^[\w.-]{1,253}$/.test(serverName) || isIP(serverName)) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `${quote(serverName)} is not a server name. Write a DNS name without a port, such as mhe.example.org.`,
    )
  }
  const chosen = url ? HttpProxy.parse(url) : undefined
  return addresses.map((address) => {
    const [target, direct] = [parseAddress(address), { address, serverName }]
    const ambient = url === undefined ? HttpProxy.fromEnvironment(target) : undefined
    return ambient ? { ...direct, proxy: ambient, fallback: direct } : { ...direct, proxy: chosen }
  })
}

export const describeRoute = ({ address, proxy }: Route): string =>
  proxy ? `${address} through the proxy ${proxy.name}` : address
