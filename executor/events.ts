import { Reader, Writer } from '../protocols/base/bytes.js'
import { type MheError, printable, reviveError } from '../protocols/base/errors.js'
import { Descriptor } from '../protocols/session/descriptor.js'
import type { Signature } from '../protocols/session/signature.js'

/** Version 2 is for what a node that reads only descriptors of version 1 must not be sent. */
const VERSION = 2

/** A request for events is answered within this time, if only with none. */
export const POLL_MS = 15_000

export interface Faulter {
  readonly id: string
  readonly reason: string
  /** For `verifyEvidence`, where the fault can be proved. On the coordinator only: the log leaves it out. */
  readonly evidence?: Uint8Array | undefined
}

const types = ['started', 'executing', 'completed', 'failed'] as const
const loggedTypes = [...types, 'discarded'] as const

/** An entry of the coordinator's log, which every node sees. It is about one try at one round. */
export interface ProtocolEvent {
  /** `started`: the participants are chosen. `executing`: the first share is in. */
  readonly type: (typeof types)[number]
  /** Rises from 1. */
  readonly sequence: number
  /** In milliseconds since 1970, on the coordinator's clock. */
  readonly time: number
  readonly descriptor: Descriptor
  /** Why it failed. The run may go on with other participants. */
  readonly error?: MheError | undefined
  readonly faulters: readonly Faulter[]
}

/** An entry of the log: the key that `descriptor` made is no longer to be used. */
export interface DiscardEvent extends Omit<ProtocolEvent, 'type'> {
  readonly type: 'discarded'
}

export type LoggedEvent = ProtocolEvent | DiscardEvent

export interface ExecutorEvents {
  started: [ProtocolEvent]
  executing: [ProtocolEvent]
  completed: [ProtocolEvent]
  failed: [ProtocolEvent]
  discarded: [DiscardEvent]
  /** Member: a public key is made again, which a member that lies can abuse. Its ledger has the warning too. */
  remade: [{ message: string }]
  /** The session's key is exposed, or may be. The message says what to do. */
  exposed: [{ message: string }]
  /** Coordinator: a run is over, after all its rounds and tries. */
  settled: [{ signature: Signature; attempts: number; durationMs: number; error?: MheError | undefined }]
  /** On the coordinator: a member misbehaved, during a round or after it. On a member: the coordinator signed a false sum. */
  fault: [Faulter & { descriptor: Descriptor }]
  /** A member came or went; on a participant, the coordinator did, or a try to reach it failed. */
  presence: [{ id: string; online: boolean; reason?: MheError | undefined }]
  /** Something for the log, such as a late, repeated or unexpected message. Work goes on. */
  notice: [{ message: string; peer?: string | undefined }]
}

export function encodeEvent({ type, sequence, time, descriptor, error, faulters }: LoggedEvent): Uint8Array {
  const writer = Writer.format('event', type === 'discarded' ? VERSION : descriptor.version)
    .text(type)
    .u64(sequence)
    .u64(time)
    .bytes(descriptor.toBytes())
  writer.text(error?.code ?? '').text(error?.message ?? '')
  return writer.list(faulters, ({ id, reason }) => writer.text(id).text(reason)).finish()
}

/** The coordinator's reply to a member's hello. Release 0.1 sends none. */
export interface Welcome {
  readonly lastSequence: number
  readonly exposures: Uint8Array
}

export const encodeWelcome = ({ lastSequence, exposures }: Welcome): Uint8Array =>
  Writer.format('welcome', 1).u64(lastSequence).bytes(exposures).finish()

export function decodeWelcome(bytes: Uint8Array): Welcome | undefined {
  if (bytes.length === 0) return undefined
  const reader = Reader.format(bytes, 'welcome', 1)
  return { lastSequence: Number(reader.u64()), exposures: reader.bytes() }
}

export const versionOfEvent = (bytes: Uint8Array): number => Reader.format(bytes, 'event', VERSION).version

export function decodeEvent(bytes: Uint8Array): LoggedEvent {
  const reader = Reader.format(bytes, 'event', VERSION)
  const name = reader.text()
  const type = loggedTypes.find((known) => known === name) ?? reader.fail('its type is unknown')
  const sequence = Number(reader.u64())
  const time = Number(reader.u64())
  const descriptor = Descriptor.fromBytes(reader.bytes())
  const code = reader.text()
  const message = printable(reader.text())
  const faulters = reader.list(() => ({ id: printable(reader.text()), reason: printable(reader.text()) }))
  return reader.end({
    type,
    sequence,
    time,
    descriptor,
    error: code ? reviveError(code, message) : undefined,
    faulters,
  })
}
