// mhe job run.
import { MheError } from '../../../protocols/base/errors.js'
import { describeProgress, runJob } from '../../jobs/client.js'
import { loadJob } from '../../jobs/file.js'
import { withOperator } from '../operator.js'
import type { NodeFlags } from '../options.js'
import { print, sayChanges } from '../terminal.js'

export async function jobRun(
  path: string,
  flags: NodeFlags & { json?: boolean },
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
      'Stopped waiting. A job that has begun goes on: run it again for its result.',
    )
  })
  await print(flags.json ? job.toJson(result) : job.toText(result))
}
