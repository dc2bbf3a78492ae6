// The coordinator's side of one round: ask for shares, check each, and add it as it arrives.
import PQueue from 'p-queue'
import { abortable, throwIfAborted } from '../../protocols/base/abort.js'
import { MheError } from '../../protocols/base/errors.js'
import { isDigest } from '../../protocols/base/hash.js'
import type { Inputs } from '../../protocols/registry.js'
import { fingerprintBytes } from '../../protocols/round/check.js'
import {
  areDifferent,
  type Evidence,
  encodeEvidence,
  hasOneShare,
  isReceiptOf,
  type Receipt,
  TWO_SHARES,
  WRONG_SIZE,
} from '../../protocols/round/evidence.js'
import type { Protocol } from '../../protocols/round/protocol.js'
import { Result } from '../../protocols/round/result.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import { MAX_CAPSULE_BYTES } from '../../protocols/session/pair-keys.js'
import type { Node } from '../common/node.js'
import { breathe, Condition, inTurn, type Scope, scoped } from '../common/waiting.js'
import type { Faulter } from '../events.js'
import type { Call, Incoming, Peer } from '../link/calls.js'
import { Adder } from './adder.js'
import type { Sealed } from './archive.js'
import { ask } from './asking.js'
import type { EventLog } from './event-log.js'
import { PairRelay } from './pair-relay.js'
import type { Roster } from './roster.js'
import { Setback } from './selection.js'
import { vouchFor } from './vouching.js'

/** Shares are pulled a few at a time, so a round's memory does not grow with its participants. */
const UPLOAD_WINDOW_BYTES = 8 << 20
const MIN_UPLOADS = 2
const MAX_UPLOADS = 32
/** How many receipts are remembered, to catch a second share that comes after its round. */
const MAX_RECEIPTS = 8192

/** For tests: gets a true parcel, and returns the one to announce and hand out. */
export type SumOverride = (
  parcel: Uint8Array,
  descriptor: Descriptor,
  signal: AbortSignal,
) => Promise<Uint8Array>

export interface RoundOptions {
  /** For each step: the pair ciphertexts and shares, the vouchers, and the receiver's answer. */
  readonly deadlineMs: number
  readonly isPatient: boolean
  readonly signal: AbortSignal
  /** Gets the members who misbehave. */
  readonly faulters: Faulter[]
  /** Gives a reason to stop waiting for these members, if there is one. It is asked only while the sum lacks a share. */
  readonly passOver?: ((awaited: readonly string[]) => Setback | undefined) | undefined
  /** The round before, which the participants check. */
  readonly earlier?: { readonly sealed: Sealed; readonly inputs: Inputs } | undefined
}

export interface LiveRound extends RoundOptions {
  readonly protocol: Protocol
  readonly scope: Scope
  /** A share keeps its place here until it has been added. */
  readonly uploads: PQueue
  readonly adder: Adder
  /** By sender. Its offers take turns, so it holds one place among the uploads however often it repeats them. */
  readonly offers: Map<string, PQueue>
  /** Of the shares in the sum, by sender. */
  readonly digests: Map<string, string>
  readonly added: Condition
  /** The members who have been asked for something other than a share, and have not answered. */
  readonly asked: Set<string>
  sealed?: Sealed
}

/** Whom a round waits for. A sender may wait for another's pair ciphertext. */
export const waitingFor = ({ asked, protocol }: LiveRound): string[] =>
  asked.size > 0 ? [...asked].sort() : protocol.missing

const proofOf = (
  { inputs }: Protocol,
  receipt: Receipt,
  share?: Uint8Array,
): Omit<Evidence, 'member' | 'descriptor'> => ({
  receipts: [receipt],
  inputs: [...inputs.values()],
  share,
})

export class Aggregator {
  readonly pairs: PairRelay
  /** By signature type. */
  readonly overrides = new Map<string, SumOverride>()
  readonly #node: Node
  readonly #roster: Roster
  readonly #log: EventLog
  readonly #rounds = new Map<string, LiveRound>()
  readonly #receipts = new Map<string, { receipt: Receipt; descriptor: Descriptor }>()

  constructor(node: Node, roster: Roster, log: EventLog) {
    this.pairs = new PairRelay(node)
    this.#node = node
    this.#roster = roster
    this.#log = log
  }

  running(descriptorId: string): LiveRound | undefined {
    return this.#rounds.get(descriptorId)
  }

