// mhe job run, cancel and withdraw.

import { existsSync } from 'node:fs'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { fromHex } from '../../../protocols/base/platform.js'
import { shortId } from '../../../protocols/session/signature.js'
import { planOnThisThread } from '../../jobs/engine/engine.js'
import { loadJob, parseJob } from '../../jobs/file.js'
import { forecastOf } from '../../jobs/forecast.js'
import type { Job } from '../../jobs/job.js'
import type { JobProgress } from '../../jobs/messages/progress.js'
import { fetchSource } from '../../jobs/messages/requests.js'
import { cancelJob, describeProgress } from '../../jobs/operator/client.js'
import { describeBudgets } from '../../jobs/operator/offers.js'
import { runJob } from '../../jobs/operator/run-job.js'
import { unlock } from '../../nodes/node.js'
import type { CoordinatorClient } from '../../nodes/operator/client.js'
import { dialOf } from '../common/dial.js'
import { type Completed, openJobFile } from '../common/job-file.js'
import { loadAnalyses } from '../common/modules.js'
import { withOperator } from '../common/operator.js'
import type { AnalysesFlags, DialFlags, NodeFlags } from '../flags/options.js'
import { checkOutputs, type ResultFlags, showResult } from '../io/results.js'
import { accessOf } from '../io/secrets.js'
import { print, say, sayChanges, UsageError } from '../io/terminal.js'

const STOPPED_WAITING =
  'Stopped waiting. A job that has begun goes on at the coordinator: run it again for its result, or end it with "mhe job cancel".'

/** What holds a job up, or how it has ended. Each of its rounds ends too, which is no news. */
const newsIn = (progress: JobProgress): string | undefined =>
  progress.phase === 'done' && !progress.step ? describeProgress(progress) : progress.advice

export async function jobRun(
  path: string,
  flags: NodeFlags & AnalysesFlags & ResultFlags & { readonly quiet?: boolean },
  signal: AbortSignal,
): Promise<void> {
  planOnThisThread()
  const isFile = existsSync(path) || /\.(ya?ml|json)$/i.test(path)
  const own = await loadAnalyses(flags)
  const file = isFile ? await openJobFile(path, own) : undefined
  await checkOutputs(flags, [path])
  const tell = sayChanges()
  await withOperator(flags, signal, async (operator) => {
    const { session } = operator
    const stored = async (): Promise<Completed> => ({
      job: parseJob(await fetchSource(operator, (await findJob(operator, path, signal)).id, signal), own),
      offerings: [],
    })

    async function run({ job, offerings }: Completed, mayRetry: boolean): Promise<void> {
      const lines = [
        ...(forecastOf(job.in(session), session)?.lines ?? []),
        ...describeBudgets(job, offerings),
      ]
      for (const line of lines) say(printable(line))
      try {
        const result = await runJob(operator, job, {
          signal,
          onProgress(progress) {
            const line = flags.quiet ? newsIn(progress) : describeProgress(progress)
            if (line && !progress.error) tell(`${job.name}: ${line}`)
          },
        })
        await showResult(job, result, flags)
      } catch (error) {
        if (signal.aborted) throw new MheError('CANCELLED', STOPPED_WAITING)
        // A site that came online only after the job was put has made its offer by now.
        const isStale = file && mayRetry && !job.privacy && MheError.from(error).code === 'REFUSED'
        const again = isStale ? await file(operator, signal) : undefined
        if (!again || again.job.id(session) === job.id(session)) throw error
        tell(`${job.name}: asking again, with what the sites offer now`)
        await run(again, false)
      }
    }

    await run(await (file ? file(operator, signal) : stored()), true)
  })
}

/** A job that the coordinator has, by its file, its name or the start of its id. */
async function findJob(
  operator: CoordinatorClient,
  which: string | Job,
  signal: AbortSignal,
): Promise<JobProgress> {
  const { jobs } = await operator.status({ signal })
  const found = jobs.filter(({ id, name }) =>
    typeof which === 'string'
      ? name === which || (which.length >= 6 && id.startsWith(which))
      : id === which.id(operator.session),
  )
  if (found.length > 1)
    throw new UsageError(
      `${found.length} jobs have this name. Give one id: ${found.map(({ id }) => shortId(id)).join(', ')}.`,
    )
  if (found[0]) return found[0]
  throw new MheError(
    'NOT_FOUND',
    typeof which === 'string'
      ? `The job file ${quote(which, 200)} does not exist, and the coordinator has no job of that name. Check the path, or give a name or id from "mhe status".`
      : `The coordinator has no job ${quote(which.name)} as this file has it. Give a name or id from "mhe status".`,
  )
}

export async function jobCancel(
  which: string,
  flags: NodeFlags & AnalysesFlags & { deleteInputs?: boolean },
  signal: AbortSignal,
): Promise<void> {
  const own = await loadAnalyses(flags)
  const file = existsSync(which) ? await openJobFile(which, own) : undefined
  await withOperator(flags, signal, async (operator) => {
    const wanted = file ? (await file(operator, signal)).job : which
    const { id, name, contributors } = await findJob(operator, wanted, signal)
    await cancelJob(operator, id, { signal, deleteInputs: flags.deleteInputs })
    const source =
      contributors.length > 0 &&
      !flags.deleteInputs &&
      (await fetchSource(operator, id, signal).catch(() => ''))
    await print(
      source && parseJob(source, own).invited
        ? `Stopped any run of ${quote(name, 100)}. Its invited contributors' inputs are kept; to delete them and end the survey, add --delete-inputs.`
        : `Cancelled ${quote(name, 100)}, and deleted its inputs.`,
    )
  })
}

export async function jobWithdraw(
  path: string,
  flags: NodeFlags & AnalysesFlags & DialFlags,
  signal: AbortSignal,
): Promise<void> {
  const job = await loadJob(path, await loadAnalyses(flags))
  const unlocked = await unlock(accessOf(flags, signal), 'participant')
  const { askParticipant } = await import('../../nodes/participant.js')
  await askParticipant(unlocked, dialOf(flags), 'withdraw', fromHex(job.id(unlocked.session)), signal)
  await print(`Withdrew this site's input to ${quote(job.name, 100)}. It gives no other to that job.`)
}
