// The jobs that the operator has put to the members. Their answers are in memory only: they repeat them.
//
//   posts/JOB   the last post        data/JOB/source   the job file
import { isDeepStrictEqual } from 'node:util'
import PQueue from 'p-queue'
import type { Condition } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/service.js'
import { reviveError } from '../../../protocols/base/errors.js'
import {
  type Answer,
  board,
  MAX_QUESTIONS,
  type Offering,
  type Post,
  type Posting,
} from '../messages/postings.js'
import type { JobProgress } from '../messages/progress.js'

/** An answer stands for this long after the request that brought it has ended. */
const LINGER_MS = 3000
/** Rounds that the operator has not gone on with for this long are stopped. */
const IDLE_MS = 120_000
const MAX_ANSWERS_PER_MEMBER = 256

type Stored = ReturnType<typeof board.stored.decode>

/** How a job, or one round, stands, and in which of the operator's tries. */
export type RecordOf = (id: string) => { progress: JobProgress; attempt: string } | undefined

export class Board {
  /** By member. */
  readonly offerings = new Map<string, Offering>()
  readonly #service: Service
  readonly #changed: Condition
  readonly #recordOf: RecordOf
  readonly #posts = new Map<string, Stored>()
  /** By member and job. */
  readonly #answers = new Map<string, Map<string, { answer: Answer; untilMs: number }>>()
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(service: Service, changed: Condition, recordOf: RecordOf) {
    this.#service = service
    this.#changed = changed
    this.#recordOf = recordOf
  }

  async load(): Promise<void> {
    const { store } = this.#service
    for await (const key of store.keys('posts/')) {
      const bytes = await store.get(key)
      const stored = bytes && board.stored.decode(bytes)
      // The operator gets time to come back.
      if (stored)
        this.#posts.set(
          stored.id,
          stored.end ? stored : { ...stored, timeMs: stored.hasRounds ? Date.now() : stored.timeMs },
        )
    }
  }

  get posts(): Stored[] {
    return [...this.#posts.values()]
  }

  get(id: string): Stored | undefined {
    return this.#posts.get(id)
  }

  post(post: Post, source: Uint8Array = new Uint8Array()): Promise<void> {
    return this.#turns.add(async () => {
      const known = this.#posts.get(post.id)
      if (known?.end?.isFinal) return
      if (known?.attempt === post.attempt && known.end?.error?.code === 'CANCELLED')
        throw reviveError('CANCELLED', known.end.error.message)
      const { quorum = known?.quorum, round = known?.round } = post
      const hasSource = source.length > 0 || (known?.hasSource ?? false)
      const stored = { ...post, quorum, round, hasSource, timeMs: Date.now() }
      const isSame =
        source.length === 0 && isDeepStrictEqual({ ...known, timeMs: 0 }, { ...stored, timeMs: 0 })
      // The operator only looks. That it is still there need not be stored: after a restart it gets time anyway.
      if (!isSame)
        await this.#service.store.write([
          { key: `posts/${post.id}`, value: board.stored.encode(stored) },
          ...(source.length > 0 ? [{ key: `data/${post.id}/source`, value: source }] : []),
        ])
      this.#posts.set(post.id, stored)
      if (!isSame) this.#changed.notify()
    })
  }

  async forget(id: string): Promise<void> {
    await this.#service.store.write([{ key: `posts/${id}` }, { key: `data/${id}/source` }])
    this.#posts.delete(id)
  }

  posting(id: string): Posting | undefined {
    const stored = this.#posts.get(id)
    return stored && { id, attempt: stored.attempt, quorum: stored.quorum, state: this.#stateOf(stored) }
  }

  /** The jobs with a file, newest first. */
  get questions(): Posting[] {
    const newest = this.posts.filter(({ hasSource }) => hasSource).sort((a, b) => b.timeMs - a.timeMs)
    return newest
      .slice(0, MAX_QUESTIONS)
      .flatMap(({ id }) => this.posting(id) ?? [])
      .map(({ quorum: _, ...rest }) => rest)
  }

  /** Takes a member's answer, which stands while `wait` lasts. */
  async hear<T>(member: string, job: string, answer: Answer, wait: () => Promise<T>): Promise<T> {
    const answers = this.#answers.get(member) ?? new Map()
    const entry = { answer, untilMs: Number.POSITIVE_INFINITY }
    answers.delete(job)
    this.#answers.set(member, answers.set(job, entry))
    if (answers.size > MAX_ANSWERS_PER_MEMBER) answers.delete([...answers.keys()][0])
    this.#changed.notify()
    return wait().finally(() => {
      entry.untilMs = Date.now() + LINGER_MS
    })
  }

  answerOf(job: string, member: string): Answer | undefined {
    const { answer, untilMs = 0 } = this.#answers.get(member)?.get(job) ?? {}
    const isCurrent = !answer?.attempt || answer.attempt === this.#posts.get(job)?.attempt
    // A refusal of one try stands, whether or not its site stays.
    return isCurrent && (Date.now() < untilMs || (answer?.state === 'refused' && answer.attempt))
      ? answer
      : undefined
  }

  /** How a job of several rounds stands: as its latest round does, until it ends. */
  progress({ id, name, round, end, timeMs }: Stored): JobProgress {
    const none = {
      phase: 'collecting',
      contributors: [],
      missing: [],
      done: 0,
      total: 0,
    } satisfies Partial<JobProgress>
    const { parent: _, ...latest } = this.#recordOf(round?.id ?? '')?.progress ?? { ...none, parent: id }
    const { contributors = latest.contributors, missing = latest.missing } = end ?? {}
    if (end)
      return {
        ...latest,
        contributors,
        missing,
        id,
        name,
        timeMs,
        phase: end.error ? 'failed' : 'done',
        error: end.error,
      }
    const between =
      latest.phase === 'done' &&
      ({ phase: 'collecting', advice: 'If nothing moves, run the job again: it goes on from here.' } as const)
    return { ...latest, id, name, step: round?.step, ...between }
  }

  #stateOf({ id, attempt, hasRounds, round, end, timeMs }: Stored): Posting['state'] {
    if (end) return end.isFinal ? 'done' : 'stopped'
    const record = this.#recordOf(hasRounds ? (round?.id ?? '') : id)
    const { phase = 'failed', timeMs: endedMs = 0 } = record?.progress ?? {}
    if (phase !== 'done' && phase !== 'failed') return 'open'
    if (!hasRounds && phase === 'done') return 'done'
    if (phase === 'failed' && record?.attempt === attempt && !hasRounds) return 'stopped'
    return Date.now() - Math.max(timeMs, endedMs) < IDLE_MS ? 'open' : 'stopped'
  }
}
