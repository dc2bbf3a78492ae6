// Opens a connection to the first of a URL's servers that takes writes.
import type { Socket } from 'node:net'
import type { Client } from 'pg'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { isLoopback } from '../../../transport/grpc/tls.js'
import { codeOf } from '../disk.js'
import { driverTls, isSocket, type Way, waysTo } from './tls.js'
import { nameOf, type PostgresUrl, parsePostgresUrl, type Server } from './url.js'

const MAX_DEFAULT_CONNECT_MS = 10_000
/** SQLSTATEs that pass: a lost connection, a deadlock, a shutdown, no free slot, a replica not yet promoted. */
const PASSING = /^(08|40|57|53[23]00|55P03|25P03|25006)/
/** How a server, or a pooler before it, turns down a connection for having or lacking TLS. */
const WRONG_WAY = ['28000', '08P01']
const NO_TLS = 'The server does not support SSL connections'

const stateOf = (error: unknown): string | undefined =>
  error instanceof Error && 'severity' in error ? codeOf(error) : undefined

/** The SQLSTATE of an error that a later try would get again. */
export function lastingState(error: unknown): string | undefined {
  const state = stateOf(error)
  return state && !PASSING.test(state) ? state : undefined
}

/** A failure that a change of the settings cures. Its message says which. */
class Misfit extends Error {}

export interface Sockets {
  /** A connection that carries nothing for this long counts as broken. */
  readonly silenceMs: number
  create(): Socket
}

export class Servers {
  /** How a message begins. */
  readonly name: string
  readonly #Client: typeof Client
  readonly #url: PostgresUrl
  readonly #onWarning: ((message: string) => void) | undefined
  readonly #warned = new Set<Server>()
  /** The server that served last goes first, so a dead one costs its wait only once. */
  #last: Server | undefined

  constructor(ClientClass: typeof Client, location: string, onWarning?: (message: string) => void) {
    this.#Client = ClientClass
    this.#url = parsePostgresUrl(location)
    this.#onWarning = onWarning
    this.name = `The database at ${this.#url.name}`
    if (this.#url.tls.warning) onWarning?.(this.#url.tls.warning)
  }

  async connect(sockets: Sockets): Promise<Client> {
    const { servers } = this.#url
    const failures = new Map<Server, unknown>()
    for (const server of new Set([this.#last ?? [], servers].flat())) {
      try {
        const client = await this.#reach(server, sockets)
        this.#last = server
        return client
      } catch (error) {
        if (lastingState(error) || error instanceof MheError) throw error
        failures.set(server, error)
      }
    }
    const reasons = [...failures].map(
      ([server, error]) =>
        (servers.length > 1 ? `${printable(nameOf(server))}: ` : '') + this.describe(error),
    )
    // Settings that have worked before are waited for, as when a certificate is being renewed.
    if (!this.#last && [...failures.values()].every((error) => error instanceof Misfit))
      throw new MheError('STORE_FAILED', `${this.name} cannot be used: ${reasons.join('; ')}.`)
    throw new Error(reasons.join('; '))
  }

  /** The driver's own error is never passed on as a cause: it may hold the URL. */
  describe(error: unknown): string {
    // A name with several IP addresses fails with an error for each.
    if (error instanceof AggregateError)
      return [...new Set(error.errors.map((each) => this.describe(each)))].join(', ')
    if (codeOf(error) === 'ECONNREFUSED') return 'the connection was refused'
    if (stateOf(error) === '55P03') return 'an earlier commit is stuck, as when a synchronous replica is down'
    const text = MheError.from(error).message || (codeOf(error) ?? 'no reason given')
    return printable(this.#url.secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text))
  }

  async #reach(server: Server, sockets: Sockets): Promise<Client> {
    let failure: unknown
    for (const way of waysTo(server.host, this.#url.tls)) {
      try {
        return await this.#open(server, way, sockets)
      } catch (error) {
        if (MheError.from(error).message === NO_TLS) {
          failure ??= new Misfit('the server has no TLS. Turn it on there, or write sslmode=disable')
        } else if (WRONG_WAY.includes(stateOf(error) ?? '')) failure = error
        else throw error
      }
    }
    throw failure
  }

  async #open(server: Server, way: Way, { silenceMs, create }: Sockets): Promise<Client> {
    const { config, tls, connectTimeoutMs = Math.min(silenceMs, MAX_DEFAULT_CONNECT_MS) } = this.#url
    const socket = create()
    const giveUp = (ms: number) => () => socket.destroy(new Error(`no answer for ${ms / 1000} s`))
    const timer = setTimeout(giveUp(connectTimeoutMs), connectTimeoutMs)
    let client: Client | undefined
    try {
      const ssl = driverTls(way, tls)
      client = new this.#Client({
        fallback_application_name: 'mhe',
        ...config,
        ...server,
        ssl,
        stream: () => socket,
      })
      // A broken connection also fails the query that uses it, which is where it is handled.
      await client.on('error', () => {}).connect()
      const { rows } = await client.query<{ transaction_read_only: string }>('SHOW transaction_read_only')
      if (rows[0]?.transaction_read_only === 'on') throw new Error('it is a read-only replica')
      socket.setTimeout(silenceMs, giveUp(silenceMs))
      if (way === 'plain') this.#warnOfPlain(server)
      return client
    } catch (error) {
      socket.destroy()
      throw misfit(error, client) ?? error
    } finally {
      clearTimeout(timer)
    }
  }

  #warnOfPlain(server: Server): void {
    if (isSocket(server.host) || isLoopback(server.host) || this.#warned.has(server)) return
    this.#warned.add(server)
    this.#onWarning?.(
      `The link to the database at ${printable(nameOf(server))} has no TLS, so the network can read its keys' names and alter or drop its values. Add sslmode=verify-full to the URL.`,
    )
  }
}

/** `client` is missing if the driver did not take the settings. */
function misfit(error: unknown, client: Client | undefined): Misfit | undefined {
  const [{ message }, code = ''] = [MheError.from(error), codeOf(error)]
  if (!client)
    return new Misfit(`${message}. Check sslrootcert, PGSSLROOTCERT and the URL's other settings for TLS`)
  if (!client.password && (code === '28P01' || message.includes('client password must be')))
    return new Misfit('it wants a password, and none was given. Set PGPASSWORD, or put it in the URL')
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return new Misfit(
      `its certificate is for another name (${message}). Use that name as the host, or write sslmode=verify-ca&uselibpqcompat=true to check only the authority`,
    )
  }
  if (!/^(UNABLE_TO_(GET_ISSUER|VERIFY)|.*SELF_SIGNED)/.test(code)) return undefined
  return new Misfit(
    `its certificate is not trusted (${message}). Name its authority's certificate with sslrootcert or PGSSLROOTCERT. To encrypt and check nothing, write sslmode=require&uselibpqcompat=true`,
  )
}
