import { chmod, open, readdir, rename, rm, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { Reader, utf8, Writer } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { randomBytes, toHex } from '../../protocols/base/platform.js'
import { type Card, Identity, isCardOf } from '../../protocols/session/identity.js'
import { formatCard, parseCard } from '../../protocols/session/session-file.js'
import { createCard } from '../../transport/grpc/certificate.js'
import { codeOf, diskError, ifMissing, makeDirectory, placeNew, syncDirectory } from '../stores/disk.js'
import { formatSecret, parseSecret } from './secret-file.js'
import { identityFromWords, wordsOf } from './words.js'

const CARD = 'card.json'
const SECRET = 'secret'
const STORE = 'store'
const RECOVERED = 'recovered'
const MAX_FILE_BYTES = 64 << 10

/** A node's directory, unlocked. */
export interface Home {
  readonly identity: Identity
  readonly card: Card
  readonly directory: string
  /** For `LevelStore.open`. */
  readonly storeDirectory: string
  readonly hasPassword: boolean
  /** When it was recovered without its store, in milliseconds since 1970. */
  readonly ledgerLostMs: number | undefined
  /** The 24 recovery words, with a space between each two. */
  words(): string
}

export interface HomeOptions {
  readonly id: string
  /** Undefined leaves the seed unencrypted. */
  readonly password: string | undefined
  /** Recovers this identity. Default: a new one. */
  readonly words?: string | undefined
  /** Of the card. Default: 3 for a new identity, and 1 for a recovered one. */
  readonly version?: 1 | 2 | 3 | undefined
}

/** Where a home keeps its embedded store. Finding it needs no password. */
export const storeDirectoryOf = (directory: string): string => resolve(directory, STORE)

/** Makes a home. Recovery keeps a card and a store that are still there; nothing is ever replaced. */
export async function createHome(path: string, options: HomeOptions): Promise<{ card: Card; words: string }> {
  const { id, password, words, version = words === undefined ? 3 : 1 } = options
  const directory = resolve(path)
  const identity = words === undefined ? new Identity(id) : identityFromWords(words, id)
  const card = await createCard(identity, { version })
  const secret = await formatSecret(identity, password)
  try {
    await makeDirectory(directory)
    const names = await readdir(directory)
    const oldCard = await readCard(directory)
    const hasState = names.includes(STORE) && (await readdir(storeDirectoryOf(directory))).length > 0
    if (
      names.includes(SECRET) ||
      (oldCard ? !isCardOf(oldCard, identity) : hasState && words === undefined)
    ) {
      throw alreadyExists(directory)
    }
    // A directory with other things in it keeps its mode; the secret and the store have their own.
    if (names.every((name) => name === CARD || name === STORE)) await chmod(directory, 0o700)
    await makeDirectory(storeDirectoryOf(directory))
    if (words !== undefined && !hasState) await createFiles(directory, [recoveryMark()], rename)
    // The secret goes first: it decides a race, and the card can be made again from it.
    await createFiles(directory, [
      { name: SECRET, bytes: secret, mode: 0o600 },
      ...(oldCard ? [] : [cardFile(card)]),
    ])
    return { card, words: wordsOf(identity) }
  } catch (error) {
    throw codeOf(error) === 'EEXIST' && (await hasHome(directory))
      ? alreadyExists(directory)
      : diskError(error, directory)
  } finally {
    secret.fill(0)
  }
}

/** Whether `directory` holds an identity: worth asking before a prompt for a new password or for the words. */
export const hasHome = (directory: string): Promise<boolean> =>
  stat(join(directory, SECRET)).then(
    () => true,
    () => false,
  )

/** Takes no lock, and calls `getPassword` only if the home has a password. */
export async function openHome(path: string, getPassword: () => Promise<string>): Promise<Home> {
  const directory = resolve(path)
  const fail = (error: unknown): never => {
    throw diskError(error, directory)
  }
  const secret = await readSecret(directory).catch(fail)
  try {
    const stored = await readCard(directory).catch(fail)
    const { identity, hasPassword } = await parseSecret(secret, join(directory, SECRET), getPassword)
    const card = stored ?? (await restoreCard(directory, identity).catch(fail))
    if (!isCardOf(card, identity)) throw damagedCard(directory, 'is not the card of this home')
    const storeDirectory = storeDirectoryOf(directory)
    const mark = await readSmallFile(join(directory, RECOVERED)).catch(fail)
    const ledgerLostMs = mark && Number(Reader.format(mark.bytes, 'recovery mark', 1).u64())
    return {
      identity,
      card,
      directory,
      storeDirectory,
      hasPassword,
      ledgerLostMs,
      words: () => wordsOf(identity),
    }
  } finally {
    secret.fill(0)
  }
}

/** Gives a home a card of version 3, from the same seed. It serves the home's earlier sessions too. */
export async function upgradeCard({ directory, identity }: Home): Promise<void> {
  const file = cardFile(await createCard(identity, { version: 3 }))
  await createFiles(directory, [file], rename).catch((error: unknown) =>
    Promise.reject(diskError(error, directory)),
  )
}

async function readSecret(directory: string): Promise<Uint8Array> {
  const path = join(directory, SECRET)
  const file = await readSmallFile(path)
  if (!file) {
    throw new MheError(
      'NOT_FOUND',
      `${directory} is not a home: it has no file "${SECRET}". Check --home, or run "mhe init" for a new identity or "mhe recover" for a lost one.`,
    )
  }
  if (process.platform === 'win32' || (file.mode & 0o077) === 0) return file.bytes
  file.bytes.fill(0)
  throw new MheError(
    'FORBIDDEN',
    `Other users have access to ${path}. Run "chmod 600" on it and start again.`,
  )
}

async function readCard(directory: string): Promise<Card | undefined> {
  const file = await readSmallFile(join(directory, CARD))
  try {
    return file && parseCard(file.bytes.toString())
  } catch (error) {
    if (MheError.from(error).code === 'UNSUPPORTED_VERSION') throw error
    throw damagedCard(directory, 'is damaged')
  }
}

async function restoreCard(directory: string, identity: Identity): Promise<Card> {
  const card = await createCard(identity, { version: 3 })
  await createFiles(directory, [cardFile(card)]).catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw error
  })
  return card
}

