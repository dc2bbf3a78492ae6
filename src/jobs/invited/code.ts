// A contributor's personal code: 128 random bits, from which its signing key derives, and nothing else.
import { MheError } from '../../../protocols/base/errors.js'
import { deriveKey } from '../../../protocols/base/hash.js'
import {
  fromHex,
  importPrivateKey,
  type PrivateKey,
  randomBytes,
  toHex,
} from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'

const DIGITS = 32

export const drawCode = (): string => toHex(randomBytes(DIGITS / 2)).replace(/.{4}(?!$)/g, '$&-')

/** Takes a code as it comes out of an e-mail or off a sheet of paper. Errors repeat nothing of it. */
export function keyOfCode(code: string, session: Session): PrivateKey {
  const digits = String(code)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '')
    .replace(/o/g, '0')
    .replace(/[il]/g, '1')
  if (digits.length !== DIGITS || /[^0-9a-f]/.test(digits))
    throw new MheError(
      'INVALID_ARGUMENT',
      `This is not a personal code, which has 8 groups of 4 characters, each 0 to 9 or a to f. ${digits.length === DIGITS ? 'This one has another letter' : `This one has ${digits.length} characters`}. Copy it again from your invitation.`,
    )
  const bytes = fromHex(digits)
  const raw = deriveKey(bytes, 'contributor-key', session.id)
  try {
    return importPrivateKey('ed25519', raw)
  } finally {
    for (const secret of [bytes, raw]) secret.fill(0)
  }
}
