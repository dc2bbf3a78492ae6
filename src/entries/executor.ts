// mhe-executor/executor. Sessions, executors, transports, and the keys that they make.

export type { Status } from '../../executor/coordinator/coordinator.js'
export type { MemberStatus } from '../../executor/coordinator/roster.js'
export type { RunStatus } from '../../executor/coordinator/run.js'
export type { DiscardEvent, ExecutorEvents, Faulter, ProtocolEvent } from '../../executor/events.js'
export { Executor, type RemakeOptions, type RunOptions, type WaitOptions } from '../../executor/executor.js'
export type {
  ApprovalPolicy,
  ApprovalRequest,
  ExecutorOptions,
  InputProvider,
  Settings,
} from '../../executor/options.js'
export type { Claim } from '../../executor/participant/ledger.js'
export type { MessageHandler, Service } from '../../executor/service.js'
export { type Change, MemoryStore, type Store } from '../../executor/store.js'
export type { Transport } from '../../executor/transport.js'
export type { RunResult } from '../../executor/typing.js'
export { MheError, type MheErrorCode } from '../../protocols/base/errors.js'
export { digest } from '../../protocols/base/hash.js'
export { isCompute, isSetup, type SignatureLike } from '../../protocols/registry.js'
export { type Verdict, verifyEvidence } from '../../protocols/round/evidence.js'
export { verifyRecord } from '../../protocols/round/record.js'
export {
  type Parameters,
  type ParametersLike,
  type PresetName,
  presets,
} from '../../protocols/scheme/parameters.js'
export { type MergeOptions, mergeGaloisKeys, writePublicKey } from '../../protocols/seal/keys.js'
export type { Ciphertext, GaloisKeys, Plaintext, PublicKey, RelinKeys } from '../../protocols/seal/layout.js'
export { toSealVersion } from '../../protocols/seal/version.js'
export { Descriptor } from '../../protocols/session/descriptor.js'
export { type Card, Identity } from '../../protocols/session/identity.js'
export { Session, type SessionOptions } from '../../protocols/session/session.js'
export { formatSession, parseCard, parseSession } from '../../protocols/session/session-file.js'
export { Signature } from '../../protocols/session/signature.js'
export { type CardOptions, createCard } from '../../transport/grpc/certificate.js'
export { GrpcTransport, type GrpcTransportOptions } from '../../transport/grpc/transport.js'
export type { DialOptions } from '../../transport/route.js'
export { type FollowOptions, LocalCluster, type LocalClusterOptions } from '../local-cluster.js'
export { workerPool } from '../threads/workers.js'
