// Starting one round at the coordinator, following it, and fetching what it opened.

import { at, MheError, reviveError } from '../../../protocols/base/errors.js'
import { Engine } from '../engine/engine.js'
import type { Job } from '../job.js'
import { blameCoordinator, markOf } from '../legacy.js'
import { lightFormats, lightServices } from '../light/messages.js'
import { readTotals } from '../light/outcomes.js'
import { isLight, LightRound } from '../light/round.js'
import { resultOf } from '../light/totals.js'
import { type Decryption, decryptionId } from '../messages/decryption.js'
import { formats, type Requester, services } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import { isDone, watch } from '../messages/requests.js'
import { gatherResult, isOutside } from '../result.js'
import type { Opening, RoundResult } from '../rounds/play.js'

/** One try at a job. */
export interface Attempt {
  readonly coordinator: Requester
  readonly attempt: string
  readonly waitSeconds: number
  readonly signal?: AbortSignal | undefined
  readonly onProgress?: ((progress: JobProgress) => void) | undefined
}

export const forgotten = (): MheError =>
  new MheError('NOT_FOUND', 'The coordinator no longer knows this job. Run it again.')

/** Begins a round, unless it has begun, and follows it to its end. */
export async function playRound(
  run: Attempt,
  round: Job,
  { only, decryption }: Omit<Opening, 'step'> = {},
): Promise<JobProgress> {
  const { coordinator, attempt, waitSeconds, signal, onProgress } = run
  const { session } = coordinator
  const id = round.id(session)
  const start = { ...markOf(session), attempt, waitSeconds, only: only && [...only], decryption }
  // A finished CKKS job is read whatever release ran it, even if today's plan would refuse it.
  if (session.parameters.scheme !== 'ckks' || !(await isDone(coordinator, id, signal)))
    await coordinator
      .request(services.start, formats.start.encode(start, round.bytes), signal)
      .catch(blameCoordinator)
  for (const changes = watch(coordinator, id, signal); ; ) {
    const { value: progress } = await changes.next()
    if (!progress || progress.phase === 'submitted') throw forgotten()
    onProgress?.(progress)
    if (progress.error) throw reviveError(progress.error.code, progress.error.message)
    if (progress.phase === 'done') return progress
  }
}

/** The coordinator's outputs of a round that is done. */
export async function fetchOutputs<Name extends string>(
  { coordinator, signal }: Pick<Attempt, 'coordinator' | 'signal'>,
  round: Job<Name>,
  progress: JobProgress,
  decryption: Decryption = {},
): Promise<RoundResult<Name>> {
  const { session } = coordinator
  const job = round.id(session)
  if (isLight(session, round.definition)) {
    const light = new LightRound(session, job, round.definition)
    const request = lightFormats.item.encode({ round: job, decryption: decryptionId(job, decryption) })
    const totals = readTotals(light, await coordinator.request(lightServices.totals, request, signal))
    return { ...(await resultOf(light, at(round.outputs, 0), totals)), descriptor: totals.descriptor }
  }
  // A CKKS result is laid out alike under the plan of release 0.1, which refuses less.
  const { plan } = await Engine.open(session, round.bytes, undefined, session.parameters.scheme === 'ckks')
  return gatherResult(
    round.outputs,
    plan,
    progress,
    (output) => output.to === 'coordinator' || isOutside(output),
    (index) => coordinator.request(services.output, formats.item.encode({ job, index }), signal),
  )
}
