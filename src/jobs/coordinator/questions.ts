// The messages by which members learn of jobs, answer them, and get what was opened.
import type { Executor } from '../../../executor/executor.js'
import type { MessageHandler } from '../../../executor/service.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { isInvited } from '../job.js'
import { purposeOf } from '../messages/manifest.js'
import { formats, SERVICE, services } from '../messages/messages.js'
import { board, MAX_SOURCE_BYTES } from '../messages/postings.js'
import type { JobRecords } from './records.js'
import { readData } from './run.js'
import type { WholeJobs } from './whole-jobs.js'

const MAX_OFFERING_BYTES = 4 << 20

type Answering = (message: string, handle: MessageHandler['handle'], bulkBytes?: number) => void

export function answerQuestions(
  executor: Executor,
  jobs: JobRecords,
  whole: WholeJobs,
  { fromMembers, fromOperator }: Record<'fromMembers' | 'fromOperator', Answering>,
): void {
  const { session, store } = executor.service(SERVICE)

  // Every site's request looks at each change, so they share the encoding.
  let encoded: Uint8Array | undefined
  const forget = (): void => {
    encoded = undefined
  }
  const questions = (): Uint8Array => {
    if (!encoded) queueMicrotask(forget)
    encoded ??= board.questions.encode(jobs.board.questions)
    return encoded
  }

  fromOperator(
    services.post,
    async (_, body) => {
      const post = board.post.decode(body)
      await whole.post(post, board.post.bulk(body))
      const answers = session.members.flatMap(({ id }) => {
        const answer = jobs.board.answerOf(post.id, id)
        return answer ? [[id, answer] satisfies [string, unknown]] : []
      })
      return board.attendance.encode({ quorum: jobs.board.get(post.id)?.quorum, answers })
    },
    MAX_SOURCE_BYTES,
  )
  fromOperator(services.tables, async () => board.offerings.encode([...jobs.board.offerings]))

  fromMembers(
    services.questions,
    (member, body, signal) => {
      const { seen, offering } = board.ask.decode(body)
      if (offering) jobs.board.offerings.set(member, offering)
      else jobs.board.offerings.delete(member)
      return jobs.watch(questions, seen, signal)
    },
    MAX_OFFERING_BYTES,
  )
  fromMembers(services.source, (_, body) => readData(store, formats.item.decode(body).job, 'source'))
  fromMembers(services.attend, (member, body, signal) => {
    const { job, seen, answer } = board.attend.decode(body)
    const current = (): Uint8Array => {
      const posting = jobs.board.posting(job)
      return posting ? board.posting.encode(posting) : EMPTY
    }
    return jobs.board.hear(member, job, answer, () => jobs.watch(current, seen, signal))
  })

  // Every member may see what a round opens. The result of a job of one round goes to its contributors if it was posted, and to all members if those were invited.
  fromMembers(services.opened, async (member, body, signal) => {
    const { job, index, signature: text } = formats.opened.decode(body)
    const { manifests } = formats.statement.decode(await readData(store, job, 'statement'))
    const hasAnswered =
      jobs.board.get(job)?.hasSource && manifests.some(({ site }) => site === member || isInvited(site))
    const forbidden = new MheError('FORBIDDEN', `That result is not for ${member}.`)
    if (session.points(member).length === 0 || !(hasAnswered || manifests.every(({ parent }) => parent)))
      throw forbidden
    const slots = await readData(store, job, `opened/${index}`)
    if (session.version === 1) return slots
    const signature = executor.signature(text)
    if (signature.args.purpose !== purposeOf(manifests, index)) throw forbidden
    return executor.getRecord(await executor.waitForCompleted(signature, { signal }))
  })
}
