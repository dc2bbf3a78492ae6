// What the nodes say of jobs. It is in memory only, since they keep saying it.
import type { CheckIn } from '../messages/progress.js'
import type { Answer, Offering } from '../messages/questions.js'
import { MAX_FOLLOWED, versionOf } from '../messages/subscription.js'

/** A word stands for this long after the request that brought it has ended. */
export const LINGER_MS = 5000

interface Word<T> {
  readonly value: T
  untilMs: number
}

/** The latest word of each node on each job. */
class Words<T> {
  readonly #byNode = new Map<string, Map<string, Word<T>>>()

  /** The word stands until the function that this gives is called, and a little longer. */
  hear(node: string, job: string, value: T): () => void {
    const words = this.#byNode.get(node) ?? new Map<string, Word<T>>()
    const word = { value, untilMs: Number.POSITIVE_INFINITY }
    words.delete(job)
    this.#byNode.set(node, words.set(job, word))
    if (words.size > MAX_FOLLOWED) words.delete(words.keys().next().value ?? '')
    return () => {
      word.untilMs = Date.now() + LINGER_MS
    }
  }

  of(node: string, job: string): Word<T> | undefined {
    return this.#byNode.get(node)?.get(job)
  }

  /** Oldest first. */
  allOf(node: string): Word<T>[] {
    return [...(this.#byNode.get(node)?.values() ?? [])]
  }

  anyOn(job: string): T | undefined {
    return [...this.#byNode.values()].find((words) => words.has(job))?.get(job)?.value
  }
}

export const stands = ({ untilMs }: Word<unknown>): boolean => Date.now() < untilMs

export class Answers {
  /** By member. */
  readonly offerings = new Map<string, Offering>()
  readonly checkIns = new Words<CheckIn>()
  readonly #answers = new Words<Answer>()
  readonly #offered = new Map<string, string>()
  readonly #attemptOf: (job: string) => string | undefined

  constructor(attemptOf: (job: string) => string | undefined) {
    this.#attemptOf = attemptOf
  }

  offer(member: string, offering: Offering | undefined, version = versionOf(offering)): void {
    if (offering) this.offerings.set(member, offering)
    else this.offerings.delete(member)
    this.#offered.set(member, version)
  }

  /** The version of the member's offering, as the member names it. */
  offeredBy(member: string): string {
    return this.#offered.get(member) ?? versionOf(undefined)
  }

  hear(member: string, job: string, answer: Answer): () => void {
    return this.#answers.hear(member, job, answer)
  }

  /** A member's answer to the job's current attempt. */
  of(job: string, member: string): Answer | undefined {
    const word = this.#answers.of(member, job)
    if (!word) return undefined
    const { state, attempt } = word.value
    if (attempt && attempt !== this.#attemptOf(job)) return undefined
    // A refusal of one attempt stands, whether or not its site stays.
    return stands(word) || (state === 'refused' && attempt) ? word.value : undefined
  }
}
