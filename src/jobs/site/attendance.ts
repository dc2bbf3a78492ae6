// A member's standing answer to a job, and what the operator has posted of it.
import { Condition, scoped } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/service.js'
import { MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { persist } from '../engine/engine.js'
import { services } from '../messages/messages.js'
import { type Answer, board, MAX_REASON_LENGTH, type Posting } from '../messages/postings.js'

const anew = new MheError('CANCELLED', 'The answer has changed.')

export class Attendance {
  posting: Posting | undefined
  /** Notified when the posting has changed. */
  readonly changed = new Condition()
  /** Never rejects. */
  readonly ended: Promise<void>
  #answer: Answer
  #interrupt: ((reason: MheError) => void) | undefined

  /** It repeats the answer until the signal aborts. */
  constructor(service: Service, job: string, answer: Answer, signal: AbortSignal) {
    this.#answer = answer
    this.ended = this.#attend(service, job, signal).catch((error: unknown) => {
      if (!signal.aborted)
        service.notice(
          `the coordinator does not take this site's answer to a job: ${MheError.from(error).message}`,
        )
    })
  }

  get hasRefused(): boolean {
    return this.#answer.state === 'refused'
  }

  /** The operator sees `reason`, so it must say nothing of the data. */
  answer(state: Answer['state'], reason?: string): void {
    if (this.hasRefused || this.#answer.state === state) return
    this.#answer = { ...this.#answer, state, reason: reason?.slice(0, MAX_REASON_LENGTH) }
    this.#interrupt?.(anew)
  }

  /** Refuses. Only a refusal's own message is fit for the operator. */
  giveUp(error: unknown): void {
    const { code, message } = MheError.from(error)
    this.answer('refused', code === 'REFUSED' ? message : `It cannot go on (${code}). See that site's log.`)
  }

  async #attend(service: Service, job: string, parent: AbortSignal): Promise<void> {
    for (let seen = ''; ; ) {
      const bytes = await scoped([parent], ({ signal, abort }) => {
        this.#interrupt = abort
        const ask = (): Promise<Uint8Array> =>
          service.request(services.attend, board.attend.encode({ job, seen, answer: this.#answer }), signal)
        return persist(ask, () => true, signal)
      }).catch((error: unknown) => (error === anew ? undefined : Promise.reject(error)))
      if (!bytes) continue
      seen = digest(bytes)
      this.posting = bytes.length > 0 ? board.posting.decode(bytes) : undefined
      this.changed.notify()
    }
  }
}
