// Connections to PostgreSQL that ride out an outage, and errors that never hold the password.
import { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import PQueue from 'p-queue'
import type { Client } from 'pg'
import { MheError } from '../../../protocols/base/errors.js'
import { LOGIN_REFUSED, lastingState, Refusal, type Servers } from './servers.js'

export { isPostgresUrl } from './url.js'

const FIRST_BACKOFF_MS = 50
const MAX_BACKOFF_MS = 1000

export interface LinkOptions {
  readonly connections: number
  /** A connection that carries nothing for this long counts as broken. */
  readonly silenceMs: number
  readonly outageLimitMs: number
  readonly onWarning: (message: string) => void
}

/** A pool of connections. Its owner has one per kind of work, so that no kind waits behind another. */
export class Link {
  readonly #servers: Servers
  readonly #options: LinkOptions
  readonly #name: string
  readonly #turns: PQueue
  /** Each with the timer that closes it. */
  readonly #idle = new Map<Client, NodeJS.Timeout>()
  readonly #sockets = new Set<Socket>()
  #failing = false
  #isClosed = false

  constructor(servers: Servers, options: LinkOptions) {
    this.#servers = servers
    this.#options = options
    this.#name = servers.name
    this.#turns = new PQueue({ concurrency: options.connections })
  }

  /** Whether the last attempt reached the database. */
  get healthy(): boolean {
    return !this.#failing
  }

  /** Runs `task` until it gets through, for `limitMs` after its first failure. It must be safe to repeat. */
  async run<T>(
    task: (client: Client) => Promise<T>,
    signal: AbortSignal,
    limitMs = this.#options.outageLimitMs,
  ): Promise<T> {
    let deadline: number | undefined
    for (let backoffMs = FIRST_BACKOFF_MS; ; backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS)) {
      try {
        const result = await abortable(() => this.#turns.add(() => this.#attempt(task, signal)), signal)
        if (this.#failing) this.#options.onWarning(`${this.#name} answers again.`)
        this.#failing = false
        return result
      } catch (error) {
        if (signal.aborted) throw MheError.from(signal.reason, 'CANCELLED')
        if (error instanceof MheError) throw error
        const reason = this.#servers.describe(error)
        const state = lastingState(error)
        if (state) throw this.#refusal(state, reason)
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
    this.#isClosed = true
    for (const client of this.#idle.keys()) this.#drop(client)
    for (const socket of this.#sockets) socket.destroy()
  }

  async #attempt<T>(task: (client: Client) => Promise<T>, signal: AbortSignal): Promise<T> {
    signal.throwIfAborted()
    const client = this.#take() ?? (await this.#connect())
    // A commit whose wait for the replica is cancelled succeeds, with no more than this warning.
    let isUnconfirmed = false
    const hear = ({ routine }: { readonly routine?: string | undefined }): void => {
      isUnconfirmed ||= routine === 'SyncRepWaitForLSN'
    }
    client.on('notice', hear)
    try {
      signal.throwIfAborted()
      const result = await task(client)
      if (isUnconfirmed) throw new Error('the synchronous replica has not confirmed a commit')
      this.#idle.set(client, setTimeout(() => this.#drop(client), this.#options.silenceMs / 2).unref())
      return result
    } catch (error) {
      // Dropping the connection rolls back whatever it had begun.
      this.#drop(client)
      throw error
    } finally {
      client.off('notice', hear)
    }
  }

  async #connect(): Promise<Client> {
    const client = await this.#servers.connect({
      silenceMs: this.#options.silenceMs,
      create: () => this.#newSocket(),
    })
    return client.on('error', () => this.#drop(client))
  }

  /** Takes an idle connection out of the pool: this one, or the one that was used last. */
  #take(client = [...this.#idle.keys()].at(-1)): Client | undefined {
    if (!client) return undefined
    clearTimeout(this.#idle.get(client))
    this.#idle.delete(client)
    return client
  }

  #drop(client: Client): void {
    this.#take(client)
      ?.end()
      .catch(() => {})
  }

  #newSocket(): Socket {
    if (this.#isClosed) throw new MheError('CLOSED', 'The connection to the database is closed.')
    const socket = new Socket()
    this.#sockets.add(socket)
    return socket.on('close', () => this.#sockets.delete(socket))
  }

  #refusal(state: string, reason: string): MheError {
    if (state === '53100') {
      return new MheError('DISK_FULL', `${this.#name} has a full disk. Free some space and start again.`)
    }
    if (state === 'XX001' || state === 'XX002') {
      return new MheError('DAMAGED', `${this.#name} is damaged: ${reason}. Restore it from a backup.`)
    }
    return new (LOGIN_REFUSED.test(state) ? Refusal : MheError)(
      'STORE_FAILED',
      `${this.#name} refused: ${reason}. Check the URL's user, password and database, and that the user may create and use the schema "mhe".`,
    )
  }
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
