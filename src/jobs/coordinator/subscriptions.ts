// The news that a site's subscription brings it: questions, the state of its jobs, and the ends of rounds.
import { CHECK_IN_MS, type CheckIn } from '../messages/progress.js'
import type { Announcement } from '../messages/questions.js'
import {
  type Interests,
  type JobNews,
  type News,
  versionOf,
  versionOfJob,
  versionOfQuestions,
} from '../messages/subscription.js'
import type { Desk } from './desk.js'

export class Subscriptions {
  readonly #desk: Desk
  /** Every subscription looks at each change, so they share the list for as long as that takes. */
  #questions: { list: Announcement[]; version: string } | undefined

  constructor(desk: Desk) {
    this.#desk = desk
  }

  get questions(): { list: Announcement[]; version: string } {
    if (this.#questions) return this.#questions
    const list = this.#desk.records.questions
    this.#questions = { list, version: versionOfQuestions(list) }
    queueMicrotask(() => {
      this.#questions = undefined
    })
    return this.#questions
  }

  /** Resolves when there is news, or after a while. What the site says stands for as long as that takes. */
  async serve(member: string, interests: Interests, signal: AbortSignal): Promise<News> {
    const { answers, advice, changed } = this.#desk
    const { policy, jobs } = interests
    if (policy && (policy.offering || policy.offered === versionOf(undefined)))
      answers.offer(member, policy.offering, policy.offered)
    // A site that has been started again without its policy offers nothing.
    if (!policy) answers.offer(member, undefined)
    const isNew = jobs.some(({ id, answer }) => answer?.state !== answers.of(id, member)?.state)
    const releases = jobs.flatMap(({ id, answer, checkIn }) => [
      answer && answers.hear(member, id, answer),
      checkIn && answers.checkIns.hear(member, id, checkIn),
    ])
    if (isNew) changed.notify()
    try {
      if (jobs.some(({ checkIn }) => checkIn)) await advice.look(CHECK_IN_MS)
      const news = await this.#desk.news(() => this.#newsFor(member, interests), signal)
      return news ?? { jobs: [], rounds: [] }
    } finally {
      for (const release of releases) release?.()
    }
  }

  adviceFor(member: string, checkIn: CheckIn): NonNullable<JobNews['advice']> {
    const { records, rounds, inbox, advice } = this.#desk
    const { job } = checkIn
    const hasOffered = inbox.offers(job).some(({ manifest }) => manifest.site === member)
    return {
      advice: advice.forSite(checkIn).slice(0, 2000),
      lacksInput: !hasOffered && rounds.running.some(({ id }) => id === job),
      isClosed: inbox.isFixed(job) || records.announcement(job)?.state === 'done',
    }
  }

  #newsFor(member: string, { policy, ...interests }: Interests): News | undefined {
    const { records, answers } = this.#desk
    const questions = policy && policy.seen !== this.questions.version ? this.questions.list : undefined
    const lacksOffering = (policy && policy.offered !== answers.offeredBy(member)) || undefined
    const jobs = interests.jobs.flatMap(({ id, seen, checkIn }) => {
      const advice = checkIn && this.adviceFor(member, checkIn)
      const news = { id, announcement: records.announcement(id), advice }
      return versionOfJob(news) === seen ? [] : news
    })
    const rounds = interests.rounds.flatMap(({ id, until }) => {
      const { phase = 'submitted', timeMs = 0 } = this.#desk.rounds.progress(id) ?? {}
      const isThere =
        until === 'done' ? phase === 'done' : !['submitted', 'collecting', 'failed'].includes(phase)
      return isThere ? { id, until, timeMs } : []
    })
    const hasNews = questions || lacksOffering || jobs.length + rounds.length > 0
    return hasNews ? { questions, lacksOffering, jobs, rounds } : undefined
  }
}
