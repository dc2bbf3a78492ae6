// The participant's role: it dials the coordinator, answers its requests, and follows its log.
import { decodeList } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Result } from '../../protocols/round/result.js'
import { DESCRIPTOR_VERSION } from '../../protocols/session/descriptor.js'
import { Signature } from '../../protocols/session/signature.js'
import { decodeFindings, Exposure, encodeFindings, type Findings } from '../common/exposure.js'
import type { Node } from '../common/node.js'
import { type Outcome, readOutput } from '../common/output.js'
import { sleep } from '../common/waiting.js'
import { POLL_MS } from '../coordinator/event-log.js'
import { decodeEvent } from '../events.js'
import type { Call, Peer } from '../link/calls.js'
import { Connection } from '../link/dialler.js'
import { MAX_BODY_BYTES } from '../transport.js'
import { Remote } from './archive-reader.js'
import { hasOldShare } from './keyring.js'
import { Participation } from './share-maker.js'

/** The pause between two requests for events, in which a burst gathers into one reply. */
const BATCH_MS = 100

export class Participant {
  readonly participation: Participation
  readonly #node: Node
  readonly #connection: Connection
  readonly #exposure: Exposure
  #maintained: Promise<void> | undefined
  #lastSequence = 0

  constructor(node: Node) {
    const { identity, session, options, limits, emit } = node
    const participation = new Participation(node)
    const coordinator = session.coordinator.id
    this.participation = participation
    this.#node = node
    this.#exposure = new Exposure(node)
    this.#connection = new Connection(
      {
        nodeId: identity.id,
        transport: options.transport,
        heartbeatMs: limits.heartbeatMs,
        handlers: {
          participate: ({ descriptor }, incoming) => participation.participate(descriptor, incoming),
          pull: async ({ digest }, incoming) => participation.pull(digest, incoming),
          open: ({ descriptor }, incoming) => participation.open(descriptor, incoming),
        },
        maxBodyBytes: (content) => (content.case === 'open' ? MAX_BODY_BYTES : 0),
        notice: (message) => emit('notice', { peer: coordinator, message }),
        hello: () => this.#hello(),
        connected: (peer, welcome) => this.#follow(peer, welcome),
        disconnected: (reason) => emit('presence', { id: coordinator, online: false, reason }),
      },
      node.closed,
    )
  }

  async start(): Promise<void> {
    // A store that cannot be read stops the node here, and not in the middle of a run.
    await Promise.all([this.#hello(), this.#exposure.load()])
    this.#maintained = this.#connection.maintain()
  }

  async stop(): Promise<void> {
    await Promise.all([this.#maintained, this.participation.idle()])
    for (const keyring of this.participation.keyrings) keyring.wipe()
  }

  result(id: string, signal: AbortSignal, waitMs?: number): Promise<Result | undefined> {
    return this.#remote(signal, waitMs).result(id)
  }

  output(result: Result, signal: AbortSignal): Promise<Outcome> {
    const { descriptor } = result
    const remote = this.#remote(signal)
    return readOutput(
      this.#node,
      result,
      (name) => remote.object(descriptor, name),
      () => this.participation.secrets(descriptor, remote),
    )
  }

  request(name: string, body: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    const options = { body, signal, maxReplyBytes: MAX_BODY_BYTES }
    return this.#connection.call({ case: 'service', value: { name } }, this.#node.limits.deadlineMs, options)
  }

  #remote(signal: AbortSignal, waitMs: number = this.#node.limits.deadlineMs): Remote {
    return new Remote((content, options) => this.#connection.call(content, waitMs, { ...options, signal }))
  }

  async #hello(): Promise<Call> {
    const results = await Promise.all(this.participation.keyrings.map((keyring) => keyring.accepted()))
    const keyResults = results.flatMap((result) => result?.toBytes() ?? [])
    const exposures = encodeFindings({ ...(await this.#doubts()), ...this.#exposure.findings })
    const value = {
      sessionId: this.#node.session.id,
      keyResults,
      descriptorVersion: DESCRIPTOR_VERSION,
      exposures,
    }
    return { case: 'hello', value }
  }

  /** A member keeps no record of the public keys that it helped to make. */
  async #doubts(): Promise<Findings> {
    const doubts: Findings = {}
    for (const session of this.#exposure.atRisk) {
      if (await hasOldShare(this.#node.options.store, session)) doubts[session.id] = 'possible'
    }
    return doubts
  }

  /** An older coordinator says nothing of exposure, but shows its public key. */
  async #askOfExposure(peer: Peer): Promise<void> {
    const { session } = this.#node
    const key = await new Remote((...call) => peer.call(...call)).result(new Signature('CKG').id)
    const { [session.id]: _, ...earlier } = await this.#doubts()
    await this.#exposure.learn([earlier, key ? this.#exposure.judge(session, key.descriptor, 'certain') : {}])
  }

  async #follow(peer: Peer, welcome: Uint8Array): Promise<void> {
    const { session, registry, emit } = this.#node
    const exposure = this.#exposure
    const isOlder = welcome.length === 0 && exposure.atRisk.length > 0
    emit('presence', { id: peer.id, online: true })
    this.#fetchKeys(peer)
    const learning = isOlder ? this.#askOfExposure(peer) : exposure.learn([decodeFindings(welcome)])
    this.#aside(peer, learning, 'it is unknown whether the key is exposed')
    for (;;) {
      const batch = await peer.call(
        { case: 'events', value: { after: BigInt(this.#lastSequence) } },
        { timeoutMs: 4 * POLL_MS },
      )
      for (const event of decodeList(batch, 'list of events').map(decodeEvent)) {
        const { type } = event.descriptor.signature
        this.#lastSequence = event.sequence
        if (event.type === 'completed' && registry.has(type) && registry.step(type).round.dealing)
          this.#fetchKeys(peer)
        if (isOlder) await exposure.learn([exposure.judgeEvent(session, event.type, event.descriptor)])
        emit(event.type, event)
      }
      await sleep(BATCH_MS, peer.closed)
    }
  }

  /** Takes its key share as soon as there is one, so that it does not depend on the coordinator's disk. */
  #fetchKeys(peer: Peer): void {
    const remote = new Remote((content, options) => peer.call(content, options))
    for (const keyring of this.participation.keyrings)
      this.#aside(peer, keyring.open(remote), 'the key share was not fetched')
  }

  /** Work that nothing waits for. The next link tries it again. */
  #aside(peer: Peer, work: Promise<unknown>, failure: string): void {
    work.catch((error: unknown) => {
      if (!peer.closed.aborted)
        this.#node.emit('notice', { message: `${failure}: ${MheError.from(error).message}` })
    })
  }
}
