import { MheError, printable } from '../../protocols/base/errors.js'
import type { Card } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'
import { MAX_SESSION_BYTES, parseCard, parseSession } from '../../protocols/session/session-file.js'
import { readTextFile } from '../tables/files/disk.js'

async function load<T>(path: string, what: string, parse: (json: string) => T): Promise<T> {
  const text = await readTextFile(path, { maxBytes: MAX_SESSION_BYTES, what })
  try {
    // A file that was pasted may come with a Markdown fence, a comment line or a comma too many.
    return parse(text.replace(/^```\w*[ \t]*\r?$|^[ \t]{0,80}\/\/.*|,(?=\s*[}\]])/gm, ''))
  } catch (cause) {
    const { code, message } = MheError.from(cause)
    throw new MheError(code, `${printable(path)}: ${message}`, { cause })
  }
}

/** Reads a session file, in any encoding that people save text in. */
export const loadSession = (path: string): Promise<Session> => load(path, 'session file', parseSession)

export const loadCard = (path: string): Promise<Card> => load(path, 'card', parseCard)
