// The rounds that a contributor gives inputs to in its one visit: all that a job asks for before it opens anything.

import { MheError, quote } from '../../../protocols/base/errors.js'
import { maxPadsBytes } from '../../../protocols/light/pad.js'
import { pieceBytes } from '../../../protocols/light/piece.js'
import { maxProofBytes } from '../../../protocols/proof/proof.js'
import type { Session } from '../../../protocols/session/session.js'
import { batchesOf } from '../../circuits/proving.js'
import type { Inputs } from '../../circuits/values.js'
import { sentBytes } from '../engine/engine.js'
import type { Job } from '../job.js'
import { LightRound } from '../light/round.js'
import { type Planned, planRound } from '../rounds/planned.js'
import { playScript, type Stage } from '../rounds/play.js'
import { MAX_HEAD_BYTES, MAX_UPLOAD_BYTES } from './upload.js'

export interface UploadRound {
  readonly id: string
  readonly job: Job
  readonly planned: Planned
  inputsOf(data: Inputs): Inputs | Promise<Inputs>
}

export interface UploadPlan {
  readonly rounds: readonly UploadRound[]
  /** No upload is larger. */
  readonly maxBytes: number
}

const opening = new MheError('CANCELLED', 'The upload has all its rounds.')

/** The most bytes in each item of a contributor's input to a round. */
export function itemSizes(planned: Planned, session: Session): number[] {
  if (planned instanceof LightRound)
    return planned.parts.flatMap((part) => [pieceBytes(part), maxPadsBytes(part.padCount)])
  const batches = batchesOf(planned.plan, '')
  return [
    ...batches.flat().map(() => sentBytes(session) + 1024),
    ...batches.map(() => maxProofBytes(session.parameters)),
  ]
}

export async function planUpload(job: Job, session: Session): Promise<UploadPlan> {
  const rounds: UploadRound[] = []
  const give: Stage['give'] = async (round, inputsOf) => {
    rounds.push({
      id: round.id(session),
      job: round,
      planned: await planRound(session, round.bytes),
      inputsOf,
    })
  }
  const end = (): never => {
    throw opening
  }
  const stage = { nodeId: '', give, fix: end, quorum: end, draw: end, pin: end, open: end, refuse() {} }
  if (job.hasRounds)
    await playScript(job, session, stage).catch(
      (error: unknown) => error === opening || Promise.reject(error),
    )
  else await give(job, (data) => data)

  const maxBytes = rounds
    .flatMap(({ planned }) => itemSizes(planned, session))
    .reduce((sum, bytes) => sum + bytes, MAX_HEAD_BYTES)
  if (maxBytes <= MAX_UPLOAD_BYTES) return { rounds, maxBytes }
  throw new MheError(
    'TOO_LARGE',
    `An input to the job ${quote(job.name)} would take ${Math.ceil(maxBytes / 2 ** 20)} MiB, and a contributor may send ${MAX_UPLOAD_BYTES >> 20}. Split it into several jobs.`,
  )
}
