// The public entry. Whatever is exported here keeps working in every later release.

export type { Status } from '../executor/coordinator/coordinator.js'
export type { MemberStatus } from '../executor/coordinator/roster.js'
export type { RunStatus } from '../executor/coordinator/run.js'
export type { DiscardEvent, ExecutorEvents, Faulter, ProtocolEvent } from '../executor/events.js'
export { Executor, type RemakeOptions, type RunOptions, type WaitOptions } from '../executor/executor.js'
export type {
  ApprovalPolicy,
  ApprovalRequest,
  ExecutorOptions,
  InputProvider,
  Settings,
} from '../executor/options.js'
export type { Claim } from '../executor/participant/ledger.js'
export type { MessageHandler, Service } from '../executor/service.js'
export { type Change, MemoryStore, type Store } from '../executor/store.js'
export type { Transport } from '../executor/transport.js'
export type { RunResult } from '../executor/typing.js'
export { MheError, type MheErrorCode } from '../protocols/base/errors.js'
export { digest } from '../protocols/base/hash.js'
export { arg } from '../protocols/define/arguments.js'
export { type Codec, codec } from '../protocols/define/codec.js'
export {
  type Context,
  chain,
  defineProtocol,
  type MemberContext,
  type ProtocolDefinition,
  type Report,
} from '../protocols/define/define.js'
export { checkFlood, ciphertextArgs, decryptionShare } from '../protocols/define/flooding.js'
export type { Slot } from '../protocols/define/packing.js'
export { isCompute, isSetup, type SignatureLike } from '../protocols/registry.js'
export { type Poly, type Prg, Ring } from '../protocols/ring/index.js'
export { type Verdict, verifyEvidence } from '../protocols/round/evidence.js'
export type { Secrets } from '../protocols/round/member.js'
export { Protocol, type ProtocolOptions } from '../protocols/round/protocol.js'
export { verifyRecord } from '../protocols/round/record.js'
export type { CiphertextData } from '../protocols/scheme/ciphertext.js'
export {
  type Parameters,
  type ParametersLike,
  type PresetName,
  presets,
} from '../protocols/scheme/parameters.js'
export { finishDecryption } from '../protocols/scheme/plaintext.js'
export { type MergeOptions, mergeGaloisKeys, writePublicKey } from '../protocols/seal/keys.js'
export type { Ciphertext, GaloisKeys, Plaintext, PublicKey, RelinKeys } from '../protocols/seal/layout.js'
export { toSealVersion } from '../protocols/seal/version.js'
export { writeCiphertext, writePlaintext } from '../protocols/seal/write.js'
export { Descriptor } from '../protocols/session/descriptor.js'
export { type Card, Identity } from '../protocols/session/identity.js'
export type { KeyShare } from '../protocols/session/key-share.js'
export type { PairKeys } from '../protocols/session/pair-keys.js'
export { Session, type SessionOptions } from '../protocols/session/session.js'
export { formatSession, parseCard, parseSession } from '../protocols/session/session-file.js'
export { Signature } from '../protocols/session/signature.js'
export { type CardOptions, createCard } from '../transport/grpc/certificate.js'
export { GrpcTransport, type GrpcTransportOptions } from '../transport/grpc/transport.js'
export type { DialOptions } from '../transport/route.js'
export { type Analysis, type AnalysisDefinition, defineAnalysis } from './analyses/define/analysis.js'
export { type AnalysisField, field } from './analyses/define/fields.js'
export type { Pool } from './analyses/define/pool.js'
export type { SiteTally } from './analyses/define/tally.js'
export type { RowSums } from './analyses/privacy/clipping.js'
export { around } from './analyses/privacy/estimates.js'
export type { PrivateForm } from './analyses/privacy/form.js'
export type { PrivatePool } from './analyses/privacy/pool.js'
export type { Estimate } from './analyses/result/estimate.js'
export type { Plot } from './analyses/result/plots.js'
export { type Result, type ResultTable, WITHHELD } from './analyses/result/result.js'
export { tableOf } from './analyses/result/table.js'
export type {
  ApproximateOptions,
  CompareOptions,
  InverseOptions,
  RangeOptions,
} from './circuits/curves/options.js'
export type {
  CircuitFunction,
  CircuitInputs,
  MatrixRows,
  RoundInputs,
  Shares,
  Vector,
} from './circuits/trace.js'
export type { Inputs } from './circuits/values.js'
export type { Encrypted } from './evaluator/encrypted.js'
export {
  type AssumeOptions,
  createEvaluator,
  type DecryptOptions,
  type Evaluator,
  type EvaluatorOptions,
  type LoadOptions,
  type ReceiveOptions,
  type RefreshOptions,
  type SumOptions,
} from './evaluator/evaluator.js'
export type { TransformOptions } from './evaluator/matrix.js'
export { serveKeys } from './evaluator/service.js'
export type { EncryptOptions } from './evaluator/values.js'
export { serveJobs } from './jobs/coordinator/service.js'
export type { JobFileOptions } from './jobs/file.js'
export { loadJob, type TableJob } from './jobs/file.js'
export { type Forecast, forecastOf } from './jobs/forecast.js'
export type { ContributeOptions, Contributor } from './jobs/invited/contributor.js'
export { Invitation } from './jobs/invited/invitation.js'
export { type Invitations, type InviteOptions, invite } from './jobs/invited/invite.js'
export type { Receipt } from './jobs/invited/upload.js'
export { defineJob, type Job, type JobOptions } from './jobs/job.js'
export { runLocalJob } from './jobs/local.js'
export type { Requester } from './jobs/messages/messages.js'
export type { JobProgress } from './jobs/messages/progress.js'
export {
  type CancelOptions,
  cancelJob,
  type JobPlan,
  listTables,
  planJob,
  type RunJobOptions,
  type SiteOffering,
  submitInput,
} from './jobs/operator/client.js'
export { type JobStatus, jobResult, jobStatus, runJob, submitJob } from './jobs/operator/run-job.js'
export type { PolicyEvent } from './jobs/policy/question.js'
export { PolicySite, type PolicySiteOptions, type WaitingJob } from './jobs/policy/site.js'
export type { JobResult } from './jobs/result.js'
export {
  defineRounds,
  type JobRound,
  type Opened,
  type Rounds,
  type RoundsOptions,
} from './jobs/rounds/rounds.js'
export { JobSite, type JobSiteOptions } from './jobs/site/site.js'
export { type FollowOptions, LocalCluster, type LocalClusterOptions } from './local-cluster.js'
export { type CoordinatorNode, type CoordinatorOptions, startCoordinator } from './nodes/coordinator.js'
export {
  type ClientOptions,
  type ClientRunOptions,
  type CoordinatorClient,
  type CoordinatorStatus,
  connectToCoordinator,
} from './nodes/operator/client.js'
export { type ParticipantNode, type ParticipantOptions, startParticipant } from './nodes/participant.js'
export { loadSession } from './nodes/session-files.js'
export { workerPool } from './threads/workers.js'
export { invitationIn, renderPage } from './web/contribute/html.js'
export type { Listening } from './web/http.js'
export { openWebPort, type WebPortOptions } from './web/port.js'
export { renderReport } from './web/report/report.js'
