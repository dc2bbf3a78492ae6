// The coordinator's port for invited contributors. It takes signed inputs, and serves no page: one from here could
// send the coordinator the plaintext. A body is read only once its head has proved to be an invited contributor's.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { scoped } from '../../executor/common/waiting.js'
import { MheError } from '../../protocols/base/errors.js'
import { MAX_HEAD_BYTES, MAX_UPLOAD_BYTES, type Receipt, ROUTE, uploads } from '../jobs/invited/upload.js'
import { type Requester, services } from '../jobs/messages.js'
import { type Listening, listen } from './http.js'
import { Rate } from './rate.js'

export const LIMITS = {
  connections: 1024,
  headersMs: 10_000,
  /** A body gets this long, and then must keep up with `bytesPerSecond`. */
  graceMs: 30_000,
  bytesPerSecond: 10_000,
  requestMs: 3_600_000,
  /** Of the uploads in memory. One larger upload is taken alone. */
  heldBytes: 96 << 20,
  refusalsPerMinute: 60,
  uploadsPerHour: 30,
  uploadsAtOnce: 2,
}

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

/** A proxy on this machine names its client last. Nobody else is believed. */
function addressOf({ socket, headers }: IncomingMessage): string {
  const { remoteAddress = '' } = socket
  const isLocal = /^(::1|(::ffff:)?127\..*)$/.test(remoteAddress)
  const address =
    (isLocal &&
      String(headers['x-forwarded-for'] ?? '')
        .split(',')
        .at(-1)
        ?.trim()
        .slice(0, 64)) ||
    remoteAddress
  // One customer has a whole /64.
  return address.includes('.') ? address : address.split(':').slice(0, 4).join(':')
}

function answer(response: ServerResponse, status: number, body?: object): void {
  response.writeHead(status, {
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

class Port {
  readonly #options: WebPortOptions
  readonly #limits: typeof LIMITS
  readonly #refusals: Rate
  readonly #uploads: Rate
  /** The uploads in memory: whose each is, and its most bytes. */
  readonly #held = new Set<{ who: string; maxBytes: number }>()

  constructor(options: WebPortOptions, limits: typeof LIMITS) {
    this.#options = options
    this.#limits = limits
    this.#refusals = new Rate(limits.refusalsPerMinute, 60_000)
    this.#uploads = new Rate(limits.uploadsPerHour, 3_600_000)
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const address = addressOf(request)
    this.#pace(request)
    try {
      if (this.#refusals.isSpent(address)) throw tooOften('a minute')
      if (request.url !== ROUTE || !['POST', 'OPTIONS'].includes(request.method ?? ''))
        throw new Refusal(
          404,
          'NOT_FOUND',
          `This port takes the encrypted inputs of invited contributors, by POST to ${ROUTE}. To contribute, open the file that you were sent.`,
        )
      if (request.method === 'OPTIONS') return answer(response, 204)
      const receipt = await scoped([], ({ signal, abort }) => {
        response.once('close', () => abort(new MheError('CANCELLED', 'The contributor has gone.')))
        return this.#take(request, signal)
      })
      this.#options.onInput?.(receipt)
      answer(response, 200, receipt)
    } catch (cause) {
      const error = MheError.from(cause)
      const status = error instanceof Refusal ? error.status : STATUSES[error.code]
      const { code, message } = status ? error : busy
      // A health check asks for another path.
      if (status && status < 429 && request.method === 'POST') this.#refusals.count(address)
      if (request.method === 'POST') this.#options.onRefusal?.(error)
      answer(response, status ?? 503, { error: { code, message } })
      // A browser reads the answer only after it has sent all.
      request.resume()
    }
  }

  /** Ends a request that comes too slowly or goes on too long, also one that is being thrown away. */
  #pace(request: IncomingMessage): void {
    const { graceMs, bytesPerSecond } = this.#limits
    const { socket } = request
    const [beganMs, before] = [Date.now(), socket.bytesRead]
    const timer = setInterval(
      () => {
        const bytes = socket.bytesRead - before
        if (request.complete || socket.destroyed) clearInterval(timer)
        else if (
          bytes > 2 * MAX_UPLOAD_BYTES ||
          Date.now() - beganMs > graceMs + (1000 * bytes) / bytesPerSecond
        )
          socket.destroy()
      },
      Math.min(graceMs, 1000),
    ).unref()
  }

  async #take(request: IncomingMessage, signal: AbortSignal): Promise<Receipt> {
    const stated = Number(request.headers['content-length'] ?? 0)
    if (stated > MAX_UPLOAD_BYTES) throw tooLarge(MAX_UPLOAD_BYTES)
    const coordinator = this.#options.coordinator()
    if (!coordinator) throw busy
    const pieces = (): AsyncIterable<Buffer> => request.iterator({ destroyOnReturn: false })
    const first: Buffer[] = []
    let size = 0
    for await (const piece of pieces()) {
      first.push(piece)
      size += piece.length
      if (size >= MAX_HEAD_BYTES) break
    }
    const head = Buffer.concat(first)
    const { job, site, maxBytes } = uploads.admission.decode(
      await coordinator.request(services.admit, head.subarray(0, MAX_HEAD_BYTES), signal),
    )
    if (Math.max(stated, size) > maxBytes) throw tooLarge(maxBytes)
    const own = this.#hold(`${job}/${site}`, maxBytes)
    try {
      const upload = new Uint8Array(stated || maxBytes)
      upload.set(head)
      for await (const piece of request.readableEnded ? [] : pieces()) {
        if (size + piece.length > upload.length) throw tooLarge(maxBytes)
        upload.set(piece, size)
        size += piece.length
      }
      const receipt = uploads.receipt.decode(
        await coordinator.request(services.handIn, upload.subarray(0, size), signal),
      )
      this.#uploads.count(own.who)
      return receipt
    } finally {
      this.#held.delete(own)
    }
  }

  #hold(who: string, maxBytes: number): { who: string; maxBytes: number } {
    const held = [...this.#held]
    if (this.#uploads.isSpent(who)) throw tooOften('an hour')
    if (held.filter((each) => each.who === who).length >= this.#limits.uploadsAtOnce) throw busy
    if (held.length > 0 && held.reduce((sum, each) => sum + each.maxBytes, maxBytes) > this.#limits.heldBytes)
      throw busy
    const own = { who, maxBytes }
    this.#held.add(own)
    return own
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
  server.on('request', (request, response) => port.handle(request, response).catch(() => request.destroy()))
  return listen(server, options.listen, '--web')
}
