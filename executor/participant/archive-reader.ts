import { MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { Result } from '../../protocols/round/result.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Session } from '../../protocols/session/session.js'
import type { Call, CallOptions } from '../link/calls.js'
import { MAX_BODY_BYTES } from '../transport.js'

const LOOKUP_TIMEOUT_MS = 30_000
const LARGE: CallOptions = { timeoutMs: 600_000, maxReplyBytes: MAX_BODY_BYTES }

/** The coordinator's archive, as a member reads it. */
export class ArchiveReader {
  readonly #call: (content: Call, options: CallOptions) => Promise<Uint8Array>

  constructor(call: (content: Call, options: CallOptions) => Promise<Uint8Array>) {
    this.#call = call
  }

  async result(id: string): Promise<Result | undefined> {
    const bytes = await this.#call({ case: 'lookup', value: { id } }, { timeoutMs: LOOKUP_TIMEOUT_MS })
    if (bytes.length === 0) return undefined
    const result = Result.fromBytes(bytes)
    const { descriptor } = result
    if ([descriptor.id, descriptor.signature.id, descriptor.sessionId].includes(id)) return result
    throw new MheError('MALFORMED', 'The coordinator sent another result than was asked for.')
  }

  /** Unchecked. With `isEarlier`, that of the round before. */
  record({ id: descriptorId }: Descriptor, isEarlier = false): Promise<Uint8Array> {
    return this.#call({ case: 'record', value: { descriptorId, isEarlier } }, LARGE)
  }

  /** Unchecked. */
  capsules({ id: sessionId }: Session, senders: string[]): Promise<Uint8Array> {
    return this.#call({ case: 'capsules', value: { sessionId, senders } }, LARGE)
  }

  async object(descriptor: Descriptor, name: string): Promise<Uint8Array> {
    const value = { descriptorId: descriptor.id, digest: name }
    const bytes = await this.#call({ case: 'fetch', value }, LARGE)
    if (digest(bytes) === name) return bytes
    throw new MheError('MALFORMED', `The coordinator sent other bytes than ${descriptor.hid} names.`)
  }
}
