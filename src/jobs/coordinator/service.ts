// The coordinator's services for jobs, and who may use each.

import type { Node } from '../../../executor/common/node.js'
import { scoped } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/coordinator/coordinator.js'
import type { Executor } from '../../../executor/executor.js'
import { EMPTY } from '../../../executor/link/calls.js'
import { type Store, scope } from '../../../executor/store.js'
import { MheError } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { ciphertextBytes } from '../engine.js'
import { checkKeys, decodeGenerations } from '../generations.js'
import { MAX_DEFINITION_BYTES } from '../job.js'
import { formats, type Requester, services } from '../messages.js'
import { Inbox } from './inbox.js'
import { JobRecords } from './records.js'
import { readData } from './run.js'

const MAX_REQUEST_BYTES = 512 << 10

class JobCoordinator implements Requester {
  readonly session: Session
  readonly #executor: Executor
  readonly #node: Node
  readonly #store: Store
  readonly #inbox: Inbox
  readonly #jobs: JobRecords
  readonly #services = new Map<string, Service['handle']>()

  constructor(executor: Executor) {
    const { session, node } = executor
    this.session = session
    this.#executor = executor
    this.#node = node
    this.#store = scope(node.store, 'jobs')
    this.#inbox = new Inbox(session, this.#store)
    this.#jobs = new JobRecords(executor, this.#store, this.#inbox)
    this.#serveMembers()
    this.#serveOperator()
  }

  /** The operator's request, from inside the coordinator's process. */
  request(name: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
    return scoped([this.#node.closed, signal], async (scope) => {
      const handle = this.#services.get(name)
      if (handle) return handle(this.#node.identity.id, body, scope.signal)
      throw new MheError('NOT_FOUND', `Jobs have no service ${name}.`)
    })
  }

  #serve(name: string, isForMembers: boolean, handler: Service['handle'], bulkBytes = 0): void {
    const handle: Service['handle'] = (peer, body, signal) =>
      this.#jobs.loaded.then(() => handler(peer, body, signal))
    this.#executor.serve(name, { handle, isForMembers, maxBodyBytes: MAX_REQUEST_BYTES + bulkBytes })
    this.#services.set(name, handle)
  }

  #serveMembers(): void {
    const { item } = formats
    this.#serve(services.key, true, (_peer, _body, signal) =>
      this.#executor.submit('CKG', { signal }).then(() => EMPTY),
    )
    this.#serve(services.offer, true, async (peer, body) => {
      if (this.session.points(peer).length === 0) throw new MheError('FORBIDDEN', `${peer} is not a member.`)
      const manifest = formats.manifest.decode(body)
      const used = decodeGenerations(formats.manifest.bulk(body))
      // A site that restarts offers its input again, also to a job that is over.
      if (!(await this.#inbox.set(manifest.job)))
        await checkKeys(this.#executor, manifest.name, ['CKG'], used)
      const receipt = await this.#inbox.offer(peer, manifest, used.CKG ?? 0)
      this.#jobs.changed.notify()
      return formats.receipt.encode(receipt)
    })
    const put: Service['handle'] = async (peer, body) => {
      const { job, index = 0 } = item.decode(body)
      await this.#inbox.put(job, peer, index, item.bulk(body))
      return EMPTY
    }
    this.#serve(services.put, true, put, ciphertextBytes(this.session.parameters))
    this.#serve(services.statement, true, (_peer, body) =>
      readData(this.#store, item.decode(body).job, 'statement'),
    )
    this.#serve(services.input, true, (_peer, body) => {
      const { job, site = '', ciphertext = '' } = item.decode(body)
      return this.#inbox.input(job, site, ciphertext)
    })
    this.#serve(services.watch, true, (_peer, body, signal) =>
      this.#jobs.watch(formats.watch.decode(body), signal),
    )
  }

  #serveOperator(): void {
    this.#serve(
      services.start,
      false,
      (_peer, body) => this.#jobs.start(body).then(() => EMPTY),
      MAX_DEFINITION_BYTES,
    )
    this.#serve(services.output, false, (_peer, body) => {
      const { job, index = 0 } = formats.item.decode(body)
      return readData(this.#store, job, `opened/${index}`)
    })
    this.#serve(services.list, false, async () => formats.list.encode(this.#jobs.list()))
  }
}

const served = new WeakMap<Executor, JobCoordinator>()

/**
 * Makes a coordinator take sites' inputs, run jobs, and resume those that it had accepted, until it
 * closes. Call it before `start`. Pass the result to `runJob` to run a job from the same process.
 */
export function serveJobs(coordinator: Executor): Requester {
  const jobs = served.get(coordinator) ?? new JobCoordinator(coordinator)
  served.set(coordinator, jobs)
  return jobs
}
