// A site that was given its job and its file pays for a private answer too, if its home has a budget for that file.
import type { Service } from '../../../executor/service.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import type { Inputs } from '../../circuits/values.js'
import { describeBalance } from '../budget/balance.js'
import { Budgets } from '../budget/budgets.js'
import { marksOfFile } from '../budget/marks.js'
import type { Job } from '../job.js'
import { fileOf } from '../reading.js'
import type { FollowedJob } from './followed-job.js'

export async function payForFile(
  service: Service,
  job: Job,
  inputs: Inputs | undefined,
  followed: FollowedJob,
): Promise<void> {
  const file = inputs && fileOf(inputs)
  if (!job.privacy || file === undefined) return
  const marks = await marksOfFile(file)
  try {
    const balance = await new Budgets(service).debit(marks, job.id(service.session), job.privacy)
    if (balance)
      service.notice(
        `the job ${quote(job.name)} is paid for. The privacy budget is ${describeBalance(balance)}.`,
      )
  } catch (error) {
    const { code, message } = MheError.from(error)
    if (code !== 'REFUSED') throw error
    followed.answer('refused', message)
    throw new MheError(code, `This site gives no input to ${quote(job.name)}. ${message}`)
  }
}
