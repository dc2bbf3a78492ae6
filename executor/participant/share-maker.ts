// A member's side of one round: check the request, ask the policy, write the ledger, and only then answer.
import PQueue from 'p-queue'
import { abortable, throwIfAborted } from '../../protocols/base/abort.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { needsApproval } from '../../protocols/define/define.js'
import { type Inputs, receiverOf, type Step } from '../../protocols/registry.js'
import { checkDescriptor, describeRound } from '../../protocols/round/describe.js'
import { signReceipt } from '../../protocols/round/evidence.js'
import type { Secrets } from '../../protocols/round/member.js'
import { Descriptor } from '../../protocols/session/descriptor.js'
import type { KeyShare } from '../../protocols/session/key-share.js'
import type { Session } from '../../protocols/session/session.js'
import { keyedSessions, type Node } from '../common/node.js'
import { loadAll } from '../common/output.js'
import type { Task, TaskOutput } from '../common/tasks.js'
import { inTurn } from '../common/waiting.js'
import type { Incoming } from '../link/calls.js'
import { ArchiveReader } from './archive-reader.js'
import { Keyring } from './keyring.js'
import { Ledger } from './ledger.js'

/** For tests: gets the honest share, and returns the shares to sign and offer in its place. */
export type ShareOverride = (
  share: Uint8Array,
  descriptor: Descriptor,
  signal: AbortSignal,
) => Promise<readonly Uint8Array[]>

export class ShareMaker {
  readonly ledger: Ledger
  /** One for each session that this node is a member of. */
  readonly keyrings: readonly Keyring[]
  /** By signature type. */
  readonly overrides = new Map<string, ShareOverride>()
  readonly #node: Node
  readonly #turns: PQueue
  readonly #offered = new Set<{ digest: string; bytes: Uint8Array }>()

  constructor(node: Node) {
    const own = keyedSessions(node.session).filter((session) => session.points(node.identity.id).length > 0)
    this.ledger = new Ledger(node.store)
    this.keyrings = own.map((session) => new Keyring(node, session))
    this.#node = node
    this.#turns = new PQueue({ concurrency: node.limits.maxParticipation })
  }

