// The wire format: the frames of mhe.proto, to and from bytes.
import { create, fromBinary, type MessageInitShape, toBinary } from '@bufbuild/protobuf'
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire'
import { MheError, printable, reviveError } from '../../protocols/base/errors.js'
import { type Failure, type Frame, FrameSchema } from '../gen/mhe_pb.js'

export const WIRE_VERSION = 1
/** Room for a head with several lists of 10,000 names. */
export const MAX_FRAME_BYTES = 4 << 20
const MAX_REASON_LENGTH = 2000

export function encodeFrame(kind: MessageInitShape<typeof FrameSchema>['kind']): Uint8Array {
  const frame = toBinary(FrameSchema, create(FrameSchema, { kind }))
  if (frame.length <= MAX_FRAME_BYTES) return frame
  throw new MheError('TOO_LARGE', `A message has at most ${MAX_FRAME_BYTES} bytes outside its body.`)
}

/** The bytes that `encodeFrame` gives for a chunk, with one copy and no clearing of memory. */
export function encodeChunk(chunk: Uint8Array): Uint8Array {
  const prefix = new BinaryWriter().tag(FrameSchema.field.chunk.number, WireType.LengthDelimited)
  return Buffer.concat([prefix.uint32(chunk.length).finish(), chunk])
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
  try {
    return fromBinary(FrameSchema, plain, { readUnknownFields: false }).kind
  } catch (error) {
    throw malformed(printable(MheError.from(error).message))
  }
}
