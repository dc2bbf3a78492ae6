// The requests that nodes of releases 0.1 and 0.2 send in place of a subscription.
import { EMPTY } from '../../../protocols/base/bytes.js'
import { CHECK_IN_MS } from '../messages/progress.js'
import { questionFormats } from '../messages/questions.js'
import { releasedFormats, releasedServices } from '../messages/released.js'
import type { Desk } from './desk.js'
import { type Answering, changeOf, MAX_INTERESTS_BYTES } from './requests.js'
import type { Subscriptions } from './subscriptions.js'

export function answerReleased(desk: Desk, subscriptions: Subscriptions, fromMembers: Answering): void {
  const { records, answers, advice, changed } = desk

  fromMembers(releasedServices.checkIn, async (node, body) => {
    const checkIn = releasedFormats.checkIn.decode(body)
    answers.checkIns.hear(node, checkIn.job, checkIn)()
    await advice.look(CHECK_IN_MS)
    return releasedFormats.advice.encode(subscriptions.adviceFor(node, checkIn))
  })

  fromMembers(
    releasedServices.questions,
    (member, body, signal) => {
      const { seen, offering } = releasedFormats.ask.decode(body)
      answers.offer(member, offering)
      return changeOf(
        desk,
        () => questionFormats.questions.encode(subscriptions.questions.list),
        seen,
        signal,
      )
    },
    MAX_INTERESTS_BYTES,
  )

  fromMembers(releasedServices.attend, (member, body, signal) => {
    const { job, seen, answer } = releasedFormats.attend.decode(body)
    const current = (): Uint8Array => {
      const announcement = records.announcement(job)
      return announcement ? releasedFormats.announcement.encode(announcement) : EMPTY
    }
    const release = answers.hear(member, job, answer)
    changed.notify()
    return changeOf(desk, current, seen, signal).finally(release)
  })
}
