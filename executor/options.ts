import { checkInteger } from '../protocols/base/errors.js'
import { MAX_DEADLINE_MS, type ProtocolDefinition } from '../protocols/define/define.js'
import type { Descriptor } from '../protocols/session/descriptor.js'
import type { Identity } from '../protocols/session/identity.js'
import type { Session } from '../protocols/session/session.js'
import type { Workers } from './common/tasks.js'
import type { Store } from './store.js'
import type { Transport } from './transport.js'

export interface ApprovalRequest {
  readonly descriptor: Descriptor
  /** The node that gets this round's output. Before a chain's last round, the participants get it too. */
  readonly receiver: string
  /** The bytes that it computes on, by digest. Do not change them. */
  readonly inputs: ReadonlyMap<string, Uint8Array>
  readonly signal: AbortSignal
}

/** Only `true` approves. A string refuses, and is the reason that the caller sees. */
export type ApprovalPolicy = (request: ApprovalRequest) => boolean | string | Promise<boolean | string>

/** Finds the bytes of an argument that a signature names by digest. */
export type InputProvider = (
  digest: string,
  signal: AbortSignal,
) => Uint8Array | undefined | Promise<Uint8Array | undefined>

export interface Limits {
  /** Signatures accepted at once. Further callers wait. */
  readonly sigQueueSize: number
  /** Shares that the coordinator asks of one member at once. */
  readonly maxProtoPerNode: number
  /** Sums that the coordinator collects at once. */
  readonly maxAggregation: number
  /** Shares that a participant works on at once. */
  readonly maxParticipation: number
  /** Tries for one signature. */
  readonly maxAttempts: number
  /** For rounds that declare no deadline of their own, and for a participant's wait for the coordinator. */
  readonly deadlineMs: number
  /** A peer that is silent for five of these is gone. */
  readonly heartbeatMs: number
  /** How long the coordinator keeps the inputs and results of compute protocols. */
  readonly retentionMs: number
  /** Past this many bytes of them, the oldest go first. */
  readonly retentionBytes: number
}

export const defaults: Limits = {
  sigQueueSize: 256,
  maxProtoPerNode: 8,
  maxAggregation: 8,
  maxParticipation: 8,
  maxAttempts: 20,
  deadlineMs: 60_000,
  heartbeatMs: 2000,
  retentionMs: 7 * 24 * 3_600_000,
  retentionBytes: 4 * 2 ** 30,
}

/** What is the same for every node of a LocalCluster. */
export interface Settings extends Partial<Limits> {
  /** Protocols of your own. Every node needs the same ones. */
  readonly protocols?: readonly ProtocolDefinition[] | undefined
  /** A participant's say in what it helps to decrypt, refresh or reshare. The default refuses. */
  readonly approve?: ApprovalPolicy | undefined
  readonly inputProvider?: InputProvider | undefined
  /** Where the built-in protocols compute, such as `workerPool`. The default is the calling thread. */
  readonly workers?: Workers | undefined
}

export interface ExecutorOptions extends Settings {
  readonly session: Session
  /** The coordinator's identity makes a coordinator, and a member's a participant. */
  readonly identity: Identity
  readonly transport: Transport
  readonly store: Store
  /** For a member that has lost its store: when, in milliseconds since 1970. It helps with no job from before. */
  readonly ledgerLostMs?: number | undefined
}

export function resolveLimits(given: Partial<Limits>): Limits {
  const limit = (name: keyof Limits, max: number): number =>
    checkInteger(name, given[name] ?? defaults[name], 1, max)
  return {
    sigQueueSize: limit('sigQueueSize', 1_000_000),
    maxProtoPerNode: limit('maxProtoPerNode', 512),
    maxAggregation: limit('maxAggregation', 512),
    maxParticipation: limit('maxParticipation', 512),
    maxAttempts: limit('maxAttempts', 10_000),
    deadlineMs: limit('deadlineMs', MAX_DEADLINE_MS),
    heartbeatMs: limit('heartbeatMs', 3_600_000),
    retentionMs: limit('retentionMs', Number.MAX_SAFE_INTEGER),
    retentionBytes: limit('retentionBytes', Number.MAX_SAFE_INTEGER),
  }
}
