// HTTP proxies: which one serves a host, and the CONNECT tunnel through it. No message holds a password.
import { type IncomingMessage, request } from 'node:http'
import { BlockList, isIP, type Socket } from 'node:net'
import { unescape as percentDecode } from 'node:querystring'
import { connect } from 'node:tls'
import { MheError } from '../protocols/base/errors.js'
import { type Address, isLoopback, parseAddress } from './grpc/tls.js'

const MAX_REPLY_BYTES = 16 << 10

/** Stands before a refusal in an error's message, which gRPC passes on as text. */
export const PROXY_REFUSED = 'The proxy refused'

export class HttpProxy {
  /** The URL without its user and password. */
  readonly name: string
  readonly address: Address
  readonly #isTls: boolean
  readonly #headers: Readonly<Record<string, string>>

  private constructor({ protocol, hostname, port, username, password }: URL) {
    this.#isTls = protocol === 'https:'
    const address = `${hostname}:${port || (this.#isTls ? 443 : 80)}`
    this.name = `${protocol}//${address}`
    this.address = parseAddress(address)
    const login = Buffer.from(percentDecode(`${username}:${password}`)).toString('base64')
    this.#headers = username || password ? { 'Proxy-Authorization': `Basic ${login}` } : {}
  }

  /** Reads `[http[s]://][USER:PASSWORD@]HOST[:PORT]`. */
  static parse(text: string): HttpProxy {
    try {
      const url = new URL(text.includes('://') ? text : `http://${text}`)
      // An unescaped "/", "?" or "#" in a password would turn its pieces into a host and a path.
      if (/^https?:\/$/.test(url.protocol + url.pathname + url.search + url.hash)) return new HttpProxy(url)
    } catch {
      // The parser's own error holds the URL.
    }
    throw new MheError(
      'INVALID_ARGUMENT',
      'The proxy URL is not valid. Write http://HOST:PORT or http://USER:PASSWORD@HOST:PORT, and percent-encode any of / ? # % within a part. SOCKS is not supported.',
    )
  }

  /**
   * What `https_proxy` and `no_proxy` say of an address. For plain HTTP, `http_proxy` goes first.
   * A value that is no HTTP proxy counts as none.
   */
  static fromEnvironment(address: Address, scheme: 'http' | 'https' = 'https'): HttpProxy | undefined {
    const { http_proxy, HTTP_PROXY, https_proxy, HTTPS_PROXY, no_proxy, NO_PROXY } = process.env
    const url = (scheme === 'http' && (http_proxy || HTTP_PROXY)) || https_proxy || HTTPS_PROXY
    const exceptions = (no_proxy || NO_PROXY || '').toLowerCase().split(/[\s,]+/)
    if (!url || isLoopback(address.host) || exceptions.some((entry) => covers(entry, address)))
      return undefined
    try {
      return HttpProxy.parse(url)
    } catch {
      return undefined
    }
  }

  /** For each request to the proxy. They hold its password. */
  get headers(): Readonly<Record<string, string>> {
    return this.#headers
  }

  /** What requests to this proxy travel on: the connection itself, or TLS over it. */
  carrier(tcp: Socket): Socket {
    const { host } = this.address
    return this.#isTls ? connect({ socket: tcp, host, servername: isIP(host) ? '' : host }) : tcp
  }

  /** Turns a connection to this proxy into one to `target`. The caller ends the wait by destroying `tcp`. */
  async tunnel(tcp: Socket, target: string): Promise<Socket> {
    const socket = this.carrier(tcp)
    const asking = request({
      method: 'CONNECT',
      path: target,
      headers: { Host: target, Connection: 'keep-alive', ...this.#headers },
      maxHeaderSize: MAX_REPLY_BYTES,
      createConnection: () => socket,
    })
    const { statusCode = 0 } = await new Promise<IncomingMessage>((resolve, reject) => {
      asking.once('connect', resolve).on('error', reject).end()
    })
    if (statusCode >= 200 && statusCode < 300) return socket
    throw this.refusal(statusCode)
  }

  refusal(status: number): Error {
    return new Error(`${PROXY_REFUSED} with status ${status}. ${this.#remedy(status)}`)
  }

  #remedy(status: number): string {
    if (status >= 500) return 'It cannot reach that address. Check that the coordinator is running'
    if (status !== 401 && status !== 407)
      return 'Ask its administrator to allow CONNECT to that host and port'
    return Object.keys(this.#headers).length > 0
      ? 'Check the user and the password in its URL, and that it takes Basic authentication'
      : 'It wants a password: write its URL as http://USER:PASSWORD@HOST:PORT'
  }
}

/** Whether an entry of `no_proxy` covers an address: `*`, a domain, an IP address or a range, with any port. */
function covers(entry: string, { host, port }: Address): boolean {
  const [, name = entry, onlyPort = port] = /^(\[.*\]|[^:]*)(?::(\d+))?$/.exec(entry) ?? []
  if (Number(onlyPort) !== port) return false
  if (name === '*') return true
  if (!isIP(host)) return name !== '' && `.${host.toLowerCase()}`.endsWith(name.replace(/^\*?\.?/, '.'))
  const [network = '', bits] = name.replace(/[[\]]/g, '').split('/')
  const [family, allBits] = isIP(host) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  if (isIP(network) !== isIP(host) || !/^\d+$/.test(bits ?? '0') || Number(bits) > allBits) return false
  const range = new BlockList()
  range.addSubnet(network, Number(bits ?? allBits), family)
  return range.check(host, family)
}
