import { EventEmitter } from 'eventemitter3'
import { abortable, abortReason, onAbort } from '../protocols/base/abort.js'
import { checkInteger, MheError } from '../protocols/base/errors.js'
import { MAX_DEADLINE_MS } from '../protocols/define/define.js'
import { ownProtocols, Registry, type SignatureLike, sumKeySignature } from '../protocols/registry.js'
import type { Descriptor } from '../protocols/session/descriptor.js'
import { type Identity, isCardOf } from '../protocols/session/identity.js'
import type { Session } from '../protocols/session/session.js'
import type { Signature } from '../protocols/session/signature.js'
import type { Node } from './common/node.js'
import type { Outcome } from './common/output.js'
import { perform } from './common/tasks.js'
import { scoped } from './common/waiting.js'
import { Coordinator, type Status } from './coordinator/coordinator.js'
import type { ExecutorEvents, ProtocolEvent } from './events.js'
import { type ExecutorOptions, resolveLimits } from './options.js'
import { Participant } from './participant/participant.js'
import { openService, type Service } from './service.js'
import { scope } from './store.js'
import { type SumKeys, withSumKeys } from './sum-keys.js'
import type { OutputOf, OutputOfText, OwnSignature, Runnable, RunResult, TypedSignature } from './typing.js'

export interface WaitOptions {
  readonly signal?: AbortSignal | undefined
}

export interface RunOptions extends WaitOptions {
  /** In place of each round's own deadline. A caller who joins a running signature keeps that run's. */
  readonly deadlineMs?: number | undefined
}

export interface RemakeOptions extends RunOptions {
  /** The members who take no part in the new key. */
  readonly without?: readonly string[] | undefined
}

/** One node of a session: the coordinator or a participant, by the identity that it is given. */
export class Executor extends EventEmitter<ExecutorEvents> {
  readonly nodeId: string
  readonly session: Session
  /** @internal */
  readonly node: Node
  readonly #role: Coordinator | Participant
  readonly #life = new AbortController()
  #started: Promise<void> | undefined
  #stopped: Promise<void> | undefined

  constructor(options: ExecutorOptions) {
    super()
    const { session, identity, workers } = options
    checkIdentity(session, identity)
    const registry = new Registry(options.protocols)
    this.nodeId = identity.id
    this.session = session
    this.node = {
      session,
      identity,
      registry,
      options,
      limits: resolveLimits(options),
      store: scope(options.store, session.id),
      closed: this.#life.signal,
      emit: (name, event) => this.#announce(name, event),
      // A protocol of the user's own is a closure, which cannot cross to another thread.
      perform: (task) => {
        const { definition } = registry.step(task.descriptor.signature.type)
        return workers && ownProtocols.includes(definition) ? workers.perform(task) : perform(registry, task)
      },
    }
    this.#role =
      identity.id === session.coordinator.id ? new Coordinator(this.node) : new Participant(this.node)
  }

