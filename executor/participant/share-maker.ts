// A member's side of one round: check the request, ask the policy, write the ledger, and only then answer.
import PQueue from 'p-queue'
import { abortable, throwIfAborted } from '../../protocols/base/abort.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { digest, isDigest } from '../../protocols/base/hash.js'
import { dealsGeneralKey, drawsNonces, needsApproval } from '../../protocols/define/define.js'
import { type Inputs, receiverOf } from '../../protocols/registry.js'
import { vouch, writeVouchers } from '../../protocols/round/check.js'
import { checkDescriptor, ownersOf } from '../../protocols/round/describe.js'
import { signReceipt } from '../../protocols/round/evidence.js'
import type { Secrets } from '../../protocols/round/member.js'
import { Nonces } from '../../protocols/round/nonces.js'
import { Descriptor } from '../../protocols/session/descriptor.js'
import type { KeyShare } from '../../protocols/session/key-share.js'
import type { Session } from '../../protocols/session/session.js'
import { keyedSessions, type Node } from '../common/node.js'
import { fingerprint, pairsFor, type Task, type TaskOutput } from '../common/tasks.js'
import { inTurn } from '../common/waiting.js'
import type { Incoming } from '../link/calls.js'
import { ArchiveReader } from './archive-reader.js'
import { approvalOf, recordApproval, recordRound, recordSum } from './entries.js'
import { Keyring } from './keyring.js'
import { Ledger } from './ledger.js'
import { Pairing } from './pairing.js'
import { RemadeKeys } from './remade-keys.js'
import { inputsOf, useSum } from './sums.js'
import { Unvouched } from './unvouched.js'

/** For tests: gets the honest share, and returns the shares to sign and offer in its place. */
export type ShareOverride = (
  share: Uint8Array,
  descriptor: Descriptor,
  signal: AbortSignal,
) => Promise<readonly Uint8Array[]>

export class ShareMaker {
  readonly ledger: Ledger
  readonly remadeKeys: RemadeKeys
  /** One for each session that this node is a member of. */
  readonly keyrings: readonly Keyring[]
  /** By signature type. */
  readonly overrides = new Map<string, ShareOverride>()
  /** Of this session. A member who has left has one too. */
  readonly pairing: Pairing
  readonly unvouched = new Unvouched()
  readonly nonces = new Nonces()
  readonly #node: Node
  readonly #pairings: readonly Pairing[]
  readonly #turns: PQueue
  readonly #offered = new Set<TaskOutput>()
  /** The offers that await their answers, by descriptor id. */
  readonly #offering = new Map<string, Promise<void>>()

