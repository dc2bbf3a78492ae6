// Runs a job on this machine alone, without encryption, so that its mistakes show before any site is asked.
import { listNames, MheError, printable } from '../../../protocols/base/errors.js'
import { randomBytes } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import type { Tallied } from '../../analyses/define/excluded.js'
import { plainPool } from '../../analyses/define/plain-pool.js'
import { sharingOf } from '../../analyses/privacy/accountant.js'
import { madeUpTable } from '../../tables/dictionary/made-up.js'
import type { SiteOffering } from '../messages/questions.js'
import { admit, foreseeRefusal } from '../policy/rules.js'
import { emptyResult, type JobResult } from '../result.js'
import type { TableJob } from '../table-job.js'

/** What each site keeps of its rows, under the name that the result gives it. */
export type TrialSites = readonly (readonly [string, Tallied])[]

/** It withholds what the real job would. A private job has the noise of a session in which a majority decrypts. */
export async function runTrial(
  job: TableJob,
  sites: TrialSites,
  trial: JobResult['trial'],
): Promise<JobResult> {
  const kept = sites.map(([, tallied]) => tallied)
  const sharing = sharingOf(Array(sites.length).fill(1), (sites.length >> 1) + 1)
  const value = await job.answer.run({
    ...plainPool(kept, job.minRows ?? 0),
    noise: { sharing, random: randomBytes },
  })
  const contributors = sites.map(([name]) => name)
  return { ...emptyResult(contributors, Date.now()), value, trial }
}

/** Made-up rows for each site that offers a dictionary. It fails if the offers show that a site would refuse the job. */
export async function madeUpSites(
  job: TableJob,
  session: Session,
  offerings: readonly SiteOffering[],
): Promise<TrialSites> {
  const byReason = new Map<string, string[]>()
  for (const offering of offerings) {
    const reason = foreseeRefusal(offering, job, session, offering.site)?.message
    if (reason) byReason.set(reason, [...(byReason.get(reason) ?? []), offering.site])
  }
  const reasons = [...byReason].map(
    ([reason, sites]) => `${listNames(sites)} would refuse. ${printable(reason)}`,
  )
  if (reasons.length > 0) throw new MheError('REFUSED', `${reasons.join(' ')} No site was asked.`)

  const sites: [string, Tallied][] = []
  for (const offering of offerings) {
    const { dictionary, allowNoMatch } = admit(offering, job, session, offering.site) ?? {}
    if (!dictionary) continue
    const name = `made-up rows for ${offering.site}`
    sites.push([name, await job.tally(await madeUpTable(name, dictionary, allowNoMatch), { isTotal: true })])
  }
  if (sites.length > 0) return sites
  throw new MheError(
    'INVALID_ARGUMENT',
    'No site offers a dictionary for this job, as a policy of version 2 does, so no rows can be made up. Try the job on a file instead, with --data.',
  )
}