  /** A coordinator resumes its accepted work and listens; a participant begins to dial. Other methods call this. */
  start(): Promise<void> {
    if (this.#life.signal.aborted) return Promise.reject(abortReason(this.#life.signal))
    this.#started ??= this.#role.start().catch((error: unknown) => {
      this.close()
      throw error
    })
    return this.#started
  }

  /** Serves until `close` or the signal. */
  async run({ signal }: WaitOptions = {}): Promise<void> {
    await this.start()
    const off = onAbort(signal, () => this.close())
    await new Promise((resolve) => onAbort(this.#life.signal, resolve))
    off()
    await this.close()
  }

  /** Stops all work. Accepted runs stay in the store for the next start. The store stays open. */
  close(): Promise<void> {
    const reason = new MheError('CLOSED', `${this.nodeId} has stopped.`)
    this.#life.abort(reason)
    this.#stopped ??= Promise.allSettled([this.#started]).then(() => this.#role.stop(reason))
    return this.#stopped
  }

  /** Coordinator: runs a signature and what it needs, or gives the result that it already has. */
  runSignature<Type extends Runnable>(
    signature: OwnSignature<Type>,
    options?: RunOptions,
  ): Promise<RunResult<OutputOf<Type>>>
  /** With a receiver, the output is undefined here: that member calls `getOutput`. */
  runSignature<Type extends Runnable>(
    signature: TypedSignature<Type>,
    options?: RunOptions,
  ): Promise<RunResult<OutputOf<Type> | undefined>>
  runSignature<Text extends string>(
    signature: Text,
    options?: RunOptions,
  ): Promise<RunResult<OutputOfText<Text>>>
  runSignature(signature: Signature, options?: RunOptions): Promise<RunResult<unknown>>
  async runSignature(signature: SignatureLike, options: RunOptions = {}): Promise<RunResult<unknown>> {
    return this.#decode(await this.submit(signature, options))
  }

  /** Coordinator: runs a signature with exactly these participants. A `Descriptor` fits. */
  runDescriptorAsAggregator<Type extends Runnable>(
    descriptor: { readonly signature: OwnSignature<Type>; readonly participants: readonly string[] },
    options?: RunOptions,
  ): Promise<RunResult<OutputOf<Type>>>
  runDescriptorAsAggregator(
    descriptor: { readonly signature: SignatureLike; readonly participants: readonly string[] },
    options?: RunOptions,
  ): Promise<RunResult<unknown>>
  async runDescriptorAsAggregator(
    {
      signature,
      participants,
    }: { readonly signature: SignatureLike; readonly participants: readonly string[] },
    options: RunOptions = {},
  ): Promise<RunResult<unknown>> {
    const outcome = await this.submit(signature, options, participants)
    const actual = outcome.descriptor.participants
    if (actual.join() === participants.toSorted().join()) return this.#decode(outcome)
    throw new MheError(
      'ALREADY_EXISTS',
      `${actual.join(', ')} have completed this signature, and a signature has one result.`,
    )
  }

  /**
   * Coordinator: discards a public key that a member has spoilt, such as `CKG`, `RKG` or `RTG(step=1)`, and
   * makes it again. The secret key stays. If the run fails, the key is made when it is next asked for.
   */
  remakeKey<Type extends Runnable>(
    signature: OwnSignature<Type>,
    options?: RemakeOptions,
  ): Promise<RunResult<OutputOf<Type>>>
  remakeKey<Text extends string>(
    signature: Text,
    options?: RemakeOptions,
  ): Promise<RunResult<OutputOfText<Text>>>
  remakeKey(signature: Signature, options?: RemakeOptions): Promise<RunResult<unknown>>
  async remakeKey(signature: SignatureLike, options: RemakeOptions = {}): Promise<RunResult<unknown>> {
    await this.discard(signature, options)
    return this.#decode(await this.submit(signature, options))
  }

  /** The output of a completed descriptor: a public key on any node, any other on the node that it is for. */
  getOutput(descriptor: Descriptor, options?: WaitOptions): Promise<Uint8Array>
  /** With the protocol named, the output has its type. */
  getOutput<Type extends Runnable>(
    descriptor: Descriptor,
    options: WaitOptions & { readonly type: Type },
  ): Promise<OutputOf<Type>>
  getOutput(
    descriptor: Descriptor,
    options: WaitOptions & { readonly type?: Runnable } = {},
  ): Promise<unknown> {
    return this.#whileOpen(options, async (signal) => {
      const result = await this.#role.result(descriptor.id, signal)
      if (!result)
        throw new MheError(
          'NOT_FOUND',
          `${descriptor.hid} is not the last round of a completed run, or its key has been discarded.`,
        )
      const outcome = await abortable(this.#role.output(result, signal), signal)
      return options.type ? this.#decode(outcome).output : (outcome.output ?? new Uint8Array())
    })
  }

  /** Coordinator, in a session of version 2: the members' signed word for an output, which `verifyRecord` checks offline. */
  getRecord({ id }: Pick<Descriptor, 'id'>): Promise<Uint8Array> {
    return this.#whileOpen({}, () => this.coordinator.handouts.signedSum(id))
  }

  /** Waits, for as long as the signal allows, until a signature or each of a list is complete. It starts nothing. */
  waitForCompleted(signature: SignatureLike, options?: WaitOptions): Promise<Descriptor>
  waitForCompleted(signatures: readonly SignatureLike[], options?: WaitOptions): Promise<Descriptor[]>
  waitForCompleted(
    wanted: SignatureLike | readonly SignatureLike[],
    options: WaitOptions = {},
  ): Promise<Descriptor | Descriptor[]> {
    return this.#whileOpen<Descriptor | Descriptor[]>(options, (signal) =>
      isList(wanted)
        ? Promise.all(wanted.map((one) => this.#completed(one, signal)))
        : this.#completed(wanted, signal),
    )
  }

  /** The canonical form of a signature in this session. */
  signature(like: SignatureLike): Signature {
    return this.node.registry.resolve(this.session, like).signature
  }

  /** Coordinator: lets a member be chosen again. Members start registered, and count while they are connected. */
  register(memberId: string): void {
    this.coordinator.roster.setRegistered(memberId, true)
  }

  /** Coordinator: asks nothing new of a member, as if it were offline. */
  unregister(memberId: string): void {
    this.coordinator.roster.setRegistered(memberId, false)
  }

  /** Coordinator: the members, the keys, and what each run waits for. */
  status(): Promise<Status> {
    return this.#whileOpen({}, () => this.coordinator.status())
  }

  /** This node's side of something that runs on top of the executor, as jobs do. `job` and `operator` are taken. */
  service(name: string): Service {
    const service = openService(this.node, name, {
      answer: (message, handler) => this.coordinator.handlers.set(message, handler),
      request: (message, body, signal) =>
        this.#whileOpen({ signal }, (scoped) => this.#role.request(message, body, scoped)),
      generationOf: async (key) => (await this.coordinator.archive.discarded(this.signature(key))).generation,
      keyId: (signal) => this.#whileOpen({ signal }, (scoped) => this.participant.keyId(scoped)),
      ledger: () => this.participant.shares.ledger,
    })
    return withSumKeys(service, this.#sumKeys)
  }

  /** @internal `runSignature`, with the output as bytes. */
  async submit(like: SignatureLike, options: RunOptions, participants?: readonly string[]): Promise<Outcome> {
    const { scheduler } = this.coordinator
    const { deadlineMs } = options
    if (deadlineMs !== undefined) checkInteger('deadlineMs', deadlineMs, 1, MAX_DEADLINE_MS)
    const { signature, inputs } = this.node.registry.resolve(this.session, like)
    return this.#whileOpen(options, (signal) =>
      scheduler.submit({ signature, deadlineMs, participants }, inputs, signal),
    )
  }

  /** @internal The first half of `remakeKey`. */
  discard(like: SignatureLike, { without = [], signal }: RemakeOptions): Promise<void> {
    return this.#whileOpen({ signal }, async () => {
      if (!Array.isArray(without))
        throw new MheError('INVALID_ARGUMENT', '"without" is a list of members\' names.')
      await this.coordinator.scheduler.discard(this.signature(like), [...new Set(without)])
    })
  }

  /** @internal */
  get coordinator(): Coordinator {
    if (this.#role instanceof Coordinator) return this.#role
    throw new MheError('FORBIDDEN', `Only the coordinator, ${this.session.coordinator.id}, can do this.`)
  }

  /** @internal */
  get participant(): Participant {
    if (this.#role instanceof Participant) return this.#role
    throw new MheError('FORBIDDEN', 'Only a participant can do this.')
  }

  readonly #sumKeys: SumKeys = {
    current: (parent) =>
      this.#whileOpen(
        { signal: parent },
        async (signal) => (await this.coordinator.currentSumKey(signal)).key,
      ),
    replace: (id, parent, suspects) =>
      this.#whileOpen({ signal: parent }, async (signal) => {
        await this.coordinator.scheduler.discardSpoilt(sumKeySignature, id, suspects)
        return this.#sumKeys.current(signal)
      }),
    get: (id, parent) =>
      this.#whileOpen({ signal: parent }, async (signal) => (await this.#role.sumKey(id, signal)).key),
    transcript: (id, parent) =>
      this.#whileOpen({ signal: parent }, async (signal) => (await this.#role.sumKey(id, signal)).transcript),
    secrets: (request, parent) =>
      this.#whileOpen({ signal: parent }, (signal) => this.participant.sumSecrets(request, signal)),
  }

  #whileOpen<T>(options: WaitOptions, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return scoped([this.#life.signal, options.signal], async ({ signal }) => {
      await abortable(this.start(), signal)
      return work(signal)
    })
  }

  #completed(like: SignatureLike, signal: AbortSignal): Promise<Descriptor> {
    const signature = this.signature(like)
    return new Promise((resolve, reject) => {
      // An event may be replayed from before its key was discarded, so it is only a reason to look.
      const listener = ({ descriptor }: ProtocolEvent): void => {
        if (descriptor.signature.equals(signature)) lookUp()
      }
      const lookUp = (): Promise<void> =>
        this.#role
          .result(signature.id, signal, Number.POSITIVE_INFINITY)
          .then((result) => result && resolve(result.descriptor), reject)
      // The log may have moved on, or been lost, while a participant was away.
      const returned = ({ id, online }: ExecutorEvents['presence'][0]): void => {
        if (online && id === this.session.coordinator.id) lookUp()
      }
      this.on('completed', listener).on('presence', returned)
      onAbort(signal, (reason) => {
        this.off('completed', listener).off('presence', returned)
        reject(reason)
      })
      lookUp()
    })
  }

  #decode({ descriptor, output, report }: Outcome): RunResult<unknown> {
    const codec = this.node.registry.step(descriptor.signature.type).definition.output
    return { descriptor, output: output && codec.decode(output, this.session.parameters), report }
  }

  /** A listener's exception is the caller's bug. It surfaces as an uncaught one, and disturbs no run. */
  #announce(name: keyof ExecutorEvents, event: object): void {
    try {
      Reflect.apply(this.emit, this, [name, event])
    } catch (error) {
      queueMicrotask(() => {
        throw error
      })
    }
  }
}

const isList = (value: SignatureLike | readonly SignatureLike[]): value is readonly SignatureLike[] =>
  Array.isArray(value)

function checkIdentity(session: Session, identity: Identity): void {
  const card = session.nodes.find(({ id }) => id === identity.id)
  if (card && isCardOf(card, identity)) return
  const problem = card ? `lists other keys for ${identity.id}` : `does not list ${identity.id}`
  throw new MheError(
    'INVALID_SESSION',
    `The session ${problem}. Use the identity whose card went into the session.`,
  )
}
