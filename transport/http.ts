// One POST to a web server, through the proxy that the environment names. A failure says its cause and the remedy.
import { once } from 'node:events'
import { type IncomingMessage, request } from 'node:http'
import { connect as connectTcp, isIP, type Socket } from 'node:net'
import { connect as connectTls } from 'node:tls'
import { throwIfAborted } from '../protocols/base/abort.js'
import { MheError, printable } from '../protocols/base/errors.js'
import { type Address, parseAddress } from './grpc/tls.js'
import { HttpProxy, PROXY_REFUSED } from './proxy.js'

const CONNECT_MS = 15_000
const UNTRUSTED = /^(UNABLE_TO_(GET_ISSUER|VERIFY)|.*SELF_SIGNED|CERT_UNTRUSTED|INVALID_CA)/

export interface HttpAnswer {
  readonly status: number
  /** Cut off at the limit. */
  readonly text: string
}

export interface PostOptions {
  readonly maxAnswerBytes: number
  readonly signal: AbortSignal
}

/** As for a node's own link, a proxy of the environment that fails is followed by a direct try. No redirect is followed. */
export async function httpPost(
  location: string,
  body: Uint8Array,
  options: PostOptions,
): Promise<HttpAnswer> {
  const url = new URL(location)
  const isTls = url.protocol === 'https:'
  const address = parseAddress(`${url.hostname}:${url.port || (isTls ? 443 : 80)}`)
  const proxy = HttpProxy.fromEnvironment(address, isTls ? 'https' : 'http')
  const reasons: string[] = []
  for (const via of proxy ? [proxy, undefined] : [undefined]) {
    try {
      const socket = await open(address, isTls, via, options.signal)
      return await exchange(socket, url, isTls ? undefined : via, body, options)
    } catch (error) {
      throwIfAborted(options.signal)
      const route = via ? `Through the proxy ${via.name}: ` : 'Without the proxy: '
      reasons.push(`${proxy ? route : ''}${explain(error)}.`)
    }
  }
  throw new MheError('UNAVAILABLE', printable(reasons.join(' ')))
}

/** A socket to the server, or for plain HTTP to its proxy. */
async function open(
  { host, port }: Address,
  isTls: boolean,
  proxy: HttpProxy | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const tcp = connectTcp({ ...(proxy?.address ?? { host, port }), signal })
  const timer = setTimeout(() => tcp.destroy(new Error(`no answer for ${CONNECT_MS / 1000} s`)), CONNECT_MS)
  try {
    await once(tcp, 'connect')
    if (!isTls) return proxy ? proxy.carrier(tcp) : tcp
    const carrier = proxy ? await proxy.tunnel(tcp, `${host}:${port}`) : tcp
    const socket = connectTls({ socket: carrier, host, servername: isIP(host) ? '' : host })
    tcp.on('error', (error) => socket.destroy(error))
    await once(socket, 'secureConnect')
    return socket
  } catch (error) {
    tcp.destroy()
    throw error
  } finally {
    clearTimeout(timer)
  }
}

/** With `proxy`, the socket leads to it, and it is asked to pass the request on. */
async function exchange(
  socket: Socket,
  url: URL,
  proxy: HttpProxy | undefined,
  body: Uint8Array,
  { maxAnswerBytes }: PostOptions,
): Promise<HttpAnswer> {
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const headers = {
        Host: url.host,
        'Content-Length': body.length,
        Connection: 'keep-alive',
        ...proxy?.headers,
      }
      const path = proxy ? url.href : url.pathname
      request({ method: 'POST', path, headers, createConnection: () => socket }, resolve)
        .on('error', reject)
        .end(body)
    })
    const status = response.statusCode ?? 0
    // The coordinator answers in JSON, so any other refusal is the proxy's own.
    const isJson = response.headers['content-type']?.includes('json')
    if (proxy && status >= 400 && status !== 413 && !isJson) throw proxy.refusal(status)
    const chunks: Buffer[] = []
    let length = 0
    for await (const chunk of response) {
      chunks.push(chunk)
      length += chunk.length
      if (length > maxAnswerBytes) break
    }
    return { status, text: Buffer.concat(chunks).toString('utf8', 0, maxAnswerBytes) }
  } finally {
    socket.destroy()
  }
}

function explain(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException
  if (message.startsWith(PROXY_REFUSED)) return message
  if (UNTRUSTED.test(code))
    return `Its certificate is not trusted (${message}). If your organisation or the server's has an authority of its own, set NODE_EXTRA_CA_CERTS to the file of that authority's certificate`
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return `Its certificate is for another name (${message}). Tell whoever invited you`
  if (/^CERT_(HAS_EXPIRED|NOT_YET_VALID)$/.test(code))
    return `Its certificate is out of date (${message}). Check this computer's clock, or tell whoever invited you`
  if (code.includes('CERT')) return `Its certificate is not valid (${message}). Tell whoever invited you`
  if (code.startsWith('ERR_SSL') || code === 'EPROTO')
    return `It does not speak TLS as it should (${code}). Tell whoever invited you`
  return `Check your connection, and https_proxy if you need a proxy (${code || message})`
}
