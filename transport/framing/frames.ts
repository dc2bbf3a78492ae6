// The wire format: the frames of mhe.proto, to and from bytes.
import { create, fromBinary, type MessageInitShape, toBinary } from '@bufbuild/protobuf'
import { WireType } from '@bufbuild/protobuf/wire'
import { MheError, printable, reviveError } from '../../protocols/base/errors.js'
import { BundleSchema, type Failure, type Frame, FrameSchema } from '../gen/mhe_pb.js'

export const WIRE_VERSION = 1
/** Room for a head with several lists of 10,000 names. */
export const MAX_FRAME_BYTES = 4 << 20
export const BUNDLE_VERSION = 1
export const MAX_BUNDLED_FRAMES = 64
const MAX_REASON_LENGTH = 2000

export function encodeFrame(kind: MessageInitShape<typeof FrameSchema>['kind']): Uint8Array {
  const frame = toBinary(FrameSchema, create(FrameSchema, { kind }))
  if (frame.length <= MAX_FRAME_BYTES) return frame
  throw new MheError('TOO_LARGE', `A message has at most ${MAX_FRAME_BYTES} bytes outside its body.`)
}

const tagOf = ({ number }: { number: number }): number => (number << 3) | WireType.LengthDelimited
const CHUNK_TAG = tagOf(FrameSchema.field.chunk)
const BUNDLE_TAG = tagOf(FrameSchema.field.bundle)
const BUNDLED_TAG = tagOf(BundleSchema.field.frames)
/** The tag, and a length below 2^28. */
const MAX_PREFIX_BYTES = 5

function prefixOf(tag: number, length: number): number[] {
  const prefix = [tag]
  let rest = length
  for (; rest > 127; rest >>>= 7) prefix.push((rest & 127) | 128)
  prefix.push(rest)
  return prefix
}

/** The bytes that `encodeFrame` gives for a chunk, with one copy and no clearing of memory. */
export function encodeChunk(chunk: Uint8Array): Uint8Array {
  const prefix = prefixOf(CHUNK_TAG, chunk.length)
  const frame = Buffer.allocUnsafe(prefix.length + chunk.length)
  frame.set(prefix)
  frame.set(chunk, prefix.length)
  return frame
}

/** The bytes that `encodeFrame` gives for a bundle. */
export function encodeBundle(frames: readonly Uint8Array[]): Uint8Array {
  const pieces = frames.flatMap((frame) => [prefixOf(BUNDLED_TAG, frame.length), frame])
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0)
  const prefix = prefixOf(BUNDLE_TAG, length)
  const bundle = Buffer.allocUnsafe(prefix.length + length)
  let offset = 0
  for (const piece of [prefix, ...pieces]) {
    bundle.set(piece, offset)
    offset += piece.length
  }
  return bundle
}

/** The chunk, if `encodeChunk` would give these very bytes. Most frames are such, and need no general decoder. */
function asChunk(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes[0] !== CHUNK_TAG) return undefined
  for (let start = 2; start <= Math.min(MAX_PREFIX_BYTES, bytes.length); start++) {
    const prefix = prefixOf(CHUNK_TAG, bytes.length - start)
    if (prefix.length === start && prefix.every((byte, i) => bytes[i] === byte)) return bytes.subarray(start)
  }
  return undefined
}

export const encodeClose = ({ code, message }: MheError): Uint8Array =>
  encodeFrame({ case: 'close', value: { code, message: message.slice(0, MAX_REASON_LENGTH) } })

export const reviveClose = ({ code, message }: Failure): MheError =>
  reviveError(code, printable(message.slice(0, MAX_REASON_LENGTH)))

export const malformed = (reason: string): MheError =>
  new MheError('MALFORMED', `A link carried a malformed frame: ${reason}.`)

/** Byte fields are views of `bytes`. */
export function decodeFrame(bytes: Uint8Array): Frame['kind'] {
  const plain = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
  const chunk = asChunk(plain)
  if (chunk) return { case: 'chunk', value: chunk }
  try {
    return fromBinary(FrameSchema, plain, { readUnknownFields: false }).kind
  } catch (error) {
    throw malformed(printable(MheError.from(error).message))
  }
}
