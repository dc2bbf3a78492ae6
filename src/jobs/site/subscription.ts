// A site's one open request to the coordinator. Each of its jobs adds what it says, and what it waits to hear.
import { Condition, scoped, sleep } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { MheError } from '../../../protocols/base/errors.js'
import { isPassing } from '../engine/engine.js'
import { SERVICE, services } from '../messages/messages.js'
import type { Announcement, Offering } from '../messages/questions.js'
import { isUnknownMessage } from '../messages/requests.js'
import {
  type Interests,
  type JobNews,
  MAX_FOLLOWED,
  type News,
  subscriptionFormats,
  versionOf,
  versionOfQuestions,
} from '../messages/subscription.js'
import { ReleasedNews } from './released.js'

const RETRY_MS = 500

const outdated = new MheError('CANCELLED', "The site's interests have changed.")

/** A job for which the subscription carries a site's word, and brings news. */
export interface Subscriber {
  readonly interest: Interests['jobs'][number]
  hear(news: JobNews): void
}

type Wait = Interests['rounds'][number] & { timeMs?: number }

const subscriptions = new WeakMap<Executor, Subscription>()

export class Subscription {
  readonly service: Service
  /** It is notified when the interests have changed, and when news has come. */
  readonly #changed = new Condition()
  readonly #subscribers = new Set<Subscriber>()
  readonly #waits = new Set<Wait>()
  #policy: { offering: Offering | undefined; offered: string; isDue: boolean } | undefined
  #questions = { seen: '', hear: (_: Announcement[]): void => {} }
  /** It rises with each change of the interests. */
  #revision = 0
  /** It is set once the coordinator has shown that it takes no subscription. */
  #released: ReleasedNews | undefined

  static of(executor: Executor): Subscription {
    const subscription = subscriptions.get(executor) ?? new Subscription(executor.service(SERVICE))
    subscriptions.set(executor, subscription)
    return subscription
  }

  private constructor(service: Service) {
    this.service = service
    this.#run().catch(() => {})
  }

  /** Has the open request replaced, since what a subscriber says has changed. */
  renew(): void {
    this.#revision++
    this.#changed.notify()
  }

  /** Carries the subscriber's interest until the signal aborts. */
  add(subscriber: Subscriber, signal: AbortSignal): void {
    this.#subscribers.add(subscriber)
    onAbort(signal, () => this.#subscribers.delete(subscriber) && this.renew())
    this.renew()
  }

  isFollowing(job: string): boolean {
    return [...this.#subscribers].some(
      ({ interest }) => interest.id === job && interest.answer?.state !== 'refused',
    )
  }

  /** Says what the site's policy offers. `hear` gets the list of questions whenever that has changed. */
  offer(offering: Offering | undefined, hear: (questions: Announcement[]) => void): void {
    const offered = versionOf(offering)
    this.#questions.hear = hear
    if (offered === this.#policy?.offered) return
    this.#policy = { offering, offered, isDue: true }
    this.renew()
  }

  /** Waits until a round has come so far, and gives the time that the coordinator states for that. */
  async round(id: string, until: Wait['until'], signal: AbortSignal): Promise<number> {
    const wait: Wait = { id, until }
    this.#waits.add(wait)
    this.renew()
    try {
      return await this.#changed.until(() => wait.timeMs, signal)
    } finally {
      this.#waits.delete(wait)
    }
  }

  get #interests(): Interests | undefined {
    const rounds = [...this.#waits].filter(({ timeMs }) => timeMs === undefined).slice(-MAX_FOLLOWED)
    const jobs = [...this.#subscribers].slice(-MAX_FOLLOWED).map(({ interest }) => interest)
    if (!this.#policy) return rounds.length + jobs.length > 0 ? { jobs, rounds } : undefined
    const { offering, offered, isDue } = this.#policy
    const isSent = isDue || this.#released !== undefined
    return {
      jobs,
      rounds,
      policy: { seen: this.#questions.seen, offered, offering: isSent ? offering : undefined },
    }
  }

  /** It ends with the executor. */
  async #run(): Promise<never> {
    const { closed, notice } = this.service
    for (let lastFailure = ''; ; ) {
      await this.#changed.until(() => this.#interests, closed)
      // What the last news sets off often changes the interests at once.
      await sleep(0, closed)
      try {
        await this.#exchange()
        lastFailure = ''
      } catch (error) {
        if (error === outdated) continue
        if (isUnknownMessage(error) && !this.#released) {
          this.#released = new ReleasedNews(this.service)
          continue
        }
        const { message } = MheError.from(error)
        if (!isPassing(error) && message !== lastFailure) notice(`no news of jobs can be fetched: ${message}`)
        lastFailure = message
        await sleep(RETRY_MS, closed)
      }
    }
  }

  async #exchange(): Promise<void> {
    const interests = this.#interests
    const revision = this.#revision
    const policy = this.#policy
    if (!interests) return
    const news = await scoped([this.service.closed], async ({ signal, abort }) => {
      this.#changed
        .until(() => this.#revision !== revision || undefined, signal)
        .then(
          () => abort(outdated),
          () => {},
        )
      if (this.#released) return this.#released.fetch(interests, signal)
      const request = subscriptionFormats.interests.encode(interests)
      return subscriptionFormats.news.decode(await this.service.request(services.subscribe, request, signal))
    })
    if (policy) policy.isDue = news.lacksOffering ?? false
    this.#take(news)
  }

  #take({ questions, jobs, rounds }: News): void {
    for (const news of jobs)
      for (const subscriber of this.#subscribers)
        if (subscriber.interest.id === news.id) subscriber.hear(news)
    for (const { id, until, timeMs } of rounds)
      for (const wait of this.#waits) if (wait.id === id && wait.until === until) wait.timeMs = timeMs
    if (questions) {
      this.#questions.seen = versionOfQuestions(questions)
      this.#questions.hear(questions)
    }
    this.#changed.notify()
  }
}
