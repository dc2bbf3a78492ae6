// The public entry. Whatever is exported here keeps working in every later release.

// Running protocols.
export type { Status } from '../executor/coordinator.js'
export type { ExecutorEvents, Faulter, ProtocolEvent } from '../executor/events.js'
export { Executor, type RunOptions, type WaitOptions } from '../executor/executor.js'
export type { ApprovalPolicy, ApprovalRequest, ExecutorOptions, InputProvider } from '../executor/options.js'
// Nodes on real machines.
export { type Change, MemoryStore, type Store } from '../executor/store.js'
export type { RunResult } from '../executor/typing.js'
// Protocols without an executor, and protocols of your own.
export { arg } from '../protocols/arguments.js'
export { type Codec, codec } from '../protocols/codec.js'
export {
  type Context,
  chain,
  defineProtocol,
  type MemberContext,
  type ProtocolDefinition,
  type Report,
} from '../protocols/define.js'
// Sessions, signatures and descriptors.
export { Descriptor } from '../protocols/descriptor.js'
export { MheError, type MheErrorCode } from '../protocols/errors.js'
export { type Verdict, verifyEvidence } from '../protocols/evidence.js'
export { checkFlood, ciphertextArgs, decryptionShare } from '../protocols/flooding.js'
export { digest } from '../protocols/hash.js'
export { type Card, Identity } from '../protocols/identity.js'
export type { KeyShare } from '../protocols/key-share.js'
export type { Slot } from '../protocols/packing.js'
export { type Parameters, type ParametersLike, type PresetName, presets } from '../protocols/parameters.js'
export { finishDecryption } from '../protocols/plaintext.js'
export { Protocol } from '../protocols/protocol.js'
export { isCompute, isSetup, type SignatureLike } from '../protocols/registry.js'
export { type Poly, type Prg, Ring } from '../protocols/ring/index.js'
export { mergeGaloisKeys, writePublicKey } from '../protocols/seal/keys.js'
export type { Ciphertext, GaloisKeys, Plaintext, PublicKey, RelinKeys } from '../protocols/seal/layout.js'
export type { CiphertextData } from '../protocols/seal/read.js'
export { writeCiphertext, writePlaintext } from '../protocols/seal/write.js'
export { Session, type SessionOptions } from '../protocols/session.js'
export { formatSession, parseCard, parseSession } from '../protocols/session-file.js'
export { Signature } from '../protocols/signature.js'
export { createCard } from '../transport/certificate.js'
export { GrpcTransport } from '../transport/grpc.js'
// Jobs: circuits on the members' private data.
export {
  type CircuitInputs,
  defineJob,
  type Inputs,
  type Job,
  type JobProgress,
  type JobResult,
  JobSite,
  loadJob,
  planJob,
  runJob,
  runLocalJob,
  serveJobs,
  type TableJob,
  type Vector,
} from './jobs/index.js'
export { type FollowOptions, LocalCluster, type LocalClusterOptions } from './local-cluster.js'
// Durable nodes on a home, as the command line starts them.
export { type CoordinatorNode, type CoordinatorOptions, startCoordinator } from './nodes/coordinator.js'
export { type ParticipantNode, type ParticipantOptions, startParticipant } from './nodes/participant.js'
export { loadSession } from './nodes/session-files.js'
export { workerPool } from './workers.js'
