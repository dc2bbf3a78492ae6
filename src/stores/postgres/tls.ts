// What sslmode means. Each mode that a URL can name checks the whole certificate, as it always has here, so that
// no URL comes to check less than its writer saw it do. `uselibpqcompat=true` asks for libpq's weaker meanings.
import { readFileSync } from 'node:fs'
import type { ConnectionOptions } from 'node:tls'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { isLoopback } from '../../../transport/grpc/tls.js'

export const TLS_PARAMETERS = ['ssl', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'uselibpqcompat']
const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full']

/** Without TLS, or with it and a check of nothing, of the certificate's authority, or also of its name. */
export type Way = 'plain' | 'unchecked' | 'authority' | 'full'

export interface TlsSettings {
  /** In the order in which to try them. */
  readonly ways: readonly Way[]
  /** Whether a server on loopback that has no TLS will do, whatever `ways` says. */
  readonly isOptional: boolean
  readonly files: Readonly<Record<'ca' | 'cert' | 'key', string | undefined>>
  readonly warning: string | undefined
}

/** The mode that a URL names or implies, if it says anything of TLS. */
function modeOf({
  ssl,
  sslmode,
  sslrootcert,
  sslcert,
  sslkey,
  sslnegotiation,
}: Record<string, string>): string | undefined {
  if (sslmode) return sslmode
  if (sslrootcert || sslcert || sslkey) return 'verify-full'
  if (ssl === undefined) return sslnegotiation === 'direct' ? 'verify-full' : undefined
  if (ssl === 'no-verify') return ssl
  return ['', '0', 'false'].includes(ssl) ? 'disable' : 'verify-full'
}

export function readTls(given: Record<string, string>, env: NodeJS.ProcessEnv): TlsSettings {
  const root = given.sslrootcert || env.PGSSLROOTCERT || undefined
  const files = { ca: root === 'system' ? undefined : root, cert: given.sslcert, key: given.sslkey }
  const own = modeOf(given)
  const mode = own ?? (env.PGSSLMODE || 'allow')
  const isKnown = [...MODES, 'no-verify'].includes(mode)
  const least: Way = root === 'system' ? 'full' : root ? 'authority' : 'unchecked'
  const isLibpq = own !== undefined && given.uselibpqcompat === 'true'

  const choose = (): Way[] => {
    if (mode === 'disable') return ['plain']
    if (own === undefined && (mode === 'allow' || !isKnown)) return ['plain', least]
    if (!isLibpq) return [mode === 'no-verify' ? 'unchecked' : 'full']
    if (mode === 'prefer') return ['unchecked', 'plain']
    if (mode === 'require' || (mode === 'verify-ca' && root)) return [least]
    if (mode !== 'verify-ca') return ['full']
    throw new MheError(
      'INVALID_ARGUMENT',
      'sslmode=verify-ca needs an authority of your own. Name its certificate with sslrootcert or PGSSLROOTCERT.',
    )
  }
  return {
    ways: choose(),
    isOptional: ['allow', 'prefer'].includes(mode) && !root,
    files,
    warning: isKnown ? undefined : `There is no sslmode ${quote(mode)}. Choose one of ${MODES.join(', ')}.`,
  }
}

export const isSocket = (host: string): boolean => host.startsWith('/')

export function waysTo(host: string, { ways, isOptional }: TlsSettings): readonly Way[] {
  if (isSocket(host)) return ['plain']
  return isOptional && isLoopback(host) && !ways.includes('plain') ? [...ways, 'plain'] : ways
}

/** The driver's option `ssl`. The files are read each time, since certificates are renewed. */
export function driverTls(way: Way, { files }: TlsSettings): ConnectionOptions | false {
  if (way === 'plain') return false
  const read = (path: string | undefined): string | undefined =>
    path ? readFileSync(path, 'utf8') : undefined
  return {
    ca: read(files.ca),
    cert: read(files.cert),
    key: read(files.key),
    ...(way === 'unchecked' && { rejectUnauthorized: false }),
    ...(way === 'authority' && { checkServerIdentity: () => undefined }),
  }
}
