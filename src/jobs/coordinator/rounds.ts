// The rounds that the coordinator has run or is running. It starts them, resumes them after a restart, and stops them.
// A job of one round is its own round.
//
//   records/ROUND   how far it has come, and its deadline

import { isDeepStrictEqual } from 'node:util'
import PQueue from 'p-queue'
import { deletions } from '../../../executor/store.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { MheError, quote, reviveError } from '../../../protocols/base/errors.js'
import { jobId } from '../job.js'
import { formats } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import { planRound } from '../rounds/planned.js'
import type { Desk } from './desk.js'
import { isOver, type RoundRecord, saving, supervise } from './supervise.js'

export const MAX_RUNNING = 64
/** After a restart, sites get at least this long to connect again. */
const GRACE_MS = 20_000

export const finished = (name: string): MheError =>
  new MheError('ALREADY_EXISTS', `The job ${quote(name)} has finished, so it cannot be cancelled.`)

export const tooManyRunning = (): MheError =>
  new MheError('TOO_LARGE', `${MAX_RUNNING} jobs are running. Wait until one ends.`)

export const cancellation = (isFixed: boolean): { code: string; message: string } => ({
  code: 'CANCELLED',
  message: `The operator cancelled the job. ${isFixed ? 'Its inputs were fixed, so another run needs a new name.' : 'It can be run again.'}`,
})

type Start = Omit<ReturnType<typeof formats.start.decode>, 'version'>

export class RoundRecords {
  readonly #desk: Desk
  readonly #records = new Map<string, RoundRecord>()
  readonly #running = new Map<string, { cancel(): Promise<void> }>()
  /** Starting, cancelling and deleting a round exclude each other. */
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(desk: Desk) {
    this.#desk = desk
  }

  async load(): Promise<void> {
    const { store } = this.#desk.service
    for await (const key of store.keys('records/')) {
      const bytes = await store.get(key)
      const record = bytes && formats.record.decode(bytes)
      if (!record) continue
      const { id, name, parent, contributors, missing } = record.progress
      if (!isOver(record.progress)) {
        record.progress = await this.#opening({ id, name, parent }, [...contributors, ...missing].sort())
        record.deadlineMs = Math.max(record.deadlineMs, Date.now() + GRACE_MS)
      }
      this.#records.set(id, record)
    }
  }

