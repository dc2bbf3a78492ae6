import type { Change, Store } from '../../executor/store.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { type Lineage, sessionIds } from './copy.js'
import { LevelStore } from './level.js'
import { DEFAULT_LEASE_MS, PostgresDatabase, type PostgresOptions } from './postgres/database.js'
import { isPostgresUrl } from './postgres/link.js'

export { isPostgresUrl }

export interface OpenStore extends Store {
  close(): Promise<void>
}

/**
 * Sole use of a raw store, for a session and those that it follows: what a copy needs at each end.
 * `location` is a `postgres://` URL or the directory of an embedded store. IN_USE while a coordinator runs on it.
 */
export async function openStore(
  location: string,
  session: Lineage,
  options: Omit<PostgresOptions, 'sessionId'> = {},
): Promise<OpenStore> {
  if (!isPostgresUrl(location)) {
    if (!location.includes('://')) return LevelStore.open(location)
    throw new MheError('INVALID_ARGUMENT', 'A store is a directory or a URL that starts with postgres://.')
  }
  const database = await PostgresDatabase.open(location, {
    ...options,
    sessionId: session.id,
    lineage: session,
  })
  const ids = sessionIds(session)
  const patience = new AbortController()
  const inUse = new MheError(
    'IN_USE',
    'A coordinator is using this database for the session or for one that it follows. Stop it and its standbys first.',
  )
  // Long enough for the lease of a coordinator that was killed to run out.
  const timer = setTimeout(() => patience.abort(inUse), (options.leaseMs ?? DEFAULT_LEASE_MS) + 2000)
  try {
    const stores: Store[] = []
    for (const sessionId of ids) {
      stores.push((await database.lead({ holder: 'mhe store', sessionId, signal: patience.signal })).store)
    }
    const storeFor = (key = ''): Store => stores[ids.findIndex((id) => key.startsWith(id))] ?? at(stores, 0)
    return {
      get: (key) => storeFor(key).get(key),
      write: (changes: readonly Change[]) => storeFor(changes[0]?.key).write(changes),
      keys: (prefix) => storeFor(prefix).keys(prefix),
      close: () => database.close(),
    }
  } catch (error) {
    await database.close()
    throw error
  } finally {
    clearTimeout(timer)
  }
}
