// The wait for a job's inputs, which ends with one set for good.
import { type Condition, scoped } from '../../../executor/common/waiting.js'
import { MheError } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import type { Engine } from '../engine.js'
import { absentFrom, isEnough, listNames } from '../job.js'
import { refuseLegacy } from '../legacy.js'
import { fitsPlan, type JobProgress, type Manifest } from '../messages.js'
import type { Inbox } from './inbox.js'
import type { Waits } from './waits.js'

/** With the default wait, offline sites get this long after the run began or the last input came. */
const OFFLINE_WAIT_MS = 10_000

export interface CollectContext {
  readonly id: string
  readonly session: Session
  readonly inbox: Inbox
  readonly waits: Waits
  /** Notified when an input has come, and every second. */
  readonly changed: Condition
  readonly deadlineMs: number
  readonly signal: AbortSignal
  report(progress: Partial<JobProgress>): void
}

/** Waits for every site or for the deadline, and fixes the set. */
export async function collect(context: CollectContext, { name, roster, plan }: Engine): Promise<Manifest[]> {
  const { id, session, inbox, waits, changed, deadlineMs, report } = context
  const sites = new Set(roster.sites)
  let last = { contributors: '?', timeMs: 0 }
  const survey = (): { manifests: Manifest[]; progress: JobProgress } => {
    refuseLegacy(
      session,
      inbox.offers(id).flatMap(({ manifest }) => (sites.has(manifest.site) ? manifest : [])),
    )
    const manifests = inbox.complete(id).filter((each) => sites.has(each.site) && fitsPlan(each, plan))
    const contributors = manifests.map(({ site }) => site)
    const missing = absentFrom(roster, contributors)
    const progress = {
      id,
      name,
      phase: 'collecting',
      contributors,
      missing,
      done: contributors.length,
      total: sites.size,
    } as const
    if (last.contributors !== contributors.join()) {
      last = { contributors: contributors.join(), timeMs: Date.now() }
      report(progress)
    }
    return { manifests, progress }
  }
  const isOver = (): boolean => {
    const { contributors, missing } = survey().progress
    const awaited = missing.filter((site) => !inbox.hasWithdrawn(id, site))
    const mayPassOver = Date.now() - last.timeMs > OFFLINE_WAIT_MS && waits.mayPassOver(id, awaited)
    return awaited.length === 0 || (mayPassOver && isEnough(roster, contributors))
  }
  const late = new MheError('TIMEOUT', 'The wait for inputs is over.')
  await scoped([context.signal], ({ signal, deadline }) => {
    deadline(Math.max(0, deadlineMs - Date.now()), () => late)
    return changed.until(() => isOver() || undefined, signal)
  }).catch((error: unknown) => {
    if (error !== late) throw error
  })
  const set = await inbox.fix(id, () => {
    const { manifests, progress } = survey()
    return isEnough(roster, progress.contributors) ? manifests : undefined
  })
  if (set) return set

  await waits.look()
  const { progress } = survey()
  const need =
    roster.minContributors < sites.size ? `, and the job needs ${roster.minContributors} sites` : ''
  const absence =
    `No input has come from ${listNames(progress.missing)}${need}. ${waits.explain(progress)}`.trim()
  if (progress.missing.every((site) => inbox.hasWithdrawn(id, site))) throw new MheError('REFUSED', absence)
  throw new MheError(
    'MEMBERS_MISSING',
    `${absence} Then run the job again; the inputs that have come are kept.`,
  )
}
