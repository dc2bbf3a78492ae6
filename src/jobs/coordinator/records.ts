// The coordinator's one durable record of each job: who leads it, how far it has come, and how it ended.
//
//   jobs/JOB   the record        data/JOB/source   the job's file        data/JOB/result   its result
import { isDeepStrictEqual } from 'node:util'
import { z } from 'zod'
import type { Condition } from '../../../executor/common/waiting.js'
import type { Change, Store } from '../../../executor/store.js'
import { digest } from '../messages/fields.js'
import { format } from '../messages/format.js'
import { type JobProgress, PAUSED } from '../messages/progress.js'
import { type Announcement, MAX_QUESTIONS, updateSchema } from '../messages/questions.js'
import type { RoundRecords } from './rounds.js'
import { isOver } from './supervise.js'

/** A caller that leads a job says so every second. After this long without a word, another may take over. */
const HOLD_MS = 5000
/** After this long without a word from such a caller, the members are told that the job has stopped. */
const IDLE_MS = 120_000

const recordSchema = updateSchema.extend({
  /** A job with invited contributors has a record before its first attempt. */
  attempt: digest.optional(),
  /** Who plays the script: the coordinator itself, or the program that asked. */
  leader: z.enum(['coordinator', 'caller']),
  /** The operator left the wait at its default, which offline sites cut short and busy ones prolong. */
  isWaitDefault: z.boolean(),
  hasSource: z.boolean(),
  /** The job takes uploads of invited contributors. */
  isInvited: z.boolean(),
  /** The latest attempts whose callers have lost the lead to another. */
  superseded: z.array(digest),
  /** When the record last changed. */
  timeMs: z.number(),
})

export type JobRecord = z.output<typeof recordSchema>

export const recordFormat = format('job state', recordSchema)

/** The record of a job that nobody has run. */
export const newRecord = (id: string, name: string, hasRounds: boolean): JobRecord => ({
  id,
  name,
  hasRounds,
  waitSeconds: 0,
  leader: hasRounds ? 'caller' : 'coordinator',
  isWaitDefault: false,
  hasSource: false,
  isInvited: false,
  superseded: [],
  timeMs: Date.now(),
})

export class JobRecords {
  readonly #store: Store
  readonly #changed: Condition
  readonly #rounds: RoundRecords
  readonly #records = new Map<string, JobRecord>()
  /** When the caller that leads a job was last heard. */
  readonly #heardMs = new Map<string, number>()
  readonly #loadedMs = Date.now()

  constructor(store: Store, changed: Condition, rounds: RoundRecords) {
    this.#store = store
    this.#changed = changed
    this.#rounds = rounds
  }

  async load(): Promise<void> {
    for await (const key of this.#store.keys('jobs/')) {
      const bytes = await this.#store.get(key)
      const record = bytes && recordFormat.decode(bytes)
      if (record) this.#records.set(record.id, record)
    }
  }

  get all(): JobRecord[] {
    return [...this.#records.values()]
  }

  get(id: string): JobRecord | undefined {
    return this.#records.get(id)
  }

  /** Stores the record in one write with its `data`, unless nothing would change. Callers take turns. */
  async save(record: JobRecord, data: Record<string, Uint8Array | undefined> = {}): Promise<void> {
    const { id } = record
    const changes = Object.entries(data).flatMap(([name, value]) =>
      value?.length ? { key: `data/${id}/${name}`, value } : [],
    )
    const hasSource = record.hasSource || Boolean(data.source?.length)
    const known = this.#records.get(id)
    // A field that is undefined counts as absent.
    const next = recordFormat.decode(recordFormat.encode({ ...record, hasSource, timeMs: Date.now() }))
    if (changes.length === 0 && known && isDeepStrictEqual({ ...known, timeMs: next.timeMs }, next)) return
    await this.#store.write([...changes, { key: `jobs/${id}`, value: recordFormat.encode(next) }])
    this.#records.set(id, next)
    this.#changed.notify()
  }

  async forget(id: string, data: readonly Change[]): Promise<void> {
    await this.#store.write([...data, { key: `jobs/${id}` }])
    this.#records.delete(id)
    this.#heardMs.delete(id)
  }

  hearLeader(id: string): void {
    this.#heardMs.set(id, Date.now())
  }

  /** Whether someone is taking the job to its end. */
  isRunning(record: JobRecord): boolean {
    if (!record.hasRounds) return !isOver(this.#rounds.progress(record.id) ?? { phase: 'failed' })
    if (record.end || !record.attempt) return false
    return record.leader === 'coordinator' || Date.now() - (this.#heardMs.get(record.id) ?? 0) < HOLD_MS
  }

  /** Whether another attempt would end alike. */
  isFinal({ id, hasRounds, end }: JobRecord): boolean {
    return hasRounds ? Boolean(end?.isFinal) : this.#rounds.progress(id)?.phase === 'done'
  }

  /** A job stands as its latest round does, until it ends. It is undefined before the first attempt. */
  progress(record: JobRecord): JobProgress | undefined {
    const { id, name, attempt, hasRounds, round, end, timeMs } = record
    if (!hasRounds) return this.#rounds.progress(id)
    if (!attempt) return undefined
    const begun: JobProgress = {
      id,
      name,
      phase: 'collecting',
      contributors: [],
      missing: [],
      done: 0,
      total: 0,
    }
    const { parent: _, error: __, ...latest } = this.#rounds.progress(round?.id ?? '') ?? begun
    if (end) {
      const { contributors = latest.contributors, missing = latest.missing, error } = end
      return { ...latest, id, name, contributors, missing, timeMs, phase: error ? 'failed' : 'done', error }
    }
    const progress = { ...latest, id, name, step: round?.step }
    if (!isOver(latest) && (round || this.isRunning(record))) return progress
    // Only the leader ends the job. Until it has begun the next round, the last one is shown as complete.
    const between = { ...progress, phase: 'decrypting', done: latest.total } as const
    return this.isRunning(record) ? between : { ...between, isPaused: true, advice: PAUSED }
  }

  announcement(id: string): Announcement | undefined {
    const record = this.#records.get(id)
    return record?.attempt
      ? { id, attempt: record.attempt, state: this.#stateOf(record), quorum: record.quorum }
      : undefined
  }

  /** The jobs with a file, newest first. */
  get questions(): Announcement[] {
    const newest = this.all.filter(({ hasSource }) => hasSource).sort((a, b) => b.timeMs - a.timeMs)
    return newest
      .flatMap(({ id }) => this.announcement(id) ?? [])
      .slice(0, MAX_QUESTIONS)
      .map(({ quorum: _, ...rest }) => rest)
  }

  #stateOf(record: JobRecord): Announcement['state'] {
    const { id, attempt, hasRounds, round, end, timeMs } = record
    if (this.isFinal(record)) return 'done'
    if (this.isRunning(record)) return 'open'
    if (end || (!hasRounds && this.#rounds.attemptAt(id) === attempt)) return 'stopped'
    // A caller leads, and is silent. It may be waiting for a round, or on its way back.
    const latest = this.#rounds.progress(hasRounds ? (round?.id ?? '') : id)
    if (latest && !isOver(latest)) return 'open'
    const lastMs = Math.max(timeMs, latest?.timeMs ?? 0, hasRounds ? this.#loadedMs : 0)
    return Date.now() - lastMs < IDLE_MS ? 'open' : 'stopped'
  }
}
