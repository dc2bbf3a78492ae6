// Jobs as the page lists them.
import { printable } from '../../../protocols/base/errors.js'
import type { JobProgress } from '../../jobs/messages/progress.js'
import { describeProgress } from '../../jobs/operator/client.js'
import type { JobView } from './api.js'

const MAX_LISTED = 1000

function stateOf({ phase, missing, error, isPaused }: JobProgress): JobView['state'] {
  if (phase === 'failed') return error?.code === 'CANCELLED' ? 'cancelled' : 'failed'
  if (isPaused) return 'paused'
  if (phase === 'submitted') return 'not run'
  if (phase === 'done') return 'done'
  return phase === 'collecting' && missing.length > 0 ? 'waiting' : 'running'
}

export function viewOf(progress: JobProgress): JobView {
  const { id, name, phase, done, total, timeMs } = progress
  const hasEnded = phase === 'done' || phase === 'failed'
  return {
    id,
    name,
    state: stateOf(progress),
    text: printable(describeProgress(progress)),
    done,
    total,
    endedMs: hasEnded ? timeMs : undefined,
  }
}

/** Those that have not ended, and then the latest. */
export function latest(jobs: readonly JobView[]): JobView[] {
  const rank = ({ state, endedMs = Number.MAX_SAFE_INTEGER }: JobView): number =>
    endedMs - Number(state === 'not run')
  return jobs.toSorted((a, b) => rank(b) - rank(a) || (a.id < b.id ? -1 : 1)).slice(0, MAX_LISTED)
}
