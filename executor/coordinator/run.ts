// One signature, from accepted to completed: its prerequisites, its tries, and the rounds of each try.
import type PQueue from 'p-queue'
import { throwIfAborted } from '../../protocols/base/abort.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { drawsNonces, type ProtocolDefinition } from '../../protocols/define/define.js'
import { type Inputs, keySignature, receiverOf } from '../../protocols/registry.js'
import { describeRun } from '../../protocols/round/describe.js'
import { Protocol } from '../../protocols/round/protocol.js'
import { Quorum } from '../../protocols/round/quorum.js'
import type { Descriptor, Uses } from '../../protocols/session/descriptor.js'
import type { Node } from '../common/node.js'
import type { Outcome } from '../common/output.js'
import type { TaskOutput } from '../common/tasks.js'
import { backoffMs, breathe, inTurn, scoped, sleep } from '../common/waiting.js'
import type { Faulter } from '../events.js'
import type { Change } from '../store.js'
import { type Aggregator, type RoundOptions, waitingFor } from './aggregator.js'
import { type Archive, type Completion, type Discard, type Order, objectsOf, type Sealed } from './archive.js'
import type { EventLog } from './event-log.js'
import type { Roster } from './roster.js'
import { Selection, Setback } from './selection.js'

export interface RunStatus {
  readonly signature: string
  /** The short id of the descriptor that is running, or else of the signature. */
  readonly hid: string
  /** `queued`: for a free place. `key`: for SKG or RESHARE. `members`: for enough of them. `shares`: for theirs. */
  readonly state: 'queued' | 'key' | 'members' | 'shares'
  readonly waitingFor: readonly string[]
  readonly attempts: number
  readonly ageMs: number
  /** Why the last try failed, if one has. */
  readonly setback?: string | undefined
}

export interface RunServices {
  readonly node: Node
  readonly archive: Archive
  readonly roster: Roster
  readonly log: EventLog
  readonly aggregator: Aggregator
  readonly aggregations: PQueue
  /** Runs a prerequisite. */
  require(order: Order, signal: AbortSignal): Promise<unknown>
}

export class Run {
  attempts = 0
  readonly began = Date.now()
  readonly #services: RunServices
  readonly #order: Order
  readonly #signal: AbortSignal
  readonly #definition: ProtocolDefinition
  readonly #quorum: Quorum
  readonly #selection: Selection
  #state: RunStatus['state'] = 'queued'
  /** Of the round that is running. */
  #descriptor: Descriptor | undefined
  #setback: string | undefined
  /** An earlier result of this signature, whose stored bytes have expired. */
  #earlier: Completion | undefined
  #generation = 0

  constructor(services: RunServices, order: Order, signal: AbortSignal) {
    const { session, registry } = services.node
    this.#services = services
    this.#order = order
    this.#signal = signal
    this.#definition = registry.step(order.signature.type).definition
    this.#quorum = new Quorum(session, this.#definition, receiverOf(this.#definition, order.signature))
    if (order.participants) this.#quorum.check(order.participants)
    this.#selection = new Selection(this.#quorum, services.roster, order.participants)
  }

  get status(): RunStatus {
    const { signature } = this.#order
    const descriptor = this.#descriptor
    const round = descriptor && this.#services.aggregator.running(descriptor.id)
    const absent = descriptor || this.#state === 'queued' ? [] : this.#selection.offline
    return {
      signature: String(signature),
      hid: (descriptor ?? signature).hid,
      state: this.#state,
      waitingFor: round ? waitingFor(round) : absent,
      attempts: this.attempts,
      ageMs: Date.now() - this.began,
      setback: this.#setback,
    }
  }

  /** Refuses bad arguments before anything is stored or waited for, by loading a round that never runs. */
  async check(inputs: Inputs): Promise<void> {
    const { session, registry } = this.#services.node
    const set = this.#order.participants ?? this.#quorum.select(this.#quorum.candidates) ?? []
    await Protocol.load(
      registry,
      session,
      this.#describe(set, { key: session.id, previousKey: session.id }),
      inputs,
    )
  }

