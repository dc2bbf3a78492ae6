// mhe job run, cancel and withdraw.
import { existsSync } from 'node:fs'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { fromHex } from '../../../protocols/base/platform.js'
import { shortId } from '../../../protocols/session/signature.js'
import { cancelJob, describeProgress } from '../../jobs/client.js'
import { loadJob } from '../../jobs/file.js'
import { runJob } from '../../jobs/run-job.js'
import { unlock } from '../../nodes/node.js'
import { dialOf } from '../dial.js'
import { withOperator } from '../operator.js'
import type { DialFlags, NodeFlags } from '../options.js'
import { formatResult, type ResultFlags } from '../results.js'
import { accessOf } from '../secrets.js'
import { print, sayChanges, UsageError } from '../terminal.js'

export async function jobRun(
  path: string,
  flags: NodeFlags & ResultFlags,
  signal: AbortSignal,
): Promise<void> {
  const job = await loadJob(path)
  const tell = sayChanges()
  const result = await withOperator(flags, signal, (operator) =>
    runJob(operator, job, {
      signal,
      onProgress: (progress) => progress.error || tell(`${job.name}: ${describeProgress(progress)}`),
    }),
  ).catch((error: unknown) => {
    if (!signal.aborted) throw error
    throw new MheError(
      'CANCELLED',
      `Stopped waiting. A job that has begun ${job.script ? 'pauses after this round' : 'goes on'}: run it again for its result, or end it with "mhe job cancel".`,
    )
  })
  await print(formatResult(job, result, flags))
}

export async function jobCancel(which: string, flags: NodeFlags, signal: AbortSignal): Promise<void> {
  const file = existsSync(which) ? await loadJob(which) : undefined
  const name = await withOperator(flags, signal, async (operator) => {
    const { jobs } = await operator.status({ signal })
    const found = jobs.filter(({ id, name }) =>
      file ? id === file.id(operator.session) : name === which || (which.length >= 6 && id.startsWith(which)),
    )
    const [job] = found
    if (!job)
      throw new MheError(
        'NOT_FOUND',
        `The coordinator has no job ${quote(which)}. Give its file, or its name or id from "mhe status".`,
      )
    if (found.length > 1)
      throw new UsageError(
        `${found.length} jobs have this name. Give one id: ${found.map(({ id }) => shortId(id)).join(', ')}.`,
      )
    await cancelJob(operator, job.id, { signal })
    return job.name
  })
  await print(`Cancelled ${quote(name, 100)}, and deleted its inputs.`)
}

export async function jobWithdraw(
  path: string,
  flags: NodeFlags & DialFlags,
  signal: AbortSignal,
): Promise<void> {
  const job = await loadJob(path)
  const unlocked = await unlock(accessOf(flags, signal), 'participant')
  const { askParticipant } = await import('../../nodes/participant.js')
  await askParticipant(unlocked, dialOf(flags), 'withdraw', fromHex(job.id(unlocked.session)), signal)
  await print(`Withdrew this site's input to ${quote(job.name, 100)}. It gives no other to that job.`)
}
