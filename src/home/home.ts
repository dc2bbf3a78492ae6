import { chmod, open, readdir, rm, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { utf8 } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { randomBytes, toHex } from '../../protocols/base/platform.js'
import { type Card, Identity } from '../../protocols/session/identity.js'
import { formatCard, parseCard } from '../../protocols/session/session-file.js'
import { createCard } from '../../transport/grpc/certificate.js'
import { codeOf, diskError, ifMissing, makeDirectory, placeNew, syncDirectory } from '../stores/disk.js'
import { formatSecret, parseSecret } from './secret-file.js'
import { identityFromWords, wordsOf } from './words.js'

const CARD = 'card.json'
const SECRET = 'secret'
const STORE = 'store'
const MAX_FILE_BYTES = 64 << 10

/** A node's directory, unlocked. */
export interface Home {
  readonly identity: Identity
  readonly card: Card
  readonly directory: string
  /** For `LevelStore.open`. */
  readonly storeDirectory: string
  readonly hasPassword: boolean
  /** The 24 recovery words, with a space between each two. */
  words(): string
}

export interface HomeOptions {
  readonly id: string
  /** Undefined leaves the seed unencrypted. */
  readonly password: string | undefined
  /** Recovers this identity. Default: a new one. */
  readonly words?: string | undefined
}

/** Where a home keeps its embedded store. Finding it needs no password. */
export const storeDirectoryOf = (directory: string): string => resolve(directory, STORE)

/** Makes a home. Recovery keeps a card and a store that are still there; nothing is ever replaced. */
export async function createHome(path: string, options: HomeOptions): Promise<{ card: Card; words: string }> {
  const { id, password, words } = options
  const directory = resolve(path)
  const identity = words === undefined ? new Identity(id) : identityFromWords(words, id)
  const card = await createCard(identity)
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
    return { identity, card, directory, storeDirectory, hasPassword, words: () => wordsOf(identity) }
  } finally {
    secret.fill(0)
  }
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
  const card = await createCard(identity)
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

/** Writes all the files under other names, then puts them in place. It replaces nothing. */
async function createFiles(directory: string, files: readonly NewFile[]): Promise<void> {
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
    for (const file of files) await placeNew(draft(file), join(directory, file.name))
  } finally {
    await Promise.all(files.map((file) => rm(draft(file), { force: true })))
  }
  await syncDirectory(directory)
}

const isCardOf = (card: Card, identity: Identity): boolean =>
  card.id === identity.id &&
  card.signingKey === identity.signingKey &&
  card.exchangeKey === identity.exchangeKey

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
