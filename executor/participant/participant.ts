// The participant's role: it dials the coordinator, answers its requests, and follows its log.
import { decodeList } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Result } from '../../protocols/round/result.js'
import type { SumRequest, SumSecrets } from '../../protocols/round/sum-member.js'
import { DESCRIPTOR_VERSION } from '../../protocols/session/descriptor.js'
import { type Checked, CheckedSumKeys } from '../common/checked-sum-keys.js'
import type { Node } from '../common/node.js'
import { type Outcome, readOutput } from '../common/output.js'
import { sleep } from '../common/waiting.js'
import { decodeEvent, decodeWelcome, type LoggedEvent, POLL_MS, type Welcome } from '../events.js'
import type { Call, Peer } from '../link/calls.js'
import { Dialler } from '../link/dialler.js'
import { MAX_BODY_BYTES } from '../transport.js'
import { ArchiveReader } from './archive-reader.js'
import { ExposureWatch } from './exposure-watch.js'
import { ShareMaker } from './share-maker.js'
import { SumKeyring } from './sum-keyring.js'
import { useSum } from './sums.js'

/** The pause between two requests for events, in which a burst gathers into one reply. */
const BATCH_MS = 100

export class Participant {
  readonly shares: ShareMaker
  readonly #node: Node
  readonly #dialler: Dialler
  readonly #exposure: ExposureWatch
  readonly #sumKeys: CheckedSumKeys
  readonly #sumKeyring: SumKeyring
  #maintained: Promise<void> | undefined
  #lastSequence = 0
  readonly #began = Date.now()
  /** The coordinator's last event when this node first connected. */
  #replayedUpTo = Infinity

