// Connections to PostgreSQL that ride out an outage, and errors that never hold the password.
import { Socket } from 'node:net'
import { unescape as percentDecode } from 'node:querystring'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Pool, PoolClient } from 'pg'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { codeOf } from '../disk.js'

const FIRST_BACKOFF_MS = 50
const MAX_BACKOFF_MS = 1000
/** SQLSTATEs that pass: a lost connection, a deadlock, a shutdown, no free slot, a replica not yet promoted. */
const PASSING = /^(08|40|57|53[23]00|55P03|25P03|25006)/

export const isPostgresUrl = (location: string): boolean => /^postgres(ql)?:\/\//i.test(location)

export interface LinkOptions {
  readonly connections: number
  /** A connection that carries nothing for this long counts as broken. */
  readonly silenceMs: number
  readonly outageLimitMs: number
  readonly onWarning: (message: string) => void
}

/** A pool of connections. Its owner has one per kind of work, so that no kind waits behind another. */
export class Link {
  readonly #pool: Pool
  readonly #options: LinkOptions
  readonly #name: string
  readonly #passwords: string[]
  readonly #sockets = new Set<Socket>()
  #failing = false

  constructor(PoolClass: typeof Pool, location: string, options: LinkOptions) {
    const url = parseUrl(location)
    this.#options = options
    this.#name = `The database at ${printable(url.host + url.pathname)}`
    this.#passwords = [url.password, percentDecode(url.password), ...url.searchParams.getAll('password')]
    this.#pool = new PoolClass({
      connectionString: url.href,
      fallback_application_name: 'mhe',
      max: options.connections,
      idleTimeoutMillis: options.silenceMs / 2,
      stream: () => this.#newSocket(),
    })
    // A broken connection also fails the query that uses it, which is where it is handled.
    this.#pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
  }

  /** Whether the last attempt reached the database. */
  get healthy(): boolean {
    return !this.#failing
  }

  /** Runs `task` until it gets through, for `limitMs` after its first failure. It must be safe to repeat. */
  async run<T>(
    task: (client: PoolClient) => Promise<T>,
    signal: AbortSignal,
    limitMs = this.#options.outageLimitMs,
  ): Promise<T> {
    let deadline: number | undefined
    for (let backoffMs = FIRST_BACKOFF_MS; ; backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS)) {
      try {
        const result = await abortable(() => this.#attempt(task, signal), signal)
        if (this.#failing) this.#options.onWarning(`${this.#name} answers again.`)
        this.#failing = false
        return result
      } catch (error) {
        if (signal.aborted) throw MheError.from(signal.reason, 'CANCELLED')
        if (error instanceof MheError) throw error
        const reason = this.#describe(error)
        const state = error instanceof Error && 'severity' in error ? codeOf(error) : undefined
        if (state && !PASSING.test(state)) throw this.#refusal(state, reason)
        if (!this.#failing) this.#options.onWarning(`${this.#name} is unavailable (${reason}). Trying again.`)
        this.#failing = true
        deadline ??= performance.now() + limitMs
        if (performance.now() >= deadline) {
          throw new MheError(
            'UNAVAILABLE',
            `${this.#name} has been unavailable for ${limitMs / 1000} s (${reason}). Check the URL and that the server runs, then start again.`,
          )
        }
        await pause(backoffMs, signal)
      }
    }
  }

  /** Does not wait for the server, which may be gone. */
  close(): void {
    this.#pool.end().catch(() => {})
    for (const socket of this.#sockets) socket.destroy()
  }

  async #attempt<T>(task: (client: PoolClient) => Promise<T>, signal: AbortSignal): Promise<T> {
    const client = await this.#pool.connect()
    try {
      signal.throwIfAborted()
      const result = await task(client)
      client.release()
      return result
    } catch (error) {
      // Dropping the connection rolls back whatever it had begun.
      client.release(true)
      throw error
    }
  }

  #newSocket(): Socket {
    const socket = new Socket()
    const { silenceMs } = this.#options
    this.#sockets.add(socket)
    socket.setTimeout(silenceMs, () => socket.destroy(new Error(`no answer for ${silenceMs / 1000} s`)))
    return socket.on('close', () => this.#sockets.delete(socket))
  }

  /** The driver's own error is never passed on as a cause: it may hold the URL. */
  #describe(error: unknown): string {
    const text = MheError.from(error).message || (codeOf(error) ?? 'no reason given')
    return printable(
      this.#passwords.filter(Boolean).reduce((rest, secret) => rest.replaceAll(secret, '***'), text),
    )
  }

  #refusal(state: string, reason: string): MheError {
    if (state === '53100') {
      return new MheError('DISK_FULL', `${this.#name} has a full disk. Free some space and start again.`)
    }
    if (state === 'XX001' || state === 'XX002') {
      return new MheError('DAMAGED', `${this.#name} is damaged: ${reason}. Restore it from a backup.`)
    }
    return new MheError(
      'STORE_FAILED',
      `${this.#name} refused: ${reason}. Check the URL's user, password and database, and that the user may create and use the schema "mhe".`,
    )
  }
}

function parseUrl(location: string): URL {
  const url = isPostgresUrl(location) && URL.canParse(location) ? new URL(location) : undefined
  // An unescaped "/", "?" or "#" in a password would turn its pieces into a host and a path.
  if (url && !(url.pathname + url.search + url.hash).includes('@')) return url
  throw new MheError(
    'INVALID_ARGUMENT',
    'The database URL is not valid. Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, and percent-encode any of @ / ? # within a part.',
  )
}

/** Sleeps, and wakes early if `signal` aborts. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal }).catch(() => {})

function abortable<T>(start: () => Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted()
    const abort = (): void => reject(signal.reason)
    signal.addEventListener('abort', abort, { once: true })
    start()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort))
  })
}
