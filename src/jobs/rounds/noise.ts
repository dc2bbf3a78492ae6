// Who shares the noise of a private job. The list of contributors is fixed before any of them draws.
import { randomBytes } from '../../../protocols/base/platform.js'
import type { Pool } from '../../analyses/define/pool.js'
import { sharingOf } from '../../analyses/privacy/accountant.js'
import { invalidJob, type JobOptions } from '../job.js'
import type { Rounds } from './rounds.js'

/** Where sites may be missing, a first round that holds no data finds out who takes part. */
export const needsRollCall = ({ minContributors }: JobOptions): boolean => minContributors !== undefined

/** The pool, with what a private answer needs of it. */
export async function withNoise<Data>(
  pool: Pool<Data>,
  rounds: Rounds,
  job: JobOptions,
): Promise<Pool<Data>> {
  const { session } = rounds
  let contributors = job.sites ?? session.members.map(({ id }) => id)
  if (needsRollCall(job)) {
    await pool.sum({ step: 'roll call', length: 1, min: 0, max: 1, values: () => [0] })
    contributors = rounds.contributors ?? invalidJob('The roll call has fixed no list of contributors.')
  }
  const weights = contributors.map((id) => session.points(id).length)
  return { ...pool, noise: { sharing: sharingOf(weights, session.threshold), random: randomBytes } }
}