  constructor(node: Node) {
    const sessions = keyedSessions(node.session)
    this.#pairings = sessions.map((session) => new Pairing(node, session))
    this.pairing = at(this.#pairings, 0)
    this.ledger = new Ledger(node.store)
    this.remadeKeys = new RemadeKeys(node, this.ledger)
    this.keyrings = sessions.flatMap((session, i) =>
      session.points(node.identity.id).length > 0 ? new Keyring(node, session, at(this.#pairings, i)) : [],
    )
    this.#node = node
    this.#turns = new PQueue({ concurrency: node.limits.maxParticipation })
  }

  /** Makes this node's share, and holds it until the coordinator has pulled it. */
  participate(encoded: Uint8Array, incoming: Incoming): Promise<Uint8Array> {
    return inTurn(this.#turns, incoming.signal, async () => {
      const descriptor = Descriptor.fromBytes(encoded)
      const offering = this.#offer(descriptor, await this.#make(descriptor, incoming), incoming)
      this.#offering.set(descriptor.id, offering)
      await offering.finally(() => this.#offering.delete(descriptor.id))
      return EMPTY
    })
  }

  async #offer({ id }: Descriptor, shares: readonly TaskOutput[], { peer, signal }: Incoming): Promise<void> {
    await Promise.all(
      shares.map(async (share) => {
        const value = signReceipt(this.#node.identity, id, share.digest, share.bytes.length)
        this.#offered.add(share)
        await peer.call({ case: 'offer', value }, { signal }).finally(() => this.#offered.delete(share))
      }),
    )
    if (shares[0]?.outline) this.unvouched.keep(id, shares[0])
  }

  /** Hands a share over, once. */
  pull(name: string, { releaseReply }: Incoming): Uint8Array {
    const share = [...this.#offered].find((offered) => offered.digest === name)
    if (!share) throw new MheError('UNAVAILABLE', 'That share is no longer on offer.')
    this.#offered.delete(share)
    if (!share.outline) releaseReply()
    return share.bytes
  }

  /** Signs fingerprints of a share that it has given, or would give. They tell the coordinator nothing more than the share. */
  vouch(encoded: Uint8Array, challenge: string, incoming: Incoming): Promise<Uint8Array> {
    const { session, registry, identity, options } = this.#node
    return inTurn(this.#turns, incoming.signal, async () => {
      const descriptor = Descriptor.fromBytes(encoded)
      if (!isDigest(challenge)) throw new MheError('MALFORMED', 'A challenge has 64 hex digits.')
      // This call can overtake the answer to the last sender's offer, and the share would be made again.
      await abortable(Promise.allSettled([this.#offering.get(descriptor.id)]), incoming.signal)
      const share = this.unvouched.drop(descriptor.id) ?? at(await this.#make(descriptor, incoming, true), 0)
      if (!share.outline) throw new MheError('FORBIDDEN', 'This round has no vouchers.')
      const task = { share: share.bytes, outline: share.outline, challenge }
      const found = await (options.workers ? options.workers.fingerprint(task) : fingerprint(task))
      const owners = ownersOf(session, registry.step(descriptor.signature.type), descriptor)
      const subject = { descriptorId: descriptor.id, offer: share.digest, challenge }
      const vouchers = owners.map((owner, i) => vouch(identity, { ...subject, owner }, at(found, i)))
      return writeVouchers(vouchers).finish()
    })
  }

  /** As the receiver, tries the sum of the others' shares. The coordinator learns only whether it opened. */
  open(encoded: Uint8Array, incoming: Incoming): Promise<Uint8Array> {
    return inTurn(this.#turns, incoming.signal, async () => {
      const descriptor = Descriptor.fromBytes(encoded)
      const parcel = incoming.body
      const { bytes } = await this.#work(descriptor, incoming, false, async (round, secrets, archive) => {
        await recordSum(this.ledger, descriptor, parcel)
        return useSum(this.#node, archive, { ...round, work: { step: 'output', parcel, secrets } })
      })
      bytes.fill(0)
      return EMPTY
    })
  }

  /** This member's shares of the keys that a descriptor builds on. It refuses one that names another key. */
  async keyShares(
    { uses }: Descriptor,
    archive: ArchiveReader,
  ): Promise<Pick<Secrets, 'keyShare' | 'previousKeyShare'>> {
    const { session } = this.#node
    const share = async (
      owner: Session | undefined,
      keyId: string | undefined,
    ): Promise<KeyShare | undefined> =>
      keyId ? this.keyrings.find((keyring) => keyring.session === owner)?.require(keyId, archive) : undefined
    return {
      keyShare: await share(session, uses.key),
      previousKeyShare: await share(session.follows?.session, uses.previousKey),
    }
  }

  async secrets(descriptor: Descriptor, archive: ArchiveReader): Promise<Secrets> {
    const { session, identity } = this.#node
    const keyShares = await this.keyShares(descriptor, archive)
    const pairKeys = await this.pairing.keys(pairsFor({ session, descriptor }, 'share', identity.id), archive)
    return { identity, pairKeys, ...keyShares }
  }

  /** Resolves once no share is being worked on. */
  idle(): Promise<void> {
    return this.#turns.onIdle()
  }

  wipe(): void {
    for (const secrets of [...this.keyrings, ...this.#pairings]) secrets.wipe()
  }

  /** The share, or what a test puts in its place. */
  async #make(descriptor: Descriptor, incoming: Incoming, isAgain = false): Promise<TaskOutput[]> {
    const honest = await this.#work(descriptor, incoming, isAgain, (round, secrets) =>
      this.#node.perform({ ...round, work: { step: 'share', secrets } }),
    )
    const replaced = await this.overrides.get(descriptor.signature.type)?.(
      honest.bytes,
      descriptor,
      incoming.signal,
    )
    return (
      replaced?.map((bytes) => ({ ...honest, bytes: new Uint8Array(bytes), digest: digest(bytes) })) ?? [
        honest,
      ]
    )
  }

  /** With `isAgain`, an approval in the ledger stands, so that a policy is asked once for a share and its voucher. */
  async #work(
    descriptor: Descriptor,
    { peer, signal }: Incoming,
    isAgain: boolean,
    work: (round: Omit<Task, 'work'>, secrets: Secrets, archive: ArchiveReader) => Promise<TaskOutput>,
  ): Promise<TaskOutput> {
    const { session, registry, identity } = this.#node
    const step = checkDescriptor(registry, session, descriptor)
    if (!descriptor.participants.includes(identity.id))
      throw new MheError('FORBIDDEN', `${identity.id} is not a participant.`)
    if (dealsGeneralKey(step.definition)) await this.#checkNoOtherKey(descriptor)
    const archive = new ArchiveReader((content, options) => peer.call(content, { ...options, signal }))
    const [inputs, secrets] = await Promise.all([
      inputsOf(this.#node, archive, descriptor, step),
      this.secrets(descriptor, archive),
    ])
    const receiver =
      (step.isLast && receiverOf(step.definition, descriptor.signature)) || descriptor.aggregator
    const isGuarded =
      needsApproval(step.definition) && !(isAgain && (await this.ledger.holds(approvalOf(descriptor))))
    if (isGuarded) await this.#approve(descriptor, receiver, inputs, signal)
    throwIfAborted(signal)
    const nonce = this.nonces.take(step, descriptor, inputs, identity.id)
    const output = await work({ session, descriptor, inputs }, { ...secrets, nonce }, archive)
    throwIfAborted(signal)
    // Each nonce starts a chain of its own, and is bound to one input in memory.
    if (step.index > 0 && !drawsNonces(step.definition)) await recordRound(this.ledger, descriptor, step)
    await this.remadeKeys.helping(descriptor, step)
    if (isGuarded) await recordApproval(this.ledger, descriptor, receiver)
    return output
  }

  async #checkNoOtherKey(descriptor: Descriptor): Promise<void> {
    const accepted = await this.keyrings
      .find(({ session }) => session.id === descriptor.sessionId)
      ?.accepted()
    if (!accepted || accepted.descriptor.equals(descriptor)) return
    throw new MheError(
      'LEDGER_CONFLICT',
      `This session already has the key of ${accepted.descriptor.hid}. Start more of its members.`,
    )
  }

  async #approve(
    descriptor: Descriptor,
    receiver: string,
    inputs: Inputs,
    signal: AbortSignal,
  ): Promise<void> {
    const answer = await abortable(
      Promise.resolve(this.#node.options.approve?.({ descriptor, receiver, inputs, signal })),
      signal,
    )
    if (answer === true) return
    const reason =
      answer === undefined
        ? 'It has no policy that approves this. Its operator can start it with --job or --allow-any-decryption, or set "approve".'
        : answer || 'Its policy does not approve this.'
    this.#node.emit('notice', {
      message: `refused ${descriptor.signature.type} ${descriptor.hid}: ${reason}`,
    })
    throw new MheError('REFUSED', reason)
  }
}