  /** Resolves when the sum is complete and vouched for, and any receiver has opened it. Otherwise it rejects, mostly with a Setback. */
  collect(protocol: Protocol, options: RoundOptions): Promise<Sealed> {
    const { descriptor, receiver } = protocol
    return scoped([options.signal], async (scope) => {
      const round = this.#open(protocol, options, scope)
      this.#rounds.set(descriptor.id, round)
      try {
        await this.#inTime(round, () => this.#gather(round))
        throwIfAborted(scope.signal)
        const sealed = await this.#inTime(round, () => this.#seal(round))
        round.sealed = sealed
        const open = { case: 'open', value: { descriptor: descriptor.toBytes() } } as const
        if (receiver)
          await this.#inTime(round, () => this.#ask(round, receiver, open, sealed.parcels.get(receiver)))
        return sealed
      } finally {
        this.#rounds.delete(descriptor.id)
      }
    })
  }

  #open(protocol: Protocol, options: RoundOptions, scope: Scope): LiveRound {
    const { descriptor } = protocol
    const fitting = Math.floor(UPLOAD_WINDOW_BYTES / protocol.shareBytes(descriptor.aggregator))
    const concurrency = Math.max(MIN_UPLOADS, Math.min(fitting, MAX_UPLOADS))
    const digests = new Map<string, string>()
    const added = new Condition()
    const adder = new Adder({
      protocol,
      workers: this.#node.options.workers,
      // The other half of the window fills while a group is added.
      groupSize: Math.max(MIN_UPLOADS, Math.ceil(concurrency / 2)),
      signal: scope.signal,
      abort: scope.abort,
      added: ({ sender, receipt }) => {
        if (digests.size === 0) this.#log.note({ type: 'executing', descriptor })
        digests.set(sender, receipt.digest)
        added.notify()
      },
      blame: ({ sender, receipt }, reason, share) =>
        this.#blame(descriptor, sender, reason, share && proofOf(protocol, receipt, share)),
    })
    const uploads = new PQueue({ concurrency })
    return {
      ...options,
      protocol,
      scope,
      uploads,
      adder,
      digests,
      added,
      offers: new Map(),
      asked: new Set(),
    }
  }

  async #inTime<T>(round: LiveRound, work: () => Promise<T>): Promise<T> {
    const { protocol, scope, deadlineMs } = round
    const timer = setTimeout(() => {
      const late = waitingFor(round)
      const message = `${protocol.descriptor.signature.type} was not answered within ${deadlineMs / 1000} s. Missing: ${late.join(', ')}. Check on them, or allow more time.`
      scope.abort(new Setback('suspect', late, { code: 'MEMBERS_MISSING', message }))
    }, deadlineMs)
    return work().finally(() => clearTimeout(timer))
  }

  async #gather(round: LiveRound): Promise<void> {
    const { protocol, scope } = round
    const { descriptor, senders, step } = protocol
    const call = { case: 'participate', value: { descriptor: descriptor.toBytes() } } as const
    // A member needs the ciphertexts of those before it. The dealer of a new key needs none, so it is asked while it is there.
    let before: Promise<unknown> = Promise.resolve()
    for (const id of descriptor.participants) {
      const own = this.pairs.lacks(id) ? this.#pair(round, id) : undefined
      before =
        step.round.dealing && !descriptor.uses.previousKey ? Promise.resolve(own) : Promise.all([before, own])
      before
        .then(() => (senders.includes(id) ? this.#askForShare(round, id, call) : undefined))
        .catch((error: unknown) => scope.abort(MheError.from(error)))
    }
    const unwatch = this.#roster.changed.watch(() => {
      const setback = !protocol.isComplete && !scope.signal.aborted && round.passOver?.(waitingFor(round))
      if (setback) scope.abort(setback)
    })
    await round.added.until(() => protocol.isComplete || undefined, scope.signal).finally(unwatch)
    await abortable(before, scope.signal)
  }

  async #pair(round: LiveRound, id: string): Promise<void> {
    const capsules = await this.#ask(round, id, { case: 'encapsulate', value: {} })
    await this.pairs.take(id, capsules).catch((error: unknown) => {
      const { code, message } = MheError.from(error)
      if (code !== 'MALFORMED' && code !== 'UNSUPPORTED_VERSION') throw error
      throw this.#blame(round.protocol.descriptor, id, `it sent false pair ciphertexts (${message})`)
    })
  }

  async #askForShare(
    { protocol, scope: { signal }, isPatient }: LiveRound,
    id: string,
    call: Call,
  ): Promise<void> {
    const isAnswered = (): boolean => protocol.has(id)
    await ask(this.#roster, protocol, id, call, { signal, isPatient, isAnswered }).catch(
      (error: unknown) => isAnswered() || Promise.reject(error),
    )
    if (!isAnswered())
      throw new Setback('excluded', [id], { code: 'REFUSED', message: `${id} answered without a share.` })
  }

  async #ask(
    { protocol, scope: { signal }, isPatient, asked }: LiveRound,
    id: string,
    call: Call,
    body?: Uint8Array,
  ): Promise<Uint8Array> {
    // Pair ciphertexts and vouchers have an entry for each member.
    const maxReplyBytes =
      fingerprintBytes(protocol.shape) + this.#node.session.nodes.length * MAX_CAPSULE_BYTES
    asked.add(id)
    const reply = await ask(this.#roster, protocol, id, call, { signal, isPatient, body, maxReplyBytes })
    asked.delete(id)
    return reply
  }

  async #seal(round: LiveRound): Promise<Sealed> {
    const { session, identity } = this.#node
    const { protocol, digests, scope } = round
    const { descriptor, senders } = protocol
    const parcels = protocol.parcels()
    const override = this.overrides.get(descriptor.signature.type)
    if (override)
      for (const [owner, parcel] of parcels)
        parcels.set(owner, await override(parcel, descriptor, scope.signal))
    await breathe(protocol.shareBytes(descriptor.aggregator))
    throwIfAborted(scope.signal)
    const result = Result.of(descriptor, parcels)
    if (session.version === 1) return { result, parcels, records: new Map() }
    const records = await vouchFor(identity, {
      protocol,
      result,
      offers: senders.map((id) => digests.get(id) ?? ''),
      ask: (id, call) => this.#ask(round, id, call),
      blame: (id, reason) => this.#blame(descriptor, id, reason),
    })
    return { result, parcels, records }
  }

  /** A member offers its share. The sender is the link's peer, whatever the share says. */
  async offered(receipt: Receipt, { peer, signal }: Incoming): Promise<void> {
    const round = this.#rounds.get(receipt.descriptorId)
    const key = `${receipt.descriptorId}/${peer.id}`
    const earlier = this.#receipts.get(key)
    const descriptor = round?.protocol.senders.includes(peer.id)
      ? round.protocol.descriptor
      : earlier?.descriptor
    const notice = (message: string): void => this.#node.emit('notice', { peer: peer.id, message })
    if (!descriptor) {
      notice('a late or unexpected share was refused')
      throw new MheError('NOT_FOUND', 'No running round awaits this share.')
    }
    if (!isDigest(receipt.digest) || !isReceiptOf(this.#node.session, peer.id, receipt)) {
      throw this.#blame(descriptor, peer.id, 'it offered a share that it had not signed')
    }
    if (earlier && areDifferent(earlier.receipt, receipt) && hasOneShare(this.#node.registry, descriptor)) {
      throw this.#blame(descriptor, peer.id, TWO_SHARES, { receipts: [earlier.receipt, receipt] })
    }
    if (!round || round.protocol.has(peer.id))
      return notice(`a late or repeated share of ${descriptor.hid} was ignored`)
    this.#remember(key, receipt, descriptor)
    const offers = round.offers.get(peer.id) ?? new PQueue({ concurrency: 1 })
    round.offers.set(peer.id, offers)
    await scoped([signal, round.scope.signal], ({ signal: pulling }) =>
      inTurn(offers, pulling, async () => {
        if (round.protocol.has(peer.id)) return
        await inTurn(round.uploads, pulling, () => this.#pull(round, peer, receipt, pulling))
      }),
    )
  }

  async #pull(
    { protocol, adder }: LiveRound,
    peer: Peer,
    receipt: Receipt,
    signal: AbortSignal,
  ): Promise<void> {
    if (receipt.size !== protocol.shareBytes(peer.id))
      throw this.#blame(protocol.descriptor, peer.id, WRONG_SIZE, proofOf(protocol, receipt))
    const share = await peer.call(
      { case: 'pull', value: { digest: receipt.digest } },
      { signal, maxReplyBytes: receipt.size },
    )
    await adder.add({ sender: peer.id, receipt, share })
  }

  #remember(key: string, receipt: Receipt, descriptor: Descriptor): void {
    // The copy lets go of the network buffer that the signature lies in.
    this.#receipts.set(key, {
      receipt: { ...receipt, signature: new Uint8Array(receipt.signature) },
      descriptor,
    })
    const [oldest = ''] = this.#receipts.keys()
    if (this.#receipts.size > MAX_RECEIPTS) this.#receipts.delete(oldest)
  }

  /** Reports a fault, and ends the round if it is still running. Without its receipt, a member cannot repeat the fault. */
  #blame(
    descriptor: Descriptor,
    id: string,
    reason: string,
    proof?: Omit<Evidence, 'member' | 'descriptor'>,
  ): Setback {
    const faulter = { id, reason, evidence: proof && encodeEvidence({ ...proof, member: id, descriptor }) }
    const setback = new Setback('excluded', [id], {
      code: 'FAULTY_PEER',
      message: `${id} is excluded: ${reason}.`,
    })
    const round = this.#rounds.get(descriptor.id)
    this.#receipts.delete(`${descriptor.id}/${id}`)
    this.#roster.get(id).faults++
    round?.faulters.push(faulter)
    round?.scope.abort(setback)
    this.#node.emit('fault', { ...faulter, descriptor })
    return setback
  }
}
