import type { Client } from 'pg'
import type { Store } from '../../../executor/store.js'
import { checkInteger, MheError, printable, quote } from '../../../protocols/base/errors.js'
import { isDigest } from '../../../protocols/base/hash.js'
import type { Lineage } from '../copy.js'
import { settleReading } from './earlier-reading.js'
import { Lease } from './lease.js'
import { Link, pause } from './link.js'
import { prepareSchema } from './schema.js'
import { Servers } from './servers.js'
import { readSettings, type Settings } from './settings.js'
import { PostgresStore } from './store.js'

export const DEFAULT_LEASE_MS = 5000
const DEFAULT_OUTAGE_LIMIT_MS = 15 * 60_000
/** A mistyped address should not take a quarter of an hour to report. */
const OPEN_LIMIT_MS = 10_000
const MAX_HOLDER_LENGTH = 300

export interface PostgresOptions {
  readonly sessionId: string
  /** The session with those that it follows, whose state must not be left behind. Default: that session alone. */
  readonly lineage?: Lineage | undefined
  /** Hears when an outage begins and ends, of a remote link without TLS, and of settings that have no effect. */
  readonly onWarning?: ((message: string) => void) | undefined
  /** How long a silent leader keeps the lead. Default: 5 s. */
  readonly leaseMs?: number | undefined
  /** How long work waits for an unavailable database before it fails with UNAVAILABLE. Default: 15 minutes. */
  readonly outageLimitMs?: number | undefined
}

export interface LeadOptions {
  /** What `leader()` tells others, such as this coordinator's address. */
  readonly holder: string
  /** Ends the wait. It has no effect on a term that has begun. */
  readonly signal?: AbortSignal | undefined
  /** Default: the session that the database was opened for. */
  readonly sessionId?: string
}

/** One spell as a session's leader. */
export interface Term {
  readonly store: Store
  /**
   * Aborts when the store stops working. The reason is an MheError: NOT_LEADER after a takeover, CLOSED after
   * `release`, or else what made a write or a renewal fail. A write that was under way may have landed.
   */
  readonly lost: AbortSignal
  /** Finishes the writes so far, for one lease time at most, and hands over. It never rejects. */
  release(): Promise<void>
}

/** A PostgreSQL database that a session's coordinators share. It uses six connections at most. */
export class PostgresDatabase {
  readonly #sessionId: string
  readonly #leaseMs: number
  readonly #control: Link
  readonly #reads: Link
  readonly #writes: Link
  readonly #terms = new Set<Term>()
  readonly #closed = new AbortController()

  private constructor(ClientClass: typeof Client, settings: Settings, options: PostgresOptions) {
    const { leaseMs = DEFAULT_LEASE_MS, outageLimitMs = DEFAULT_OUTAGE_LIMIT_MS, onWarning } = options
    this.#sessionId = checkSessionId(options.sessionId)
    this.#leaseMs = checkInteger('leaseMs', leaseMs, 100, 3_600_000)
    checkInteger('outageLimitMs', outageLimitMs, 0, 86_400_000)
    const servers = new Servers(ClientClass, settings, onWarning)
    const link = (connections: number, silenceMs: number, warn = (_message: string): void => {}): Link =>
      new Link(servers, { connections, silenceMs, outageLimitMs, onWarning: warn })
    this.#control = link(1, 3000, onWarning)
    this.#reads = link(4, 60_000)
    this.#writes = link(1, 60_000, onWarning)
  }

  /** Connects, and creates the schema `mhe` if it is missing. */
  static async open(url: string, options: PostgresOptions): Promise<PostgresDatabase> {
    const { default: pg } = await import('pg')
    const { lineage = { id: options.sessionId }, onWarning } = options
    const limitMs = Math.min(OPEN_LIMIT_MS, options.outageLimitMs ?? OPEN_LIMIT_MS)
    const written = readSettings(url)
    for (const warning of written.warnings) onWarning?.(warning)
    const settings = await settleReading(pg.Client, url, written, lineage, { limitMs, onWarning })
    const database = new PostgresDatabase(pg.Client, settings, options)
    try {
      await database.#control.run(prepareSchema, database.#closed.signal, limitMs)
      return database
    } catch (error) {
      await database.close()
      throw error
    }
  }

  /** Whether the database answered last time. A leader and a standby both ask it at least once a second by default. */
  get healthy(): boolean {
    return !this.#closed.signal.aborted && this.#control.healthy
  }

  /** The holder of the session's lease, if anyone has it. It does not wait out an outage. */
  leader(): Promise<string | undefined> {
    return this.#control.run((client) => Lease.holder(client, this.#sessionId), this.#closed.signal, 1000)
  }

  /** Stands by until this process leads the session. */
  async lead({ holder, signal, sessionId = this.#sessionId }: LeadOptions): Promise<Term> {
    const lease = await Lease.acquire(
      this.#control,
      {
        sessionId: checkSessionId(sessionId),
        holder: printable(holder.slice(0, MAX_HOLDER_LENGTH)),
        leaseMs: this.#leaseMs,
      },
      signal ? AbortSignal.any([signal, this.#closed.signal]) : this.#closed.signal,
    )
    const store = new PostgresStore(lease, this.#reads, this.#writes)
    let released: Promise<void> | undefined
    const release = async (): Promise<void> => {
      await Promise.race([store.settled(), pause(this.#leaseMs, lease.lost)])
      await lease.release()
      this.#terms.delete(term)
    }
    const term: Term = { store, lost: lease.lost, release: () => (released ??= release()) }
    for (const old of this.#terms) if (old.lost.aborted) this.#terms.delete(old)
    this.#terms.add(term)
    return term
  }

  /** Stops standing by, releases any term, and disconnects. */
  async close(): Promise<void> {
    this.#closed.abort(new MheError('CLOSED', 'The connection to the database is closed.'))
    await Promise.all([...this.#terms].map((term) => term.release()))
    for (const link of [this.#control, this.#reads, this.#writes]) link.close()
  }
}

function checkSessionId(id: string): string {
  if (isDigest(id)) return id
  throw new MheError(
    'INVALID_ARGUMENT',
    `${quote(id)} is not a session id, which is 64 lower-case hex digits.`,
  )
}
