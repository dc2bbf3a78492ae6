// The bytes of a share. An aggregate is a share with several senders.
import { isAscending, Reader, Writer } from '../base/bytes.js'
import { packedBytes, packPolys, type Slot, unpackPolys } from '../define/packing.js'
import type { Poly } from '../ring/index.js'

// A descriptor fixes its shares' bytes, and evidence relies on that. So this changes only with a new version of descriptors.
const VERSION = 1

/** What comes before the polynomials. */
export interface ShareHead {
  readonly senders: readonly string[]
  /** One for each sender, in a round that lists its shares. */
  readonly entries?: readonly Uint8Array[]
}

export interface Share extends ShareHead {
  readonly polys: readonly Poly[]
}

export function encodeHead(
  descriptorId: string,
  senders: readonly string[],
  entries: Share['entries'] = [],
): Uint8Array {
  const writer = Writer.format('share', VERSION).text(descriptorId)
  writer.list(senders, (id) => writer.text(id))
  for (const entry of entries) writer.raw(entry)
  return writer.finish()
}

export const shareBytes = (
  descriptorId: string,
  senders: readonly string[],
  shape: readonly Slot[],
): number => encodeHead(descriptorId, senders).length + packedBytes(shape)

export const encodeShare = (descriptorId: string, { senders, polys, entries }: Share): Uint8Array =>
  packPolys(encodeHead(descriptorId, senders, entries), polys)

/** Checks all of it: the descriptor, that the senders are among `allowed`, the shape and every value. */
export function decodeShare(
  bytes: Uint8Array,
  descriptorId: string,
  allowed: readonly string[],
  shape: readonly Slot[],
  entryBytes = 0,
): Share {
  const reader = Reader.format(bytes, 'share', VERSION)
  return { ...readHead(reader, descriptorId, allowed, entryBytes), polys: unpackPolys(reader, shape) }
}

/** Checks all but the values of the polynomials. */
export function decodeHead(
  bytes: Uint8Array,
  descriptorId: string,
  allowed: readonly string[],
  shape: readonly Slot[],
  entryBytes: number,
): ShareHead {
  const reader = Reader.format(bytes, 'share', VERSION)
  const found = readHead(reader, descriptorId, allowed, entryBytes)
  reader.raw(packedBytes(shape))
  return reader.end(found)
}

function readHead(
  reader: Reader,
  descriptorId: string,
  allowed: readonly string[],
  entryBytes: number,
): ShareHead {
  if (reader.text() !== descriptorId) reader.fail('it was made for another descriptor')
  const senders = reader.list(() => reader.text())
  const known = new Set(allowed)
  if (senders.length === 0 || !isAscending(senders) || !senders.every((id) => known.has(id))) {
    reader.fail('it names a sender that it may not')
  }
  return { senders, entries: entryBytes > 0 ? senders.map(() => reader.raw(entryBytes)) : [] }
}
