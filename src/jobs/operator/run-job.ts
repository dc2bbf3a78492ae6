import { utf8 } from '../../../protocols/base/bytes.js'
import { randomBytes, toHex } from '../../../protocols/base/platform.js'
import { checkInvited } from '../invited/list.js'
import type { Job } from '../job.js'
import { type Requester, services } from '../messages/messages.js'
import { checkInOf, type JobProgress } from '../messages/progress.js'
import { checkIn, isUnknownMessage, needsUpgrade } from '../messages/requests.js'
import type { JobResult } from '../result.js'
import { checkSession, finishScript } from '../rounds/play.js'
import { type RunJobOptions, runRound } from './client.js'
import { Lead, post } from './lead.js'

/**
 * Runs a job through a `CoordinatorClient`, or through what `serveJobs` returns, and gives the
 * coordinator's outputs. A job runs once: running it again gives the same result, or tries again
 * after a failure.
 */
export async function runJob<Name extends string, Value = unknown>(
  coordinator: Requester,
  job: Job<Name, Value>,
  options?: RunJobOptions,
): Promise<JobResult<Name, Value>>
export async function runJob(
  coordinator: Requester,
  job: Job,
  options: RunJobOptions = {},
): Promise<JobResult> {
  const { signal, waitSeconds = job.waitSeconds } = options
  const { session } = coordinator
  if (job.hasRounds) checkSession(job, session)
  checkInvited(job, session)
  const onProgress = (progress: JobProgress): void =>
    options.onProgress?.({
      ...progress,
      contributors: job.namesOf(progress.contributors),
      missing: job.namesOf(progress.missing),
    })
  const run = { signal, onProgress, coordinator, waitSeconds, attempt: toHex(randomBytes(32)) }
  const isWaitDefault = options.waitSeconds === undefined && job.isWaitDefault
  await checkIn(coordinator, { ...checkInOf(job, session), isWaitDefault }, signal)
  const source = utf8(job.source ?? '')
  if (job.invited) await coordinator.request(services.invite, source, signal).catch(needsUpgrade)
  if (job.source && !job.hasRounds)
    await post(run, job, {}, source).catch(
      (error: unknown) => isUnknownMessage(error) || Promise.reject(error),
    )
  const result = job.hasRounds
    ? await new Lead(run, job).play(await post(run, job, {}, source))
    : await finishScript(job, session, await runRound(run, job))
  return { ...result, contributors: job.namesOf(result.contributors) }
}
