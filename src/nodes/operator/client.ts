// The client behind `mhe run`, `mhe job run` and `mhe status`. It dials with the coordinator's own identity.

import { scoped, sleep } from '../../../executor/common/waiting.js'
import type { Status } from '../../../executor/coordinator/coordinator.js'
import type { RunStatus } from '../../../executor/coordinator/run.js'
import type { RemakeOptions, RunOptions, WaitOptions } from '../../../executor/executor.js'
import { OperatorLink } from '../../../executor/link/operator-link.js'
import type { Link } from '../../../executor/transport.js'
import type {
  OutputOf,
  OutputOfText,
  OwnSignature,
  Runnable,
  RunResult,
  TypedSignature,
} from '../../../executor/typing.js'
import { concat, EMPTY } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { fromBase64, randomBytes, toHex } from '../../../protocols/base/platform.js'
import type { ProtocolDefinition } from '../../../protocols/define/define.js'
import { Registry, type SignatureLike } from '../../../protocols/registry.js'
import { Descriptor } from '../../../protocols/session/descriptor.js'
import type { Session } from '../../../protocols/session/session.js'
import { referent, type Signature } from '../../../protocols/session/signature.js'
import { GrpcTransport } from '../../../transport/grpc/transport.js'
import type { DialOptions } from '../../../transport/route.js'
import type { Job } from '../../jobs/job.js'
import {
  formats as jobFormats,
  services as jobServices,
  type Requester,
} from '../../jobs/messages/messages.js'
import type { JobProgress } from '../../jobs/messages/progress.js'
import type { RunJobOptions } from '../../jobs/operator/client.js'
import type { JobResult } from '../../jobs/result.js'
import { type HomeAccess, type Unlocked, unlock } from '../node.js'
import { addressesToDial } from './local-address.js'
import { formats, MAX_RUN_BYTES, type RunReply, services } from './messages.js'

const PROGRESS_INTERVAL_MS = 250

export interface ClientSettings extends DialOptions {
  /** How long to wait for a coordinator at first. Default 10 s. */
  readonly connectTimeoutMs?: number | undefined
  /** How long to wait for one after losing the link, as in a restart or failover. Default 60 s. */
  readonly reconnectTimeoutMs?: number | undefined
  readonly onDisconnect?: ((reason: MheError) => void) | undefined
  /** The protocols of your own that you will run. */
  readonly protocols?: readonly ProtocolDefinition[] | undefined
}

/** `home` is the coordinator's, or a copy of it. */
export interface ClientOptions extends HomeAccess, ClientSettings {}

export interface ClientRunOptions extends RunOptions {
  /** Hears what the run waits for, a few times a second. */
  readonly onProgress?: ((run: RunStatus) => void) | undefined
}

export interface CoordinatorStatus extends Status {
  /** Where the coordinator that leads is. */
  readonly leader: string
  readonly jobs: readonly JobProgress[]
}

export function readStatus(status: Uint8Array, jobs: Uint8Array): CoordinatorStatus {
  const { members, ...rest } = formats.status.decode(status)
  return {
    ...rest,
    members: members.map((member) => ({ latencyMs: undefined, ...member })),
    jobs: jobFormats.list.decode(jobs),
  }
}

/** Opens a client of a coordinator that runs as a service. It dials until it is closed, and calls wait for the link. */
export async function connectToCoordinator(options: ClientOptions): Promise<CoordinatorClient> {
  const { password: _, ...settings } = options
  return new CoordinatorClient(await unlock(options, 'coordinator'), settings)
}

/** Submits work to a running coordinator. A request is repeated after a restart or failover. */
export class CoordinatorClient implements Requester {
  readonly session: Session
  readonly #unlocked: Unlocked
  readonly #registry: Registry
  readonly #dialling: DialOptions
  readonly #client: OperatorLink
  #current: { readonly addresses: string; readonly transport: GrpcTransport } | undefined

