// Where the coordinator's requests for shares meet the members who wait for them. All this is in memory only: after
// a restart the coordinator asks again, and members give the same shares.
import { Condition, scoped } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/service.js'
import { MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { maxShareBytes } from '../../../protocols/light/share.js'
import {
  isShareOf,
  lightFormats,
  type Outcome,
  type ShareRequest,
  type SignedShare,
  type Watch,
} from './messages.js'
import { type Items, outcomeKey } from './outcomes.js'
import type { LightRound } from './round.js'

/** A watch is answered after this long, even if there is no news. */
const QUIET_MS = 10_000
/** Between two rounds a member is busy with its own rows. It counts as present for this long after a watch. */
const LINGER_MS = 3000
const MAX_LINGERING = 65_536

const quiet = new MheError('TIMEOUT', 'Nothing has changed.')

/** One quorum is being asked for its shares. */
export interface Asking {
  readonly round: LightRound
  readonly decryption: string
  readonly descriptor: string
  readonly request: ShareRequest
  readonly items: Items
  /** By member, one for each part. */
  readonly shares: Map<string, Map<number, SignedShare>>
  /** By member, its reason. */
  readonly refusals: Map<string, string>
}

interface Watcher extends Watch {
  readonly member: string
  isOver: boolean
}

export class Exchange {
  /** It is notified when a member has come, has refused, or has given a share. */
  readonly changed = new Condition()
  readonly #service: Service
  /** By `ask`. */
  readonly #askings = new Map<string, Asking>()
  readonly #watchers = new Set<Watcher>()
  /** By job and member: until when it counts as present. Oldest first. */
  readonly #lingering = new Map<string, number>()

  constructor(service: Service) {
    this.#service = service
  }

  /** The members who are following this job's light rounds. */
  present(job: string): string[] {
    const watching = new Set([...this.#watchers].flatMap((each) => (each.job === job ? each.member : [])))
    return this.#service.session.members.flatMap(({ id }) =>
      watching.has(id) || Date.now() < (this.#lingering.get(`${job} ${id}`) ?? 0) ? id : [],
    )
  }

  /** The request stands while `wait` lasts. */
  async ask<T>(asking: Asking, wait: () => Promise<T>): Promise<T> {
    this.#askings.set(asking.request.ask, asking)
    this.changed.notify()
    try {
      return await wait()
    } finally {
      this.#askings.delete(asking.request.ask)
    }
  }

  /** Tells those who wait that the outcome is stored. */
  announce(decryption: string): void {
    for (const watcher of this.#watchers) watcher.isOver ||= watcher.decryption === decryption
    this.changed.notify()
  }

  /** Answers a member's watch. `maySee` decides whether it gets an outcome. */
  async watch(
    member: string,
    body: Uint8Array,
    maySee: (round: string, outcome: Outcome) => boolean,
    parent: AbortSignal,
  ): Promise<Uint8Array> {
    const watcher = { ...lightFormats.watch.decode(body), member, isOver: false }
    const { job, round, decryption, answered = '', refusal, wantsTotals } = watcher
    const stored = async (): Promise<Uint8Array | undefined> => {
      const bytes = await this.#service.store.get(outcomeKey(round, decryption))
      const { outcome } = bytes ? lightFormats.news.decode(bytes) : {}
      if (!outcome || (wantsTotals && maySee(round, outcome))) return bytes
      const contributors = outcome.set.manifests.map(({ site }) => site)
      return lightFormats.news.encode({ end: { contributors, timeMs: outcome.timeMs } })
    }
    this.#watchers.add(watcher)
    try {
      const refused = this.#askings.get(answered)
      if (refusal !== undefined && refused?.request.quorum.includes(member))
        refused.refusals.set(member, refusal)
      this.changed.notify()
      const outcome = await stored()
      if (outcome) return outcome
      const news = await scoped([parent], ({ signal, deadline }) => {
        deadline(QUIET_MS, () => quiet)
        return this.changed.until(() => (watcher.isOver ? {} : this.#requestFor(watcher)), signal)
      }).catch((error: unknown) => (error === quiet ? {} : Promise.reject(error)))
      return (watcher.isOver && (await stored())) || lightFormats.news.encode(news)
    } finally {
      this.#watchers.delete(watcher)
      this.#linger(`${job} ${member}`)
    }
  }

  /** Takes a member's share of one part. One for a request that no longer stands is dropped. */
  async takeShare(member: string, body: Uint8Array): Promise<void> {
    const { ask, part, signature } = lightFormats.share.decode(body)
    const asking = this.#askings.get(ask)
    const own = asking?.shares.get(member)
    if (!asking || !own || own.has(part)) return
    const bytes = lightFormats.share.bulk(body)
    const share = { digest: digest(bytes), signature }
    const place = asking.round.parts[part]
    if (
      !place ||
      bytes.length > maxShareBytes(place) ||
      !isShareOf(this.#service, member, asking.descriptor, part, share)
    )
      throw new MheError('MALFORMED', `That is not a share that ${member} has signed for this round.`)
    await asking.items.keep(share.digest, bytes)
    own.set(part, share)
    this.changed.notify()
  }

  #requestFor({ member, decryption, answered }: Watcher): { request: ShareRequest } | undefined {
    for (const asking of this.#askings.values()) {
      const { request } = asking
      if (asking.decryption === decryption && request.ask !== answered && request.quorum.includes(member))
        return { request }
    }
    return undefined
  }

  #linger(name: string): void {
    this.#lingering.delete(name)
    this.#lingering.set(name, Date.now() + LINGER_MS)
    for (const [oldest, untilMs] of this.#lingering) {
      if (untilMs > Date.now() && this.#lingering.size <= MAX_LINGERING) break
      this.#lingering.delete(oldest)
    }
  }
}
