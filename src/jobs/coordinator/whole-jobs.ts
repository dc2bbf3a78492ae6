// Jobs as the operator sees them: the rounds of one job are listed, cancelled and cleared away together.
import { absentFrom, exactly, type Job } from '../job.js'
import type { Post } from '../messages/postings.js'
import type { JobProgress } from '../messages/progress.js'
import type { Inbox } from './inbox.js'
import { cancellation, finished, type JobRecords } from './records.js'

/** Inputs to older jobs that have stopped are deleted, or refused questions would fill the inbox. Sites send them again. */
const MAX_STOPPED_WITH_INPUTS = 12

export class WholeJobs {
  readonly #records: JobRecords
  readonly #inbox: Inbox
  readonly #retentionMs: number

  constructor(records: JobRecords, inbox: Inbox, retentionMs: number) {
    this.#retentionMs = retentionMs
    this.#records = records
    this.#inbox = inbox
  }

  async list(): Promise<JobProgress[]> {
    const { board, invitations } = this.#records
    const listed = new Map(
      board.posts.filter(({ hasRounds }) => hasRounds).map((post) => [post.id, board.progress(post)]),
    )
    for (const { id, parent = id, ...progress } of this.#records.list())
      if (!listed.has(parent)) listed.set(parent, { id: parent, ...progress })
    for (const [id, { job }] of invitations.all) listed.set(id, await this.#survey(id, job, listed.get(id)))
    return [...listed.values()]
  }

  /** Between its runs, a job with invited contributors stands as its inbox does. */
  async #survey(id: string, job: Job, last: JobProgress | undefined): Promise<JobProgress> {
    const [round = id] = this.#inbox.jobs.filter(
      (each) => this.#inbox.offers(each)[0]?.manifest.parent === id,
    )
    const isOpen = !last || (['submitted', 'failed'].includes(last.phase) && !(await this.#isFixed(id)))
    if (!isOpen)
      return { ...last, contributors: job.namesOf(last.contributors), missing: job.namesOf(last.missing) }
    const { sites = [] } = job.definition
    const present = this.#inbox.complete(round).map(({ site }) => site)
    const dayOf = (ms: number): string => new Date(ms).toISOString().slice(0, 10)
    const { untilMs = 0 } = job.invited ?? {}
    return {
      id,
      name: job.name,
      phase: 'submitted',
      contributors: job.namesOf(present),
      missing: job.namesOf(absentFrom(exactly(sites), present)),
      done: present.length,
      total: sites.length,
      advice: `Inputs are taken until ${dayOf(untilMs)}, and deleted on ${dayOf(untilMs + this.#retentionMs)} unless the job has run.`,
    }
  }

  /** The operator's own word of an invitation comes with a run, which hears of refusals itself. */
  invite(source: Uint8Array, isFromOperator: boolean): Promise<void> {
    const { invitations, board } = this.#records
    const done = new Set(this.#records.list().flatMap(({ id, phase }) => (phase === 'done' ? id : [])))
    return invitations.register(
      source,
      isFromOperator ? new Map() : board.offerings,
      (id) => done.has(id) || board.posting(id)?.state === 'done',
    )
  }

  /** Once a job's rounds are over for good, its deposits go. */
  async post(post: Post, source: Uint8Array): Promise<void> {
    await this.#records.board.post(post, source)
    if (post.end?.isFinal) for (const { id } of this.#roundsOf(post.id)) await this.#inbox.clear(id, [])
    if (source.length > 0) await this.#makeRoom()
  }

  async cancel(id: string, deletesInputs: boolean): Promise<void> {
    const records = this.#records
    const [post, rounds] = [records.board.get(id), this.#roundsOf(id)]
    const own = records.list().find((each) => each.id === id)
    if (post?.end?.isFinal || own?.phase === 'done') throw finished(post?.name ?? own?.name ?? '')
    const isInvited = records.invitations.all.has(id)
    const hasInputs =
      [id, ...rounds.map((round) => round.id)].some((each) => this.#inbox.offers(each).length > 0) ||
      (await this.#isFixed(id))
    const keeps = isInvited && hasInputs && !deletesInputs
    if (!keeps) await records.invitations.forget(id, !post)
    if (!post?.hasRounds && rounds.length === 0)
      return own || !isInvited ? records.cancel(id, keeps) : undefined
    const error = cancellation(!keeps && rounds.some(({ phase }) => phase === 'done'))
    if (post && post.end?.error?.code !== 'CANCELLED')
      await records.board.post({ ...post, end: { isFinal: false, error } })
    for (const round of rounds) {
      if (round.phase !== 'done') await records.cancel(round.id, keeps)
      else if (!keeps) await this.#inbox.clear(round.id, [])
    }
  }

  async #isFixed(id: string): Promise<boolean> {
    for (const each of [id, ...this.#roundsOf(id).map((round) => round.id)])
      if (await this.#inbox.set(each)) return true
    return false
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
