// Jobs as the operator sees them: the rounds of one job are listed, cancelled and cleared away together.
import type { JobProgress } from '../messages.js'
import type { Post } from '../postings.js'
import type { Inbox } from './inbox.js'
import { cancellation, finished, type JobRecords } from './records.js'

/** Inputs to older jobs that have stopped are deleted, or refused questions would fill the inbox. Sites send them again. */
const MAX_STOPPED_WITH_INPUTS = 12

export class WholeJobs {
  readonly #records: JobRecords
  readonly #inbox: Inbox

  constructor(records: JobRecords, inbox: Inbox) {
    this.#records = records
    this.#inbox = inbox
  }

  list(): JobProgress[] {
    const { board } = this.#records
    const listed = new Map(
      board.posts.filter(({ hasRounds }) => hasRounds).map((post) => [post.id, board.progress(post)]),
    )
    for (const { id, parent = id, ...progress } of this.#records.list())
      if (!listed.has(parent)) listed.set(parent, { id: parent, ...progress })
    const none = {
      phase: 'submitted',
      contributors: [],
      missing: [],
      done: 0,
      total: 0,
    } satisfies Partial<JobProgress>
    for (const [id, { job }] of this.#records.invitations.all)
      if (!listed.has(id)) listed.set(id, { id, name: job.name, ...none })
    return [...listed.values()]
  }

  /** Once a job's rounds are over for good, its deposits go. */
  async post(post: Post, source: Uint8Array): Promise<void> {
    await this.#records.board.post(post, source)
    if (post.end?.isFinal) for (const { id } of this.#roundsOf(post.id)) await this.#inbox.clear(id, [])
    if (source.length > 0) await this.#makeRoom()
  }

  async cancel(id: string): Promise<void> {
    const records = this.#records
    const [post, rounds] = [records.board.get(id), this.#roundsOf(id)]
    const own = records.list().find((each) => each.id === id)
    if (post?.end?.isFinal || own?.phase === 'done') throw finished(post?.name ?? own?.name ?? '')
    const wasInvited = records.invitations.all.has(id)
    await records.invitations.forget(id, !post)
    if (!post?.hasRounds && rounds.length === 0) return own || !wasInvited ? records.cancel(id) : undefined
    const error = cancellation(rounds.some(({ phase }) => phase === 'done'))
    if (post && post.end?.error?.code !== 'CANCELLED')
      await records.board.post({ ...post, end: { isFinal: false, error } })
    for (const round of rounds)
      await (round.phase === 'done' ? this.#inbox.clear(round.id, []) : records.cancel(round.id))
  }

  #roundsOf(id: string): JobProgress[] {
    return this.#records.list().filter(({ parent }) => parent === id)
  }

  async #makeRoom(): Promise<void> {
    const waiting = this.#inbox.jobs.map((id) => ({
      id,
      whole: this.#inbox.offers(id)[0]?.manifest.parent ?? id,
    }))
    const stopped = this.#records.board.questions.filter(
      ({ id, state }) =>
        state !== 'open' &&
        !this.#records.invitations.all.has(id) &&
        waiting.some(({ whole }) => whole === id),
    )
    const oldest = stopped.slice(MAX_STOPPED_WITH_INPUTS).map(({ id }) => id)
    for (const { id, whole } of waiting)
      if (oldest.includes(whole) && !(await this.#inbox.set(id))) await this.#inbox.clear(id, [])
  }
}
