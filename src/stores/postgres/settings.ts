// What a URL and the environment mean: which servers, who logs in, and how the link is protected.
import { isIP } from 'node:net'
import { userInfo } from 'node:os'
import type { ClientConfig } from 'pg'
import { invalidArgument, printable, quote } from '../../../protocols/base/errors.js'
import { type Authentication, readAuthentication } from './authentication.js'
import { inHome } from './files.js'
import { choiceOf, readParameters, type Values } from './parameters.js'
import { isSocket, readTls, type TlsSettings } from './tls.js'
import { invalidUrl, MAX_SERVERS } from './url.js'

const MAX_CONNECT_SECONDS = 3600
const TIMEOUTS = [
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
] as const

export interface Server {
  /** A name, an IP address, or the directory of a socket. */
  readonly host: string
  /** The IP address to dial, if it is not to be looked up. */
  readonly address?: string | undefined
  readonly port: number
}

/** Where to connect, and as whom. */
export interface Target {
  readonly servers: readonly Server[]
  readonly database: string
  readonly user: string
  readonly password: string | undefined
}

export interface Settings extends Target {
  readonly passwordFile: string
  readonly tls: TlsSettings
  readonly authentication: Authentication
  /** For each server. */
  readonly connectTimeoutMs: number | undefined
  /** What the driver takes as it is. */
  readonly driver: ClientConfig
  readonly warnings: readonly string[]
  /** Whether a server that takes no writes will do. */
  readonly onlyReads?: boolean
}

export function readSettings(location: string, env: NodeJS.ProcessEnv = process.env): Settings {
  const { written, all, warnings } = readParameters(location, env)
  const servers = readServers(all)
  refuseWhatWeLack(all, servers)
  const user = all.user || systemUser(env)
  const tls = readTls(written, all)
  const seconds = Math.trunc(Number(all.connect_timeout ?? 0))
  const badTimeout = Number.isNaN(seconds) && 'connect_timeout is not a number of seconds, and is ignored.'
  return {
    servers,
    database: all.dbname || user,
    user,
    password: all.password || undefined,
    passwordFile: all.passfile || inHome('.pgpass', env),
    tls,
    authentication: readAuthentication(all),
    // As in libpq, 1 means 2.
    connectTimeoutMs: seconds > 0 ? 1000 * Math.min(Math.max(seconds, 2), MAX_CONNECT_SECONDS) : undefined,
    driver: {
      options: all.options,
      application_name: all.application_name,
      fallback_application_name: all.fallback_application_name || 'mhe',
      ...Object.fromEntries(TIMEOUTS.map((keyword) => [keyword, Number(all[keyword]) || undefined])),
    },
    warnings: [...warnings, tls.warning || [], badTimeout || []].flat(),
  }
}

export function nameOf({ host, address = host, port }: Server): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`
}

/** For messages. It holds no password. */
export const placeOf = ({ servers, database }: Target): string =>
  printable(`${servers.map(nameOf).join()}/${database}`)

export function readServers({ host, hostaddr, port }: Values): Server[] {
  const addresses = hostaddr ? hostaddr.split(',') : []
  const hosts = (host || hostaddr || '').split(',')
  const ports = (port ?? '').split(',')
  if (hosts.length > MAX_SERVERS || ![1, hosts.length].includes(ports.length)) invalidUrl()
  if (hostaddr && (addresses.length !== hosts.length || addresses.some((each) => each && !isIP(each))))
    invalidArgument(`hostaddr is ${quote(hostaddr)}. Give one IP address for each host.`)
  return hosts.map((name, i) => {
    const number = Number((ports[i] ?? ports[0]) || 5432)
    if (!Number.isInteger(number) || number < 1 || number > 65535) invalidUrl()
    const address = addresses[i] || undefined
    return {
      host: address && (!name || isSocket(name)) ? address : name || 'localhost',
      address,
      port: number,
    }
  })
}

function refuseWhatWeLack(values: Values, servers: readonly Server[]): void {
  const lacking = (setting: string, remedy: string): never =>
    invalidArgument(`The database setting ${setting} asks for a protection that mhe lacks. ${remedy}`)
  if (choiceOf(values, 'gssencmode', ['disable', 'prefer', 'require']) === 'require')
    lacking('gssencmode=require', 'Use sslmode=verify-full in its place.')
  if (values.sslcertmode?.toLowerCase() === 'require')
    lacking('sslcertmode=require', 'Leave it out, and have the server insist with clientcert in pg_hba.conf.')
  if (values.requirepeer && servers.some(({ host }) => isSocket(host)))
    lacking('requirepeer', "Leave it out, and let only the server's user write to the socket's directory.")
}

/** A container may run under a number that has no name. */
function systemUser(env: NodeJS.ProcessEnv): string {
  try {
    return userInfo().username
  } catch {
    return env.USER || invalidArgument('The database URL names no user. Add one, or set PGUSER.')
  }
}
