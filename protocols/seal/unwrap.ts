// Takes a SEAL object as users save it (base64 or bytes; zstd, zlib or uncompressed) down to its plain body.
import { Reader } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import { fromBase64, inflate } from '../base/platform.js'
import { HEADER_BYTES, MAGIC } from './layout.js'
import { loadUnzstd, type Unzstd } from './zstd.js'

const NONE = 0
const ZLIB = 1
const ZSTD = 2

/** Decodes base64 strictly, apart from white space. */
export function decodeBase64(text: string): Uint8Array | undefined {
  const compact = text.replace(/\s+/g, '')
  return /^[A-Za-z0-9+/]*={0,2}$/.test(compact) ? fromBase64(compact) : undefined
}

function readHeader(reader: Reader): { compression: number; body: Uint8Array } {
  const [first, second, size, major, , compression = NONE, ...reserved] = reader.raw(8)
  if (first !== MAGIC[0] || second !== MAGIC[1] || size !== MAGIC[2] || reserved.some(Boolean)) {
    reader.fail('it does not start like a SEAL object. Pass what save() or saveArray() returned')
  }
  if (major !== MAGIC[3]) {
    throw new MheError('UNSUPPORTED_VERSION', `This object was saved by SEAL ${major}. Save it with SEAL 4.`)
  }
  const length = Number(reader.u64()) - HEADER_BYTES
  if (length < 0) reader.fail('its header gives an impossible size')
  return { compression, body: reader.raw(length) }
}

/** The body of the uncompressed object that `reader` is at. */
export function readObject(reader: Reader): Uint8Array {
  const { compression, body } = readHeader(reader)
  if (compression !== NONE) reader.fail('it is compressed where only uncompressed data is read')
  return body
}

/** A saved object without its header. */
export interface Packed {
  readonly compression: number
  readonly body: Uint8Array
}

export function readPacked(saved: Uint8Array | string, what: string): Packed {
  const isText = typeof saved === 'string' || (saved instanceof Uint8Array && saved[0] !== MAGIC[0])
  const reader = new Reader((isText ? decodeBase64(asText(saved)) : saved) ?? new Uint8Array(8), what)
  return reader.end(readHeader(reader))
}

/** Throws `tooLarge()` as soon as the data passes `maxBytes`, where the decoder tells that from damage. */
export function unpack(
  { compression, body }: Packed,
  what: string,
  maxBytes: number,
  unzstd?: Unzstd,
  tooLarge?: () => MheError,
): Uint8Array {
  if (compression === NONE) return body
  const reader = new Reader(body, what)
  const decode = compression === ZLIB ? inflate : compression === ZSTD ? unzstd : undefined
  if (!decode) return reader.fail(`compression mode ${compression} is unknown`)
  try {
    return decode(body, maxBytes)
  } catch (error) {
    if (tooLarge && error instanceof RangeError) throw tooLarge()
    return reader.fail(
      `its compressed data is damaged, or unpacks to more than the ${maxBytes} bytes that it may have`,
    )
  }
}

/** The body of a saved object, decompressed into at most `maxBytes`. */
export async function unwrap(saved: Uint8Array | string, what: string, maxBytes: number): Promise<Reader> {
  // Base64 in UTF-16 is the largest form: 8/3 of the bytes, and line breaks.
  if (saved.length > 3 * maxBytes) {
    throw new MheError(
      'TOO_LARGE',
      `The ${what} has ${saved.length} bytes, too many for this session's parameters.`,
    )
  }
  const packed = readPacked(saved, what)
  const unzstd = packed.compression === ZSTD ? await loadUnzstd() : undefined
  return new Reader(unpack(packed, what, maxBytes, unzstd), what)
}

/** A file of base64, as an editor or a Windows shell may have saved it. */
function asText(saved: Uint8Array | string): string {
  if (typeof saved === 'string') return saved
  return new TextDecoder(saved[0] === 0xff ? 'utf-16le' : 'utf-8').decode(saved)
}
