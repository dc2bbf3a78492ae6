import { setMaxListeners } from 'node:events'
import type { Client } from 'pg'
import { MheError } from '../../../protocols/base/errors.js'
import { codeOf } from '../disk.js'
import { type Link, pause } from './link.js'
import { ALREADY_COMMITTED, atOnce, DEPOSED, WRITES_LOST } from './schema.js'

const RENEWALS_PER_LEASE = 5
const POLL_MS = 200
const RELEASE_LIMIT_MS = 2000

export interface LeaseOptions {
  /** 64 hex digits, so it is safe within SQL. */
  readonly sessionId: string
  readonly holder: string
  readonly leaseMs: number
}

const interval = (ms: number): string => `interval '${ms} milliseconds'`

/** The right to write one session's keys. Time decides when a standby may take it; the epoch alone decides who has it. */
export class Lease {
  readonly sessionId: string
  readonly #link: Link
  readonly #epoch: bigint
  readonly #leaseMs: number
  readonly #lost = new AbortController()

  private constructor(link: Link, { sessionId, leaseMs }: LeaseOptions, epoch: bigint) {
    this.sessionId = sessionId
    this.#link = link
    this.#epoch = epoch
    this.#leaseMs = leaseMs
    // Every read in progress listens.
    setMaxListeners(0, this.lost)
    this.#keepRenewing().catch((error: unknown) => this.end(MheError.from(error)))
  }

  /** Waits until the lease is released or runs out, and takes it. */
  static async acquire(link: Link, options: LeaseOptions, signal: AbortSignal): Promise<Lease> {
    const { sessionId, holder, leaseMs } = options
    // Nobody can renew while the server is down, so after a restart the holder gets one more term to return.
    const take = (client: Client): Promise<{ epoch: string }[]> =>
      atOnce(
        client,
        `INSERT INTO mhe.leases (session) VALUES ('${sessionId}') ON CONFLICT DO NOTHING;
        UPDATE mhe.leases SET epoch = epoch + 1, commits = 0, holder = ${client.escapeLiteral(holder)},
          expires_at = clock_timestamp() + ${interval(leaseMs)}
        WHERE session = '${sessionId}' AND (expires_at IS NULL
          OR greatest(expires_at, pg_postmaster_start_time() + ${interval(leaseMs)}) <= clock_timestamp())
        RETURNING epoch`,
      )
    for (;;) {
      const [row] = await link.run(take, signal)
      if (row) return new Lease(link, options, BigInt(row.epoch))
      await pause(POLL_MS, signal)
    }
  }

  static async holder(client: Client, sessionId: string): Promise<string | undefined> {
    const { rows } = await client.query<{ holder: string }>(
      'SELECT holder FROM mhe.leases WHERE session = $1 AND expires_at > clock_timestamp()',
      [sessionId],
    )
    return rows[0]?.holder
  }

  /** Aborts, with an MheError, when the lease ends. */
  get lost(): AbortSignal {
    return this.#lost.signal
  }

  end(reason: MheError): void {
    this.#lost.abort(reason)
  }

  /**
   * Commits the open transaction as this epoch's write `number`, and drops the older values of `keys`.
   * A number commits once: a repeat is rolled back and counts as done, whichever attempt arrives first.
   */
  async commit(client: Client, number: number, attempt: string, keys: readonly string[]): Promise<void> {
    const list = keys.map((key) => client.escapeLiteral(key)).join()
    try {
      await client.query(
        `SELECT mhe.fence('${this.sessionId}', ${this.#epoch}, ${number}, '${attempt}', ARRAY[${list}],
          ${interval(this.#leaseMs)}); COMMIT`,
      )
    } catch (error) {
      if (codeOf(error) === DEPOSED) throw deposed()
      if (codeOf(error) === WRITES_LOST) {
        throw new MheError(
          'DAMAGED',
          'The database has lost writes that it had confirmed, as after a failover to a lagging replica. Bring back the server that has them, and use synchronous replication.',
        )
      }
      if (codeOf(error) !== ALREADY_COMMITTED) throw error
      await client.query('ROLLBACK')
      // The replica may not have that commit yet. It has once it confirms a later one.
      if (!(await this.#update(client, 'commits = commits'))) throw deposed()
    }
  }

  /** Lets a standby take over now. If the database cannot be told, the lease runs out by itself. */
  async release(): Promise<void> {
    this.end(new MheError('CLOSED', 'The store is closed: this coordinator has given up the lead.'))
    const signal = AbortSignal.timeout(RELEASE_LIMIT_MS)
    await this.#link
      .run((client) => this.#update(client, 'epoch = epoch + 1, holder = NULL, expires_at = NULL'), signal)
      .catch(() => {})
  }

  async #keepRenewing(): Promise<never> {
    for (;;) {
      await pause(this.#leaseMs / RENEWALS_PER_LEASE, this.lost)
      const renewal = `expires_at = clock_timestamp() + ${interval(this.#leaseMs)}`
      if (!(await this.#link.run((client) => this.#update(client, renewal), this.lost))) throw deposed()
    }
  }

  /** False if the lease has passed on. */
  async #update(client: Client, assignments: string): Promise<boolean> {
    const sql = `UPDATE mhe.leases SET ${assignments}
      WHERE session = '${this.sessionId}' AND epoch = ${this.#epoch} RETURNING epoch`
    return (await atOnce(client, sql)).length > 0
  }
}

const deposed = (): MheError =>
  new MheError('NOT_LEADER', 'Another coordinator has taken over this session. This one can only stand by.')
