// The coordinator's port for invited contributors. It takes signed inputs, and serves no page: one from here could
// send the coordinator the plaintext. A body is read only once its head has proved to be an invited contributor's.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import type { Socket } from 'node:net'
import { finished } from 'node:stream/promises'
import { scoped } from '../../executor/common/waiting.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { isLoopback } from '../../transport/grpc/tls.js'
import { MAX_HEAD_BYTES, MAX_UPLOAD_BYTES, type Receipt, ROUTE, uploads } from '../jobs/invited/upload.js'
import { type Requester, services } from '../jobs/messages/messages.js'
import { type Listening, listen } from './http.js'
import { Rate } from './rate.js'

const LIMITS = {
  connections: 1024,
  /** But for a proxy on this machine. */
  connectionsPerAddress: 64,
  headersMs: 10_000,
  /** A body must bring `bytesPerWindow` in each window. A refused one is thrown away for one window at most. */
  windowMs: 30_000,
  bytesPerWindow: 300_000,
  requestMs: 3_600_000,
  /** What has come of all uploads in memory. The oldest goes on regardless. */
  heldBytes: 96 << 20,
  refusalsPerMinute: 60,
  /** Of one contributor, and tries of one upload. */
  uploadsPerHour: 30,
}

const UPLOADS_AT_ONCE = 2

export interface WebPortOptions {
  /** `HOST:PORT` to bind. */
  readonly listen: string
  /** What `serveJobs` gives, or a `CoordinatorClient`. Undefined while the coordinator stands by. */
  readonly coordinator: () => Requester | undefined
  /** In PEM. Without it, the port speaks plain HTTP. */
  readonly tls?: { readonly cert: string; readonly key: string } | undefined
  readonly onInput?: ((receipt: Receipt) => void) | undefined
  readonly onRefusal?: ((error: MheError) => void) | undefined
  /** @internal */
  readonly limits?: Partial<typeof LIMITS>
}

class Refusal extends MheError {
  readonly status: number

  constructor(status: number, code: MheError['code'], message: string) {
    super(code, message)
    this.status = status
  }
}

/** Any other error is the coordinator's own, and its message is for its log alone. */
const STATUSES: Partial<Record<MheError['code'], number>> = {
  MALFORMED: 400,
  UNSUPPORTED_VERSION: 400,
  FAULTY_PEER: 400,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  EXPIRED: 410,
}

const ELSEWHERE = {
  code: 'NOT_FOUND',
  message: `This port takes the encrypted inputs of invited contributors, by POST to ${ROUTE}. To contribute, open the file that you were sent.`,
}

const statedBytes = ({ headers }: IncomingMessage): number => Number(headers['content-length'] ?? 0)

const busy = new Refusal(
  503,
  'UNAVAILABLE',
  'The coordinator cannot take an input just now. Try again in a minute.',
)
const tooOften = (wait: string): Refusal =>
  new Refusal(429, 'REFUSED', `There have been too many tries. Try again in ${wait}.`)
const tooLarge = (limit: number): Refusal =>
  new Refusal(
    413,
    'TOO_LARGE',
    `This is over ${limit} bytes, which no input to the job is. Encrypt the data again, and send that.`,
  )

const isLocal = (address: string): boolean => isLoopback(address.replace(/^::ffff:/, ''))

/** One customer has a whole IPv6 /64. */
function networkOf(address: string): string {
  if (address.includes('.')) return address
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':'))
  return [...head, ...Array(Math.max(0, 8 - head.length - tail.length)).fill('0'), ...tail]
    .slice(0, 4)
    .join(':')
}

/** A proxy on this machine names its client last. Nobody else is believed. */
function clientOf({ socket: { remoteAddress = '' }, headers }: IncomingMessage): string {
  const forwarded = String(headers['x-forwarded-for'] ?? '')
    .split(',')
    .at(-1)
    ?.trim()
    .slice(0, 64)
  return networkOf((isLocal(remoteAddress) && forwarded) || remoteAddress)
}

function answer(response: ServerResponse, status: number, body?: object): void {
  response.writeHead(status, {
    connection: 'close',
    'content-type': 'application/json',
    'x-content-type-options': 'nosniff',
    'cache-control': 'no-store',
    // The page is a file, which has no origin. No cookie or address grants anything here.
    'access-control-allow-origin': '*',
    'access-control-allow-headers': 'content-type',
    'access-control-allow-private-network': 'true',
    ...(status === 503 && { 'retry-after': '5' }),
  })
  response.end(body && `${JSON.stringify(body)}\n`)
}

/** An upload whose head is authentic, and whose body is coming. */
interface Pending {
  readonly who: string
  readonly number: number
  readonly request: IncomingMessage
  bytes: number
}

class Port {
  readonly #options: WebPortOptions
  readonly #limits: typeof LIMITS
  readonly #refusals: Rate
  readonly #uploads: Rate
  /** Oldest first. */
  readonly #pending = new Set<Pending>()

  constructor(options: WebPortOptions, limits: typeof LIMITS) {
    this.#options = options
    this.#limits = limits
    this.#refusals = new Rate(limits.refusalsPerMinute, 60_000)
    this.#uploads = new Rate(limits.uploadsPerHour, 3_600_000)
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    this.#pace(request)
    if (request.url !== ROUTE || request.method !== 'POST')
      return request.method === 'OPTIONS'
        ? answer(response, 204)
        : answer(response, 404, { error: ELSEWHERE })
    try {
      const receipt = await scoped([], ({ signal, abort }) => {
        response.once('close', () => abort(new MheError('CANCELLED', 'The contributor has gone.')))
        return this.#take(request, signal)
      })
      this.#options.onInput?.(receipt)
      answer(response, 200, receipt)
    } catch (error) {
      await this.#refuse(request, response, MheError.from(error))
    }
  }

