// The operator's side of a job: submit it, watch its status, and fetch its result.
import { scoped, sleep } from '../../../executor/common/waiting.js'
import type { WaitOptions } from '../../../executor/executor.js'
import { concat, utf8 } from '../../../protocols/base/bytes.js'
import { MheError, printable, quote, reviveError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { randomBytes, toHex } from '../../../protocols/base/platform.js'
import { checkInvited } from '../invited/list.js'
import type { Job } from '../job.js'
import { Lead, sendUpdate, superseded } from '../lead/lead.js'
import { type Attempt, fetchOutputs, forgotten } from '../lead/round.js'
import { formats, type Requester, services } from '../messages/messages.js'
import { checkInOf, type JobProgress } from '../messages/progress.js'
import { checkIn, isUnknownMessage, needsUpgrade } from '../messages/requests.js'
import { decodeResult, type Status, statusFormats } from '../messages/status.js'
import type { JobResult } from '../result.js'
import { checkSession, finishScript } from '../rounds/play.js'
import type { RunJobOptions } from './client.js'
import { spareBudgets } from './spare.js'

/** A caller that leads a job says this often that it is still there. */
const HEARTBEAT_MS = 1000

/** How a job stands at the coordinator. */
export interface JobStatus {
  /** It is undefined if the coordinator does not know the job. */
  readonly progress: JobProgress | undefined
  /** The coordinator cannot play this job's script, and no program is playing it. `runJob` does. */
  readonly needsLeader: boolean
  /** When the coordinator deletes a job that is not running, and its result. */
  readonly expiresAt: Date | undefined
  /** The job had finished before it was submitted, so no site was asked. */
  readonly isRepeat: boolean
}

function statusOf({ progress, needsLeader, expiresMs, isRepeat = false }: Status): JobStatus {
  if (progress?.advice) progress.advice = printable(progress.advice)
  return { progress, needsLeader, isRepeat, expiresAt: expiresMs ? new Date(expiresMs) : undefined }
}

function attemptAt(coordinator: Requester, job: Job, options: RunJobOptions): Attempt {
  const { signal, waitSeconds = job.waitSeconds } = options
  const onProgress = (progress: JobProgress): void =>
    options.onProgress?.({
      ...progress,
      contributors: job.namesOf(progress.contributors),
      missing: job.namesOf(progress.missing),
    })
  return { coordinator, signal, waitSeconds, onProgress, attempt: toHex(randomBytes(32)) }
}

/**
 * Hands a job to the coordinator, which takes it to its end by itself. If the job is running or has finished,
 * that run stands. After a failure it is tried again.
 */
export async function submitJob(
  coordinator: Requester,
  job: Job,
  options: Omit<RunJobOptions, 'onProgress'> = {},
): Promise<JobStatus> {
  const { session } = coordinator
  job = job.in(session)
  const { attempt, waitSeconds, signal } = attemptAt(coordinator, job, options)
  checkSession(job, session)
  checkInvited(job, session)
  if (job.privacy && !(await jobStatus(coordinator, job, { signal })).progress)
    await spareBudgets(coordinator, job, signal)
  const source = utf8(job.source ?? '')
  if (job.invited) await coordinator.request(services.invite, source, signal).catch(needsUpgrade)
  const word = {
    ...checkInOf(job, session),
    isWaitDefault: options.waitSeconds === undefined && job.isWaitDefault,
  }
  const request = statusFormats.submission.encode(
    { job: word, attempt, waitSeconds, hasRounds: job.hasRounds, sourceBytes: source.length },
    job.hasRounds ? source : concat([source, job.bytes]),
  )
  try {
    return statusOf(statusFormats.status.decode(await coordinator.request(services.submit, request, signal)))
  } catch (error) {
    if (!isUnknownMessage(error)) throw error
    // A coordinator of release 0.2 or before leads nothing.
    await checkIn(coordinator, word, signal)
    return statusOf({ needsLeader: true })
  }
}

/** Every change in a job's status, beginning with how it is now. */
async function* statuses(
  coordinator: Requester,
  job: string,
  signal?: AbortSignal,
): AsyncGenerator<JobStatus, never> {
  for (let seen = ''; ; ) {
    const bytes = await coordinator.request(services.status, formats.watch.encode({ job, seen }), signal)
    if (digest(bytes) !== seen) yield statusOf(statusFormats.status.decode(bytes))
    seen = digest(bytes)
  }
}

/** How a job stands now. `job` may be its id. */
export async function jobStatus(
  coordinator: Requester,
  job: Job | string,
  { signal }: WaitOptions = {},
): Promise<JobStatus> {
  const id = typeof job === 'string' ? job : job.id(coordinator.session)
  return (await statuses(coordinator, id, signal).next().catch(needsUpgrade)).value
}

/** The stored result of a job that has finished. It starts nothing, and asks no site. */
export async function jobResult<Name extends string, Value = unknown>(
  coordinator: Requester,
  job: Job<Name, Value>,
  options?: WaitOptions,
): Promise<JobResult<Name, Value>>
export async function jobResult(
  coordinator: Requester,
  job: Job,
  { signal }: WaitOptions = {},
): Promise<JobResult> {
  job = job.in(coordinator.session)
  const { progress } = await jobStatus(coordinator, job, { signal })
  if (progress?.phase === 'done') return fetchResult(attemptAt(coordinator, job, { signal }), job, progress)
  throw new MheError('NOT_FOUND', `The job ${quote(job.name, 100)} has not finished, so it has no result.`)
}

async function fetchResult(run: Attempt, job: Job, progress: JobProgress): Promise<JobResult> {
  const { coordinator, signal } = run
  const stored = async (): Promise<JobResult> =>
    decodeResult(
      await coordinator.request(services.result, formats.item.encode({ job: progress.id }), signal),
    )
  // Where a caller led the rounds, the coordinator has only what they opened, and the script is played on that.
  const replayed = (error: unknown): Promise<JobResult> =>
    MheError.from(error).code === 'NOT_FOUND'
      ? new Lead({ ...run, onProgress: undefined }, job).play(async () => {})
      : Promise.reject(error)
  const result = job.hasRounds
    ? await stored().catch(replayed)
    : await finishScript(job, coordinator.session, await fetchOutputs(run, job, progress))
  return { ...result, contributors: job.namesOf(result.contributors) }
}

/** Plays the script here. It gives undefined if another caller has taken the job over. */
async function lead(run: Attempt, job: Job): Promise<JobResult | undefined> {
  const source = utf8(job.source ?? '')
  const beat = async (signal: AbortSignal): Promise<never> => {
    for (;;) await sleep(HEARTBEAT_MS, signal).then(() => sendUpdate({ ...run, signal }, job, {}))
  }
  try {
    if (job.hasRounds || job.source)
      await sendUpdate(run, job, {}, source).catch((error: unknown) => {
        if (job.hasRounds || !isUnknownMessage(error)) throw error
      })
    const result = await scoped([run.signal], ({ signal }) => {
      // The rounds meet whatever fails here themselves.
      if (job.hasRounds) beat(signal).catch(() => {})
      return new Lead(run, job).play(async (end) => {
        const isLost = run.signal?.aborted || end?.error?.code === 'UNAVAILABLE'
        if (job.hasRounds && !isLost) await sendUpdate(run, job, { end })
      })
    })
    return { ...result, contributors: job.namesOf(result.contributors) }
  } catch (error) {
    if (MheError.from(error).message === superseded.message) return undefined
    throw error
  }
}

const repeatNote = ({ expiresAt }: JobStatus, { timeMs = 0 }: JobProgress): string =>
  `No site was asked: this is the stored result of ${new Date(timeMs).toISOString()}, which ${expiresAt ? `expires on ${expiresAt.toISOString().slice(0, 10)}` : 'is kept for good'}. For the sites' data of today, give the job a new name.`

/**
 * Runs a job through a `CoordinatorClient`, or through what `serveJobs` returns, and gives the
 * coordinator's outputs. A job runs once: running it again joins that run, gives the same result, or
 * tries again after a failure.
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
  job = job.in(coordinator.session)
  for (;;) {
    const run = attemptAt(coordinator, job, options)
    let status = await submitJob(coordinator, job, options)
    for (
      const changes = statuses(coordinator, job.id(coordinator.session), run.signal);
      !status.needsLeader;
    ) {
      const { progress, isRepeat } = status
      if (!progress || progress.phase === 'submitted') throw forgotten()
      const isDone = progress.phase === 'done'
      run.onProgress?.(isDone && isRepeat ? { ...progress, advice: repeatNote(status, progress) } : progress)
      if (progress.error) throw reviveError(progress.error.code, progress.error.message)
      if (isDone) return fetchResult(run, job, progress)
      status = (await changes.next()).value
    }
    const result = await lead(run, job)
    if (result) return result
  }
}
