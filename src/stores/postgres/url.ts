// A PostgreSQL URL in libpq's syntax: its servers, and what the driver needs for each.
import { unescape as percentDecode } from 'node:querystring'
import type { ClientConfig } from 'pg'
import { parseIntoClientConfig } from 'pg-connection-string'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { readTls, TLS_PARAMETERS, type TlsSettings } from './tls.js'

const MAX_SERVERS = 16
const MAX_CONNECT_SECONDS = 3600

export const isPostgresUrl = (location: string): boolean => /^postgres(ql)?:\/\//i.test(location)

export interface Server {
  /** A name, an IP address, or the directory of a socket. */
  readonly host: string
  readonly port: number
}

export interface PostgresUrl {
  /** For messages. It holds no password. */
  readonly name: string
  readonly servers: readonly Server[]
  readonly tls: TlsSettings
  /** For each server. */
  readonly connectTimeoutMs: number | undefined
  /** The user, the password, the database, and whatever else the driver reads from a URL. */
  readonly config: ClientConfig
  /** The password in each spelling, to keep out of messages. */
  readonly secrets: readonly string[]
}

function invalid(): never {
  throw new MheError(
    'INVALID_ARGUMENT',
    `The database URL is not valid. Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with up to ${MAX_SERVERS} of HOST:PORT between commas, and percent-encode any of @ / ? # within a part.`,
  )
}

export function parsePostgresUrl(location: string, env: NodeJS.ProcessEnv = process.env): PostgresUrl {
  const [, login = '', authority = '', rest = ''] =
    /^postgres(?:ql)?:\/\/([^/?#]*@)?([^/?#]*)(.*)$/is.exec(location.trim()) ?? invalid()
  // An unescaped "/", "?" or "#" in a password would turn its pieces into a host and a path.
  if (rest.includes('@')) invalid()
  // The standard parser takes neither several hosts, nor a user without one.
  const url = new URL(`postgres://${login}host${rest}`)
  const given = Object.fromEntries(url.searchParams)
  const servers = readServers(authority, given, env)
  const seconds = Math.trunc(Number(given.connect_timeout || env.PGCONNECT_TIMEOUT))
  const ours = ['host', 'port', ...TLS_PARAMETERS]
  const others = url.search.slice(1).split('&')
  url.search = others.filter((pair) => !ours.includes(percentDecode(pair.replace(/=.*/s, '')))).join('&')
  return {
    name: printable(`${servers.map(nameOf).join()}${url.pathname}`),
    servers,
    tls: readTls(given, env),
    // As in libpq, 1 means 2.
    connectTimeoutMs: seconds > 0 ? 1000 * Math.min(Math.max(seconds, 2), MAX_CONNECT_SECONDS) : undefined,
    config: driverConfig(url),
    secrets: [url.password, percentDecode(url.password), ...url.searchParams.getAll('password')].filter(
      Boolean,
    ),
  }
}

export const nameOf = ({ host, port }: Server): string => `${host.includes(':') ? `[${host}]` : host}:${port}`

function driverConfig(url: URL): ClientConfig {
  try {
    return parseIntoClientConfig(url.href)
  } catch {
    return invalid()
  }
}

/** Parameters go before the URL's own hosts and ports, and those before the environment. */
function readServers(authority: string, given: Record<string, string>, env: NodeJS.ProcessEnv): Server[] {
  const written = authority
    .split(',')
    .map((text) => /^(?:\[(.+)\]|([^:[\]]*))(?::(\d*))?$/.exec(text) ?? invalid())
  const writtenHosts = written.map(([, ipv6, name = '']) => ipv6 ?? percentDecode(name))
  const writtenPorts = written.map(([, , , port = '']) => port)
  const choose = (parameter: string | undefined, own: string[], variable = ''): string[] =>
    parameter ? parameter.split(',') : own.some(Boolean) ? own : variable.split(',')
  const hosts = choose(given.host, writtenHosts, env.PGHOST)
  const ports = choose(given.port, writtenPorts, env.PGPORT)
  if (hosts.length > MAX_SERVERS || ![1, hosts.length].includes(ports.length)) invalid()
  return hosts.map((host, i) => {
    const port = Number((ports[i] ?? ports[0]) || 5432)
    return Number.isInteger(port) && port > 0 && port <= 65535
      ? { host: host || 'localhost', port }
      : invalid()
  })
}