  /** An address that keeps being refused loses the reasons, and never the right to a signed upload. */
  async #refuse(request: IncomingMessage, response: ServerResponse, error: MheError): Promise<void> {
    const status = error instanceof Refusal ? error.status : STATUSES[error.code]
    const client = clientOf(request)
    const isSpent = status !== undefined && status < 500 && this.#refusals.isSpent(client)
    const { code, message } = isSpent ? tooOften('a minute') : status ? error : busy
    this.#refusals.count(client)
    this.#options.onRefusal?.(error)
    // A browser reads the answer only after it has sent all.
    if (!isSpent && statedBytes(request) <= MAX_UPLOAD_BYTES)
      await finished(request.resume(), { signal: AbortSignal.timeout(this.#limits.windowMs) }).catch(() => {})
    answer(response, isSpent ? 429 : (status ?? 503), { error: { code, message } })
  }

  #pace(request: IncomingMessage): void {
    const { socket } = request
    let before = socket.bytesRead
    const timer = setInterval(() => {
      if (!request.complete && socket.bytesRead - before < this.#limits.bytesPerWindow) socket.destroy()
      before = socket.bytesRead
    }, this.#limits.windowMs).unref()
    socket.once('close', () => clearInterval(timer))
  }

  async #take(request: IncomingMessage, signal: AbortSignal): Promise<Receipt> {
    if (statedBytes(request) > MAX_UPLOAD_BYTES) throw tooLarge(MAX_UPLOAD_BYTES)
    const coordinator = this.#options.coordinator()
    if (!coordinator) throw busy
    const pieces = (): AsyncIterable<Buffer> => request.iterator({ destroyOnReturn: false })
    // A list of pieces would take 200 bytes for each, and a stranger picks their size.
    const room = new Uint8Array(MAX_HEAD_BYTES)
    let beyond: Uint8Array = EMPTY
    let bytes = 0
    for await (const piece of pieces()) {
      room.set(piece.subarray(0, MAX_HEAD_BYTES - bytes), bytes)
      beyond = piece.subarray(MAX_HEAD_BYTES - bytes)
      bytes += piece.length
      if (bytes >= MAX_HEAD_BYTES) break
    }
    const head = room.subarray(0, bytes)
    const { job, site, number, maxBytes } = uploads.admission.decode(
      await coordinator.request(services.admit, head, signal),
    )
    if (Math.max(statedBytes(request), bytes) > maxBytes) throw tooLarge(maxBytes)
    const own = { who: `${job}/${site}`, number, request, bytes }
    this.#enter(own)
    try {
      // Its pages take memory only as they are written.
      const upload = new Uint8Array(statedBytes(request) || maxBytes)
      upload.set(head)
      upload.set(beyond, head.length)
      for await (const piece of request.readableEnded ? [] : pieces()) {
        if (own.bytes + piece.length > upload.length) throw tooLarge(maxBytes)
        const all = [...this.#pending]
        if (all[0] !== own && all.reduce((sum, each) => sum + each.bytes, 0) > this.#limits.heldBytes)
          throw busy
        upload.set(piece, own.bytes)
        own.bytes += piece.length
      }
      return uploads.receipt.decode(
        await coordinator.request(services.handIn, upload.subarray(0, own.bytes), signal),
      )
    } finally {
      this.#pending.delete(own)
    }
  }

  /** Anyone can repeat an upload, but only its contributor can make a later one. So repeats never stand in the way of that. */
  #enter(own: Pending): void {
    const tries = `${own.who}/${own.number}`
    const isFirst = this.#uploads.countOf(tries) === 0
    if (this.#uploads.isSpent(isFirst ? own.who : tries)) throw tooOften('an hour')
    const others = [...this.#pending].filter(({ who }) => who === own.who)
    if (others.filter(({ number }) => number >= own.number).length >= UPLOADS_AT_ONCE) throw busy
    for (const { number, request } of others) if (number < own.number) request.socket.destroy()
    for (const name of isFirst ? [tries, own.who] : [tries]) this.#uploads.count(name)
    this.#pending.add(own)
  }
}

/** Takes the uploads of invited contributors, until `close`. */
export async function openWebPort(options: WebPortOptions): Promise<Listening> {
  const limits = { ...LIMITS, ...options.limits }
  const port = new Port(options, limits)
  const timeouts = {
    headersTimeout: limits.headersMs,
    requestTimeout: limits.requestMs,
    connectionsCheckingInterval: 1000,
  }
  let server: ReturnType<typeof createServer>
  try {
    server = options.tls
      ? createTlsServer({ ...timeouts, ...options.tls, handshakeTimeout: limits.headersMs })
      : createServer(timeouts)
  } catch (cause) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `The web port's certificate and key cannot be used (${MheError.from(cause).message}). Give the certificate chain and its own key, both in PEM, with no passphrase.`,
      { cause },
    )
  }
  server.maxConnections = limits.connections
  const open = new Map<Socket, string>()
  server.on('connection', (socket: Socket) => {
    const { remoteAddress = '' } = socket
    const network = networkOf(remoteAddress)
    if (
      !isLocal(remoteAddress) &&
      [...open.values()].filter((each) => each === network).length >= limits.connectionsPerAddress
    )
      socket.destroy()
    open.set(
      socket.once('close', () => open.delete(socket)),
      network,
    )
  })
  const served = new WeakSet<Socket>()
  server.on('request', (request, response) => {
    if (served.has(request.socket)) return void request.socket.destroy()
    served.add(request.socket)
    port.handle(request, response).catch(() => request.destroy())
  })
  return listen(server, options.listen, '--web')
}
