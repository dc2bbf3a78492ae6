// The requests by which the operator runs jobs, a leader runs their rounds, and members hear of both.
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MAX_DEFINITION_BYTES } from '../job.js'
import { formats, services } from '../messages/messages.js'
import { type Answer, MAX_SOURCE_BYTES, questionFormats } from '../messages/questions.js'
import { statusFormats } from '../messages/status.js'
import { subscriptionFormats } from '../messages/subscription.js'
import type { Desk } from './desk.js'
import type { Jobs } from './jobs.js'
import { listJobs } from './list.js'
import { answerReleased } from './released.js'
import { type Answering, changeOf, MAX_INTERESTS_BYTES } from './requests.js'
import { readData } from './run.js'
import { Subscriptions } from './subscriptions.js'

/** A short round changes a job's status many times. Within one step, the operator hears of that only this often. */
const STEP_PAUSE_MS = 100

export function answerJobs(desk: Desk, jobs: Jobs, fromMembers: Answering, fromOperator: Answering): void {
  const { service, records, rounds, answers, advice } = desk
  const { session, store } = service
  const { item } = formats
  const subscriptions = new Subscriptions(desk)

  fromOperator(
    services.submit,
    async (_, body) => {
      const submission = statusFormats.submission.decode(body)
      const bulk = statusFormats.submission.bulk(body)
      const source = bulk.slice(0, submission.sourceBytes)
      const definition = bulk.slice(submission.sourceBytes)
      return statusFormats.status.encode(await jobs.submit(submission, source, definition))
    },
    MAX_SOURCE_BYTES + MAX_DEFINITION_BYTES,
  )
  fromOperator(services.status, async (_, body, signal) => {
    const { job, seen } = formats.watch.decode(body)
    const stepOf = (): string | undefined => {
      const record = records.get(job)
      return record?.end ? undefined : record?.round?.step
    }
    const step = stepOf()
    if (step && seen) await desk.news(() => stepOf() !== step || undefined, signal, STEP_PAUSE_MS)
    return changeOf(desk, () => statusFormats.status.encode(jobs.status(job)), seen, signal)
  })
  fromOperator(services.result, (_, body) => readData(store, item.decode(body).job, 'result'))
  fromOperator(services.output, (_, body) => {
    const { job, index = 0 } = item.decode(body)
    return readData(store, job, `opened/${index}`)
  })
  fromOperator(services.cancel, async (_, body) => {
    const { job, deletesInputs = false } = item.decode(body)
    await jobs.cancel(job, deletesInputs)
    return EMPTY
  })
  fromOperator(services.tables, async () => questionFormats.offerings.encode([...answers.offerings]))

  fromOperator(
    services.update,
    async (_, body, signal) => {
      const update = questionFormats.update.decode(body)
      await jobs.update(update, questionFormats.update.bulk(body), signal)
      const given = session.members.flatMap(({ id }): [string, Answer][] => {
        const answer = answers.of(update.id, id)
        return answer ? [[id, answer]] : []
      })
      return questionFormats.answers.encode({ quorum: records.get(update.id)?.quorum, answers: given })
    },
    MAX_SOURCE_BYTES,
  )
  fromOperator(
    services.start,
    (_, body) => jobs.startRound(formats.start.decode(body), formats.start.bulk(body)).then(() => EMPTY),
    MAX_DEFINITION_BYTES,
  )
  fromMembers(services.watch, (_, body, signal) => {
    const { job, seen, isForEnd } = formats.watch.decode(body)
    const current = (): Uint8Array => {
      const progress = rounds.progress(job) ?? rounds.unstarted(job)
      if (!progress || (isForEnd && progress.phase !== 'done')) return EMPTY
      return formats.progress.encode(advice.addTo(progress))
    }
    return changeOf(desk, current, seen, signal)
  })

  fromMembers(
    services.subscribe,
    async (member, body, signal) => {
      const news = await subscriptions.serve(member, subscriptionFormats.interests.decode(body), signal)
      return subscriptionFormats.news.encode(news)
    },
    MAX_INTERESTS_BYTES,
  )
  fromMembers(services.source, (_, body) => readData(store, item.decode(body).job, 'source'))
  fromMembers(services.list, async () => formats.list.encode(listJobs(desk, jobs)))
  fromMembers(
    services.invite,
    (sender, body) => jobs.invite(body, sender === service.nodeId).then(() => EMPTY),
    MAX_SOURCE_BYTES,
  )
  answerReleased(desk, subscriptions, fromMembers)
}
