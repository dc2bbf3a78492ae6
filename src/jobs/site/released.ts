// The news of a subscription from a coordinator of release 0.1 or 0.2, which has a request for each kind of it.
import { scoped, sleep } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/service.js'
import { digest } from '../../../protocols/base/hash.js'
import { CHECK_IN_MS } from '../messages/progress.js'
import { questionFormats } from '../messages/questions.js'
import { releasedFormats, releasedServices } from '../messages/released.js'
import { checkIn, needsUpgrade, watch } from '../messages/requests.js'
import type { Interests, JobNews, News } from '../messages/subscription.js'

const NOTHING: News = { jobs: [], rounds: [] }
/** Release 0.1 takes no check-in. */
const CLOSED = { advice: '', lacksInput: false, isClosed: true }

type Known = JobNews & { seen: string; checkedInMs: number }

export class ReleasedNews {
  readonly #service: Service
  #jobs = new Map<string, Known>()
  #seenQuestions = ''

  constructor(service: Service) {
    this.#service = service
  }

  /** Sends all the requests, and gives the first news that one of them brings. */
  fetch({ policy, jobs, rounds }: Interests, parent: AbortSignal): Promise<News> {
    const before = this.#jobs
    this.#jobs = new Map()
    return scoped([parent], async ({ signal }) => {
      // Each request gives a function that takes its reply in, so that one which comes second changes nothing.
      const requests: Promise<() => News>[] = [sleep(CHECK_IN_MS, signal).then(() => () => NOTHING)]
      if (policy) requests.push(this.#questions(policy, signal))
      for (const round of rounds) requests.push(this.#round(round, signal))
      for (const interest of jobs) {
        const known = (interest.seen && before.get(interest.id)) || {
          id: interest.id,
          seen: '',
          checkedInMs: 0,
        }
        this.#jobs.set(interest.id, known)
        requests.push(...this.#job(interest, known, signal))
      }
      return (await Promise.race(requests))()
    })
  }

  async #questions({ offering }: NonNullable<Interests['policy']>, signal: AbortSignal): Promise<() => News> {
    const request = releasedFormats.ask.encode({ seen: this.#seenQuestions, offering })
    const reply = await this.#service.request(releasedServices.questions, request, signal).catch(needsUpgrade)
    return () => {
      this.#seenQuestions = digest(reply)
      return { ...NOTHING, questions: questionFormats.questions.decode(reply) }
    }
  }

  async #round({ id, until }: Interests['rounds'][number], signal: AbortSignal): Promise<() => News> {
    const isForEnd = (until === 'done' && this.#service.session.version > 1) || undefined
    for (const changes = watch(this.#service, id, signal, isForEnd); ; ) {
      const { phase = 'submitted', timeMs = 0 } = (await changes.next()).value ?? {}
      if (until === 'done' ? phase === 'done' : !['submitted', 'collecting', 'failed'].includes(phase))
        return () => ({ ...NOTHING, rounds: [{ id, until, timeMs }] })
    }
  }

  #job(interest: Interests['jobs'][number], known: Known, signal: AbortSignal): Promise<() => News>[] {
    const { id, answer, checkIn: word } = interest
    const taking = (change: Partial<Known>) => (): News => {
      const { announcement, advice } = Object.assign(known, change)
      return { ...NOTHING, jobs: [{ id, announcement, advice }] }
    }
    const requests: Promise<() => News>[] = []
    if (word && Date.now() - known.checkedInMs >= CHECK_IN_MS / 2)
      requests.push(
        checkIn(this.#service, word, signal).then((advice = CLOSED) =>
          taking({ advice, checkedInMs: Date.now() }),
        ),
      )
    // A session of version 1 has no jobs of several rounds, and its coordinator may be too old for an answer.
    if (answer && (answer.attempt || this.#service.session.version > 1)) {
      const request = releasedFormats.attend.encode({ job: id, seen: known.seen, answer })
      const attend = async (): Promise<() => News> => {
        const reply = await this.#service.request(releasedServices.attend, request, signal)
        const announcement = reply.length > 0 ? releasedFormats.announcement.decode(reply) : undefined
        return taking({ announcement, seen: digest(reply) })
      }
      requests.push(attend())
    }
    return requests
  }
}
