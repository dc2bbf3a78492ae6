import { abortable } from '../base/abort.js'
import { at, MheError } from '../base/errors.js'
import { digest } from '../base/hash.js'
import type { ArgumentSource } from '../define/arguments.js'
import {
  type Context,
  dealsGeneralKey,
  type MemberContext,
  type ProtocolDefinition,
  type Report,
} from '../define/define.js'
import { placesIn, type Slot } from '../define/packing.js'
import { type Inputs, Registry, receiverOf, type SignatureLike, type Step } from '../registry.js'
import type { Poly, Prg } from '../ring/index.js'
import { keyRing } from '../scheme/rings.js'
import { assemble } from '../seal/write.js'
import type { Descriptor } from '../session/descriptor.js'
import type { Identity } from '../session/identity.js'
import { KeyShare } from '../session/key-share.js'
import { PairKeys } from '../session/pair-keys.js'
import type { Session } from '../session/session.js'
import { referent } from '../session/signature.js'
import { checkDescriptor, describeRound, describeRun, ownersOf } from './describe.js'
import { bodyOf, checkEntry, SIGNATURE_BYTES, signEntry } from './entries.js'
import { checkIsSafe } from './first-version.js'
import { asMember, type Secrets, sharePolys } from './member.js'
import { publicRandom } from './randomness.js'
import { Result } from './result.js'
import {
  decodeHead,
  decodeShare,
  encodeHead,
  encodeShare,
  type Share,
  type ShareHead,
  shareBytes,
} from './share.js'
import { Sum } from './sum.js'

export interface ProtocolOptions {
  readonly session: Session
  readonly signature: SignatureLike
  readonly participants: readonly string[]
  /** The `keyId` of the key shares to use, and of those in the session before. */
  readonly keyId?: string | undefined
  readonly previousKeyId?: string | undefined
  /** To make a key again: one more than the `generation` of the descriptor that made it last. Default 0. */
  readonly generation?: number | undefined
  readonly protocols?: readonly ProtocolDefinition[] | undefined
}

/** One round of a protocol for one descriptor, with no executor and no I/O: the caller carries the shares. */
export class Protocol {
  readonly descriptor: Descriptor
  /** The member who alone gets the output, if there is one. It sends no share. */
  readonly receiver: string | undefined
  /** The participants whose shares the aggregator adds. */
  readonly senders: readonly string[]
  readonly report: Report
  /** @internal */
  readonly step: Step
  /** @internal */
  readonly shape: readonly Slot[]
  /** @internal */
  readonly inputs: Inputs
  /** @internal */
  readonly context: Context
  readonly #registry: Registry
  readonly #sum = new Sum()
  /** The bytes that the sum is a view of, after `enter`. */
  #total: Uint8Array | undefined

  private constructor(registry: Registry, step: Step, context: Context, inputs: Inputs) {
    this.descriptor = context.descriptor
    this.receiver = step.isLast ? receiverOf(step.definition, this.descriptor.signature) : undefined
    this.senders = this.descriptor.participants.filter((id) => id !== this.receiver)
    this.report = step.round.check?.(context) ?? {}
    this.step = step
    this.inputs = inputs
    this.#registry = registry
    this.context = context
    this.shape = step.round.shape(context)
  }

  /** The first round of a signature. */
  static async create({
    session,
    participants,
    keyId,
    previousKeyId,
    generation,
    ...options
  }: ProtocolOptions): Promise<Protocol> {
    const registry = new Registry(options.protocols)
    const { signature, inputs } = registry.resolve(session, options.signature)
    const run = { signature, participants, generation, uses: { key: keyId, previousKey: previousKeyId } }
    const descriptor = describeRun(session, registry.step(signature.type).definition, run)
    return Protocol.load(registry, session, descriptor, inputs)
  }

  /** The round that a descriptor names, given the bytes that it computes on. */
  static async fromDescriptor(
    session: Session,
    descriptor: Descriptor,
    {
      inputs = [],
      protocols,
    }: { inputs?: readonly Uint8Array[]; protocols?: readonly ProtocolDefinition[] } = {},
  ): Promise<Protocol> {
    return Protocol.load(
      new Registry(protocols),
      session,
      descriptor,
      new Map(inputs.map((bytes) => [digest(bytes), bytes])),
    )
  }

  /**
   * A member's pair keys. In a session of version 2, each member gives their `ciphertexts` to the others, who
   * `accept` them, and passes them as `pairKeys` among its secrets. Version 1 needs none of this.
   */
  static exchange(session: Session, identity: Identity): PairKeys {
    return new PairKeys(session, identity)
  }

