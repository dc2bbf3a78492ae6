// The wait for a job's inputs, which ends with one set for good.

import { type Condition, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { listNames, MheError } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { absentFrom, exactly, isEnough, type Roster } from '../job.js'
import { refuseLegacy } from '../legacy.js'
import type { LightCoordinator } from '../light/coordinator.js'
import type { Manifest } from '../messages/manifest.js'
import { explainNone, type JobProgress } from '../messages/progress.js'
import type { Planned } from '../rounds/planned.js'
import type { Advice } from './advice.js'
import type { Inbox } from './inbox.js'
import { explainRefusals, Screen, type Verdict } from './screen.js'

/** With the default wait, offline sites get this long after the run began or the last input came. */
const OFFLINE_WAIT_MS = 10_000

export interface CollectContext {
  readonly id: string
  readonly session: Session
  readonly executor: Executor
  readonly service: Service
  readonly inbox: Inbox
  readonly light: LightCoordinator
  readonly advice: Advice
  /** Notified when an input has come, and every second. */
  readonly changed: Condition
  readonly deadlineMs: number
  /** The contributors, where an earlier round has fixed them. */
  readonly only: readonly string[] | undefined
  readonly signal: AbortSignal
  report(progress: Partial<JobProgress>): void
  namesOf(sites: readonly string[]): readonly string[]
}

function tooFewWithRows(
  count: number,
  { minContributors }: Roster,
  haveNone: readonly string[],
  silent: readonly string[],
): string {
  const sentences = [
    `The job needs figures from ${minContributors} contributors, and has them from ${count}.`,
    explainNone(haveNone),
    silent.length > 0 && `Nothing has come from ${listNames(silent)}.`,
    'Run the job again once more have sent figures, or invite anew. The inputs that have come are kept.',
  ]
  return sentences.filter(Boolean).join(' ')
}

/** Waits for every site or for the deadline, and fixes the set. Only an input whose proofs hold is in it. */
export async function collect(context: CollectContext, planned: Planned): Promise<Manifest[]> {
  const { id, session, inbox, advice, changed, deadlineMs, report } = context
  const { name, round } = planned
  const roster = context.only ? exactly(context.only) : planned.roster
  const root = round?.parent ?? id
  const sites = new Set(roster.sites)
  const screen = new Screen(context, planned)
  let last = { state: '', timeMs: 0 }
  /** An input that is still being verified counts in the progress, unless it is too late for it. */
  const survey = (isFinal = false): { passed: Manifest[]; pending: Manifest[]; progress: JobProgress } => {
    refuseLegacy(
      session,
      inbox.offers(id).flatMap(({ manifest }) => (sites.has(manifest.site) ? manifest : [])),
    )
    const found: Record<Verdict, Manifest[]> = { passed: [], pending: [], refused: [] }
    for (const each of inbox.complete(id))
      if (sites.has(each.site) && planned.fits(each)) found[screen.verdictOn(each)].push(each)
    const contributors = [...found.passed, ...(isFinal ? [] : found.pending)].map(({ site }) => site).sort()
    const refused = found.refused.map(({ site }) => site)
    const progress = {
      id,
      name,
      ...(round && { parent: round.parent }),
      phase: 'collecting',
      contributors,
      missing: absentFrom(roster, [...contributors, ...inbox.haveNone(root)]),
      refused: refused.length > 0 ? refused : undefined,
      done: contributors.length,
      total: sites.size,
    } as const
    const state = `${contributors}/${refused}/${progress.missing.length}`
    if (last.state !== state) {
      last = { state, timeMs: Date.now() }
      report(progress)
    }
    return { ...found, progress }
  }
  const awaitedOf = ({ missing, refused = [] }: JobProgress): string[] =>
    missing.filter(
      (site) => !inbox.hasWithdrawn(id, site) && !refused.includes(site) && !advice.hasRefused(root, site),
    )
  const isHopeless = (progress: JobProgress): boolean =>
    !isEnough(roster, [...progress.contributors, ...awaitedOf(progress)])
  const isOver = (): boolean => {
    const { pending, progress } = survey()
    const awaited = awaitedOf(progress)
    const mayPassOver = Date.now() - last.timeMs > OFFLINE_WAIT_MS && advice.mayPassOver(root, awaited)
    return (
      isHopeless(progress) ||
      (pending.length === 0 &&
        (awaited.length === 0 || (mayPassOver && isEnough(roster, progress.contributors))))
    )
  }
  const late = new MheError('TIMEOUT', 'The wait for inputs is over.')
  await scoped([context.signal], ({ signal, deadline }) => {
    deadline(Math.max(0, deadlineMs - Date.now()), () => late)
    return changed.until(() => isOver() || undefined, signal)
  }).catch((error: unknown) => {
    if (error !== late) throw error
  })
  // The default wait goes on for as long as every site that the job needs says that it is at work on it.
  const isWorthWaiting = ({ progress } = survey()): boolean =>
    !isEnough(roster, progress.contributors) &&
    isEnough(roster, [...progress.contributors, ...advice.atWork(root, awaitedOf(progress))])
  await changed.until(() => !isWorthWaiting() || undefined, context.signal)
  // What has come in time is judged, however long that takes.
  const inTime = new Set(survey().pending.map(({ signature }) => signature))
  const isJudged = (): boolean => !survey().pending.some(({ signature }) => inTime.has(signature))
  await changed.until(() => isJudged() || undefined, context.signal)
  const set = await inbox.fix(id, () => {
    const { passed, progress } = survey(true)
    return isEnough(roster, progress.contributors) ? passed : undefined
  })
  if (set) return set

  await advice.look()
  const { progress: all } = survey(true)
  const haveNone = context.namesOf(inbox.haveNone(root))
  if (haveNone.length > 0)
    throw new MheError(
      isHopeless(all) ? 'REFUSED' : 'MEMBERS_MISSING',
      tooFewWithRows(all.done, roster, haveNone, context.namesOf(all.missing)),
    )
  // Where refusals end the job at once, a site that has merely not answered yet is no cause of that.
  const blameless = isHopeless(all) ? awaitedOf(all) : []
  const progress = { ...all, missing: all.missing.filter((site) => !blameless.includes(site)) }
  const need =
    roster.minContributors < sites.size ? `, and the job needs ${roster.minContributors} sites` : ''
  const absence = [
    `No ${progress.refused ? 'valid ' : ''}input has come from ${listNames(context.namesOf(progress.missing))}${need}.`,
    explainRefusals(progress),
    advice.explain(progress),
  ]
    .filter(Boolean)
    .join(' ')
  if (isHopeless(all)) throw new MheError(progress.refused ? 'FAULTY_PEER' : 'REFUSED', absence)
  throw new MheError(
    'MEMBERS_MISSING',
    `${absence} Then run the job again; the inputs that have come are kept.`,
  )
}
