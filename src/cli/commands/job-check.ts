// mhe job check.

import { printable } from '../../../protocols/base/errors.js'
import { formatJson } from '../../analyses/result/formats.js'
import { loadJob } from '../../jobs/file.js'
import { forecastOf } from '../../jobs/forecast.js'
import { loadSession } from '../../nodes/session-files.js'
import { markWarnings } from '../../tables/remarks.js'
import { loadAnalyses } from '../common/modules.js'
import { readingOf, type TableFlags } from '../flags/data-options.js'
import type { AnalysesFlags } from '../flags/options.js'
import { print, UsageError } from '../io/terminal.js'

export async function jobCheck(
  path: string,
  flags: TableFlags & AnalysesFlags & { data?: string; session?: string; json?: boolean },
  signal: AbortSignal,
): Promise<void> {
  const job = await loadJob(path, await loadAnalyses(flags))
  const session = flags.session === undefined ? undefined : await loadSession(flags.session)
  const forecast = forecastOf(session ? job.in(session) : job, session)
  const cost = forecast && { forecast: { ...forecast } }
  const reveals = `In the real job, the coordinator learns ${(session ? job.in(session) : job.today).reveals}.`
  const preamble = [...reveals.split('\n'), ...(forecast ? ['', ...forecast.lines] : [])]
  if (flags.data === undefined) {
    if (!forecast)
      throw new UsageError("Give this site's data with --data. Only a private job can be checked without.")
    const lines = [`${job.name}: ${job.type}. Nothing has been sent.`, ...preamble]
    await print(
      flags.json ? formatJson({ ...cost, job: { name: job.name } }) : lines.map(printable).join('\n'),
    )
    return
  }
  const { rows, notes, warnings, text, json } = await job.preview(flags.data, { ...readingOf(flags), signal })
  if (flags.json) {
    await print(
      formatJson({ ...json(), rows: { ...rows }, notes, warnings, ...cost, job: { name: job.name } }),
    )
    return
  }
  const lines = [
    `${job.name}: ${job.type} over this site's file alone. Nothing has been sent.`,
    ...preamble,
    '',
    `${rows.used} of ${rows.read} row(s) are used.`,
    // The first note gives the number of rows again.
    ...markWarnings(notes.slice(1), warnings),
    '',
    ...text(),
  ]
  await print(lines.map(printable).join('\n'))
}
