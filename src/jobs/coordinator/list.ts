// The list of jobs, as `mhe status` and the console show it.
import { absentFrom, exactly, type Job } from '../job.js'
import type { JobProgress } from '../messages/progress.js'
import type { Desk } from './desk.js'
import { roundsOf } from './expiry.js'
import type { Jobs } from './jobs.js'

const dayOf = (ms: number): string => new Date(ms).toISOString().slice(0, 10)

/** Between its runs, a job with invited contributors stands as its inbox does. */
function surveyOf(desk: Desk, id: string, job: Job, last: JobProgress | undefined): JobProgress {
  const { inbox, invitations, service } = desk
  const rounds = roundsOf(desk, id)
  const isFixed = rounds.some((round) => inbox.isFixed(round.id))
  if (last && (isFixed || !['submitted', 'failed'].includes(last.phase)))
    return { ...last, contributors: job.namesOf(last.contributors), missing: job.namesOf(last.missing) }
  const { sites = [], minContributors = sites.length } = job.definition
  const { untilMs = 0 } = job.invited ?? {}
  const present = inbox.complete(rounds[0]?.id ?? id).map(({ site }) => site)
  const none = inbox.haveNone(id)
  const shortfall =
    sites.length - none.length < minContributors
      ? `The job needs figures from ${minContributors}, so it has no result unless some of those send figures after all. `
      : ''
  return {
    id,
    name: job.name,
    phase: 'submitted',
    contributors: job.namesOf(present),
    missing: job.namesOf(absentFrom(exactly(sites), [...present, ...none])),
    haveNone: invitations.haveNone(id),
    done: present.length,
    total: sites.length,
    advice: `${shortfall}Inputs are taken until ${dayOf(untilMs)}, and deleted on ${dayOf(untilMs + service.retentionMs)} unless the job has run.`,
  }
}

export function listJobs(desk: Desk, jobs: Jobs): JobProgress[] {
  const listed = new Map<string, JobProgress>()
  for (const { id } of desk.records.all) {
    const { progress } = jobs.status(id)
    if (progress) listed.set(id, progress)
  }
  // Sites may give their inputs before anyone runs the job.
  for (const { id, parent = id, ...progress } of desk.rounds.all)
    if (!listed.has(parent)) listed.set(parent, { id: parent, ...progress })
  for (const [id, { job }] of desk.invitations.all) listed.set(id, surveyOf(desk, id, job, listed.get(id)))
  return [...listed.values()]
}
