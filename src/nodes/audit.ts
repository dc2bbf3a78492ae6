// Reads a participant's ledger, whether or not the participant is running.
import { copyFile, link, mkdtemp, readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { Ledger, type LedgerEntry } from '../../executor/participant/ledger.js'
import { scope } from '../../executor/store.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Identity } from '../../protocols/session/identity.js'
import type { Home } from '../home/home.js'
import { diskError } from '../stores/disk.js'
import { LevelStore } from '../stores/level.js'
import { sealed } from '../stores/sealed.js'

const SNAPSHOT_TRIES = 5

export interface AuditEntry extends LedgerEntry {
  readonly sessionId: string
}

/** The entries of all sessions, oldest first. */
export async function readLedger(home: Home): Promise<AuditEntry[]> {
  try {
    return await read(home.storeDirectory, home.identity)
  } catch (error) {
    if (MheError.from(error).code !== 'IN_USE') throw error
  }
  // A copy that was taken while the running node merged its files fails the store's own checks.
  for (let tries = 1; ; tries++) {
    try {
      return await readSnapshot(home)
    } catch (cause) {
      if (tries < SNAPSHOT_TRIES) continue
      const { message } = diskError(cause, home.directory)
      const remedy = 'No copy of the running store could be read. Try again, or stop the participant first.'
      throw new MheError('IN_USE', `${remedy} (${message})`, { cause })
    }
  }
}

async function readSnapshot({ directory, storeDirectory, identity }: Home): Promise<AuditEntry[]> {
  const snapshot = await mkdtemp(join(directory, '.audit-'))
  const copy = (name: string): Promise<void> => copyFile(join(storeDirectory, name), join(snapshot, name))
  try {
    // The count of commits goes first, so the copy proves that it has all that were made before it began.
    await copy('COMMITS')
    for (const name of await readdir(storeDirectory)) {
      // Tables never change, so a second name is as good as a copy.
      if (name.endsWith('.ldb')) await link(join(storeDirectory, name), join(snapshot, name))
      else if (/^(CURRENT|MANIFEST-\d+|\d+\.log)$/.test(name)) await copy(name)
    }
    return await read(snapshot, identity)
  } finally {
    await rm(snapshot, { recursive: true, force: true })
  }
}

async function read(directory: string, identity: Identity): Promise<AuditEntry[]> {
  const level = await LevelStore.open(directory)
  try {
    const sessionIds = new Set<string>()
    for await (const key of level.keys('')) sessionIds.add(key.slice(0, key.indexOf('/')))
    const entries: AuditEntry[] = []
    for (const sessionId of sessionIds) {
      const ledger = new Ledger(scope(sealed(level, identity), sessionId))
      for await (const entry of ledger.entries()) entries.push({ sessionId, ...entry })
    }
    return entries.sort((a, b) => a.time - b.time)
  } finally {
    await level.close()
  }
}
