// Two decoders of zstd. Each throws if the data is damaged, or unpacks to more than `maxBytes`.
import { Decompress } from 'fzstd'
import { concat, Reader } from '../base/bytes.js'

export type Unzstd = (frame: Uint8Array, maxBytes: number) => Uint8Array

/** The reference decoder, for whatever comes from another node. */
export async function loadUnzstd(): Promise<Unzstd> {
  const decoder = new (await import('zstddec')).ZSTDDecoder()
  await decoder.init()
  return (frame, maxBytes) => {
    // The decoder writes into `maxBytes` and no more, whatever the frame claims. It returns nothing on failure.
    const plain = decoder.decode(frame, maxBytes)
    if (plain.length === 0) throw new Error('zstd failed')
    return plain
  }
}

/** SEAL compresses with a window of 2 MiB. */
const MAX_WINDOW_BYTES = 8 << 20

/** For a caller that cannot wait for WebAssembly to load. Like zlib, it throws a RangeError at the limit. */
export const unzstdNow: Unzstd = (frame, maxBytes) => {
  checkFrame(new Reader(frame, 'zstd frame'))
  const blocks: Uint8Array[] = []
  let length = 0
  new Decompress((block) => {
    length += block.length
    if (length > maxBytes) throw new RangeError('zstd passed the limit')
    blocks.push(block)
  }).push(frame, true)
  return concat(blocks)
}

/** fzstd allocates whatever window a frame asks for. So this wants one frame, with a small one (RFC 8878). */
function checkFrame(reader: Reader): void {
  const number = (bytes: number): number => reader.raw(bytes).reduceRight((sum, byte) => 256 * sum + byte, 0)
  if (number(4) !== 0xfd2fb528) reader.fail('it is of another kind')
  const flags = reader.u8()
  const isOneSegment = (flags & 0x20) !== 0
  const window = isOneSegment ? 0 : 2 ** (10 + (reader.u8() >> 3))
  if (flags & 3) reader.fail('it needs a dictionary')
  const size = number(flags >> 6 ? 2 ** (flags >> 6) : Number(isOneSegment))
  if ((isOneSegment ? size : window) > MAX_WINDOW_BYTES) reader.fail('its window is too large')
  for (let head = 0; head % 2 === 0; ) {
    head = number(3)
    const isRun = ((head >> 1) & 3) === 1
    reader.raw(isRun ? 1 : head >> 3)
  }
  reader.end(reader.raw(flags & 4))
}
