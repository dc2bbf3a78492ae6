// LevelDB, as classic-level configures it, skips damaged log records, reads tables without their checksums,
// and starts afresh if the file CURRENT is gone, all in silence. So this store keeps its own evidence:
// - each value ends in a CRC-32 of itself and its key;
// - commit n adds the head record n and deletes n − 1, so a commit lost in the middle leaves two heads;
// - the file COMMITS repeats n outside LevelDB, so lost last commits leave a head that is too old;
// - the head holds the sum of the CRCs of all keys, so a lost or altered key shows when the store opens.
import { constants, writeSync } from 'node:fs'
import {
  chmod,
  copyFile,
  type FileHandle,
  link,
  open,
  readdir,
  readFile,
  realpath,
  rm,
} from 'node:fs/promises'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import type { BatchOperation, ClassicLevel } from 'classic-level'
import type { Change, Store } from '../../executor/store.js'
import { dataView, Reader, Writer } from '../../protocols/base/bytes.js'
import { MheError, printable, quote } from '../../protocols/base/errors.js'
import { release } from '../../protocols/base/platform.js'
import { codeOf, diskError, ifMissing, makeDirectory, syncDirectory } from './disk.js'
import { Pieces } from './pieces.js'
import { Reclaimer } from './reclaim.js'
import { type Batch, endOf, WriteQueue } from './write-queue.js'

const FORMAT = 'embedded store'
/** A store is of version 2 for as long as it holds a value in pieces. */
const VERSION = 2
/** Sorts before every printable key. */
const HEAD = '\x01head/'
const FIRST_KEY = ' '
const COMMITS = 'COMMITS'
const KEPT = '.kept'
const KEYS_PER_PAGE = 1000

type Database = ClassicLevel<string, Uint8Array>
type Snapshot = ReturnType<Database['snapshot']>

/** A second attempt on LevelDB's lock from the same process would release it, so none is made. */
const openDirectories = new Set<string>()

