// The console on the coordinator's home: `mhe status`, `tables`, `job try`, `job run` and `job cancel`.
import { z } from 'zod'
import { scoped } from '../../../executor/common/waiting.js'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { type AnalysesOption, installed, parseJob, type TableJob } from '../../jobs/file.js'
import { digest } from '../../jobs/messages/fields.js'
import { fetchSource } from '../../jobs/messages/requests.js'
import { cancelJob, listTables } from '../../jobs/operator/client.js'
import { jobResult, submitJob } from '../../jobs/operator/run-job.js'
import { madeUpSites, runTrial } from '../../jobs/operator/trial.js'
import type { ClientSettings, CoordinatorClient } from '../../nodes/operator/client.js'
import { overviewOf } from '../../nodes/operator/overview.js'
import { renderReport } from '../report/report.js'
import { labelledCsv, questionOf } from './about.js'
import type { Asked, OperatorApi, Routes } from './api.js'
import { draftSchema, jobOfDraft, judge } from './draft.js'
import { latest, viewOf } from './jobs.js'
import { refusalsOf } from './refusals.js'
import { MAX_BODY_BYTES, route } from './server.js'

const LOOK_MS = 5000

/** The console outlasts an hour without its coordinator. The page hears of that after `LOOK_MS`. */
export const PATIENCE: ClientSettings = { connectTimeoutMs: 3000, reconnectTimeoutMs: 3_600_000 }

const anything = z.unknown()
const oneJob = z.object({ id: digest })

export function operatorRoutes(
  coordinator: CoordinatorClient,
  own: AnalysesOption = {},
): Routes<OperatorApi> {
  const { session } = coordinator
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
    const source = await soon(signal, (options) => fetchSource(coordinator, id, options.signal)).catch(
      (cause: unknown) => {
        if (!['NOT_FOUND', 'EXPIRED'].includes(MheError.from(cause).code)) throw cause
        const message =
          'The coordinator has no file of this job. It was made in code, was never run, or has expired.'
        throw new MheError('NOT_FOUND', message, { cause })
      },
    )
    const job = parseJob(source, own).in(session)
    if (job.id(session) === id) return job
    throw new MheError(
      'UNSUPPORTED_VERSION',
      "This release reads the job's file as another job. Use the release that ran it.",
    )
  }

  async function submit(job: TableJob, signal: AbortSignal): Promise<Asked> {
    await status(signal)
    const { needsLeader, isRepeat, expiresAt } = await submitJob(coordinator, job, { signal })
    if (!needsLeader) return { id: job.id(session), isRepeat, expiresMs: expiresAt?.getTime() }
    throw new MheError(
      'UNSUPPORTED_VERSION',
      'The coordinator cannot run this job by itself. Upgrade it, and give it the same analyses as this console. Until then, save the job file and use "mhe job run".',
    )
  }

  const nameOf = (job: TableJob, ending: string): string =>
    `${job.name}-${shortId(job.id(session))}.${ending}`

  return {
    hello: async () => ({ role: 'operator', node: session.coordinator.id, session: shortId(session.id) }),
    status: route(anything, async (_, signal) => {
      const now = await status(signal)
      return { ...overviewOf(now, session), jobs: latest(now.jobs.map(viewOf)) }
    }),
    tables: route(anything, async (_, signal) => ({
      members: session.members.map(({ id }) => id),
      sites: await tables(signal),
      analyses: installed(own).map(({ form }) => form),
    })),
    check: route(draftSchema, async (draft, signal) =>
      judge(draft, session, await tables(signal).catch(() => []), own),
    ),
    save: route(draftSchema, async (draft, signal) => {
      const job = jobOfDraft(draft, session, { ...own, offerings: await tables(signal).catch(() => []) })
      return { name: nameOf(job, 'yaml'), body: job.source ?? '' }
    }),
    trial: route(draftSchema, async (draft, signal) => {
      const offerings = await tables(signal)
      const job = jobOfDraft(draft, session, { ...own, offerings })
      const result = await runTrial(job, await madeUpSites(job, session, offerings), 'made-up rows')
      return { name: `trial-${nameOf(job, 'html')}`, body: await renderReport(job, result), isInline: true }
    }),
    ask: route(draftSchema, async (draft, signal) =>
      submit(jobOfDraft(draft, session, { ...own, offerings: await tables(signal) }), signal),
    ),
    about: route(oneJob, async ({ id }, signal) => {
      try {
        const job = await jobOf(id, signal)
        return { question: questionOf(job), refusals: refusalsOf(job, session, await tables(signal)) }
      } catch (error) {
        const { code, message } = MheError.from(error)
        if (['NOT_FOUND', 'INVALID_JOB', 'UNSUPPORTED_VERSION'].includes(code)) return printable(message)
        throw error
      }
    }),
    source: route(oneJob, async ({ id }, signal) => {
      const { source = '' } = await jobOf(id, signal)
      if (source.length < MAX_BODY_BYTES / 2) return source
      throw new MheError('TOO_LARGE', 'This job file is too long to edit here. Use "mhe job run".')
    }),
    resume: route(oneJob, async ({ id }, signal) => {
      await submit(await jobOf(id, signal), signal)
      return null
    }),
    cancel: route(oneJob, async ({ id }, signal) => {
      await status(signal)
      await cancelJob(coordinator, id, { signal })
      return null
    }),
    file: route(
      z.object({
        of: digest,
        ending: z.enum(['html', 'csv', 'labelled.csv', 'json']),
        isInline: z.boolean(),
      }),
      async ({ of, ending, isInline }, signal) => {
        const job = await jobOf(of, signal)
        const result = await jobResult(coordinator, job, { signal })
        const name = nameOf(job, ending)
        if (ending === 'html') return { name, body: await renderReport(job, result), isInline }
        if (ending === 'labelled.csv') return { name, body: `${labelledCsv(job, result)}\n` }
        return { name, body: `${ending === 'csv' ? job.toCsv(result) : job.toJson(result)}\n` }
      },
    ),
  }
}
