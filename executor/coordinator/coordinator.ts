// The coordinator's role: it accepts links, and decides what each peer may ask for.
import { onAbort } from '../../protocols/base/abort.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import { isDigest } from '../../protocols/base/hash.js'
import { sumKeySignature } from '../../protocols/registry.js'
import { Result } from '../../protocols/round/result.js'
import { type Checked, CheckedSumKeys } from '../common/checked-sum-keys.js'
import { Exposure, encodeFindings } from '../common/exposure.js'
import type { Node } from '../common/node.js'
import type { Outcome } from '../common/output.js'
import { encodeWelcome } from '../events.js'
import { type Handlers, type Incoming, Peer, type Quota } from '../link/calls.js'
import type { MessageHandler } from '../service.js'
import type { Calls, Link, Listener } from '../transport.js'
import { Aggregator } from './aggregator.js'
import { Archive } from './archive.js'
import { EventLog } from './event-log.js'
import { hearOfExposure, surveyExposure } from './exposure-survey.js'
import { Handouts } from './handouts.js'
import { type MemberStatus, Roster } from './roster.js'
import type { RunStatus } from './run.js'
import { Scheduler } from './scheduler.js'
import { outdated } from './selection.js'

const MAX_OPERATOR_LINKS = 256
/** A member's service calls include one long wait for each of its jobs. */
const MEMBER_QUOTA: Quota = {
  turns: { fetch: 2, events: 2, lookup: 8, record: 8, capsules: 2, service: 128 },
  bodyBytes: 128 << 20,
}
const SWEEP_INTERVAL_MS = 60_000

export interface Status {
  readonly sessionId: string
  readonly members: readonly MemberStatus[]
  /** The completed setup signatures. */
  readonly keys: readonly string[]
  readonly runs: readonly RunStatus[]
  /** What an operator must act on, such as a key that is exposed. */
  readonly warnings: readonly string[]
}

export class Coordinator {
  readonly archive: Archive
  readonly roster: Roster
  readonly scheduler: Scheduler
  readonly aggregator: Aggregator
  readonly handouts: Handouts
  /** Of the services, by message. */
  readonly handlers = new Map<string, MessageHandler>()
  readonly #node: Node
  readonly #log: EventLog
  readonly #exposure: Exposure
  readonly #sumKeys: CheckedSumKeys
  readonly #peers = new Set<Peer>()
  readonly #greeted = new WeakSet<Peer>()
  #listener: Listener | undefined

  constructor(node: Node) {
    const archive = new Archive(node)
    const roster = new Roster(node)
    const log = new EventLog(node)
    this.#node = node
    this.archive = archive
    this.roster = roster
    this.#log = log
    this.#exposure = new Exposure(node)
    this.#sumKeys = new CheckedSumKeys(node)
    this.aggregator = new Aggregator(node, roster, log)
    this.handouts = new Handouts(node, archive, this.aggregator)
    this.scheduler = new Scheduler({ node, archive, roster, log, aggregator: this.aggregator })
  }