  /** @internal */
  constructor(unlocked: Unlocked, { addresses, proxy, serverName, ...options }: ClientSettings = {}) {
    const { session } = unlocked
    this.session = session
    this.#unlocked = unlocked
    this.#dialling = { addresses, proxy, serverName }
    this.#registry = new Registry(options.protocols)
    const transport = { dial: (signal: AbortSignal) => this.#dial(signal) }
    this.#client = new OperatorLink({ ...options, session, transport })
  }

  /** Runs a signature, as an `Executor` does. The signal cancels the run, unless another caller waits for it too. */
  runSignature<Type extends Runnable>(
    signature: OwnSignature<Type>,
    options?: ClientRunOptions,
  ): Promise<RunResult<OutputOf<Type>>>
  runSignature<Type extends Runnable>(
    signature: TypedSignature<Type>,
    options?: ClientRunOptions,
  ): Promise<RunResult<OutputOf<Type> | undefined>>
  runSignature<Text extends string>(
    signature: Text,
    options?: ClientRunOptions,
  ): Promise<RunResult<OutputOfText<Text>>>
  runSignature(signature: Signature, options?: ClientRunOptions): Promise<RunResult<unknown>>
  async runSignature(like: SignatureLike, options: ClientRunOptions = {}): Promise<RunResult<unknown>> {
    const { signature, inputs } = this.#registry.resolve(this.session, like)
    const args = Object.entries(signature.args).map(([name, text]) => [
      name,
      inputs.get(referent(text) ?? '') ?? text,
    ])
    const { descriptor, hasOutput, output, report } = await this.run(
      signature.type,
      Object.fromEntries(args),
      options,
    )
    if (!descriptor)
      throw new MheError(
        'UNSUPPORTED_VERSION',
        'The coordinator is too old for this client. Upgrade mhe-executor there.',
      )
    const codec = this.#registry.step(signature.type).definition.output
    return {
      descriptor: Descriptor.fromBytes(fromBase64(descriptor)),
      output: hasOutput ? codec.decode(output, this.session.parameters) : undefined,
      report,
    }
  }

  /** Discards a public key, and makes it again. */
  async remakeKey<Text extends string>(
    signature: Text,
    options: RemakeOptions & ClientRunOptions = {},
  ): Promise<RunResult<OutputOfText<Text>>> {
    await this.discard(signature, options.without ?? [], options.signal)
    return this.runSignature(signature, options)
  }

  /** Gives the signed record of a sum, which `verifyRecord` checks. */
  getRecord({ id }: Pick<Descriptor, 'id'>, { signal }: WaitOptions = {}): Promise<Uint8Array> {
    return this.request(services.record, formats.record.encode(id), signal)
  }

  /** Runs a job at this coordinator, as the function `runJob` does. */
  async runJob<Name extends string, Value = unknown>(
    job: Job<Name, Value>,
    options?: RunJobOptions,
  ): Promise<JobResult<Name, Value>> {
    return (await import('../../jobs/operator/run-job.js')).runJob(this, job, options)
  }

  async status({ signal }: WaitOptions = {}): Promise<CoordinatorStatus> {
    const [status, jobs] = await Promise.all([
      this.request(services.status, EMPTY, signal),
      this.request(jobServices.list, EMPTY, signal),
    ])
    return readStatus(status, jobs)
  }

  /** Sends a message to a service on the coordinator. */
  request(name: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
    return this.#client.request(name, body, signal)
  }

  /** @internal The next run of the signature makes its key anew. */
  async discard(signature: string, without: readonly string[], signal?: AbortSignal): Promise<void> {
    await this.request(services.discard, formats.discard.encode({ signature, without }), signal)
  }

  /** @internal `runSignature` in bytes, for a caller who may lack the protocol. */
  run(
    type: string,
    args: Readonly<Record<string, string | Uint8Array>>,
    { signal, deadlineMs, onProgress }: ClientRunOptions,
  ): Promise<RunReply & { output: Uint8Array }> {
    const token = toHex(randomBytes(16))
    const texts: Record<string, string> = {}
    const parts = new Map<string, Uint8Array>()
    for (const [name, value] of Object.entries(args)) {
      if (typeof value === 'string') texts[name] = value
      else parts.set(name, value)
    }
    const files = [...parts].map(([name, { length }]): [string, number] => [name, length])
    const bulk = concat([...parts.values()])
    return scoped([signal], async (scope) => {
      if (bulk.length > MAX_RUN_BYTES)
        throw new MheError('TOO_LARGE', `The files of one run may have ${MAX_RUN_BYTES} bytes in all.`)
      // Whatever stops the progress also stops the run's own request, which reports it.
      if (onProgress) this.#follow(token, onProgress, scope.signal).catch(() => {})
      const body = formats.request.encode({ token, type, texts, files, deadlineMs }, bulk)
      const reply = await this.request(services.run, body, scope.signal)
      return { ...formats.reply.decode(reply), output: formats.reply.bulk(reply) }
    })
  }

  async close(): Promise<void> {
    await this.#client.close()
    await this.#current?.transport.close()
  }

  async #follow(token: string, onProgress: (run: RunStatus) => void, signal: AbortSignal): Promise<never> {
    for (;;) {
      await sleep(PROGRESS_INTERVAL_MS, signal)
      const run = formats.progress.decode(
        await this.request(services.progress, formats.token.encode(token), signal),
      )
      if (run) onProgress(run)
    }
  }

  /** A coordinator that is still starting has yet to leave its address, so each try looks again. */
  async #dial(signal: AbortSignal): Promise<Link> {
    const { session, home } = this.#unlocked
    const addresses = this.#dialling.addresses ?? (await addressesToDial(this.#unlocked))
    if (this.#current?.addresses !== addresses.join()) {
      await this.#current?.transport.close()
      const transport = new GrpcTransport({ ...this.#dialling, session, identity: home.identity, addresses })
      this.#current = { addresses: addresses.join(), transport }
    }
    return this.#current.transport.dial(signal)
  }
}
