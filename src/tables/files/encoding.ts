// Bytes to text, in the encodings that people save text in.
import { checkIsText, notText, signatureOf } from './signatures.js'

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252'

/** The encoding that the first bytes show, if they show one. */
function evidentEncoding(bytes: Uint8Array, subject: string): Encoding | undefined {
  checkIsText(bytes, subject)
  const start = signatureOf(bytes)
  if (start.startsWith('efbbbf')) return 'utf-8'
  if (start.startsWith('fffe')) return 'utf-16le'
  if (start.startsWith('feff')) return 'utf-16be'
  // In UTF-16 each digit, delimiter and line end has a zero byte, always on the same side.
  const head = bytes.subarray(0, 4096)
  const zeros = (side: number): number => head.filter((byte, i) => byte === 0 && i % 2 === side).length
  const even = zeros(0)
  const odd = zeros(1)
  if (odd > 3 * even + head.length / 50) return 'utf-16le'
  if (even > 3 * odd + head.length / 50) return 'utf-16be'
  return undefined
}

/**
 * What other encodings become when read as Windows-1252: UTF-8's accents and punctuation, a byte
 * with no meaning, or a run of non-ASCII characters, as Cyrillic, Greek and East Asian words give.
 */
const GARBLED = /Ã[¡-¿]|â€|\ufffd|([¡-\uffff])(?!\1)[¡-\uffff]{3}/

/** Where Windows-1252 differs from Latin-1. */
const FROM_0X80 = '€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ'

/** Takes the pieces of a file in order, and then `undefined`. */
type Decoder = (piece?: Uint8Array) => string

function strictDecoder(encoding: Encoding): Decoder {
  if (encoding !== 'windows-1252') {
    const decoder = new TextDecoder(encoding, { fatal: true })
    return (piece) => decoder.decode(piece, { stream: piece !== undefined })
  }
  // Node 20's TextDecoder reads this encoding as Latin-1, which has no euro sign or curly quotes.
  const decoder = new TextDecoder(encoding)
  return (piece = new Uint8Array()) => {
    const text = decoder
      .decode(piece)
      .replace(/[\x80-\x9f]/g, (c) => FROM_0X80.charAt(c.charCodeAt(0) - 0x80))
    if (GARBLED.test(text)) throw new TypeError('The text is not Windows-1252.')
    return text
  }
}

function textDecoder(encoding: Encoding, subject: string): Decoder {
  const decode = strictDecoder(encoding)
  return (piece) => {
    let text: string
    try {
      text = decode(piece)
    } catch {
      throw notText(subject, 'cut short, or in a mix of encodings or an unknown one')
    }
    if (text.includes('\0')) throw notText(subject, 'binary, not text')
    // DOS programs end a file with Ctrl-Z.
    return text.endsWith('\x1a') ? text.slice(0, -1) : text
  }
}

function accepts(decode: Decoder, piece?: Uint8Array): boolean {
  try {
    decode(piece)
    return true
  } catch {
    return false
  }
}

/** Reads UTF-8 and UTF-16, with or without a byte-order mark, and otherwise Windows-1252. */
export function decodeText(bytes: Uint8Array, subject = 'The file'): string {
  const utf8 = strictDecoder('utf-8')
  const encoding =
    evidentEncoding(bytes, subject) ?? (accepts(utf8, bytes) && accepts(utf8) ? 'utf-8' : 'windows-1252')
  const decode = textDecoder(encoding, subject)
  return decode(bytes) + decode()
}

/** Each call reads the text from its start, in pieces, with every line end as "\n". */
export type TextSource = () => AsyncGenerator<string>

/** Opens a text of any size. All of its bytes decide the encoding, as in `decodeText`. */
export async function openText(
  pieces: () => AsyncIterable<Uint8Array>,
  subject: string,
): Promise<TextSource> {
  const encoding = await findEncoding(pieces(), subject)
  return async function* () {
    const decode = textDecoder(encoding, subject)
    let afterReturn = false
    for await (const piece of pieces()) {
      const text = decode(piece)
      yield (afterReturn && text.startsWith('\n') ? text.slice(1) : text).replace(/\r\n?/g, '\n')
      afterReturn = text.endsWith('\r')
    }
    yield decode()
  }
}

async function findEncoding(pieces: AsyncIterable<Uint8Array>, subject: string): Promise<Encoding> {
  const utf8 = strictDecoder('utf-8')
  let first = true
  for await (const piece of pieces) {
    const evident = first ? evidentEncoding(piece, subject) : undefined
    if (evident) return evident
    if (!accepts(utf8, piece)) return 'windows-1252'
    first = false
  }
  return accepts(utf8) ? 'utf-8' : 'windows-1252'
}
