// Releases 0.1 and 0.2 read a URL as the web does, and ignored dbname, hostaddr and service. So the same URL can now
// name another database or user. A session that is stored where they looked stays there, and never starts empty.
import { unescape as percentDecode } from 'node:querystring'
import type { Client } from 'pg'
import { parse } from 'pg-connection-string'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { hasMoved, type Lineage, markerKey } from '../copy.js'
import { endOf } from '../write-queue.js'
import { Link } from './link.js'
import { Refusal, Servers } from './servers.js'
import { placeOf, readServers, type Settings, type Target } from './settings.js'

const LAST_VERSION = 2
const SILENCE_MS = 10_000
const REMEDY =
  'Write the URL so that it has one reading: as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with "%20" for a space and "%2B" for a plus in a parameter.'

/** What a database has of a session. `refused` is the server's word that this login cannot use it. */
type Finding = 'stored' | 'nothing' | 'refused' | MheError

/** The target that release 0.2 took from a URL, unless it found the URL invalid. */
export function earlierTarget(location: string, env: NodeJS.ProcessEnv): Target | undefined {
  const [, login = '', authority = '', rest = ''] =
    /^postgres(?:ql)?:\/\/([^/?#]*@)?([^/?#]*)(.*)$/is.exec(location.trim()) ?? []
  if (rest.includes('@')) return undefined
  try {
    const url = new URL(`postgres://${login}host${rest}`)
    const given = Object.fromEntries(url.searchParams)
    const written = authority.split(',').map((text) => /^\[?(.*?)\]?(?::(\d*))?$/.exec(text) ?? [])
    const own = (values: (string | undefined)[]): string => (values.some(Boolean) ? values.join() : '')
    // The driver would read the files that these name.
    url.search = url.search.replace(/(?<=[?&])ssl\w*=[^&]*/g, '')
    const config = parse(url.href)
    const user = config.user || env.PGUSER || env.USER || ''
    return {
      servers: readServers({
        host: given.host || percentDecode(own(written.map(([, host]) => host))) || env.PGHOST,
        port: given.port || own(written.map(([, , port]) => port)) || env.PGPORT,
      }),
      database: config.database || env.PGDATABASE || user,
      user,
      password: config.password || env.PGPASSWORD,
    }
  } catch {
    return undefined
  }
}

/** The settings to use for a session: libpq's reading of the URL, unless the session is stored under the earlier one. */
export async function settleReading(
  ClientClass: typeof Client,
  location: string,
  settings: Settings,
  session: Lineage,
  { limitMs, onWarning }: { readonly limitMs: number; readonly onWarning?: (message: string) => void },
): Promise<Settings> {
  const earlier = earlierTarget(location, process.env)
  if (!earlier?.user) return settings
  const ids = earlierIds(session)
  const look = (target: Target, limitMs = 0): Promise<Finding> =>
    find(new Servers(ClientClass, { ...settings, ...target }), ids, limitMs)
  const isSameLogin = earlier.user === settings.user && earlier.password === settings.password
  const isSamePlace = placeOf(earlier) === placeOf(settings)
  if (isSamePlace && isSameLogin) return settings

  const now = await look(settings, limitMs)
  if (isSamePlace && earlier.user === settings.user && now !== 'refused') return settings
  const change = describeChange(earlier, settings)
  // The password may have been changed in the database since, to suit psql.
  for (const target of isSameLogin ? [earlier] : [earlier, { ...earlier, password: settings.password }]) {
    const finding = ids.length > 0 ? await look(target) : 'nothing'
    if (finding === 'stored') {
      onWarning?.(`${change} This session is stored under the earlier reading, so that is used. ${REMEDY}`)
      return { ...settings, ...target }
    }
    if (finding instanceof MheError && now instanceof MheError) throw now
    if (finding instanceof MheError && now !== 'stored')
      throw new MheError(
        finding.code,
        `${change} This session may be stored under the earlier reading, which cannot be checked: ${finding.message} ${REMEDY}`,
      )
  }
  if (now === 'refused') onWarning?.(`${change} ${REMEDY}`)
  return settings
}

function describeChange(earlier: Target, now: Target): string {
  const of = (target: Target): string => `${placeOf(target)} as the user ${quote(target.user)}`
  return of(earlier) === of(now)
    ? "libpq reads the database URL's password otherwise than release 0.2 did."
    : `To libpq the database URL means ${of(now)}, and to release 0.2 it meant ${of(earlier)}.`
}

/** The ids of the sessions, this one and those before it, that an earlier release could have served. */
function earlierIds({ id, version = LAST_VERSION, follows }: Lineage): string[] {
  return [...(version <= LAST_VERSION ? [id] : []), ...(follows ? earlierIds(follows.session) : [])]
}

/** It only reads, so it leaves nothing in a database that is not ours. */
async function find(servers: Servers, ids: readonly string[], limitMs: number): Promise<Finding> {
  const link = new Link(servers, {
    connections: 1,
    silenceMs: SILENCE_MS,
    outageLimitMs: limitMs,
    onWarning: () => {},
  })
  try {
    return await link.run((client) => findIn(client, ids), new AbortController().signal)
  } catch (error) {
    return error instanceof Refusal ? 'refused' : MheError.from(error)
  } finally {
    link.close()
  }
}

async function findIn(client: Client, ids: readonly string[]): Promise<Finding> {
  const tables = await client.query(
    "SELECT FROM pg_tables WHERE schemaname = 'mhe' AND tablename = 'entries'",
  )
  if (tables.rowCount === 0) return 'nothing'
  for (const id of ids) {
    const any = await client.query('SELECT FROM mhe.entries WHERE key >= $1 AND key < $2 LIMIT 1', [
      `${id}/`,
      endOf(`${id}/`),
    ])
    if (any.rowCount === 0) continue
    const marker = await client.query<{ bytes: Uint8Array }>('SELECT bytes FROM mhe.entries WHERE key = $1', [
      markerKey(id),
    ])
    return hasMoved(marker.rows[0]?.bytes) ? 'nothing' : 'stored'
  }
  return 'nothing'
}
