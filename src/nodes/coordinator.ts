// A coordinator on its own disk leads from the start. On PostgreSQL it stands by, and leads term by term.
import { hostname } from 'node:os'
import { Condition, scoped, sleep } from '../../executor/common/waiting.js'
import { Executor, type WaitOptions } from '../../executor/executor.js'
import { resolveLimits } from '../../executor/options.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Session } from '../../protocols/session/session.js'
import { GrpcTransport } from '../../transport/grpc/transport.js'
import { serveKeys } from '../evaluator/service.js'
import { serveJobs } from '../jobs/coordinator/service.js'
import type { AnalysesOption } from '../jobs/file.js'
import type { Requester } from '../jobs/messages/messages.js'
import { PostgresDatabase } from '../stores/postgres/database.js'
import { isPostgresUrl } from '../stores/postgres/link.js'
import { workerPool } from '../threads/workers.js'
import {
  firstAbort,
  type HomeAccess,
  type NodeSettings,
  openEmbedded,
  prepareStore,
  type RunningNode,
  type Tenure,
  type Unlocked,
  unlock,
} from './node.js'
import { announce, reachableAt } from './operator/local-address.js'
import { serveOperator } from './operator/service.js'

/** A leader that has had no answer from the database for this long lets its members go. */
const CUT_OFF_MS = 2000
const HEALTH_INTERVAL_MS = 250
const REST_BETWEEN_TERMS_MS = 500

export interface CoordinatorOptions extends HomeAccess, NodeSettings, AnalysesOption {
  /** `HOST:PORT` to bind. Default: the port of the session's first address. */
  readonly listen?: string | undefined
  /** A `postgres://` URL. Default: the embedded store in the home. */
  readonly store?: string | undefined
  /** Hears when it begins to lead, and when and why it stands by. */
  readonly onRole?: ((role: 'leader' | 'standby', reason?: MheError) => void) | undefined
  /** Hears of trouble that does not stop the node, such as a database outage. */
  readonly onWarning?: ((message: string) => void) | undefined
}

/** What works for as long as one term lasts. */
export interface Leadership {
  readonly executor: Executor
  /** For `runJob`. */
  readonly jobs: Requester
}

export interface CoordinatorNode extends RunningNode {
  readonly port: number
  /** Bytes of frames over all links so far. */
  readonly traffic: { readonly sentBytes: number; readonly receivedBytes: number }
  /** Undefined while it stands by. */
  readonly leadership: Leadership | undefined
  /** Waits until it leads, which on the embedded store it already does. */
  lead(options?: WaitOptions): Promise<Leadership>
}

/** Starts a coordinator on its home. It serves the members, and `mhe run`, `mhe job run` and `mhe status`. */
export async function startCoordinator(options: CoordinatorOptions): Promise<CoordinatorNode> {
  if (options.store !== undefined && !isPostgresUrl(options.store)) {
    throw new MheError('INVALID_ARGUMENT', 'The store must be a URL that starts with postgres://.')
  }
  resolveLimits(options)
  const { password: _, ...settings } = options
  return DurableCoordinator.start(await unlock(options, 'coordinator'), settings)
}

class DurableCoordinator implements CoordinatorNode {
  readonly session: Session
  port = 0
  leadership: Leadership | undefined
  stopped: Promise<void> = Promise.resolve()
  readonly #unlocked: Unlocked
  readonly #options: CoordinatorOptions
  readonly #transport: GrpcTransport
  readonly #life = new AbortController()
  readonly #changed = new Condition()
  /** How `mhe status` names this process. */
  #name = ''

  private constructor(unlocked: Unlocked, options: CoordinatorOptions) {
    const { session, home } = unlocked
    this.session = session
    this.#unlocked = unlocked
    this.#options = options
    this.#transport = new GrpcTransport({ session, identity: home.identity, listen: options.listen })
  }

