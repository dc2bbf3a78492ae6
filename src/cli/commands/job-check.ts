// mhe job check.

import { printable } from '../../../protocols/base/errors.js'
import { formatJson } from '../../analyses/result/formats.js'
import { loadJob } from '../../jobs/file.js'
import { markWarnings } from '../../tables/remarks.js'
import { loadAnalyses } from '../common/modules.js'
import { readingOf, type TableFlags } from '../flags/data-options.js'
import type { AnalysesFlags } from '../flags/options.js'
import { print } from '../io/terminal.js'

export async function jobCheck(
  path: string,
  flags: TableFlags & AnalysesFlags & { data: string; json?: boolean },
  signal: AbortSignal,
): Promise<void> {
  const job = await loadJob(path, await loadAnalyses(flags))
  const { rows, notes, warnings, text, json } = await job.preview(flags.data, { ...readingOf(flags), signal })
  if (flags.json) {
    await print(formatJson({ ...json(), rows: { ...rows }, notes, warnings, job: { name: job.name } }))
    return
  }
  const lines = [
    `${job.name}: ${job.type} over this site's file alone. Nothing has been sent.`,
    `In the real job, the coordinator learns ${job.today.reveals}.`,
    '',
    `${rows.used} of ${rows.read} row(s) are used.`,
    // The first note gives the number of rows again.
    ...markWarnings(notes.slice(1), warnings),
    '',
    ...text(),
  ]
  await print(lines.map(printable).join('\n'))
}