  resume(): void {
    for (const record of this.#records.values()) if (!isOver(record.progress)) this.#run(record)
  }

  /** It includes the rounds that only have inputs. */
  get all(): JobProgress[] {
    const ids = new Set([...this.#records.keys(), ...this.#desk.inbox.jobs])
    return [...ids].flatMap((id) => this.progress(id) ?? this.unstarted(id) ?? [])
  }

  get running(): JobProgress[] {
    return [...this.#running.keys()].flatMap((id) => this.progress(id) ?? []).filter((each) => !isOver(each))
  }

  progress(id: string): JobProgress | undefined {
    return this.#records.get(id)?.progress
  }

  /** A round to which sites have sent inputs, and that nobody has started. */
  unstarted(id: string): JobProgress | undefined {
    const { inbox } = this.#desk
    const { name, parent } = inbox.offers(id)[0]?.manifest ?? {}
    if (name === undefined) return undefined
    const contributors = inbox.complete(id).map(({ site }) => site)
    return { id, name, parent, phase: 'submitted', contributors, missing: [], done: 0, total: 0 }
  }

  attemptAt(id: string): string | undefined {
    return this.#records.get(id)?.attempt
  }

  /**
   * Begins a round, or begins it again after a failure. A running or finished one is left alone, unless it is a light
   * round that is now to be decrypted otherwise.
   * `accept` is called once nothing stands in the way, and before the round runs.
   */
  async start(
    { attempt, waitSeconds, only, decryption }: Start,
    definition: Uint8Array,
    accept: (round: JobProgress) => Promise<void>,
  ): Promise<void> {
    const { service, inbox, invitations } = this.#desk
    const id = jobId(service.session, definition)
    const { name, roster, round } = await planRound(service.session, definition)
    await this.#turns.add(async () => {
      const known = this.#records.get(id)
      const isSame =
        (!decryption && known?.progress.phase === 'done') || isDeepStrictEqual(decryption, known?.decryption)
      if (known && isSame && (known.progress.phase !== 'failed' || known.attempt === attempt)) return
      await this.#running.get(id)?.cancel()
      const isKept = invitations.all.has(round?.parent ?? id) && inbox.offers(id).length > 0
      if (known?.progress.error?.code === 'CANCELLED' && !isKept && inbox.isFixed(id))
        throw reviveError('CANCELLED', known.progress.error.message)
      if (!known && inbox.isFixed(id)) {
        throw new MheError(
          'EXPIRED',
          'This job has run, and its result is no longer stored. To run it on new data, give it a new name.',
        )
      }
      if (this.running.length >= MAX_RUNNING) throw tooManyRunning()
      const progress = await this.#opening({ id, name, parent: round?.parent }, only ?? roster.sites)
      const record = { progress, attempt, only, decryption, deadlineMs: Date.now() + 1000 * waitSeconds }
      await accept(progress)
      await service.store.write([{ key: `data/${id}/definition`, value: definition }, saving(record)])
      this.#run(record)
    })
  }

  /** Stops a round that has not finished. */
  cancel(id: string, keepsInputs = false): Promise<void> {
    const { service, inbox, changed } = this.#desk
    return this.#turns.add(async () => {
      await this.#running.get(id)?.cancel()
      const known = this.progress(id) ?? this.unstarted(id)
      if (!known)
        throw new MheError(
          'NOT_FOUND',
          'The coordinator has nothing of this job. "mhe status" lists those that it has.',
        )
      if (known.phase === 'done') throw finished(known.name)
      const error = cancellation(!keepsInputs && inbox.isFixed(id))
      const progress = { ...known, phase: 'failed', timeMs: Date.now(), error } as const
      const record = { deadlineMs: 0, attempt: id, ...this.#records.get(id), progress }
      // The job's file stays with its record, so that it can be run again by name.
      const data = (await deletions(service.store, `data/${id}/`)).filter(
        ({ key }) => !key.endsWith('/source'),
      )
      if (keepsInputs) await service.store.write([saving(record)])
      else await inbox.clear(id, [...data, saving(record)])
      this.#records.set(id, record)
      changed.notify()
    })
  }

  /** Deletes all of a round that is not running, but for its set of inputs. */
  forget(id: string): Promise<void> {
    const { service, inbox } = this.#desk
    return this.#turns.add(async () => {
      if (this.#running.has(id)) return
      await inbox.clear(id, [...(await deletions(service.store, `data/${id}/`)), { key: `records/${id}` }])
      this.#records.delete(id)
    })
  }

  /** The progress of a round as it begins or resumes. */
  async #opening(
    { id, name, parent }: Pick<JobProgress, 'id' | 'name' | 'parent'>,
    sites: readonly string[],
  ): Promise<JobProgress> {
    const { inbox } = this.#desk
    const set = await inbox.set(id)
    const present = new Set((set ?? inbox.complete(id)).map(({ site }) => site))
    const contributors = sites.filter((site) => present.has(site))
    const step = set
      ? ({ phase: 'keys', done: 0, total: 0 } as const)
      : ({ phase: 'collecting', done: contributors.length, total: sites.length } as const)
    const missing = sites.filter((site) => !present.has(site))
    return { id, name, ...(parent && { parent }), contributors, missing, ...step }
  }

  #run(record: RoundRecord): void {
    const { executor, service, inbox, inputs, light, changed, advice, invitations } = this.#desk
    const { id, parent = id } = record.progress
    const stop = new AbortController()
    const off = onAbort(service.closed, (reason) => stop.abort(reason))
    const context = {
      executor,
      service,
      store: service.store,
      session: service.session,
      inbox,
      inputs,
      light,
      changed,
      advice,
      namesOf: (sites: readonly string[]) => invitations.all.get(parent)?.job.namesOf(sites) ?? sites,
      signal: stop.signal,
    }
    const run = {
      cancel(): Promise<void> {
        stop.abort(new MheError('CANCELLED', 'The operator cancelled the job.'))
        return ended
      },
    }
    this.#running.set(id, run)
    const ended = supervise(record, context, (next) => {
      this.#records.set(id, next)
      changed.notify()
    }).finally(() => {
      off()
      if (this.#running.get(id) === run) this.#running.delete(id)
    })
  }
}
