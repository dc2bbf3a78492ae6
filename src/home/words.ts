// An identity's seed as 24 BIP-39 words. The seed is the words' entropy itself.
import { entropyToMnemonic, mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { MheError } from '../../protocols/base/errors.js'
import { Identity } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'

const WORDS = 24
const MAX_TEXT_LENGTH = 10_000

/** The words, with a space between each two. */
export function wordsOf(identity: Identity): string {
  const seed = identity.exportSeed()
  try {
    return entropyToMnemonic(seed, wordlist)
  } finally {
    seed.fill(0)
  }
}

/** Takes words as people type them: in any case, with numbers, punctuation and line breaks between. */
export function identityFromWords(words: string, id: string): Identity {
  const seed = parseWords(words)
  try {
    return new Identity(id, seed)
  } finally {
    seed.fill(0)
  }
}

/** The name that the owner of the words has in a session. */
export function idFromWords(words: string, session: Session): string {
  const { signingKey } = identityFromWords(words, 'unknown')
  const card = session.nodes.find((node) => node.signingKey === signingKey)
  if (card) return card.id
  throw new MheError(
    'NOT_FOUND',
    'These words belong to no node of this session. Check that the words and the session file go together.',
  )
}

/** No error holds a word: errors end up in logs. */
function parseWords(text: string): Uint8Array {
  const invalid = (message: string): MheError => new MheError('INVALID_ARGUMENT', message)
  if (text.length > MAX_TEXT_LENGTH) throw invalid(`This text is too long to be ${WORDS} recovery words.`)
  const words = inOrder(text.normalize('NFKC').toLowerCase())
  if (words.length !== WORDS) {
    throw invalid(
      `There are ${WORDS} recovery words, and this text has ${words.length}. Enter them all, and nothing else.`,
    )
  }
  const unknown = words.flatMap((word, i) => (wordlist.includes(word) ? [] : [i + 1]))
  if (unknown.length > 0) {
    throw invalid(
      `Check the spelling of recovery word ${unknown.join(', word ')}: not in the BIP-39 English list.`,
    )
  }
  try {
    return mnemonicToEntropy(words.join(' '), wordlist)
  } catch {
    throw invalid(
      'The recovery words fail their checksum: one is wrong or out of place. Check each, and their order.',
    )
  }
}

/** Words that carry the numbers 1 to 24 go by those numbers, so a table in columns can be pasted. */
function inOrder(text: string): string[] {
  const found = [...text.matchAll(/(?:(?<!\d)(\d+)[^\p{L}\d]*)?(\p{L}+)/gu)]
  const sorted = found.toSorted((a, b) => Number(a[1] ?? 0) - Number(b[1] ?? 0))
  const isNumbered = sorted.every((match, i) => Number(match[1]) === i + 1)
  return (isNumbered ? sorted : found).map((match) => match[2] ?? '')
}
