// mhe job try.
import { basename } from 'node:path'
import { printable } from '../../../protocols/base/errors.js'
import type { Tallied } from '../../analyses/define/excluded.js'
import { type AnalysesOption, loadJob, type TableJob } from '../../jobs/file.js'
import { madeUpSites, runTrial, type TrialSites } from '../../jobs/operator/trial.js'
import { fileSource } from '../../tables/files/source.js'
import { openJobFile } from '../common/job-file.js'
import { loadAnalyses } from '../common/modules.js'
import { withOperator } from '../common/operator.js'
import { readingOf, type TableFlags } from '../flags/data-options.js'
import type { AnalysesFlags, DialFlags, NodeFlags } from '../flags/options.js'
import { checkOutputs, type ResultFlags, showResult } from '../io/results.js'
import { say, UsageError } from '../io/terminal.js'

type Flags = Partial<NodeFlags> & DialFlags & TableFlags & AnalysesFlags & ResultFlags & { data?: string[] }

type Trial = readonly [TableJob, TrialSites]

async function onFiles(path: string, own: AnalysesOption, flags: Flags, signal: AbortSignal): Promise<Trial> {
  const job = (await loadJob(path, own)).today
  const sites: [string, Tallied][] = []
  for (const file of flags.data ?? []) {
    const tallied = await job.tally(fileSource(file, { ...readingOf(flags), signal }))
    for (const warning of tallied.warnings) say(`Warning: ${printable(warning)}`)
    sites.push([basename(file), tallied])
  }
  say('This is a trial on files of this machine. Nothing has been sent.')
  return [job, sites]
}

async function onMadeUpRows(
  path: string,
  own: AnalysesOption,
  flags: Flags,
  signal: AbortSignal,
): Promise<Trial> {
  const { home, session } = flags
  if (home === undefined || session === undefined)
    throw new UsageError(
      "Give a file with --data. Or give the coordinator's --home and --session, for made-up rows from the sites' dictionaries.",
    )
  const file = await openJobFile(path, own)
  return withOperator({ ...flags, home, session }, signal, async (operator) => {
    const { job: given, offerings } = await file(operator, signal)
    const job = given.in(operator.session)
    const sites = await madeUpSites(job, operator.session, offerings)
    say('This is a trial on made-up rows, so its figures mean nothing. No site has been asked.')
    return [job, sites]
  })
}

export async function jobTry(path: string, flags: Flags, signal: AbortSignal): Promise<void> {
  const own = await loadAnalyses(flags)
  await checkOutputs(flags, [path, ...(flags.data ?? [])])
  const [job, sites] = await (flags.data ? onFiles : onMadeUpRows)(path, own, flags, signal)
  await showResult(job, await runTrial(job, sites, flags.data ? 'files' : 'made-up rows'), flags)
}
