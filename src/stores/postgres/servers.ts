// Opens a connection to the first of a URL's servers that takes writes.
import type { Socket } from 'node:net'
import type { Client } from 'pg'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { isLoopback } from '../../../transport/grpc/tls.js'
import { codeOf } from '../disk.js'
import { authenticate } from './authentication.js'
import { findPassword } from './files.js'
import { nameOf, placeOf, type Server, type Settings } from './settings.js'
import { driverTls, isSocket, type Way, waysTo } from './tls.js'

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

/** SQLSTATEs by which a server turns down a login: a wrong user or password, no such database, no privilege. */
export const LOGIN_REFUSED = /^(28|3D000|42501)/

/** The server's word that these settings give no use of a database. */
export class Refusal extends MheError {}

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
  readonly #settings: Settings
  readonly #onWarning: ((message: string) => void) | undefined
  readonly #warned = new Set<Server>()
  /** The server that served last goes first, so a dead one costs its wait only once. */
  #last: Server | undefined

  constructor(ClientClass: typeof Client, settings: Settings, onWarning?: (message: string) => void) {
    this.#Client = ClientClass
    this.#settings = settings
    this.#onWarning = onWarning
    this.name = `The database at ${placeOf(settings)}`
  }

  async connect(sockets: Sockets): Promise<Client> {
    const { servers } = this.#settings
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
    const { password } = this.#settings
    return printable(password ? text.replaceAll(password, '***') : text)
  }

  async #reach(server: Server, sockets: Sockets): Promise<Client> {
    let failure: unknown
    for (const way of waysTo(server.address ?? server.host, this.#settings.tls)) {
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
    const { user, database, driver, tls, authentication } = this.#settings
    const { connectTimeoutMs = Math.min(silenceMs, MAX_DEFAULT_CONNECT_MS) } = this.#settings
    const socket = create()
    if (server.address) redirect(socket, server.address, server.port)
    const giveUp = (ms: number) => () => socket.destroy(new Error(`no answer for ${ms / 1000} s`))
    const timer = setTimeout(giveUp(connectTimeoutMs), connectTimeoutMs)
    let client: Client | undefined
    try {
      const ssl = driverTls(way, tls)
      client = new this.#Client({
        ...driver,
        host: server.host,
        port: server.port,
        user,
        database,
        password: () => this.#passwordFor(server),
        ssl,
        sslnegotiation: ssl && tls.isDirect ? 'direct' : 'postgres',
        enableChannelBinding: Boolean(ssl) && authentication.binding !== 'disable',
        stream: () => socket,
      })
      // A broken connection also fails the query that uses it, which is where it is handled.
      client.on('error', () => {})
      await authenticate(client, authentication, (reason) => new Misfit(reason))
      const { rows } = await client.query<{ transaction_read_only: string }>('SHOW transaction_read_only')
      if (rows[0]?.transaction_read_only === 'on' && !this.#settings.onlyReads)
        throw new Error('it is a read-only replica')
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

  /** The password file is read each time, since passwords are changed. */
  #passwordFor({ host, port }: Server): string {
    const { password, passwordFile, database, user } = this.#settings
    const hosts = isSocket(host) ? [host, 'localhost'] : [host]
    const found = password ?? findPassword(passwordFile, [hosts, [String(port)], [database], [user]])
    if (found) return found
    throw new Misfit(
      `it wants a password for ${quote(user)}, and none was given. Set PGPASSWORD, or put it in the URL`,
    )
  }

  #warnOfPlain(server: Server): void {
    if (isSocket(server.host) || isLoopback(server.address ?? server.host) || this.#warned.has(server)) return
    this.#warned.add(server)
    this.#onWarning?.(
      `The link to the database at ${printable(nameOf(server))} has no TLS, so the network can ${this.#settings.onlyReads ? 'read and alter its rows' : "read its keys' names and alter or drop its values"}. Add sslmode=verify-full to the URL.`,
    )
  }
}

/** Makes a socket dial this address whatever host it is given, which then only names the certificate. */
function redirect(socket: Socket, address: string, port: number): void {
  const connect = socket.connect.bind(socket)
  socket.connect = () => connect(port, address)
}

/** `client` is missing if the driver did not take the settings. */
function misfit(error: unknown, client: Client | undefined): Misfit | undefined {
  const { message } = MheError.from(error)
  const code = codeOf(error) ?? ''
  if (!client)
    return new Misfit(`${message}. Check sslrootcert, PGSSLROOTCERT and the URL's other settings for TLS`)
  if (code === 'CERT_REVOKED')
    return new Misfit('its certificate has been revoked. Give the server a new one')
  if (code.includes('CRL'))
    return new Misfit(`${message}. sslcrl or sslcrldir needs a current list from each authority in the chain`)
  if (/^ERR_(OSSL|SSL_.*(PROTOCOL|NO_APPLICATION))/.test(code))
    return new Misfit(
      `TLS failed (${code}). Check sslkey, sslpassword and the versions of TLS that both ends allow`,
    )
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