  /** Makes this node's share, and holds it until the coordinator has pulled it. */
  participate(encoded: Uint8Array, incoming: Incoming): Promise<Uint8Array> {
    const { peer, signal } = incoming
    return inTurn(this.#turns, signal, async () => {
      const descriptor = Descriptor.fromBytes(encoded)
      const honest = await this.#work(descriptor, incoming, async (secrets) => ({ step: 'share', secrets }))
      const replaced = await this.overrides.get(descriptor.signature.type)?.(honest.bytes, descriptor, signal)
      const shares = replaced?.map((bytes) => ({ bytes: new Uint8Array(bytes), digest: digest(bytes) })) ?? [
        honest,
      ]
      await Promise.all(
        shares.map(async (share) => {
          const value = signReceipt(this.#node.identity, descriptor.id, share.digest, share.bytes.length)
          this.#offered.add(share)
          await peer.call({ case: 'offer', value }, { signal }).finally(() => this.#offered.delete(share))
        }),
      )
      return EMPTY
    })
  }

  /** Hands a share over, once. */
  pull(name: string, { releaseReply }: Incoming): Uint8Array {
    const share = [...this.#offered].find((offered) => offered.digest === name)
    if (!share) throw new MheError('UNAVAILABLE', 'That share is no longer on offer.')
    this.#offered.delete(share)
    releaseReply()
    return share.bytes
  }

  /** As the receiver, tries the sum of the others' shares. The coordinator learns only whether it opened. */
  open(encoded: Uint8Array, incoming: Incoming): Promise<Uint8Array> {
    return inTurn(this.#turns, incoming.signal, async () => {
      const [descriptor, parcel] = [Descriptor.fromBytes(encoded), incoming.body]
      const { bytes } = await this.#work(descriptor, incoming, async (secrets) => {
        await this.#recordSum(descriptor, parcel)
        return { step: 'output', parcel, secrets }
      })
      bytes.fill(0)
      return EMPTY
    })
  }

  async secrets({ uses }: Descriptor, archive: ArchiveReader): Promise<Secrets> {
    const { session, identity } = this.#node
    const share = async (
      owner: Session | undefined,
      keyId: string | undefined,
    ): Promise<KeyShare | undefined> =>
      keyId ? this.keyrings.find((keyring) => keyring.session === owner)?.require(keyId, archive) : undefined
    return {
      identity,
      keyShare: await share(session, uses.key),
      previousKeyShare: await share(session.follows?.session, uses.previousKey),
    }
  }

  /** Resolves once no share is being worked on. */
  idle(): Promise<void> {
    return this.#turns.onIdle()
  }

  async #work(
    descriptor: Descriptor,
    { peer, signal }: Incoming,
    work: (secrets: Secrets) => Promise<Task['work']>,
  ): Promise<TaskOutput> {
    const { session, registry, identity, perform } = this.#node
    const step = checkDescriptor(registry, session, descriptor)
    if (!descriptor.participants.includes(identity.id))
      throw new MheError('FORBIDDEN', `${identity.id} is not a participant.`)
    if (step.round.dealing) await this.#checkNoOtherKey(descriptor)
    const archive = new ArchiveReader((content, options) => peer.call(content, { ...options, signal }))
    const [inputs, secrets] = await Promise.all([
      loadAll(descriptor.inputs, (name) => archive.object(descriptor, name)),
      this.secrets(descriptor, archive),
    ])
    const receiver =
      (step.isLast && receiverOf(step.definition, descriptor.signature)) || descriptor.aggregator
    const isGuarded = needsApproval(step.definition)
    if (isGuarded) await this.#approve(descriptor, receiver, inputs, signal)
    throwIfAborted(signal)
    const output = await perform({ session, descriptor, inputs, work: await work(secrets) })
    throwIfAborted(signal)
    if (step.index > 0) await this.#recordRound(descriptor, step)
    if (isGuarded) await this.#recordApproval(descriptor, receiver)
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

  /** The rounds of a chain share secret randomness, so two different inputs to one of them would leak the key. */
  #recordRound(descriptor: Descriptor, { definition, index }: Step): Promise<void> {
    const first = describeRound(definition, descriptor, 0)
    return this.ledger.record(
      {
        name: `round/${first.id}/${index}`,
        value: descriptor.id,
        conflict: `This node has already answered another input that followed ${first.hid}.`,
      },
      {
        type: 'round',
        summary: `answered ${descriptor.signature.type} ${descriptor.hid} after ${first.signature.type} ${first.hid}`,
        details: { descriptor: descriptor.id, first: first.id },
      },
    )
  }

  /** Hearing which of many altered sums open, a coordinator could search out the output that is not for it. */
  #recordSum({ id, hid, signature }: Descriptor, parcel: Uint8Array): Promise<void> {
    const sum = digest(parcel)
    return this.ledger.record(
      { name: `sum/${id}`, value: sum, conflict: `This node has already tried another sum for ${hid}.` },
      {
        type: 'round',
        summary: `tried the sum of ${signature.type} ${hid}, as its receiver`,
        details: { descriptor: id, sum },
      },
    )
  }

  #recordApproval(descriptor: Descriptor, receiver: string): Promise<void> {
    const { id, hid, signature, participants } = descriptor
    const details = {
      descriptor: id,
      signature: String(signature),
      participants: participants.join(),
      receiver,
    }
    const recipient = signature.args.publicKey
      ? `the holder of the public key ${signature.args.publicKey}`
      : receiver
    return this.ledger.record(
      { name: `approval/${id}`, value: '', conflict: '' },
      { type: 'approval', summary: `helped with ${signature.type} ${hid} for ${recipient}`, details },
    )
  }
}
