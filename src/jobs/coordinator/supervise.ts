// Sees one attempt at a round to its end: it tries again after a passing failure, and stores how the round ended.
import type { Service } from '../../../executor/service.js'
import { type Change, deletions } from '../../../executor/store.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { persist } from '../engine/engine.js'
import { formats } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import { type RunContext, runOnCoordinator } from './run.js'

export type RoundRecord = ReturnType<typeof formats.record.decode>

export const isOver = ({ phase }: Pick<JobProgress, 'phase'>): boolean =>
  phase === 'done' || phase === 'failed'

export const saving = (record: RoundRecord): Change => ({
  key: `records/${record.progress.id}`,
  value: formats.record.encode(record),
})

export function noticeFailure(service: Service, what: string, error: unknown): void {
  service.notice(`${what}: ${MheError.from(error).message}`)
}

/** Never rejects. After the signal the stored record stays as it is, and the next start resumes it. */
export async function supervise(
  first: RoundRecord,
  context: Omit<RunContext, 'id' | 'deadlineMs' | 'only' | 'decryption' | 'report'>,
  onChange: (record: RoundRecord) => void,
): Promise<void> {
  const { service, store, inbox, signal } = context
  const {
    deadlineMs,
    only,
    decryption,
    progress: { id },
  } = first
  let record = first
  const next = (change: Partial<JobProgress>): RoundRecord => ({
    ...record,
    progress: { ...record.progress, ...change },
  })
  const report = (change: Partial<JobProgress>): void => {
    if (isOver(record.progress)) return
    record = next(change)
    onChange(record)
  }
  report({ timeMs: deadlineMs })
  // Members get until the deadline. The store gets as long as it takes: an outage only pauses the job.
  const goesOn = ({ code }: MheError): boolean =>
    code === 'STORE_FAILED' || code === 'NOT_LEADER' || Date.now() < deadlineMs
  try {
    await persist(
      async () => {
        const { isDeposit } = await runOnCoordinator({ ...context, id, deadlineMs, only, decryption, report })
        const end = { phase: 'done', timeMs: Date.now() } as const
        const spent = await deletions(store, `data/${id}/outputs/`)
        await inbox.clear(id, [...spent, saving(next(end))], isDeposit)
        report(end)
      },
      goesOn,
      signal,
    )
  } catch (error) {
    if (signal.aborted) return
    noticeFailure(service, `the job ${quote(first.progress.name)} failed`, error)
    const { code, message } = MheError.from(error)
    const end = { phase: 'failed', timeMs: Date.now(), error: { code, message } } as const
    await store
      .write([saving(next(end))])
      .catch((cause: unknown) => noticeFailure(service, "a job's failure was not stored", cause))
    report(end)
  }
}
