// A PostgreSQL query of the site's own, as a source. It is one statement with no parameters, in a read-only transaction.
import { Socket } from 'node:net'
import pg from 'pg'
import { onAbort } from '../../../protocols/base/abort.js'
import { utf8 } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { sha256 } from '../../../protocols/base/platform.js'
import { Servers } from '../../stores/postgres/servers.js'
import { readSettings } from '../../stores/postgres/settings.js'
import { checkCancelled, invalidData } from '../errors.js'
import { BATCH_ROWS } from '../files/file.js'
import { describeOptions } from '../options.js'
import type { Origin, Row } from '../source.js'
import {
  DEFAULT_TIMEOUT_SECONDS,
  MAX_OUTPUT_BYTES,
  type Output,
  type RunOptions,
  tooMuchOutput,
  tooSlow,
} from './output.js'

const { INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC, BOOL } = pg.types.builtins
const NUMBERS: readonly number[] = [INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC]

/** Every value stays the server's own text, so that no digit is lost. */
const types = {
  getTypeParser: (type: number) => (text: string) => (type === BOOL ? String(text === 't') : text),
} as pg.CustomTypesConfig

export interface DatabaseQuery extends RunOptions {
  readonly query: string
  readonly url: string
}

interface Fetched {
  readonly fields: readonly pg.FieldDef[]
  /** The JSON of each batch of rows, which takes far less memory than their cells. */
  readonly batches: readonly Uint8Array[]
}

async function fetchAll(client: pg.Client, run: DatabaseQuery, timeoutMs: number): Promise<Fetched> {
  const { query, maxBytes = MAX_OUTPUT_BYTES } = run
  await client.query(
    `BEGIN READ ONLY; SET LOCAL statement_timeout = ${timeoutMs}; SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 1`,
  )
  // The extended protocol takes one statement only, so the query cannot end the transaction and go on.
  const declaration = { text: `DECLARE mhe_rows NO SCROLL CURSOR FOR ${query}`, queryMode: 'extended' }
  await client.query(declaration)
  const batches: Uint8Array[] = []
  for (let size = 0; ; ) {
    const text = `FETCH ${BATCH_ROWS} FROM mhe_rows`
    const { rows, fields } = await client.query({ text, rowMode: 'array', types })
    if (rows.length === 0) return { fields, batches }
    const batch = utf8(JSON.stringify(rows))
    size += batch.length
    if (size > maxBytes) throw tooMuchOutput(run)
    batches.push(batch)
  }
}

async function outputOf(
  run: DatabaseQuery,
  signal: AbortSignal | undefined,
  notes: string[],
): Promise<Fetched> {
  const { name, url, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS, maxBytes = MAX_OUTPUT_BYTES } = run
  checkCancelled(name, signal)
  const settings = readSettings(url)
  notes.push(...settings.warnings)
  const servers = new Servers(pg.Client, { ...settings, onlyReads: true }, (message) => notes.push(message))
  const timeoutMs = timeoutSeconds * 1000
  const sockets: Socket[] = []
  let reason: MheError | undefined
  const stop = (why?: MheError): void => {
    reason ??= why
    for (const socket of sockets) socket.destroy()
  }
  const create = (): Socket => {
    if (reason) throw reason
    const socket = new Socket()
    sockets.push(socket)
    return socket
  }
  const timer = setTimeout(() => stop(tooSlow(run)), timeoutMs)
  const off = signal && onAbort(signal, stop)
  try {
    const client = await servers.connect({ silenceMs: timeoutMs + 1000, create })
    // One batch alone may be too large. On the wire, a cell takes at most twice what it takes here.
    let received = 0
    client.connection.stream.on('data', ({ length }: Buffer) => {
      received += length
      if (received > 2 * maxBytes) stop(tooMuchOutput(run))
    })
    const output = await fetchAll(client, run, timeoutMs)
    await client.end()
    return output
  } catch (error) {
    if (reason || error instanceof MheError) throw reason ?? error
    throw invalidData(name, `it failed. ${servers.name}: ${servers.describe(error)}.`)
  } finally {
    clearTimeout(timer)
    off?.()
    stop()
  }
}

/** Runs the query to its end. Its rows are all records: nothing is guessed about them. */
export async function runQuery(run: DatabaseQuery, signal?: AbortSignal): Promise<Output> {
  const { name } = run
  const notes: string[] = []
  const { fields, batches } = await outputOf(run, signal, notes)
  const names = fields.map((field) => field.name)
  const origins = fields.map(({ dataTypeID }): Origin | undefined =>
    NUMBERS.includes(dataTypeID) ? 'number' : undefined,
  )
  async function* rows(): AsyncGenerator<Row[]> {
    let line = 0
    for (const batch of batches) {
      const records: (string | null)[][] = JSON.parse(new TextDecoder().decode(batch))
      yield records.map((cells) => ({
        cells: cells.map((cell) => cell ?? ''),
        origins,
        line: ++line,
        lastLine: line,
      }))
      await new Promise(setImmediate)
    }
  }
  const header = { cells: names, line: 0, lastLine: 0 }
  return (options) => ({
    name,
    options,
    open: async () => ({ name, unit: 'row', header, names, notes, batches: rows }),
    digest: async () => sha256([utf8(describeOptions(options)), utf8(JSON.stringify(names)), ...batches]),
  })
}
