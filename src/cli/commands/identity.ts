// mhe init, recover and export.
import { join } from 'node:path'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { type Card, checkNodeId, versionOfCard } from '../../../protocols/session/identity.js'
import { createHome, hasHome, openHome, upgradeCard } from '../../home/home.js'
import { identityFromWords, idFromWords } from '../../home/words.js'
import { loadSession } from '../../nodes/session-files.js'
import { getNewPassword, getPassword, getWords } from '../io/secrets.js'
import { asUsage, print, say, UsageError } from '../io/terminal.js'

interface NewHomeFlags {
  readonly home: string
  readonly password: boolean
}

async function checkVacant(home: string): Promise<void> {
  if (!(await hasHome(home))) return
  throw new MheError(
    'ALREADY_EXISTS',
    `${printable(home)} already belongs to an identity, and is left as it is. Choose another directory.`,
  )
}

async function choosePassword({ password }: NewHomeFlags, signal: AbortSignal): Promise<string | undefined> {
  if (password) return getNewPassword(signal)
  say('Warning: with --no-password, whoever can read this home has its key share. Use it for tests only.')
  return undefined
}

async function printWords(words: string): Promise<void> {
  say('Write these 24 words down and keep them offline. They rebuild this node, for whoever has them.')
  await print(words.replace(/((?:\w+ ){5}\w+) /g, process.stdout.isTTY ? '$1\n' : '$&'))
}

export async function makeHome(flags: NewHomeFlags & { id: string }, signal: AbortSignal): Promise<Card> {
  const id = asUsage(() => checkNodeId(flags.id))
  await checkVacant(flags.home)
  const { card, words } = await createHome(flags.home, { id, password: await choosePassword(flags, signal) })
  say(`Made the identity ${id}.`)
  await printWords(words)
  return card
}

export async function init(flags: NewHomeFlags & { id: string }, signal: AbortSignal): Promise<void> {
  await makeHome(flags, signal)
  say(`Send ${join(flags.home, 'card.json')} to whoever creates the session.`)
}

export async function recover(
  flags: NewHomeFlags & { id?: string; session?: string },
  signal: AbortSignal,
): Promise<void> {
  if (!flags.id === !flags.session) throw new UsageError('Give either --session FILE or --id NAME.')
  const session = flags.session ? await loadSession(flags.session) : undefined
  const name = session ? '' : asUsage(() => checkNodeId(flags.id))
  await checkVacant(flags.home)
  const words = await getWords(signal)
  const id = session ? idFromWords(words, session) : identityFromWords(words, name).id
  await createHome(flags.home, {
    id,
    words,
    version: session ? versionOfCard(session.card(id)) : 3,
    password: await choosePassword(flags, signal),
  })
  await print(`Recovered ${id} in ${printable(flags.home)}.`)
  say(
    'Start it as before: the key comes back from the other nodes. A lost ledger or result does not, so give unfinished jobs a new name.',
  )
}

export async function exportWords({ home }: { home: string }, signal: AbortSignal): Promise<void> {
  await printWords((await openHome(home, () => getPassword(signal))).words())
}

export async function upgrade(flags: { home: string }, signal: AbortSignal): Promise<void> {
  const home = await openHome(flags.home, () => getPassword(signal))
  if (versionOfCard(home.card) < 3) await upgradeCard(home)
  await print(printable(`${join(flags.home, 'card.json')} is a card of version 3.`))
  say(
    'The words and the sessions of this home stay as they are. Send the card to whoever creates the next session.',
  )
}
