// The bytes of a share. An aggregate is a share with several senders.
import { isAscending, Reader, Writer } from '../base/bytes.js'
import { packedBytes, packPolys, type Slot, unpackPolys } from '../define/packing.js'
import type { Poly } from '../ring/index.js'

// A descriptor fixes its shares' bytes, and evidence relies on that. So this changes only with a new version of descriptors.
const VERSION = 1

export interface Share {
  readonly senders: readonly string[]
  readonly polys: readonly Poly[]
  /** One for each sender, in a round that lists its shares. */
  readonly entries?: readonly Uint8Array[]
}

function head(descriptorId: string, senders: readonly string[], entries: Share['entries'] = []): Uint8Array {
  const writer = Writer.format('share', VERSION).text(descriptorId)
  writer.list(senders, (id) => writer.text(id))
  for (const entry of entries) writer.raw(entry)
  return writer.finish()
}

export const shareBytes = (
  descriptorId: string,
  senders: readonly string[],
  shape: readonly Slot[],
): number => head(descriptorId, senders).length + packedBytes(shape)

export const encodeShare = (descriptorId: string, { senders, polys, entries }: Share): Uint8Array =>
  packPolys(head(descriptorId, senders, entries), polys)

/** Checks all of it: the descriptor, that the senders are among `allowed`, the shape and every value. */
export function decodeShare(
  bytes: Uint8Array,
  descriptorId: string,
  allowed: readonly string[],
  shape: readonly Slot[],
  entryBytes = 0,
): Share {
  const reader = Reader.format(bytes, 'share', VERSION)
  if (reader.text() !== descriptorId) reader.fail('it was made for another descriptor')
  const senders = reader.list(() => reader.text())
  const known = new Set(allowed)
  if (senders.length === 0 || !isAscending(senders) || !senders.every((id) => known.has(id))) {
    reader.fail('it names a sender that it may not')
  }
  const entries = entryBytes > 0 ? senders.map(() => reader.raw(entryBytes)) : []
  return { senders, entries, polys: unpackPolys(reader, shape) }
}
