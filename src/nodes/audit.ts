// Reads a participant's ledger, whether or not the participant is running. Opening a store rewrites its files,
// under the reader's name, so this opens a copy and only reads the home.
import { constants } from 'node:fs'
import { chmod, copyFile, mkdtemp, readdir, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Ledger, type LedgerEntry } from '../../executor/participant/ledger.js'
import { scope } from '../../executor/store.js'
import { MheError, printable } from '../../protocols/base/errors.js'
import type { Identity } from '../../protocols/session/identity.js'
import type { Home } from '../home/home.js'
import { diskError, ifMissing } from '../stores/disk.js'
import { LevelStore } from '../stores/level.js'
import { sealed } from '../stores/sealed.js'

const SNAPSHOT_TRIES = 6
const PAUSE_MS = 200
const STORE_FILE = /^(COMMITS|CURRENT|MANIFEST-\d+|\d+\.(log|ldb))$/

export interface AuditEntry extends LedgerEntry {
  readonly sessionId: string
}

/** The entries of one session or of all, oldest first. */
export async function readLedger({ storeDirectory, identity }: Home, only?: string): Promise<AuditEntry[]> {
  const list = (): Promise<StoreFile[]> =>
    filesOf(storeDirectory).catch((error: unknown) => Promise.reject(diskError(error, storeDirectory)))
  for (let tries = 1; ; tries++) {
    const files = await list()
    try {
      const entries = await readSnapshot(storeDirectory, files, identity)
      return entries.filter(({ sessionId }) => !only || sessionId === only)
    } catch (cause) {
      // A copy that was taken while a running node merged its files fails the store's own checks.
      if (JSON.stringify(await list()) === JSON.stringify(files)) throw cause
      if (tries < SNAPSHOT_TRIES) {
        await sleep(tries * PAUSE_MS)
        continue
      }
      const remedy = 'No copy of the running store could be read. Try again, or stop the participant first.'
      throw new MheError('IN_USE', `${remedy} (${MheError.from(cause).message})`, { cause })
    }
  }
}

interface StoreFile {
  readonly name: string
  readonly size: number | undefined
}

async function filesOf(directory: string): Promise<StoreFile[]> {
  const names = (await readdir(directory).catch(ifMissing)) ?? []
  const sized = async (name: string): Promise<StoreFile> => ({
    name,
    size: (await stat(join(directory, name)).catch(ifMissing))?.size,
  })
  return Promise.all(names.filter((name) => STORE_FILE.test(name)).map(sized))
}

async function readSnapshot(
  directory: string,
  files: readonly StoreFile[],
  identity: Identity,
): Promise<AuditEntry[]> {
  const failToCopy = (cause: unknown): never => {
    const { code } = diskError(cause, tmpdir())
    const remedy = 'Check who may read the store, or set TMPDIR to a directory with room for it.'
    throw new MheError(code, `Cannot copy the store: ${printable(MheError.from(cause).message)}. ${remedy}`, {
      cause,
    })
  }
  const snapshot = await mkdtemp(join(tmpdir(), 'mhe-audit-')).catch(failToCopy)
  try {
    // The count of commits goes first, so the copy proves that it has all that were made before it began.
    const isCount = ({ name }: StoreFile): number => Number(name === 'COMMITS')
    for (const { name } of files.toSorted((a, b) => isCount(b) - isCount(a))) {
      const copy = join(snapshot, name)
      await copyFile(join(directory, name), copy, constants.COPYFILE_FICLONE).catch(failToCopy)
      // A backup may be read-only.
      await chmod(copy, 0o600)
    }
    return await read(snapshot, identity).catch((cause: unknown) => {
      const { code, message } = MheError.from(cause)
      throw code === 'DAMAGED'
        ? new MheError(code, message.replaceAll(snapshot, directory), { cause })
        : cause
    })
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
