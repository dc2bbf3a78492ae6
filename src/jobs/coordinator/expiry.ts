// When the coordinator deletes a job, with its rounds, its inputs and its result.
import { deletions } from '../../../executor/store.js'
import type { JobProgress } from '../messages/progress.js'
import type { Desk } from './desk.js'
import type { JobRecord } from './records.js'
import { isOver } from './supervise.js'

/** Inputs to older jobs that have stopped are deleted, or refused questions would fill the inbox. Sites send them again. */
const MAX_STOPPED_WITH_INPUTS = 12

/** A job of one round is its own round. */
export const roundsOf = ({ rounds }: Desk, job: string): JobProgress[] =>
  rounds.all.filter(({ id, parent = id }) => parent === job)

/** An invited contributor cannot send its input again, so the retention time begins when the invitation closes. */
const closingOf = ({ invitations }: Desk, job: string): number =>
  invitations.all.get(job)?.invited.untilMs ?? 0

export function expiryOf(desk: Desk, { id, hasRounds, round, timeMs }: JobRecord): number {
  const { timeMs: roundMs = 0 } = desk.rounds.progress(hasRounds ? (round?.id ?? '') : id) ?? {}
  return Math.max(timeMs, roundMs, closingOf(desk, id)) + desk.service.retentionMs
}

/** Deletes the jobs that nothing has happened to for the retention time. */
export async function sweep(desk: Desk): Promise<void> {
  const { service, records, rounds, inbox, invitations } = desk
  const byJob = new Map<string, JobProgress[]>(records.all.map(({ id }) => [id, []]))
  for (const round of rounds.all) {
    const job = round.parent ?? round.id
    byJob.set(job, [...(byJob.get(job) ?? []), round])
  }
  const isFresh = (round: JobProgress): boolean =>
    (round.phase !== 'submitted' && !isOver(round)) ||
    [round, ...inbox.offers(round.id)].some(({ timeMs = 0 }) => Date.now() - timeMs < service.retentionMs)
  for (const [id, own] of byJob) {
    const record = records.get(id)
    if (own.some(isFresh) || (record && (records.isRunning(record) || Date.now() < expiryOf(desk, record))))
      continue
    await invitations.forget(id)
    if (record) await records.forget(id, await deletions(service.store, `data/${id}/`))
    for (const round of own) await rounds.forget(round.id)
  }
}

export async function makeRoom({ records, inbox, invitations }: Desk): Promise<void> {
  const waiting = inbox.jobs.map((id) => ({ id, job: inbox.offers(id)[0]?.manifest.parent ?? id }))
  const stopped = records.questions.filter(
    ({ id, state }) => state !== 'open' && !invitations.all.has(id) && waiting.some(({ job }) => job === id),
  )
  const oldest = stopped.slice(MAX_STOPPED_WITH_INPUTS).map(({ id }) => id)
  for (const { id, job } of waiting) if (oldest.includes(job) && !inbox.isFixed(id)) await inbox.clear(id, [])
}
