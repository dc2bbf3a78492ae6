// The coordinator's view of the members: who is there, and who serves best.
import PQueue from 'p-queue'
import { onAbort } from '../../protocols/base/abort.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import type { Result } from '../../protocols/round/result.js'
import { DESCRIPTOR_VERSION } from '../../protocols/session/descriptor.js'
import type { Session } from '../../protocols/session/session.js'
import type { Node } from '../common/node.js'
import { Condition } from '../common/waiting.js'
import type { Peer } from '../link/calls.js'

/** How long a member that has just failed is chosen last. */
const REST_MS = 30_000
/** Round trips that differ by less than this count as equal. */
const LATENCY_STEP_MS = 100

export interface MemberStatus {
  readonly id: string
  readonly online: boolean
  readonly latencyMs: number | undefined
  /** Runs that it is chosen for now. */
  readonly load: number
  /** Times that it misbehaved since this coordinator started. */
  readonly faults: number
  readonly resting: boolean
}

export class Member {
  readonly id: string
  /** The shares asked of it. */
  readonly requests: PQueue
  link: Peer | undefined
  isRegistered = true
  /** The key results that it says it has accepted. */
  keys: readonly Result[] = []
  /** The newest that it reads. One that is away may come back upgraded. */
  descriptorVersion: number = DESCRIPTOR_VERSION
  load = 0
  faults = 0
  #restUntil = 0

  constructor(id: string, concurrency: number) {
    this.id = id
    this.requests = new PQueue({ concurrency })
  }

  /** Its link, while it may be asked for shares. */
  get peer(): Peer | undefined {
    return this.isRegistered ? this.link : undefined
  }

  /** Whether its link is open, but it seems to have stopped. */
  get isQuiet(): boolean {
    return this.peer?.isQuiet ?? false
  }

  get status(): MemberStatus {
    const { id, load, faults, peer } = this
    return {
      id,
      online: peer !== undefined,
      latencyMs: peer?.latencyMs,
      load,
      faults,
      resting: Date.now() < this.#restUntil,
    }
  }

  rest(): void {
    this.#restUntil = Date.now() + REST_MS
  }
}

export class Roster {
  readonly changed = new Condition()
  readonly #node: Node
  readonly #members: ReadonlyMap<string, Member>

  constructor(node: Node) {
    const { session, limits } = node
    const ids = session.nodes.map(({ id }) => id).filter((id) => id !== session.coordinator.id)
    this.#node = node
    this.#members = new Map(ids.map((id) => [id, new Member(id, limits.maxProtoPerNode)]))
  }

  get members(): Member[] {
    return [...this.#members.values()]
  }

  get(id: string): Member {
    const member = this.#members.get(id)
    if (member) return member
    throw new MheError('NOT_FOUND', `${quote(id)} is not a member of this session.`)
  }

  join(peer: Peer, keys: readonly Result[], descriptorVersion: number): void {
    const member = this.get(peer.id)
    if (peer.closed.aborted) return
    member.link = peer
    member.descriptorVersion = descriptorVersion
    // A key result lists every member, so all who hold the same one share one copy.
    const claimed = this.#claimedKeys()
    member.keys = keys.map((key) => claimed.get(key.id) ?? key)
    this.#node.emit('presence', { id: peer.id, online: true })
    onAbort(peer.closed, (reason) => {
      member.link = undefined
      member.descriptorVersion = DESCRIPTOR_VERSION
      this.#node.emit('presence', { id: peer.id, online: false, reason })
      this.changed.notify()
    })
    this.changed.notify()
  }

  setRegistered(id: string, isRegistered: boolean): void {
    this.get(id).isRegistered = isRegistered
    this.changed.notify()
  }

  /** Best first: by the caller's `suspicion`, then never at fault, heard from, not resting, lightly loaded, and near. */
  rank(ids: readonly string[], suspicion: (id: string) => number): string[] {
    const scored = ids.map((id) => {
      const { status, peer } = this.get(id)
      const { faults, resting, load, latencyMs = 0 } = status
      return {
        id,
        score: [
          suspicion(id),
          faults,
          Number(peer?.isQuiet ?? true),
          Number(resting),
          load + Math.floor(latencyMs / LATENCY_STEP_MS),
        ],
      }
    })
    scored.sort((a, b) => a.score.map((value, i) => value - (b.score[i] ?? 0)).find(Boolean) ?? 0)
    return scored.map(({ id }) => id)
  }

  /** The key result that a quorum of a session's members vouch for. It outlives the coordinator's disk. */
  agreedKey(session: Session): Result | undefined {
    const holders = (key: Result): string[] =>
      this.members.filter(({ keys }) => keys.some(({ id }) => id === key.id)).map(({ id }) => id)
    return [...this.#claimedKeys().values()].find(
      (key) => key.descriptor.sessionId === session.id && session.isQuorum(holders(key)),
    )
  }

  #claimedKeys(): Map<string, Result> {
    return new Map(this.members.flatMap(({ keys }) => keys.map((key) => [key.id, key])))
  }
}
