import { randomUUID } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Client } from 'pg'
import type { Change, Store } from '../../../executor/store.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { type Batch, endOf, WriteQueue } from '../write-queue.js'
import type { Lease } from './lease.js'
import type { Link } from './link.js'
import { BEGIN } from './schema.js'

/** The driver decodes a row from hex in one go, so small rows keep the event loop turning. */
const PART_BYTES = 512 << 10
const ROWS_PER_INSERT = 1000
const KEYS_PER_PAGE = 1000

type Row = [key: string, part: number, bytes: Uint8Array]

/** The database as one leader sees it: it reads any session's keys and writes those of its own. */
export class PostgresStore implements Store {
  readonly #lease: Lease
  readonly #reads: Link
  readonly #writes: Link
  readonly #queue = new WriteQueue((batch) => this.#commit(batch))
  #commits = 0

  constructor(lease: Lease, reads: Link, writes: Link) {
    this.#lease = lease
    this.#reads = reads
    this.#writes = writes
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    await this.#queue.settled(key)
    // One statement sees one snapshot, so the parts belong together.
    const sql = 'SELECT bytes FROM mhe.entries WHERE key = $1 ORDER BY part'
    const { rows } = await this.#reads.run(
      (client) => client.query<{ bytes: Uint8Array }>(sql, [key]),
      this.#lease.lost,
    )
    return rows.length > 0 ? join(rows.map(({ bytes }) => bytes)) : undefined
  }

  async write(changes: readonly Change[]): Promise<void> {
    const foreign = changes.find(({ key }) => !key.startsWith(`${this.#lease.sessionId}/`))
    if (foreign) {
      throw new MheError(
        'FORBIDDEN',
        `${quote(foreign.key)} is not a key of the session that this store leads.`,
      )
    }
    return this.#queue.write(changes)
  }

  async *keys(prefix: string): AsyncIterable<string> {
    await this.#queue.settled()
    const sql = `SELECT key FROM mhe.entries WHERE key >= $1 AND key < $2 AND part = 0
      ORDER BY key LIMIT ${KEYS_PER_PAGE}`
    for (let from = prefix; ; ) {
      const { rows } = await this.#reads.run(
        (client) => client.query<{ key: string }>(sql, [from, endOf(prefix)]),
        this.#lease.lost,
      )
      for (const { key } of rows) yield key
      const last = rows[KEYS_PER_PAGE - 1]
      if (!last) return
      from = `${last.key} `
    }
  }

  /** Waits for the writes so far. */
  settled(): Promise<void> {
    return this.#queue.settled()
  }

  async #commit(batch: Batch): Promise<void> {
    const number = ++this.#commits
    const transact = async (client: Client): Promise<void> => {
      const attempt = randomUUID()
      await client.query(BEGIN)
      for (const rows of inserts(batch)) {
        const tuples = rows.map((_, i) => `($1, $${3 * i + 2}, $${3 * i + 3}, $${3 * i + 4})`)
        await client.query(`INSERT INTO mhe.entries (attempt, key, part, bytes) VALUES ${tuples.join()}`, [
          attempt,
          ...rows.flat(),
        ])
      }
      await this.#lease.commit(client, number, attempt, [...batch.keys()])
    }
    try {
      await this.#writes.run(transact, this.#lease.lost)
    } catch (error) {
      // The write may or may not have landed. Only a new term, which reads the store afresh, can go on.
      this.#lease.end(MheError.from(error))
      throw error
    }
  }
}

/** Copies a part per turn of the event loop: renewing the lease must not wait for a large value. */
async function join(parts: readonly Uint8Array[]): Promise<Uint8Array> {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0))
  let offset = 0
  for (const part of parts) {
    if (offset > 0) await nextTurn()
    whole.set(part, offset)
    offset += part.length
  }
  return whole
}

/** The rows of a batch, a statement's worth at a time. An empty value has one empty part. */
function* inserts(batch: Batch): Iterable<Row[]> {
  let rows: Row[] = []
  let bytes = 0
  for (const [key, value] of batch) {
    for (let part = 0; value && (part === 0 || part * PART_BYTES < value.length); part++) {
      const piece = value.subarray(part * PART_BYTES, (part + 1) * PART_BYTES)
      rows.push([key, part, piece])
      bytes += piece.length
      if (bytes < 2 * PART_BYTES && rows.length < ROWS_PER_INSERT) continue
      yield rows
      rows = []
      bytes = 0
    }
  }
  if (rows.length > 0) yield rows
}
