// A site follows one course of a job. Lying members can give it another answer each time that it replays a round, and
// its inputs to the rounds after each would be more than the job has declared. So its ledger pins every answer.
import type { Service } from '../../../executor/service.js'
import { quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import type { Job } from '../job.js'

/** `course` is a digest of the job's contributors and of its answers up to this one. It throws LEDGER_CONFLICT for another. */
export function pinCourse(service: Service, job: Job, answer: number, course: string): Promise<void> {
  const id = job.id(service.session)
  return service.record(
    {
      name: `${id}/course/${answer}`,
      value: course,
      conflict: `This site was given another answer ${answer} in the job ${quote(job.name)} before, or other contributors, so it stops. A member and the coordinator have lied: tell the others.`,
    },
    {
      summary: `took answer ${answer} in the job ${quote(job.name, 100)} (${shortId(id)})`,
      details: { job: id, round: course, name: job.name },
    },
  )
}
