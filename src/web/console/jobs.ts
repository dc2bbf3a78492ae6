// Jobs as the page lists them.
import { printable } from '../../../protocols/base/errors.js'
import type { JobProgress } from '../../jobs/messages/progress.js'
import { describeProgress } from '../../jobs/operator/client.js'
import type { JobView } from './api.js'

const MAX_LISTED = 1000

/** Failures that come of the question or of the pooled rows, and so would come again. */
const FINAL: readonly string[] = [
  'INVALID_DATA',
  'INVALID_JOB',
  'INVALID_CIRCUIT',
  'INSUFFICIENT_MARGIN',
  'ALREADY_EXISTS',
]

/** A site sends only its words, so those must tell where it will take the job under no name but a new one. */
const isFinal = ({ phase, error }: JobProgress): boolean =>
  phase === 'done' ||
  (error !== undefined && (FINAL.includes(error.code) || error.message.includes('a new name')))

function stateOf({ phase, missing, error, isPaused }: JobProgress): JobView['state'] {
  if (phase === 'failed') return error?.code === 'CANCELLED' ? 'cancelled' : 'failed'
  if (isPaused) return 'paused'
  if (phase === 'submitted') return 'not run'
  if (phase === 'done') return 'done'
  return phase === 'collecting' && missing.length > 0 ? 'waiting' : 'running'
}

export function viewOf(progress: JobProgress): JobView {
  const { id, name, phase, done, total, timeMs, error } = progress
  const hasEnded = phase === 'done' || phase === 'failed'
  return {
    id,
    name,
    state: stateOf(progress),
    text: printable(phase === 'failed' && error ? error.message : describeProgress(progress)),
    done,
    total,
    endedMs: hasEnded ? timeMs : undefined,
    isFinal: isFinal(progress),
    isRefused: error?.code === 'REFUSED',
  }
}

/** Those that have not ended, and then the latest. */
export function latest(jobs: readonly JobView[]): JobView[] {
  const rank = ({ state, endedMs = Number.MAX_SAFE_INTEGER }: JobView): number =>
    endedMs - Number(state === 'not run')
  return jobs.toSorted((a, b) => rank(b) - rank(a) || (a.id < b.id ? -1 : 1)).slice(0, MAX_LISTED)
}