/** The embedded store. One process has it open at a time. */
export class LevelStore implements Store {
  readonly #directory: string
  readonly #db: Database
  readonly #reclaimer: Reclaimer
  readonly #queue = new WriteQueue((batch) => this.#guard(() => this.#pieces.commit(batch)))
  readonly #pieces = new Pieces({
    get: (key) => this.#read(key),
    keys: (range) => this.#db.keys(range),
    commit: (batch, hasPieces) => this.#commit(batch, hasPieces ? VERSION : 1),
    damaged: (reason) => damaged(this.#directory, reason),
  })
  #commitsFile: FileHandle | undefined
  #commits = 0
  #keySum = 0
  #closing: Promise<void> | undefined

  private constructor(Level: typeof ClassicLevel, directory: string) {
    this.#directory = directory
    this.#db = new Level(directory, {
      valueEncoding: 'view',
      compression: false,
      cacheSize: 1 << 20,
      writeBufferSize: 4 << 20,
      // The least that LevelDB takes of each. It maps every open table into memory.
      maxOpenFiles: 74,
      maxFileSize: 1 << 20,
    })
    this.#reclaimer = new Reclaimer(this.#db)
  }

  /** Opens the store in `directory`, or creates it. */
  static async open(directory: string): Promise<LevelStore> {
    try {
      await makeDirectory(directory)
      const path = await realpath(directory)
      if (openDirectories.has(path)) throw inUse(path)
      openDirectories.add(path)
      return await LevelStore.#load(path).catch((error: unknown) => {
        openDirectories.delete(path)
        throw error
      })
    } catch (error) {
      throw storeError(error, directory)
    }
  }

  static async #load(directory: string): Promise<LevelStore> {
    const Level = await loadLevel()
    const names = await readdir(directory)
    if (!names.includes('CURRENT') && names.some((name) => name === COMMITS || /\.(log|ldb)$/.test(name))) {
      throw damaged(directory, 'its file CURRENT is missing')
    }
    await chmod(directory, 0o700)
    // Opening replays the logs and deletes them. A second name, or else a copy, keeps them until they have proved whole.
    const logs = names.filter((name) => name.endsWith('.log')).map((name) => join(directory, name))
    const keep = (log: string): Promise<void> =>
      link(log, log + KEPT).catch(() => copyFile(log, log + KEPT, constants.COPYFILE_EXCL))
    await Promise.allSettled(logs.map(keep))
    const store = new LevelStore(Level, directory)
    try {
      await store.#db.open()
      await store.#verify()
      // A new store gets its head before COMMITS exists; an old one proves that it can be written.
      await store.#pieces.load()
      store.#commitsFile = await open(join(directory, COMMITS), constants.O_RDWR | constants.O_CREAT, 0o600)
      store.#recordCommits()
      await syncDirectory(directory)
      const kept = (await readdir(directory)).filter((name) => name.endsWith(KEPT))
      await Promise.all(kept.map((name) => rm(join(directory, name), { force: true })))
      store.#reclaimer.schedule()
      return store
    } catch (error) {
      await Promise.allSettled([store.#db.close(), store.#commitsFile?.close()])
      throw error
    }
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    await this.#queue.settled(key)
    return this.#guard(async () => {
      const value = await this.#read(key)
      if (value?.length !== 0) return value
      const snapshot = this.#db.snapshot()
      return this.#pieces.get(key, (name) => this.#read(name, snapshot)).finally(() => snapshot.close())
    })
  }

  async write(changes: readonly Change[]): Promise<void> {
    if (this.#closing) throw closed()
    return this.#queue.write(changes)
  }

  async *keys(prefix: string): AsyncIterable<string> {
    await this.#queue.settled()
    try {
      yield* this.#db.keys({ gte: prefix || FIRST_KEY, lt: endOf(prefix) })
    } catch (error) {
      throw storeError(error, this.#directory)
    }
  }

  /** Finishes the writes so far and releases the lock. */
  close(): Promise<void> {
    this.#closing ??= this.#guard(async () => {
      await this.#queue.settled()
      await this.#reclaimer.finish()
      await this.#db.close().finally(() => this.#commitsFile?.close())
      openDirectories.delete(this.#directory)
    })
    return this.#closing
  }

  async #verify(): Promise<void> {
    const [head, other] = await this.#db.iterator({ lt: FIRST_KEY, limit: 2 }).all()
    if (other) throw damaged(this.#directory, 'some earlier writes are missing')
    if (head) {
      const reader = Reader.format(this.#unwrap(...head), FORMAT, VERSION)
      this.#commits = Number(reader.u64())
      this.#keySum = reader.end(reader.u32())
    }
    const recorded = await readFile(join(this.#directory, COMMITS)).catch(ifMissing)
    if (recorded?.length === 8 && recorded.readBigUInt64LE() > this.#commits) {
      throw damaged(this.#directory, 'its latest writes are missing')
    }
    let sum = 0
    const keys = this.#db.keys({ gte: FIRST_KEY })
    for (
      let page = await keys.nextv(KEYS_PER_PAGE);
      page.length > 0;
      page = await keys.nextv(KEYS_PER_PAGE)
    ) {
      for (const key of page) sum = (sum + crc32(key)) >>> 0
    }
    await keys.close()
    if (sum !== this.#keySum) throw damaged(this.#directory, 'some keys are missing or altered')
  }

  async #read(key: string, snapshot?: Snapshot): Promise<Uint8Array | undefined> {
    const record = await this.#db.get(key, { fillCache: false, snapshot })
    return record && this.#unwrap(key, record)
  }

  async #commit(batch: Batch, version: number): Promise<void> {
    const changes = [...batch]
    const existed = await this.#db.hasMany([...batch.keys()], { fillCache: false })
    for (const [i, [key, value]] of changes.entries()) {
      this.#keySum = (this.#keySum + ((value ? 1 : 0) - (existed[i] ? 1 : 0)) * crc32(key)) >>> 0
    }
    changes.push([HEAD + this.#commits++, undefined])
    changes.push([
      HEAD + this.#commits,
      Writer.format(FORMAT, version).u64(this.#commits).u32(this.#keySum).finish(),
    ])
    const operations = changes.map(
      ([key, value]): BatchOperation<Database, string, Uint8Array> =>
        value ? { type: 'put', key, value: wrap(key, value) } : { type: 'del', key },
    )
    await this.#db.batch(operations, { sync: true })
    for (const [i, [key, value]] of [...batch].entries())
      this.#reclaimer.changed(key, value?.length ?? 0, existed[i] === true)
    for (const operation of operations) if (operation.type === 'put') release(operation.value)
    this.#recordCommits()
  }

  /** Needs no sync: after a power cut the number may lag, but it never runs ahead. */
  #recordCommits(): void {
    if (this.#commitsFile) writeSync(this.#commitsFile.fd, new Writer().u64(this.#commits).finish(), 0, 8, 0)
  }

  #unwrap(key: string, record: Uint8Array): Uint8Array {
    const length = record.length - 4
    if (length >= 0) {
      const value = new Uint8Array(record.buffer, record.byteOffset, length)
      if (dataView(record).getUint32(length, true) === checksum(key, value)) return value
    }
    throw damaged(this.#directory, `the value of ${quote(key, 200)} fails its checksum`)
  }

  async #guard<T>(task: () => Promise<T>): Promise<T> {
    try {
      return await task()
    } catch (error) {
      throw storeError(error, this.#directory)
    }
  }
}

/** It is native code, which nothing but this store needs. */
async function loadLevel(): Promise<typeof ClassicLevel> {
  try {
    return (await import('classic-level')).ClassicLevel
  } catch (cause) {
    throw new MheError(
      'STORE_FAILED',
      `The embedded store needs the package classic-level, which is missing or has no binary for ${process.platform} on ${process.arch}. Install Python, make and a C++ compiler, and then mhe-executor again. A coordinator can instead use PostgreSQL, with --store.`,
      { cause },
    )
  }
}

const checksum = (key: string, value: Uint8Array): number => crc32(key, crc32(value))

const wrap = (key: string, value: Uint8Array): Uint8Array =>
  new Writer().raw(value).u32(checksum(key, value)).finish()

const closed = (): MheError => new MheError('CLOSED', 'The store is closed.')

const inUse = (directory: string): MheError =>
  new MheError(
    'IN_USE',
    `Another node is using the store in ${directory}. Stop it first, or give this node a home of its own.`,
  )

const damaged = (directory: string, reason: string): MheError =>
  new MheError(
    'DAMAGED',
    `The store in ${directory} is damaged: ${reason}. Restore it from a backup. A participant can instead move the directory aside and start again: it loses its ledger, and gets its key share back from the coordinator.`,
  )

function storeError(outer: unknown, directory: string): MheError {
  const failedToOpen = outer instanceof Error && codeOf(outer) === 'LEVEL_DATABASE_NOT_OPEN' && outer.cause
  const error = failedToOpen || outer
  const code = codeOf(error)
  const { message } = MheError.from(error)
  if (code === 'LEVEL_LOCKED') return inUse(directory)
  if (code?.endsWith('_NOT_OPEN')) return closed()
  if (
    code === 'LEVEL_CORRUPTION' ||
    /^IO error: .*(MANIFEST-\d+|\.ldb): (No such file|Invalid arg)/.test(message)
  ) {
    return damaged(directory, printable(message))
  }
  return diskError(error, directory)
}
