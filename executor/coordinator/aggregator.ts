// The coordinator's side of one round: ask for shares, check each, and add it as it arrives.
import PQueue from 'p-queue'
import { abortReason, onAbort, throwIfAborted } from '../../protocols/base/abort.js'
import { MheError, type MheErrorCode } from '../../protocols/base/errors.js'
import { digest, isDigest } from '../../protocols/base/hash.js'
import { release } from '../../protocols/base/platform.js'
import {
  addOrBlame,
  areDifferent,
  type Evidence,
  encodeEvidence,
  isReceiptOf,
  type Receipt,
  TWO_SHARES,
  WRONG_SIZE,
} from '../../protocols/round/evidence.js'
import type { Protocol } from '../../protocols/round/protocol.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Node } from '../common/node.js'
import { breathe, Condition, inTurn, type Scope, scoped } from '../common/waiting.js'
import type { Faulter } from '../events.js'
import type { Call, Incoming, Peer } from '../link/calls.js'
import type { EventLog } from './event-log.js'
import type { Roster } from './roster.js'
import { outdated, Setback } from './selection.js'

/** Shares are pulled a few at a time, so a round's memory does not grow with its participants. */
const UPLOAD_WINDOW_BYTES = 8 << 20
const MIN_UPLOADS = 2
const MAX_UPLOADS = 32
/** How many receipts are remembered, to catch a second share that comes after its round. */
const MAX_RECEIPTS = 8192

/** A member that fails with one of these may do better next time. */
const passing: readonly MheErrorCode[] = ['UNAVAILABLE', 'TIMEOUT', 'CLOSED', 'CANCELLED']

export interface RoundOptions {
  readonly deadlineMs: number
  /** Wait for a member who is away, in place of giving up on the set. */
  readonly isPatient: boolean
  readonly signal: AbortSignal
  /** Gets the members who misbehave. */
  readonly faulters: Faulter[]
}

interface LiveRound extends RoundOptions {
  readonly protocol: Protocol
  readonly scope: Scope
  readonly uploads: PQueue
  /** By sender. Its offers take turns, so it holds one place among the uploads however often it repeats them. */
  readonly offers: Map<string, PQueue>
  readonly added: Condition
}

export class Aggregator {
  readonly #node: Node
  readonly #roster: Roster
  readonly #log: EventLog
  readonly #rounds = new Map<string, LiveRound>()
  readonly #receipts = new Map<string, { receipt: Receipt; descriptor: Descriptor }>()

  constructor(node: Node, roster: Roster, log: EventLog) {
    this.#node = node
    this.#roster = roster
    this.#log = log
  }

  /** The round that is running under this descriptor id. */
  running(descriptorId: string): Protocol | undefined {
    return this.#rounds.get(descriptorId)?.protocol
  }

  /** @internal Resolves when the sum is complete and any receiver has opened it. Otherwise it rejects, mostly with a Setback. */
  collect(protocol: Protocol, options: RoundOptions): Promise<ReturnType<Protocol['seal']>> {
    const { descriptor, senders, receiver } = protocol
    return scoped([options.signal], async (scope) => {
      const shareBytes = protocol.shareBytes(descriptor.aggregator)
      const fitting = Math.floor(UPLOAD_WINDOW_BYTES / shareBytes)
      const uploads = new PQueue({ concurrency: Math.max(MIN_UPLOADS, Math.min(fitting, MAX_UPLOADS)) })
      const round: LiveRound = {
        ...options,
        protocol,
        scope,
        uploads,
        offers: new Map(),
        added: new Condition(),
      }
      scope.deadline(options.deadlineMs, () => {
        const late = protocol.isComplete && receiver ? [receiver] : protocol.missing
        const message = `${descriptor.signature.type} was not answered within ${options.deadlineMs / 1000} s. Missing: ${late.join(', ')}. Check on them, or allow more time.`
        return new Setback('suspect', late, { code: 'MEMBERS_MISSING', message })
      })
      this.#rounds.set(descriptor.id, round)
      try {
        const value = { descriptor: descriptor.toBytes() }
        for (const id of senders) this.#askForShare(round, id, { case: 'participate', value })
        await round.added.until(() => protocol.isComplete || undefined, scope.signal)
        await breathe(shareBytes)
        throwIfAborted(scope.signal)
        const sealed = protocol.seal()
        const [parcel] = sealed.objects.values()
        if (receiver) await this.#ask(round, receiver, { case: 'open', value }, parcel)
        return sealed
      } finally {
        this.#rounds.delete(descriptor.id)
        protocol.release()
      }
    })
  }

  async #askForShare(round: LiveRound, id: string, call: Call): Promise<void> {
    const message = `${id} answered without a share.`
    const error = await this.#ask(round, id, call).then(
      () => new Setback('excluded', [id], { code: 'REFUSED', message }),
      (cause: unknown) => MheError.from(cause),
    )
    if (!round.protocol.has(id)) round.scope.abort(error)
  }

  /** Calls a member in its turn. Its failure becomes a Setback. */
  async #ask(
    { protocol, scope: { signal }, isPatient }: LiveRound,
    id: string,
    call: Call,
    body?: Uint8Array,
  ): Promise<void> {
    const member = this.#roster.get(id)
    const { type } = protocol.descriptor.signature
    while (!protocol.has(id)) {
      const peer = isPatient ? await this.#roster.changed.until(() => member.peer, signal) : member.peer
      try {
        if (!peer) throw new MheError('UNAVAILABLE', 'It is offline.')
        await scoped([signal, peer.closed], (asking) =>
          inTurn(member.requests, asking.signal, () => peer.call(call, { body, signal })),
        )
        return
      } catch (cause) {
        if (signal.aborted) throw abortReason(signal)
        if (isPatient && peer?.closed.aborted) continue
        const { code, message } = MheError.from(cause)
        if (passing.includes(code)) {
          throw new Setback('left', [id], {
            code: 'MEMBERS_MISSING',
            message: `${id} left during ${type}. ${message}`,
          })
        }
        if (member.descriptorVersion < protocol.descriptor.version) throw outdated([id], protocol.descriptor)
        if (code === 'DECRYPTION_FAILED' && call.case === 'open')
          throw new Setback('suspect', protocol.senders, { code, message })
        throw new Setback('excluded', [id], {
          code: code === 'LEDGER_CONFLICT' ? code : 'REFUSED',
          message: `${id} refused ${type}: ${message}`,
        })
      }
    }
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
    if (earlier && areDifferent(earlier.receipt, receipt)) {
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
    { protocol, added, scope }: LiveRound,
    peer: Peer,
    receipt: Receipt,
    signal: AbortSignal,
  ): Promise<void> {
    const { descriptor } = protocol
    const proof = { receipts: [receipt], inputs: [...protocol.inputs.values()] }
    if (receipt.size !== protocol.shareBytes(peer.id))
      throw this.#blame(descriptor, peer.id, WRONG_SIZE, proof)
    const share = await peer.call(
      { case: 'pull', value: { digest: receipt.digest } },
      { signal, maxReplyBytes: receipt.size },
    )
    if (digest(share) !== receipt.digest)
      throw this.#blame(descriptor, peer.id, 'it sent another share than it had signed')
    await breathe(share.length)
    if (signal.aborted) return
    const reason = addOrBlame(protocol, share, peer.id)
    if (reason) throw this.#blame(descriptor, peer.id, reason, { ...proof, share })
    if (protocol.missing.length < protocol.senders.length - 1) release(share)
    else {
      // The sum is a view of its first share.
      onAbort(scope.signal, () => release(share))
      this.#log.note({ type: 'executing', descriptor })
    }
    added.notify()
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
