import { Condition, scoped } from '../executor/common/waiting.js'
import { Executor } from '../executor/executor.js'
import type { Settings } from '../executor/options.js'
import { MemoryStore, type Store } from '../executor/store.js'
import type { Transport } from '../executor/transport.js'
import { checkInteger, MheError, quote } from '../protocols/base/errors.js'
import type { ParametersLike } from '../protocols/scheme/parameters.js'
import { Identity } from '../protocols/session/identity.js'
import { MAX_POINTS, Session, type SessionOptions } from '../protocols/session/session.js'
import { createCard } from '../transport/grpc/certificate.js'
import { MemoryNetwork } from '../transport/memory.js'
import { serveKeys } from './evaluator/service.js'
import { keepFreedMemory } from './threads/allocator.js'
import { preparePool, workerPool } from './threads/workers.js'

const COORDINATOR = 'coordinator'
const CONNECT_TIMEOUT_MS = 60_000
/** The stores are in memory, so they keep less than a disk would. */
const RETENTION_BYTES = 256 << 20

export interface Committee {
  /** How many members, named p0, p1, …; or their names. */
  readonly parties: number | readonly string[]
  /** Default: all of them. */
  readonly threshold?: number | undefined
  /** Shamir points by member. Default: one each. */
  readonly weights?: Readonly<Record<string, number>> | undefined
}

export interface LocalClusterOptions extends Committee, Settings {
  /** Default: `bfv-8192`. */
  readonly parameters?: ParametersLike | undefined
  /** Of the cards, and so of the session. Default 3. */
  readonly version?: 1 | 2 | 3 | undefined
}

export interface FollowOptions extends Committee {
  /** `same` (the default) reshares the key. `fresh` starts a new one, and CKS moves ciphertexts to it. */
  readonly key?: 'same' | 'fresh' | undefined
  /** Of the cards. Default 3. With the same key, a session of version 1 is followed by another. Version 3 stays. */
  readonly version?: 1 | 2 | 3 | undefined
}

type Homes = Map<string, { identity: Identity; store: Store }>

/**
 * A coordinator and its participants in one process, for development and tests. It holds every
 * share, keeps nothing on disk, and by default approves every request.
 */
export class LocalCluster {
  readonly session: Session
  readonly coordinator: Executor
  /** The members, in the order given; then those of the session before that have left. */
  readonly participants: readonly [Executor, Executor, ...Executor[]]
  readonly #settings: Settings
  readonly #homes: Homes
  readonly #network = new MemoryNetwork()
  readonly #cutOff = new Set<string>()
  readonly #changed = new Condition()

  private constructor(session: Session, names: readonly string[], homes: Homes, settings: Settings) {
    const executor = (id = ''): Executor => {
      const options = {
        approve: () => true,
        workers: workerPool,
        retentionBytes: RETENTION_BYTES,
        ...settings,
      }
      return new Executor({ ...options, ...homeOf(homes, id), session, transport: this.#transport(id) })
    }
    const leavers = session.nodes
      .map(({ id }) => id)
      .filter((id) => id !== COORDINATOR && !names.includes(id))
    const [first, second, ...others] = [...names, ...leavers]
    this.session = session
    this.coordinator = executor(COORDINATOR)
    serveKeys(this.coordinator)
    this.participants = [executor(first), executor(second), ...others.map((id) => executor(id))]
    this.#settings = settings
    this.#homes = homes
  }

  static async start({
    parties,
    threshold,
    weights,
    parameters,
    version,
    ...settings
  }: LocalClusterOptions): Promise<LocalCluster> {
    return LocalCluster.#launch({ parties, threshold, weights, version }, { parameters }, new Map(), settings)
  }

  static async #launch(
    { parties, threshold, weights = {}, version = 3 }: FollowOptions,
    rest: Pick<SessionOptions, 'parameters' | 'follows'>,
    homes: Homes,
    settings: Settings,
  ): Promise<LocalCluster> {
    const names: readonly string[] = Array.isArray(parties)
      ? parties
      : Array.from({ length: checkInteger('parties', parties, 2, MAX_POINTS) }, (_, i) => `p${i}`)
    const stray = Object.keys(weights).find((id) => !names.includes(id))
    if (stray)
      throw new MheError(
        'INVALID_ARGUMENT',
        `There is a weight for ${quote(stray)}, who is not among the parties.`,
      )
    keepFreedMemory()
    if (!('workers' in settings)) preparePool()
    const card = (id: string): ReturnType<typeof createCard> =>
      createCard(homeOf(homes, id).identity, { version })
    const members = await Promise.all(
      names.map(async (id) => ({
        ...(await card(id)),
        weight: Object.hasOwn(weights, id) ? weights[id] : 1,
      })),
    )
    const points = members.reduce((sum, { weight = 1 }) => sum + weight, 0)
    const session = new Session({
      ...rest,
      coordinator: await card(COORDINATOR),
      members,
      threshold: threshold ?? points,
    })
    const cluster = new LocalCluster(session, names, homes, settings)
    try {
      await cluster.coordinator.start()
      await Promise.all(
        cluster.participants.map((node) => node.start().then(() => cluster.#presence(node.nodeId, true))),
      )
      return cluster
    } catch (error) {
      await cluster.close()
      throw error
    }
  }

  /** Closes this cluster, and starts one for a session that follows it. Members keep their identities and stores. */
  async follow({ key = 'same', ...committee }: FollowOptions): Promise<LocalCluster> {
    const next = await LocalCluster.#launch(
      committee,
      { follows: { session: this.session, key } },
      this.#homes,
      this.#settings,
    )
    await this.close()
    return next
  }

  /** Cuts a participant off. It resolves when the coordinator has noticed. */
  async disconnect(id: string): Promise<void> {
    this.coordinator.coordinator.roster.get(id)
    this.#cutOff.add(id)
    this.#network.disconnect(id)
    await this.#presence(id, false)
  }

  async reconnect(id: string): Promise<void> {
    this.#cutOff.delete(id)
    this.#network.reconnect(id)
    this.#changed.notify()
    await this.#presence(id, true)
  }

  async close(): Promise<void> {
    await Promise.all([this.coordinator, ...this.participants].map((node) => node.close()))
  }

  /** A node that is cut off waits in its dial, so that it comes back with no backoff. */
  #transport(id: string): Transport {
    const transport = this.#network.transport(id)
    return {
      listen: (accept) => transport.listen(accept),
      dial: async (signal) => {
        await this.#changed.until(() => !this.#cutOff.has(id) || undefined, signal)
        return transport.dial(signal)
      },
    }
  }

  async #presence(id: string, isOnline: boolean): Promise<void> {
    const { roster } = this.coordinator.coordinator
    await scoped([this.coordinator.node.closed], ({ signal, deadline }) => {
      deadline(
        CONNECT_TIMEOUT_MS,
        () => new MheError('TIMEOUT', `${id} did not ${isOnline ? '' : 'dis'}connect.`),
      )
      return roster.changed.until(() => (roster.get(id).link !== undefined) === isOnline || undefined, signal)
    })
  }
}

function homeOf(homes: Homes, id: string): { identity: Identity; store: Store } {
  const home = homes.get(id) ?? { identity: new Identity(id), store: new MemoryStore() }
  homes.set(id, home)
  return home
}