  /** @internal The caller has checked `inputs` against their digests. */
  static async load(
    registry: Registry,
    session: Session,
    descriptor: Descriptor,
    inputs: Inputs,
  ): Promise<Protocol> {
    const step = checkDescriptor(registry, session, descriptor)
    const parameters = step.round.parameters?.() ?? session.parameters
    const first = step.index === 0 ? descriptor : describeRound(step.definition, descriptor, 0)
    const { signature, uses } = descriptor
    const bytes = (name = ''): Uint8Array => {
      const found = inputs.get(name)
      if (found) return found
      throw new MheError('NOT_FOUND', `${signature.type} needs the input with digest ${name}.`)
    }
    const source: ArgumentSource = { session, signature, load: (text) => bytes(referent(text)) }
    const args: Record<string, unknown> = {}
    for (const [name, argument] of Object.entries(step.round.args)) {
      const text = Object.hasOwn(signature.args, name) ? signature.args[name] : undefined
      args[name] = text === undefined ? undefined : await argument.decode(text, source)
    }
    const input =
      uses.input === undefined ? undefined : step.round.input.decode(bytes(uses.input), parameters)
    const context: Context = {
      session,
      parameters,
      descriptor,
      args,
      input,
      ring: keyRing(parameters),
      publicRandom: (label) => publicRandom(session, descriptor, label),
      first: { id: first.id, publicRandom: (label) => publicRandom(session, first, label) },
    }
    return new Protocol(registry, step, context, inputs)
  }

  get contributors(): string[] {
    return this.#sum.senders
  }

  get missing(): string[] {
    return this.senders.filter((id) => !this.#sum.has(id))
  }

  get isComplete(): boolean {
    return this.missing.length === 0
  }

  /** Whether this participant's share is in the sum. */
  has(sender: string): boolean {
    return this.#sum.has(sender)
  }

  publicRandom(label: string | number): Prg {
    return this.context.publicRandom(label)
  }

  /** A participant's share. The same descriptor always gives the same bytes. */
  makeShare(secrets: Secrets): Uint8Array {
    const { id } = secrets.identity
    if (!this.senders.includes(id))
      throw new MheError('FORBIDDEN', `${id} sends no share in ${this.descriptor.hid}.`)
    const { listing } = this.step.round
    return this.#asMember(secrets, (context) =>
      encodeShare(this.descriptor.id, {
        senders: [id],
        polys: sharePolys(this.step, this.shape, context),
        entries: listing && [signEntry(secrets.identity, this.descriptor, listing.entry(context))],
      }),
    )
  }

  /** @internal The exact size of this sender's share. */
  shareBytes(sender: string): number {
    return shareBytes(this.descriptor.id, [sender], this.shape) + this.#entryBytes
  }

  /**
   * Adds a share, or an aggregate of several; with `from`, only that sender's own. Returns false for
   * a repeat. A malformed share throws and changes nothing. Do not change the bytes afterwards.
   */
  add(share: Uint8Array, from?: string): boolean {
    const allowed = this.senders.filter((id) => from === undefined || id === from)
    return this.#sum.add(this.#read(share, allowed, this.shape))
  }