  constructor(node: Node) {
    const { identity, session, options, limits, emit } = node
    const shares = new ShareMaker(node)
    const coordinator = session.coordinator.id
    this.shares = shares
    this.#node = node
    this.#exposure = new ExposureWatch(node)
    this.#sumKeys = new CheckedSumKeys(node)
    this.#sumKeyring = new SumKeyring(node, this.#sumKeys, shares)
    this.#dialler = new Dialler(
      {
        nodeId: identity.id,
        transport: options.transport,
        heartbeatMs: limits.heartbeatMs,
        handlers: {
          participate: ({ descriptor }, incoming) => shares.participate(descriptor, incoming),
          pull: async ({ digest }, incoming) => shares.pull(digest, incoming),
          open: ({ descriptor }, incoming) => shares.open(descriptor, incoming),
          vouch: ({ descriptor, challenge }, incoming) => shares.vouch(descriptor, challenge, incoming),
          encapsulate: () => shares.pairing.encapsulate(),
        },
        maxBodyBytes: (content) => (content.case === 'open' ? MAX_BODY_BYTES : 0),
        notice: (message) => emit('notice', { peer: coordinator, message }),
        hello: () => this.#hello(),
        connected: (peer, welcome) => this.#follow(peer, decodeWelcome(welcome)),
        disconnected: (reason) => emit('presence', { id: coordinator, online: false, reason }),
      },
      node.closed,
    )
  }

  async start(): Promise<void> {
    // A store that cannot be read stops the node here, and not in the middle of a run.
    await Promise.all([this.#hello(), this.#exposure.load()])
    this.#maintained = this.#dialler.maintain()
  }

  async stop(): Promise<void> {
    await Promise.all([this.#maintained, this.shares.idle()])
    this.shares.wipe()
    this.#sumKeyring.wipe()
  }

  result(id: string, signal: AbortSignal, waitMs?: number): Promise<Result | undefined> {
    return this.#archive(signal, waitMs).result(id)
  }

  async keyId(signal: AbortSignal): Promise<string | undefined> {
    const keyring = this.shares.keyrings.find(({ session }) => session === this.#node.session)
    return (await keyring?.open(this.#archive(signal)))?.keyId
  }

  sumKey(id: string, signal: AbortSignal): Promise<Checked> {
    return this.#sumKeys.get(id, this.#archive(signal))
  }

  sumSecrets(request: SumRequest, signal: AbortSignal): Promise<SumSecrets> {
    return this.#sumKeyring.secrets(request, this.#archive(signal))
  }

  async output(result: Result, signal: AbortSignal): Promise<Outcome> {
    const { descriptor } = result
    const node = this.#node
    const archive = this.#archive(signal)
    // A true sum under another key is no more use than a false one.
    if (node.session.version > 1) await this.shares.keyShares(descriptor, archive)
    return readOutput(node, result, (name) => archive.object(descriptor, name), {
      perform: (task) => useSum(node, archive, task),
      secrets: () => this.shares.secrets(descriptor, archive),
    })
  }

  /** Whether an event was logged before this node first connected. Release 0.1 does not say, so there the clocks do. */
  isReplayed({ sequence, time }: LoggedEvent): boolean {
    return Number.isFinite(this.#replayedUpTo) ? sequence <= this.#replayedUpTo : time < this.#began
  }

  request(name: string, body: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    const options = { body, signal, maxReplyBytes: MAX_BODY_BYTES }
    return this.#dialler.call({ case: 'service', value: { name } }, this.#node.limits.deadlineMs, options)
  }

  #archive(signal: AbortSignal, waitMs: number = this.#node.limits.deadlineMs): ArchiveReader {
    return new ArchiveReader((content, options) =>
      this.#dialler.call(content, waitMs, { ...options, signal }),
    )
  }

  async #hello(): Promise<Call> {
    const results = await Promise.all(this.shares.keyrings.map((keyring) => keyring.accepted()))
    const keyResults = results.flatMap((result) => result?.toBytes() ?? [])
    const exposures = await this.#exposure.report()
    const value = {
      sessionId: this.#node.session.id,
      keyResults,
      descriptorVersion: DESCRIPTOR_VERSION,
      exposures,
    }
    return { case: 'hello', value }
  }

  async #follow(peer: Peer, welcome: Welcome | undefined): Promise<void> {
    const { registry, emit } = this.#node
    const archive = new ArchiveReader((...call) => peer.call(...call))
    emit('presence', { id: peer.id, online: true })
    this.#replayedUpTo = Math.min(this.#replayedUpTo, welcome?.lastSequence ?? Infinity)
    this.#fetchKeys(peer, archive)
    this.#aside(
      peer,
      this.#exposure.welcomed(welcome?.exposures, archive),
      'it is unknown whether the key is exposed',
    )
    for (;;) {
      const batch = await peer.call(
        { case: 'events', value: { after: BigInt(this.#lastSequence) } },
        { timeoutMs: 4 * POLL_MS },
      )
      for (const event of decodeList(batch, 'list of events').map(decodeEvent)) {
        const { type } = event.descriptor.signature
        if (event.sequence > this.#lastSequence + 1)
          this.#aside(
            peer,
            this.shares.remadeKeys.catchUp(archive),
            'it is unknown whether a key was made again',
          )
        await this.shares.remadeKeys.heard(event)
        this.#lastSequence = event.sequence
        if (event.type === 'completed' && registry.has(type) && registry.step(type).round.dealing)
          this.#fetchKeys(peer, archive)
        if (event.type === 'failed') this.shares.unvouched.drop(event.descriptor.id)
        await this.#exposure.heard(event)
        emit(event.type, event)
      }
      await sleep(BATCH_MS, peer.closed)
    }
  }

  /** Takes its key share as soon as there is one, so that it does not depend on the coordinator's disk. */
  #fetchKeys(peer: Peer, archive: ArchiveReader): void {
    for (const keyring of this.shares.keyrings)
      this.#aside(peer, keyring.open(archive), 'the key share was not fetched')
  }

  /** Work that nothing waits for. The next link tries it again. */
  #aside(peer: Peer, work: Promise<unknown>, failure: string): void {
    work.catch((error: unknown) => {
      if (!peer.closed.aborted)
        this.#node.emit('notice', { message: `${failure}: ${MheError.from(error).message}` })
    })
  }
}
