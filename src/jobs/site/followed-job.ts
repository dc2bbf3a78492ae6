// One job in a site's subscription: what the site says of it, and what the coordinator has announced.
import { Condition } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import { MheError } from '../../../protocols/base/errors.js'
import type { CheckIn } from '../messages/progress.js'
import { type Announcement, type Answer, MAX_REASON_LENGTH } from '../messages/questions.js'
import { type Interests, type JobNews, versionOfJob } from '../messages/subscription.js'
import { type Subscriber, Subscription } from './subscription.js'

type Advice = NonNullable<JobNews['advice']>

export class FollowedJob implements Subscriber {
  announcement: Announcement | undefined
  /** It is notified when news of the job has come. */
  readonly changed = new Condition()
  readonly interest: Interests['jobs'][number]
  readonly #subscription: Subscription
  #onAdvice: ((advice: Advice) => void) | undefined

  /** The site follows the job, and repeats its answer, until the signal aborts. */
  constructor(executor: Executor, id: string, answer: Answer | undefined, signal: AbortSignal) {
    this.interest = { id, seen: '', answer }
    this.#subscription = Subscription.of(executor)
    this.#subscription.add(this, signal)
  }

  get hasRefused(): boolean {
    return this.interest.answer?.state === 'refused'
  }

  /** The operator sees `reason`, so it must say nothing of the data. */
  answer(state: Answer['state'], reason?: string): void {
    const { answer } = this.interest
    if (this.hasRefused || answer?.state === state) return
    this.interest.answer = { ...answer, state, reason: reason?.slice(0, MAX_REASON_LENGTH) }
    this.#subscription.renew()
  }

  /** Refuses. Only a refusal's own message is fit for the operator. */
  giveUp(error: unknown): void {
    const { code, message } = MheError.from(error)
    this.answer('refused', code === 'REFUSED' ? message : `It cannot go on (${code}). See that site's log.`)
  }

  /** Tells the coordinator that this site has the job, for as long as the job takes inputs. */
  checkIn(word: CheckIn, onAdvice: (advice: Advice) => void): void {
    this.interest.checkIn = word
    this.#onAdvice = onAdvice
    this.#subscription.renew()
  }

  hear(news: JobNews): void {
    const { announcement, advice } = news
    const isClosed = advice?.isClosed ?? false
    this.announcement = announcement
    this.interest.seen = versionOfJob(isClosed ? { ...news, advice: undefined } : news)
    if (isClosed) this.interest.checkIn = undefined
    else if (advice) this.#onAdvice?.(advice)
    this.changed.notify()
  }
}