  async complete(
    inputs: Inputs,
    { generation, without, suspects }: Discard,
    earlier?: Completion,
  ): Promise<Outcome> {
    const { aggregations } = this.#services
    this.#earlier = earlier
    this.#generation = generation
    if (!this.#order.participants) this.#selection.leaveOut(without)
    this.#selection.suspect(suspects)
    this.#selection.prefer(earlier?.result.descriptor.participants ?? [])
    const key = await this.#key()
    for (;;) {
      await this.#waitForSet()
      this.#state = 'queued'
      const outcome = await inTurn(aggregations, this.#signal, () => this.#attempt(inputs, key))
      if (outcome) return outcome
      await sleep(
        this.attempts > 1 ? backoffMs(this.attempts - 2, this.#order.signature.id) : 0,
        this.#signal,
      )
    }
  }

  #deadlineMs(index: number): number {
    return (
      this.#order.deadlineMs ??
      at(this.#definition.rounds, index).deadlineMs ??
      this.#services.node.limits.deadlineMs
    )
  }

  #describe(participants: readonly string[], { key, previousKey }: Uses): Descriptor {
    const { keys } = this.#definition
    const uses = {
      key: keys.includes('current') ? key : undefined,
      previousKey: keys.includes('previous') ? previousKey : undefined,
    }
    const run = { signature: this.#order.signature, participants, uses, generation: this.#generation }
    return describeRun(this.#services.node.session, this.#definition, run)
  }

  async #key(): Promise<string | undefined> {
    const { node, archive, require } = this.#services
    if (!this.#definition.keys.includes('current')) return undefined
    this.#state = 'key'
    if (!(await archive.key(node.session))) {
      await require({ signature: keySignature(node.session), deadlineMs: this.#order.deadlineMs }, this
        .#signal)
    }
    return (await archive.key(node.session))?.id
  }

  async #previousKey(): Promise<string | undefined> {
    const { node, archive, roster } = this.#services
    const previous = node.session.follows?.session
    if (!previous || !this.#definition.keys.includes('previous')) return undefined
    const key = (await archive.key(previous)) ?? roster.agreedKey(previous)
    if (key) return key.id
    throw new MheError(
      'NOT_FOUND',
      'Neither this coordinator nor enough members online hold the key of the session before. Start its members with their old homes.',
    )
  }

  async #waitForSet(): Promise<void> {
    const ms = this.#deadlineMs(0)
    this.#state = 'members'
    await scoped([this.#signal], ({ signal, deadline }) => {
      deadline(ms, () => this.#selection.missing(this.#order.signature.type, ms))
      return this.#services.roster.changed.until(() => this.#selection.pick(), signal)
    })
  }

  /** One try with one set. It gives nothing if the run should try again. */
  async #attempt(inputs: Inputs, key: string | undefined): Promise<Outcome | undefined> {
    const { node, roster } = this.#services
    const adopted = await this.#adoptKey()
    if (adopted) return adopted
    const previousKey = await this.#previousKey()
    const set = this.#selection.pick()
    if (!set) return undefined
    this.attempts++
    for (const id of set) roster.get(id).load++
    try {
      const first = this.#describe(set, { key, previousKey })
      this.#selection.checkReleases(first)
      return await this.#rounds(first, inputs)
    } catch (error) {
      if (!(error instanceof Setback)) throw error
      if (this.#dealsKey && roster.agreedKey(node.session)) return undefined
      this.#setback = error.message
      this.#selection.learn(set, error)
      if (this.attempts < node.limits.maxAttempts) return undefined
      throw new MheError(error.code, `${error.message} That was the last of ${this.attempts} tries.`)
    } finally {
      for (const id of set) roster.get(id).load--
    }
  }

  get #dealsKey(): boolean {
    return this.#order.signature.equals(keySignature(this.#services.node.session))
  }

  /** There is one key. A coordinator that has lost its store takes the members' word for which. */
  async #adoptKey(): Promise<Outcome | undefined> {
    const { node, roster, archive, log } = this.#services
    const result = this.#dealsKey ? roster.agreedKey(node.session) : undefined
    if (!result) return undefined
    const { descriptor } = result
    await log.append(
      { type: 'completed', descriptor },
      archive.complete({ result, outputDigest: '' }, new Map()),
    )
    return { descriptor, output: undefined, report: {} }
  }

  async #rounds(first: Descriptor, inputs: Inputs): Promise<Outcome> {
    const { node, archive } = this.#services
    let protocol = await Protocol.load(node.registry, node.session, first, inputs)
    for (let earlier: RoundOptions['earlier']; ; ) {
      const stored = protocol.step.isLast ? undefined : await archive.round(protocol.descriptor)
      const { sealed, output } = stored
        ? { sealed: stored, output: (await this.#finish(protocol, stored))?.bytes }
        : await this.#round(protocol, earlier)
      const next = output && (await protocol.nextRound(output))
      if (!next) return { descriptor: protocol.descriptor, output, report: protocol.report }
      earlier = { sealed, inputs: protocol.inputs }
      protocol = next
    }
  }

  async #round(
    protocol: Protocol,
    earlier: RoundOptions['earlier'],
  ): Promise<{ sealed: Sealed; output: Uint8Array | undefined }> {
    const { node, log, aggregator } = this.#services
    const { descriptor, step } = protocol
    // After a complete sum, another set would be a second opening, or a second making of a key.
    const mayPassOver = step.index === 0 && this.attempts < node.limits.maxAttempts
    const faulters: Faulter[] = []
    const options: RoundOptions = {
      deadlineMs: this.#deadlineMs(step.index),
      isPatient: this.#selection.needsAll,
      signal: this.#signal,
      faulters,
      earlier,
      passOver: mayPassOver ? (awaited) => this.#selection.passOver(awaited, descriptor) : undefined,
    }
    throwIfAborted(this.#signal)
    this.#state = 'shares'
    this.#descriptor = descriptor
    log.note({ type: 'started', descriptor })
    try {
      const sealed = await aggregator.collect(protocol, options)
      return { sealed, output: await this.#commit(protocol, sealed) }
    } catch (cause) {
      const error = MheError.from(cause)
      log.note({ type: 'failed', descriptor, error, faulters })
      throw error.code === 'DECRYPTION_FAILED' ? new Setback('suspect', protocol.senders, error) : error
    } finally {
      this.#descriptor = undefined
    }
  }

  /** The output, if it is the coordinator's. */
  async #finish({ descriptor, inputs }: Protocol, { parcels }: Sealed): Promise<TaskOutput | undefined> {
    const { session, identity, perform } = this.#services.node
    const parcel = parcels.get(identity.id)
    await breathe(parcel?.length ?? 0)
    return parcel && perform({ session, descriptor, inputs, work: { step: 'output', parcel } })
  }

  /** A dealer's nonce may be gone by the next try, so that try must begin with a new commitment. */
  #keepRound(sealed: Sealed): Change[] {
    return drawsNonces(this.#definition) ? [] : this.#services.archive.keepRound(sealed)
  }

  /** Finishes a complete sum, and makes it durable before anyone hears of it. */
  async #commit(protocol: Protocol, sealed: Sealed): Promise<Uint8Array | undefined> {
    const { archive, log } = this.#services
    const { descriptor, inputs, step } = protocol
    const made = await this.#finish(protocol, sealed)
    throwIfAborted(this.#signal)
    const outputDigest = made?.digest ?? ''
    if (step.isLast && this.#earlier && this.#earlier.outputDigest !== outputDigest) {
      const before = this.#earlier.result.descriptor.participants.join(', ')
      throw new MheError(
        'EXPIRED',
        `This result has expired, and only ${before} together can make the same one again. Start them.`,
      )
    }
    const changes = step.isLast
      ? archive.complete({ result: sealed.result, outputDigest }, new Map([...inputs, ...objectsOf(sealed)]))
      : this.#keepRound(sealed)
    await log.append({ type: 'completed', descriptor }, changes)
    return made?.bytes
  }
}