  async start(): Promise<void> {
    const { options, limits, closed } = this.#node
    await Promise.all([this.#log.load(), this.archive.expiring.load(), this.aggregator.pairs.load()])
    await surveyExposure(this.#node, this.archive, this.#exposure)
    await this.scheduler.resume()
    const timer = setInterval(() => this.#sweep(), Math.min(limits.retentionMs, SWEEP_INTERVAL_MS))
    onAbort(closed, () => clearInterval(timer))
    this.#listener = await options.transport.listen((link) => this.#accept(link))
  }

  async stop(reason: MheError): Promise<void> {
    await Promise.all([this.scheduler.stop(reason), this.#listener?.close()])
    await this.#log.flush()
  }

  async status(): Promise<Status> {
    const keys = (await this.archive.setups()).map(({ signature }) => String(signature)).sort()
    const members = this.roster.members.map(({ status }) => status)
    const warnings = [this.#exposure.warning ?? []].flat()
    return { sessionId: this.#node.session.id, members, keys, runs: this.scheduler.runs, warnings }
  }

  result(id: string): Promise<Result | undefined> {
    return this.archive.result(id)
  }

  output(result: Result): Promise<Outcome> {
    return this.scheduler.output(result)
  }

  sumKey(id: string): Promise<Checked> {
    return this.#sumKeys.get(id, this.archive)
  }

  /** The sum key that stands, made first if need be. */
  async currentSumKey(signal: AbortSignal): Promise<Checked> {
    const { archive, scheduler } = this
    for (;;) {
      const { generation } = await archive.discarded(sumKeySignature)
      try {
        const { descriptor } = await scheduler.submit({ signature: sumKeySignature }, new Map(), signal)
        return await this.sumKey(descriptor.id)
      } catch (error) {
        // Only a discard that came in between is a reason to ask again.
        if (signal.aborted || (await archive.discarded(sumKeySignature)).generation === generation)
          throw error
      }
    }
  }

  async request(
    message: string,
    body: Uint8Array,
    signal: AbortSignal,
    sender: string = this.#node.identity.id,
  ): Promise<Uint8Array> {
    const handler = this.#handler(sender, message)
    if (handler) return handler.handle(sender, body, signal)
    throw new MheError('FORBIDDEN', `The coordinator offers ${sender} no service ${quote(message)}.`)
  }

  #sweep(): void {
    const changes = this.archive.expiring.sweep()
    if (changes.length === 0) return
    this.#node.store.write(changes).catch((error: unknown) => {
      this.#node.emit('notice', { message: `expired data was not deleted: ${MheError.from(error).message}` })
    })
  }

  #accept(link: Link): void {
    const { identity, limits, closed, emit } = this.#node
    const isOperator = link.peer === identity.id
    const others = [...this.#peers].filter(({ id }) => id === link.peer)
    // A member has one link. An older one is half-open, or belongs to a second copy of the node.
    if (others.length >= (isOperator ? MAX_OPERATOR_LINKS : 1)) {
      others[0]?.close(
        new MheError('IN_USE', `A newer link with the identity of ${link.peer} took its place.`),
      )
    }
    const peer: Peer = new Peer(link, {
      heartbeatMs: limits.heartbeatMs,
      handlers: isOperator ? this.#operatorHandlers : this.#memberHandlers,
      quota: isOperator ? undefined : MEMBER_QUOTA,
      maxBodyBytes: (content) =>
        (content.case === 'service' && this.#handler(peer.id, content.value.name)?.maxBodyBytes) || 0,
      notice: (message) => emit('notice', { peer: link.peer, message }),
      quietChanged: () => this.roster.changed.notify(),
    })
    this.#peers.add(peer)
    const off = onAbort(closed, (reason) => peer.close(reason))
    onAbort(peer.closed, () => {
      off()
      this.#peers.delete(peer)
    })
  }

  #handler(sender: string, message: string): MessageHandler | undefined {
    const handler = this.handlers.get(message)
    return handler?.isForMembers || sender === this.#node.identity.id ? handler : undefined
  }

  /** A peer that has not shown the same session gets nothing. */
  #afterHello<T>(handler: (call: T, incoming: Incoming) => Promise<Uint8Array>): typeof handler {
    return async (call, incoming) => {
      if (!this.#greeted.has(incoming.peer))
        throw new MheError('UNAVAILABLE', 'The first call on a link is hello.')
      return handler(call, incoming)
    }
  }

  readonly #operatorHandlers: Handlers = {
    hello: (call, { peer }) => this.#greet(call, peer),
    service: this.#afterHello(({ name }, { peer, body, signal }) =>
      this.request(name, body, signal, peer.id),
    ),
  }

  readonly #memberHandlers: Handlers = {
    ...this.#operatorHandlers,
    events: this.#afterHello(({ after }, { peer, signal }) =>
      this.#log.after(Number(after), this.roster.get(peer.id).descriptorVersion, signal),
    ),
    lookup: this.#afterHello(({ id }, { peer }) => this.#lookUp(peer.id, id)),
    fetch: this.#afterHello((call, { peer }) => this.handouts.object(peer.id, call)),
    record: this.#afterHello((call, { peer }) => this.handouts.record(peer.id, call)),
    capsules: this.#afterHello((call, incoming) => this.#passOnCapsules(call, incoming)),
    offer: this.#afterHello((receipt, incoming) =>
      this.aggregator.offered(receipt, incoming).then(() => EMPTY),
    ),
  }

  async #greet(
    { sessionId, keyResults, descriptorVersion, exposures }: Calls['hello'],
    peer: Peer,
  ): Promise<Uint8Array> {
    const { session, identity, limits } = this.#node
    if (sessionId !== session.id) {
      throw new MheError(
        'INVALID_SESSION',
        `The coordinator serves another session, ${session.id}. Get its session file.`,
      )
    }
    const { lastSequence } = this.#log
    const welcome = (): Uint8Array =>
      encodeWelcome({ lastSequence, exposures: encodeFindings(this.#exposure.findings) })
    if (this.#greeted.has(peer)) return welcome()
    const keys = keyResults.slice(0, 2).map(Result.fromBytes)
    this.#greeted.add(peer)
    if (peer.id === identity.id) return EMPTY
    this.roster.join(peer, keys, descriptorVersion || 1)
    peer.ping(limits.deadlineMs)
    await hearOfExposure(exposures, this.archive, this.#exposure)
    return welcome()
  }

  async #passOnCapsules(
    { sessionId, senders }: Calls['capsules'],
    { peer, signal }: Incoming,
  ): Promise<Uint8Array> {
    const { session } = this.#node
    const { pairs } = this.aggregator
    if (session.version > 2 && sessionId === session.id)
      await pairs.obtain(
        senders.map((id) => this.roster.get(id)),
        signal,
      )
    return pairs.passOn(sessionId, senders, peer.id)
  }

  async #lookUp(member: string, id: string): Promise<Uint8Array> {
    const result = isDigest(id) ? await this.result(id) : undefined
    if (result && result.descriptor.version > this.roster.get(member).descriptorVersion)
      throw outdated([member], result.descriptor)
    return result?.toBytes() ?? EMPTY
  }
}
