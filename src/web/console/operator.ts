// The console on the coordinator's home: `mhe status`, `tables`, `job run` and `job cancel`.
import { z } from 'zod'
import { scoped } from '../../../executor/common/waiting.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { parseJob, type TableJob } from '../../jobs/file.js'
import { digest } from '../../jobs/messages/fields.js'
import { type Requester, services } from '../../jobs/messages/messages.js'
import { board } from '../../jobs/messages/postings.js'
import { fetchSource } from '../../jobs/messages/requests.js'
import { cancelJob, listTables } from '../../jobs/operator/client.js'
import { runJob } from '../../jobs/operator/run-job.js'
import type { JobResult } from '../../jobs/result.js'
import type { ClientSettings, CoordinatorClient } from '../../nodes/operator/client.js'
import { overviewOf } from '../../nodes/operator/overview.js'
import { renderReport } from '../report/report.js'
import type { OperatorApi, Routes } from './api.js'
import { draftSchema, judge, sourceOf } from './draft.js'
import { latest } from './jobs.js'
import { Runner } from './runner.js'
import { MAX_BODY_BYTES, route } from './server.js'

const LOOK_MS = 5000

/** A job outlasts an hour without its coordinator. The page hears of that after `LOOK_MS`. */
export const PATIENCE: ClientSettings = { connectTimeoutMs: 3000, reconnectTimeoutMs: 3_600_000 }

const READING: readonly string[] = [services.checkIn, services.watch, services.statement, services.output]

const anything = z.unknown()
const oneJob = z.object({ id: digest })

/** Plays a finished job again from what the coordinator has stored. No request of it can start a round or ask a site. */
function replay(coordinator: Requester, job: TableJob, signal: AbortSignal): Promise<JobResult> {
  const request: Requester['request'] = async (name, body, signal) => {
    if (READING.includes(name)) return coordinator.request(name, body, signal)
    if (name !== services.post) return EMPTY
    // Rounds need their quorum. A post to a job whose rounds are over gives it, and changes nothing.
    return job.hasRounds
      ? coordinator.request(name, board.post.encode(board.post.decode(body)), signal)
      : board.attendance.encode({ answers: [] })
  }
  return runJob({ session: coordinator.session, request }, job, { signal })
}

export function operatorRoutes(coordinator: CoordinatorClient): Routes<OperatorApi> {
  const { session } = coordinator
  const runner = new Runner(coordinator)
  const soon = <T>(parent: AbortSignal, work: (options: { signal: AbortSignal }) => Promise<T>): Promise<T> =>
    scoped([parent], ({ signal, deadline }) => {
      deadline(
        LOOK_MS,
        () => new MheError('UNAVAILABLE', 'The coordinator does not answer. Check that it is running.'),
      )
      return work({ signal })
    })
  const status = (signal: AbortSignal): ReturnType<CoordinatorClient['status']> =>
    soon(signal, (options) => coordinator.status(options))
  const tables = (signal: AbortSignal): ReturnType<typeof listTables> =>
    soon(signal, (options) => listTables(coordinator, options))

  async function jobOf(id: string, signal: AbortSignal): Promise<TableJob> {
    await status(signal)
    const fetched = (): Promise<string> =>
      fetchSource(coordinator, id, signal).catch((cause: unknown) => {
        if (!['NOT_FOUND', 'EXPIRED'].includes(MheError.from(cause).code)) throw cause
        const message =
          'The coordinator has no file of this job. It was made in code, was never run, or has expired.'
        throw new MheError('NOT_FOUND', message, { cause })
      })
    const job = runner.jobOf(id) ?? parseJob(await fetched())
    if (job.id(session) === id) return job
    throw new MheError(
      'UNSUPPORTED_VERSION',
      "This release reads the job's file as another job. Use the release that ran it.",
    )
  }

  async function resultOf(job: TableJob, signal: AbortSignal): Promise<JobResult> {
    const { jobs } = await status(signal)
    if (jobs.some(({ id, phase }) => id === job.id(session) && phase === 'done'))
      return replay(coordinator, job, signal)
    throw new MheError('NOT_FOUND', `The job ${quote(job.name, 100)} has not finished, so it has no result.`)
  }

  const nameOf = (job: TableJob, ending: string): string =>
    `${job.name}-${shortId(job.id(session))}.${ending}`

  return {
    hello: async () => ({ role: 'operator', node: session.coordinator.id, session: shortId(session.id) }),
    status: route(anything, async (_, signal) => {
      const now = await status(signal)
      return { ...overviewOf(now, session), jobs: latest(runner.views(now.jobs)) }
    }),
    tables: route(anything, async (_, signal) => ({
      members: session.members.map(({ id }) => id),
      sites: await tables(signal),
    })),
    check: route(draftSchema, async (draft, signal) =>
      judge(draft, session, await tables(signal).catch(() => [])),
    ),
    save: route(draftSchema, async (draft) => {
      const body = sourceOf(draft)
      return { name: nameOf(parseJob(body), 'yaml'), body }
    }),
    ask: route(draftSchema, async (draft, signal) => {
      const job = parseJob(sourceOf(draft))
      await status(signal)
      return { id: runner.start(job) }
    }),
    source: route(oneJob, async ({ id }, signal) => {
      const { source = '' } = await jobOf(id, signal)
      if (source.length < MAX_BODY_BYTES / 2) return source
      throw new MheError('TOO_LARGE', 'This job file is too long to edit here. Use "mhe job run".')
    }),
    resume: route(oneJob, async ({ id }, signal) => {
      runner.start(await jobOf(id, signal))
      return null
    }),
    cancel: route(oneJob, async ({ id }, signal) => {
      await status(signal)
      await cancelJob(coordinator, id, { signal })
      runner.stop(id)
      return null
    }),
    file: route(
      z.object({ of: digest, ending: z.enum(['html', 'csv', 'json']), isInline: z.boolean() }),
      async ({ of, ending, isInline }, signal) => {
        const job = await jobOf(of, signal)
        const result = await resultOf(job, signal)
        const name = nameOf(job, ending)
        if (ending === 'html') return { name, body: await renderReport(job, result), isInline }
        return { name, body: `${ending === 'csv' ? job.toCsv(result) : job.toJson(result)}\n` }
      },
    ),
  }
}