  /** Adds shares as they arrive, until the sum is complete. */
  async aggregate(
    shares: AsyncIterable<Uint8Array>,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<void> {
    const iterator = shares[Symbol.asyncIterator]()
    try {
      while (!this.isComplete) {
        const next = await abortable(iterator.next(), signal)
        if (next.done) this.#checkComplete()
        else this.add(next.value)
      }
    } finally {
      // Not awaited: a generator that is waiting for a share returns only when that wait ends.
      iterator.return?.().catch(() => {})
    }
  }

  /** The sum so far, as a share of its contributors. */
  encodeAggregate(): Uint8Array {
    if (this.contributors.length === 0) this.#checkComplete()
    return encodeShare(this.descriptor.id, this.#sum)
  }

  /** The output, as bytes. Where there is a receiver, it takes the receiver's secrets. */
  output(secrets?: Secrets): Uint8Array {
    this.#checkComplete()
    const { round } = this.step
    if (round.listing) return round.listing.output(this.context, this.entries, this.encodeAggregate())
    const finalize = (sum: Sum['polys']): Uint8Array => round.output.encode(round.finalize(this.context, sum))
    if (this.receiver === undefined) return finalize(this.#sum.polys)
    if (secrets?.identity.id !== this.receiver)
      throw new MheError('FORBIDDEN', `This output is for ${this.receiver} alone.`)
    return this.#asMember(secrets, (context) =>
      finalize(sharePolys(this.step, this.shape, context).map((own, i) => at(this.#sum.polys, i).add(own))),
    )
  }

  /** The next round of a chain, or undefined after the last. */
  async nextRound(output: Uint8Array = this.output()): Promise<Protocol | undefined> {
    const { definition, index, isLast } = this.step
    if (isLast) return undefined
    const input = digest(output)
    const descriptor = describeRound(definition, this.descriptor, index + 1, input)
    return Protocol.load(
      this.#registry,
      this.context.session,
      descriptor,
      new Map([...[...this.inputs].filter(([name]) => descriptor.inputs.includes(name)), [input, output]]),
    )
  }

  /** A member's key share, from a complete SKG or RESHARE. */
  keyShare(identity: Identity, pairKeys?: PairKeys): KeyShare {
    if (!dealsGeneralKey(this.step.definition))
      throw new MheError('INVALID_ARGUMENT', `${this.descriptor.hid} deals no key share to ${identity.id}.`)
    const parcels = this.parcels()
    const words = this.openKeyShare({ identity, pairKeys }, parcels.get(identity.id))
    return new KeyShare(Result.of(this.descriptor, parcels).id, words)
  }

  /** @internal */
  get owners(): string[] {
    return ownersOf(this.context.session, this.step, this.descriptor)
  }

  /** @internal An owner's part of a list that has one item for each polynomial. */
  partFor<T>(owner: string, items: readonly T[]): readonly T[] {
    return this.step.round.dealing?.slots(this.context.session, owner).map((slot) => at(items, slot)) ?? items
  }

  /** @internal The polynomials of an owner's parcel, which must be from all the senders. */
  readParcel(owner: string, parcel: Uint8Array): readonly Poly[] {
    const { senders, polys } = this.#read(parcel, this.senders, this.partFor(owner, this.shape))
    if (senders.length === this.senders.length) return polys
    throw new MheError('MALFORMED', 'The sum is malformed: it lacks a sender.')
  }

  /** @internal */
  get sum(): readonly Poly[] {
    this.#checkComplete()
    return this.#sum.polys
  }

  /** @internal Of a round that lists its shares, in the order of the senders and without their signatures. */
  get entries(): Uint8Array[] {
    this.#checkComplete()
    return this.#sum.entries.map(bodyOf)
  }

  /** @internal The complete sum as parcels, by owner. */
  parcels(): Map<string, Uint8Array> {
    const { senders, sum } = this
    const { entries } = this.#sum
    const { dealing, listing } = this.step.round
    const whole = dealing || listing ? undefined : this.#total
    return new Map(
      this.owners.map((owner) => [
        owner,
        whole ?? encodeShare(this.descriptor.id, { senders, entries, polys: this.partFor(owner, sum) }),
      ]),
    )
  }

  /** @internal Checks a sender's share, but for the values of its polynomials. The result is a copy. */
  readHead(share: Uint8Array, from: string): ShareHead {
    const allowed = this.senders.filter((id) => id === from)
    const head = decodeHead(share, this.descriptor.id, allowed, this.shape, this.#entryBytes)
    this.#checkEntries(head)
    return { senders: head.senders, entries: (head.entries ?? []).map((entry) => new Uint8Array(entry)) }
  }

  /** @internal What comes before the polynomials in the complete aggregate, unless the round lists its shares. */
  get aggregateHead(): Uint8Array {
    return encodeHead(this.descriptor.id, this.senders)
  }

  /** @internal Records shares that were checked and added elsewhere. `total` is `aggregateHead`, and the sum of all so far. */
  enter(heads: readonly ShareHead[], total: Uint8Array): void {
    const places = placesIn(total, this.shape)
    this.#sum.enter(
      heads,
      this.shape.map(({ ring, form }, i) => ring.viewPacked(at(places, i), form)),
    )
    this.#total = total
  }

  /** @internal The words of a member's key share, from its own parcel alone. */
  openKeyShare(secrets: Secrets, parcel: Uint8Array | undefined): Uint8Array {
    const { dealing } = this.step.round
    const { id } = secrets.identity
    if (!dealing || !parcel)
      throw new MheError('INVALID_ARGUMENT', `${this.descriptor.hid} deals no key share to ${id}.`)
    const polys = this.readParcel(id, parcel)
    return this.#asMember(secrets, (context) => assemble(dealing.open(context, polys)))
  }

  #asMember<T>(secrets: Secrets, use: (context: MemberContext) => T): T {
    checkIsSafe(this.context.session, this.step.definition, this.descriptor)
    return asMember(this.context, secrets, use)
  }

  get #entryBytes(): number {
    const { listing } = this.step.round
    return listing ? SIGNATURE_BYTES + listing.entryBytes(this.context) : 0
  }

  #read(bytes: Uint8Array, allowed: readonly string[], shape: readonly Slot[]): Share {
    const share = decodeShare(bytes, this.descriptor.id, allowed, shape, this.#entryBytes)
    this.#checkEntries(share)
    return share
  }

  #checkEntries({ senders, entries = [] }: ShareHead): void {
    const { listing } = this.step.round
    if (listing)
      for (const [i, sender] of senders.entries()) checkEntry(this.context, listing, sender, at(entries, i))
  }

  #checkComplete(): void {
    if (this.isComplete) return
    throw new MheError(
      'MEMBERS_MISSING',
      `${this.descriptor.signature.type} lacks the shares of ${this.missing.join(', ')}.`,
    )
  }
}