/** Cuts off a file that is too long to be ours, so that it fails to parse. */
async function readSmallFile(path: string): Promise<{ bytes: Buffer; mode: number } | undefined> {
  const handle = await open(path, 'r').catch(ifMissing)
  if (!handle) return undefined
  try {
    const { mode } = await handle.stat()
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(MAX_FILE_BYTES))
    return { bytes: buffer.subarray(0, bytesRead), mode }
  } finally {
    await handle.close()
  }
}

interface NewFile {
  readonly name: string
  readonly bytes: Uint8Array
  readonly mode: number
}

const cardFile = (card: Card): NewFile => ({ name: CARD, bytes: utf8(formatCard(card)), mode: 0o644 })

const recoveryMark = (): NewFile => ({
  name: RECOVERED,
  bytes: Writer.format('recovery mark', 1).u64(Date.now()).finish(),
  mode: 0o600,
})

/** Writes all the files under other names, then puts them in place. By default it replaces nothing. */
async function createFiles(directory: string, files: readonly NewFile[], place = placeNew): Promise<void> {
  const suffix = toHex(randomBytes(8))
  const draft = ({ name }: NewFile): string => join(directory, `.${name}.${suffix}`)
  try {
    for (const file of files) {
      const handle = await open(draft(file), 'wx', file.mode)
      await handle
        .writeFile(file.bytes)
        .then(() => handle.sync())
        .finally(() => handle.close())
    }
    for (const file of files) await place(draft(file), join(directory, file.name))
  } finally {
    await Promise.all(files.map((file) => rm(draft(file), { force: true })))
  }
  await syncDirectory(directory)
}

const alreadyExists = (directory: string): MheError =>
  new MheError(
    'ALREADY_EXISTS',
    `${directory} already belongs to an identity, and is left as it is. Choose another directory.`,
  )

const damagedCard = (directory: string, problem: string): MheError =>
  new MheError(
    'DAMAGED',
    `${join(directory, CARD)} ${problem}. Move it aside and start again: it is rebuilt from the secret.`,
  )
