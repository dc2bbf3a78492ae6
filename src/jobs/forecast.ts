// What a private job will cost, and how far off its answer will be. Both follow from the job and the session alone.
import type { Session } from '../../protocols/session/session.js'
import { deviationOf, rhoOf, type Sharing, sharingOf } from '../analyses/privacy/accountant.js'
import { counted } from '../analyses/words.js'
import { rosterOf } from './job.js'
import type { TableJob } from './table-job.js'

/** The budget that the cost is set against, so that a reader has a scale. */
const USUAL_BUDGET = 4

export interface Forecast {
  readonly epsilon: number
  /** What each site takes from its budget. */
  readonly rho: number
  /** Sentences for people. */
  readonly lines: readonly string[]
}

/** Of the lists of contributors that the job allows, the one with the most noise. */
function noisiest({ definition }: TableJob, { members, threshold }: Session): Sharing {
  const { sites, minContributors } = rosterOf(
    definition,
    members.map(({ id }) => id),
  )
  const weights = members
    .flatMap(({ id, weight }) => (sites.includes(id) ? [weight] : []))
    .sort((a, b) => a - b)
  return weights
    .map((_, i) => sharingOf(weights.slice(0, i + 1), threshold))
    .slice(minContributors - 1)
    .reduce((worst, each) => (deviationOf(1, each) > deviationOf(1, worst) ? each : worst))
}

function describeCost(epsilon: number, rho: number): string {
  const jobs = Math.floor(rhoOf(USUAL_BUDGET) / rho)
  const share = jobs === 0 ? 'is too small for it' : `pays for ${counted(jobs, 'such job')} in all`
  return `This private job costs each site ε = ${epsilon} of its privacy budget, even if it fails later. For scale, a budget of ${USUAL_BUDGET} ${share}.`
}

/** It is undefined for an exact job. Without a session, it assumes that a majority of the job's sites, or 2 of 3, decrypt. */
export function forecastOf(job: TableJob, session?: Session): Forecast | undefined {
  const { answer, privacy, definition } = job
  if (!privacy || !('forecast' in answer)) return undefined
  const sites = definition.sites?.length ?? 3
  const majority = Math.floor(sites / 2) + 1
  const sharing = session ? noisiest(job, session) : sharingOf(Array(sites).fill(1), majority)
  const setting = session ? `${sharing.sites} sites` : `${sites} sites, of which ${majority} can decrypt`
  return {
    ...privacy,
    lines: [
      describeCost(privacy.epsilon, privacy.rho),
      `With ${setting}, expect this error from the noise, 19 times in 20:`,
      ...answer.forecast(sharing),
      'Twice the epsilon has about half the error, and takes nearly four times as much of a budget.',
    ],
  }
}
