// What the handlers of the coordinator's requests have in common.
import type { MessageHandler } from '../../../executor/service.js'
import { digest } from '../../../protocols/base/hash.js'
import type { Desk } from './desk.js'

export const MAX_INTERESTS_BYTES = 8 << 20

/** Answers a message, which may have this many bytes beyond the usual limit. */
export type Answering = (message: string, handle: MessageHandler['handle'], bulkBytes?: number) => void

/** Replies once `current` differs from what the caller has seen, or after a while. */
export async function changeOf(
  desk: Desk,
  current: () => Uint8Array,
  seen: string,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const look = (): Uint8Array | undefined => [current()].find((bytes) => digest(bytes) !== seen)
  return (await desk.news(look, signal)) ?? current()
}
