// What the executor needs of a network.
//
// It relies on one thing for safety: `Link.peer` is true. For progress it relies on messages
// arriving, but it takes them late, twice and out of order.
import type { MheError } from '../protocols/base/errors.js'

type Empty = Record<never, never>

/** The calls that one end of a link makes of the other. Each is answered by a `reply` or a `failure`. */
export interface Calls {
  /** Either end: are you there? */
  ping: Empty
  /**
   * The dialling end's first call. `keyResults` are the key results that a member has accepted, and
   * `descriptorVersion` the newest that it reads. It and the reply list the keys that each knows to be exposed.
   */
  hello: { sessionId: string; keyResults: Uint8Array[]; descriptorVersion?: number; exposures?: Uint8Array }
  /** To the coordinator: the events after this number. The reply waits a while if there are none. */
  events: { after: bigint }
  /** To the coordinator: the result of a signature, a descriptor, or (its key) a session. The reply is empty if there is none. */
  lookup: { id: string }
  /** To the coordinator: an input or aggregate of a descriptor. */
  fetch: { descriptorId: string; digest: string }
  /** To the coordinator: a signed promise of a share. It is answered once the share has been added. */
  offer: { descriptorId: string; digest: string; size: number; signature: Uint8Array }
  /** To a member: make your share and offer it. */
  participate: { descriptor: Uint8Array }
  /** To a member: send the share that you offered. */
  pull: { digest: string }
  /** To a member: the body is a result for you alone; say whether it opens. */
  open: { descriptor: Uint8Array }
  /** To the coordinator: a request to a service built on the executor. Both bodies are the service's own. */
  service: { name: string }
  /** To a sender, in a session of version 2, as are the next three: sign your share's fingerprints under this challenge. */
  vouch: { descriptor: Uint8Array; challenge: string }
  /** To the coordinator: the record of a descriptor's sum, or of the round before one that is running. */
  record: { descriptorId: string; isEarlier: boolean }
  /** To a member: send your pair ciphertexts. */
  encapsulate: Empty
  /** To the coordinator: the pair ciphertexts that these members made for me, in this session or the one before. */
  capsules: { sessionId: string; senders: string[] }
}

export interface Contents extends Calls {
  reply: Empty
  failure: { code: string; message: string }
  /** The caller no longer wants the answer. */
  cancel: Empty
}

export type Content = { [Case in keyof Contents]: { case: Case; value: Contents[Case] } }[keyof Contents]

export interface Message {
  /** The caller's number for a call, below 2^32. Its `reply`, `failure` and `cancel` repeat it. */
  readonly id: number
  readonly content: Content
  /** The bulk data; empty in most messages. The sender leaves it alone until it is sent; the receiver gets a copy of its own. */
  readonly body: Uint8Array
}

export const MAX_BODY_BYTES = 1 << 30

export interface Receiver {
  /** Asked before memory is set aside for a body. On false, the message is skipped. */
  admit(head: Omit<Message, 'body'>, bodyBytes: number): boolean
  receive(message: Message): void
  /** Some bytes arrived, so the peer is alive, even if no message is whole yet. */
  heard(bytes: number): void
  /** Called once, whichever end closed. */
  closed(reason: MheError): void
}

/** A two-way connection between the coordinator and one other node. */
export interface Link {
  /** The node at the other end, as its certificate proves. */
  readonly peer: string
  /** Starts delivery. Nothing is delivered before, or from inside, this call. */
  attach(receiver: Receiver): void
  /**
   * Resolves once the network has taken the message or the link has closed; it never rejects.
   * A message without a body does not wait behind bodies. A link whose queue is full closes.
   */
  send(message: Message): Promise<void>
  close(reason: MheError): void
}

export interface Listener {
  /** Closes every accepted link, and accepts no more. */
  close(): Promise<void>
}

export interface Transport {
  /** The coordinator's side. Only nodes of the session get through. */
  listen(accept: (link: Link) => void): Promise<Listener>
  /** Everyone else's side: one bounded try to reach the coordinator that leads. Rejects with an MheError. */
  dial(signal: AbortSignal): Promise<Link>
}
