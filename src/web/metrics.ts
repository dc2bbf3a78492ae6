// A coordinator's figures for Prometheus, and the routes that a supervisor asks.
import { createServer } from 'node:http'
import type { Executor } from '../../executor/executor.js'
import { MheError } from '../../protocols/base/errors.js'
import type { CoordinatorNode } from '../nodes/coordinator.js'
import { type Listening, listen } from './http.js'
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from './prometheus.js'

const MAX_CONNECTIONS = 64
const REQUEST_TIMEOUT_MS = 10_000
const RUN_STATES = ['queued', 'key', 'members', 'shares']

export class Metrics {
  /** Set once the node has started. */
  node: CoordinatorNode | undefined
  readonly #registry = new Registry()
  readonly #runs = this.#counter('runs', 'Runs that have ended. The outcome is ok or an error code.', [
    'type',
    'outcome',
  ])
  readonly #retries = this.#counter('retries', 'Tries after the first, in runs that have ended.', ['type'])
  readonly #faults = this.#counter('faults', 'Times that a member misbehaved.', [])
  readonly #terms = this.#counter('terms', 'Times that this process has taken the lead.', [])
  readonly #bytes = this.#counter('transport_bytes', 'Bytes of frames over all links.', ['direction'])
  readonly #depth = this.#gauge('queue_depth', 'Runs that have not ended, by what they wait for.', ['state'])
  readonly #online = this.#gauge('members_online', 'Members that are connected.', [])
  readonly #members = this.#gauge('members', 'Members of the session.', [])
  readonly #leader = this.#gauge('leader', '1 while this process leads, and 0 while it stands by.', [])
  readonly #durations = new Histogram({
    name: 'mhe_run_duration_seconds',
    help: 'From accepting a run to its end.',
    labelNames: ['type'],
    buckets: [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000],
    registers: [this.#registry],
  })

  /** Counts the work of one term. */
  follow(executor: Executor): void {
    this.#terms.inc()
    executor.on('fault', () => this.#faults.inc())
    executor.on('settled', ({ signature: { type }, attempts, durationMs, error }) => {
      this.#runs.inc({ type, outcome: error?.code ?? 'ok' })
      this.#retries.inc({ type }, Math.max(0, attempts - 1))
      this.#durations.observe({ type }, durationMs / 1000)
    })
  }

  /** Serves plain HTTP, with no authentication, until `close`. */
  async serve(address: string): Promise<Listening> {
    const server = createServer({ requestTimeout: REQUEST_TIMEOUT_MS }, async (request, response) => {
      const [status, body] = await this.#answer(request.url?.split('?')[0]).catch(
        (error: unknown) => [500, `${MheError.from(error).message}\n`] as const,
      )
      response.writeHead(status, { 'content-type': this.#registry.contentType }).end(body)
    })
    server.maxConnections = MAX_CONNECTIONS
    const listening = await listen(server, address, '--metrics')
    collectDefaultMetrics({ register: this.#registry })
    return listening
  }

  async #answer(path: string | undefined): Promise<readonly [number, string]> {
    if (path === '/livez') return [200, 'alive\n']
    if (path === '/readyz') return this.node?.leadership ? [200, 'leading\n'] : [503, 'standing by\n']
    if (path !== '/metrics') return [404, 'Ask for /metrics, /livez or /readyz.\n']
    if (this.node) this.#sample(this.node)
    return [200, await this.#registry.metrics()]
  }

  /** Reads memory only, so it answers during a database outage too. */
  #sample({ session, leadership, traffic }: CoordinatorNode): void {
    const coordinator = leadership?.executor.coordinator
    const runs = coordinator?.scheduler.runs ?? []
    for (const state of RUN_STATES)
      this.#depth.set({ state }, runs.filter((run) => run.state === state).length)
    this.#members.set(session.members.length)
    this.#online.set(session.members.filter(({ id }) => coordinator?.roster.get(id).status.online).length)
    this.#leader.set(leadership ? 1 : 0)
    this.#bytes.reset()
    this.#bytes.inc({ direction: 'sent' }, traffic.sentBytes)
    this.#bytes.inc({ direction: 'received' }, traffic.receivedBytes)
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `mhe_${name}_total`, help, labelNames, registers: [this.#registry] })
  }

  #gauge(name: string, help: string, labelNames: string[]): Gauge {
    return new Gauge({ name: `mhe_${name}`, help, labelNames, registers: [this.#registry] })
  }
}