  static async start(unlocked: Unlocked, options: CoordinatorOptions): Promise<CoordinatorNode> {
    const { store, onWarning } = options
    const node = new DurableCoordinator(unlocked, options)
    if (store) {
      const database = await PostgresDatabase.open(store, {
        sessionId: node.session.id,
        lineage: node.session,
        onWarning,
      })
      await node.#serve(
        () => node.#standBy(database),
        () => database.close(),
      )
    } else {
      // The store comes before the port: a second node on one home should hear of the home.
      const tenure = await openEmbedded(unlocked.home)
      await node.#serve(() => node.#term(tenure), tenure.release)
      await node.lead().catch(() => node.stopped)
    }
    return node
  }

  get traffic(): CoordinatorNode['traffic'] {
    return this.#transport.traffic
  }

  lead({ signal }: WaitOptions = {}): Promise<Leadership> {
    return scoped([this.#life.signal, signal], (scope) =>
      this.#changed.until(() => this.leadership, scope.signal),
    )
  }

  async close(): Promise<void> {
    this.#life.abort(new MheError('CLOSED', `${this.session.coordinator.id} has stopped.`))
    await Promise.allSettled([this.stopped])
  }

  /** Opens the port, and begins the work that lasts until the node stops. */
  async #serve(work: () => Promise<void>, closeStore: () => Promise<void>): Promise<void> {
    const { listen, onWarning } = this.#options
    await this.#transport.bind().catch(async (error: unknown) => {
      await closeStore()
      throw error
    })
    this.port = this.#transport.port ?? 0
    this.#name = reachableAt(this.session, listen, this.port, hostname())
    const local = reachableAt(this.session, listen, this.port, '127.0.0.1')
    const withdraw = await announce(this.#unlocked, local, onWarning)
    this.stopped = work().finally(async () => {
      void this.close()
      await Promise.all([closeStore(), this.#transport.close(), withdraw()])
    })
  }

  async #standBy(database: PostgresDatabase): Promise<void> {
    const { signal } = this.#life
    this.#options.onRole?.('standby')
    while (!signal.aborted) {
      let term: Tenure | undefined
      try {
        term = untilCutOff(await database.lead({ holder: this.#name, signal }), database)
        await this.#term(term)
      } catch (error) {
        if (signal.aborted) return
        const reason = MheError.from(error)
        const isPassing = reason === term?.lost.reason || ['UNAVAILABLE', 'NOT_LEADER'].includes(reason.code)
        if (!isPassing) throw error
        this.#options.onRole?.('standby', reason)
        await sleep(REST_BETWEEN_TERMS_MS, signal).catch(() => {})
      }
    }
  }

  /** Leads until the node or its executor is closed, or throws why the store was lost. */
  async #term(tenure: Tenure): Promise<void> {
    const { session, home } = this.#unlocked
    let executor: Executor | undefined
    try {
      const store = await prepareStore(tenure, this.#unlocked)
      const parts = { session, identity: home.identity, transport: this.#transport, store }
      executor = new Executor({ workers: workerPool, ...this.#options, ...parts })
      const jobs = serveJobs(executor, this.#options)
      serveKeys(executor)
      serveOperator(executor, this.#name)
      this.#options.onExecutor?.(executor)
      await executor.start()
      this.leadership = { executor, jobs }
      this.#changed.notify()
      this.#options.onRole?.('leader')
      const reason = await firstAbort(tenure.lost, this.#life.signal, executor.node.closed)
      if (tenure.lost.aborted) throw reason
      void this.close()
    } finally {
      this.leadership = undefined
      // Closing waits for writes, which in an outage only the release ends.
      const closing = executor?.close()
      await scoped([], ({ signal }) => Promise.race([closing, sleep(CUT_OFF_MS, signal)]))
      await Promise.all([closing, tenure.release()])
    }
  }
}

/** A leader that is cut off cannot learn of its successor, and would keep the members from finding it. */
function untilCutOff(term: Tenure, database: PostgresDatabase): Tenure {
  const cutOff = new AbortController()
  let misses = 0
  const timer = setInterval(() => {
    misses = database.healthy ? 0 : misses + 1
    if (misses * HEALTH_INTERVAL_MS >= CUT_OFF_MS)
      cutOff.abort(new MheError('UNAVAILABLE', 'The database does not answer.'))
  }, HEALTH_INTERVAL_MS)
  return {
    store: term.store,
    lost: AbortSignal.any([term.lost, cutOff.signal]),
    release: () => {
      clearInterval(timer)
      return term.release()
    },
  }
}
