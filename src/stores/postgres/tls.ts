// What sslmode means. Each mode that a URL can name checks the whole certificate, as it always has here, so that
// no URL comes to check less than its writer saw it do. `uselibpqcompat=true` asks for libpq's weaker meanings.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { ConnectionOptions } from 'node:tls'
import { invalidArgument, quote } from '../../../protocols/base/errors.js'
import { isLoopback } from '../../../transport/grpc/tls.js'
import { choiceOf, type Values } from './parameters.js'

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full']
const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const
const FILES = ['sslrootcert', 'sslcert', 'sslkey', 'sslcrl', 'sslcrldir'] as const

/** Without TLS, or with it and a check of nothing, of the certificate's authority, or also of its name. */
export type Way = 'plain' | 'unchecked' | 'authority' | 'full'

export interface TlsSettings {
  /** In the order in which to try them. */
  readonly ways: readonly Way[]
  /** Whether a server on loopback that has no TLS will do, whatever `ways` says. */
  readonly isOptional: boolean
  /** Whether the handshake begins at once, without asking the server first. */
  readonly isDirect: boolean
  readonly files: Readonly<Record<'ca' | 'cert' | 'key' | 'crl' | 'crlDirectory', string | undefined>>
  readonly options: Pick<ConnectionOptions, 'passphrase' | 'minVersion' | 'maxVersion'>
  readonly warning: string | undefined
}

/** The mode that a URL names or implies, if it says anything of TLS. */
function modeOf(written: Values): string | undefined {
  const { ssl, sslmode, sslnegotiation } = written
  if (sslmode) return sslmode
  if (FILES.some((keyword) => written[keyword])) return 'verify-full'
  if (ssl === undefined) return sslnegotiation === 'direct' ? 'verify-full' : undefined
  if (ssl === 'no-verify') return ssl
  return ['0', 'false'].includes(ssl) ? 'disable' : 'verify-full'
}

/** The least that a link with TLS checks. An authority or a list of revocations that is named is always used. */
function leastOf({ sslrootcert, sslcrl, sslcrldir }: Values): Way {
  if (sslrootcert && sslrootcert !== 'system') return 'authority'
  return sslrootcert || sslcrl || sslcrldir ? 'full' : 'unchecked'
}

export function readTls(written: Values, all: Values): TlsSettings {
  const isSystem = all.sslrootcert === 'system'
  const isDirect = choiceOf(all, 'sslnegotiation', ['postgres', 'direct']) === 'direct'
  const isBound = all.channel_binding?.toLowerCase() === 'require'
  const hasCertificate = choiceOf(all, 'sslcertmode', ['disable', 'allow']) !== 'disable'
  const minVersion = choiceOf(all, 'ssl_min_protocol_version', VERSIONS)
  const own = modeOf(written)
  const mode = own ?? all.sslmode ?? 'allow'
  const isKnown = [...MODES, 'no-verify'].includes(mode)
  const least = leastOf(all)

  const choose = (): Way[] => {
    if (mode === 'disable') return ['plain']
    if (own === undefined && mode === 'allow')
      return minVersion || FILES.some((keyword) => all[keyword]) ? [least, 'plain'] : ['plain', least]
    if (mode === 'no-verify') return [isSystem || all.sslcrl || all.sslcrldir ? least : 'unchecked']
    if (own === undefined || written.uselibpqcompat !== 'true') return ['full']
    if (mode === 'prefer') return [least, 'plain']
    if (mode === 'require' || (mode === 'verify-ca' && all.sslrootcert)) return [least]
    if (mode !== 'verify-ca') return ['full']
    return invalidArgument(
      'sslmode=verify-ca needs an authority of your own. Name its certificate with sslrootcert or PGSSLROOTCERT.',
    )
  }
  const needsTls =
    (isSystem && 'sslrootcert=system') ||
    (isBound && 'channel_binding=require') ||
    (isDirect && 'sslnegotiation=direct')
  const ways = choose().filter((way) => !(needsTls && way === 'plain'))
  if (ways.length === 0)
    invalidArgument(
      `${needsTls} needs TLS, and sslmode is "disable". Change one, in the URL or its PG… variable.`,
    )
  return {
    ways,
    isOptional: ['allow', 'prefer'].includes(mode) && least === 'unchecked' && !needsTls,
    isDirect,
    files: {
      ca: isSystem ? undefined : all.sslrootcert,
      cert: hasCertificate ? all.sslcert : undefined,
      key: hasCertificate ? all.sslkey : undefined,
      crl: all.sslcrl,
      crlDirectory: all.sslcrldir,
    },
    options: {
      passphrase: all.sslpassword,
      // Nothing lowers Node's own minimum, which is TLS 1.2.
      minVersion: minVersion === 'TLSv1.3' ? minVersion : undefined,
      maxVersion: choiceOf(all, 'ssl_max_protocol_version', VERSIONS.slice(2)),
    },
    warning: isKnown ? undefined : `There is no sslmode ${quote(mode)}. Choose one of ${MODES.join(', ')}.`,
  }
}

export const isSocket = (host: string): boolean => host.startsWith('/')

export function waysTo(host: string, { ways, isOptional }: TlsSettings): readonly Way[] {
  if (isSocket(host)) return ['plain']
  return isOptional && isLoopback(host) && !ways.includes('plain') ? [...ways, 'plain'] : ways
}

const read = (path: string | undefined): string | undefined => (path ? readFileSync(path, 'utf8') : undefined)

/** Each list by itself, since Node reads only the first in a text. A directory has them as `openssl rehash` names them. */
function revocationLists({ crl, crlDirectory }: TlsSettings['files']): string[] | undefined {
  if (!crl && !crlDirectory) return undefined
  const hashed = crlDirectory
    ? readdirSync(crlDirectory)
        .filter((name) => /\.r\d+$/.test(name))
        .map((name) => join(crlDirectory, name))
    : []
  const lists = [crl, ...hashed]
    .map(read)
    .join('\n')
    .match(/-{5}BEGIN X509 CRL-{5}[^-]+-{5}END X509 CRL-{5}/g)
  if (lists) return lists
  throw new Error('sslcrl or sslcrldir holds no list of revocations in PEM form')
}

/** The driver's option `ssl`. The files are read each time, since certificates and revocations are renewed. */
export function driverTls(way: Way, { files, options }: TlsSettings): ConnectionOptions | false {
  if (way === 'plain') return false
  return {
    ...options,
    ca: read(files.ca),
    cert: read(files.cert),
    key: read(files.key),
    crl: revocationLists(files),
    rejectUnauthorized: way !== 'unchecked',
    ...(way === 'authority' && { checkServerIdentity: () => undefined }),
  }
}
