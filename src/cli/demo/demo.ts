// mhe demo.

import { stat } from 'node:fs/promises'
import { parse } from 'node:path'
import { abortable } from '../../../protocols/base/abort.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { loadJob } from '../../jobs/file.js'
import { forecastOf } from '../../jobs/forecast.js'
import { runInWorker } from '../../threads/pool.js'
import { loadAnalyses } from '../common/modules.js'
import { argumentsOf, readingOf, type TableFlags } from '../flags/data-options.js'
import type { AnalysesFlags } from '../flags/options.js'
import { checkOutputs, type ResultFlags, saveReport, showResult } from '../io/results.js'
import { say, sayChanges, UsageError } from '../io/terminal.js'
import { chooseColumns, type Survey, survey } from './columns.js'
import { COORDINATOR, Stage, type StagedJob } from './stage.js'
import { tour } from './tour.js'

/** Each file costs a process. */
const MAX_FILES = 32
/** Reading a file of this size takes less time than starting a thread. */
const SMALL_FILE_BYTES = 256 << 10

interface Flags extends TableFlags, ResultFlags, AnalysesFlags {
  readonly column?: string[]
  readonly job?: string
}

export async function demo(files: readonly string[], flags: Flags, signal: AbortSignal): Promise<void> {
  const { column, job: path, json = false } = flags
  const reading = argumentsOf(flags)
  await checkOutputs(flags, path ? [path, ...files] : files)
  if (files.length === 0 && reading.length === 0 && !column && !path && !flags.csv)
    return saveReport(...(await tour(json, signal)), flags)
  if (files.length < 2 || files.length > MAX_FILES)
    throw new UsageError(`Give from 2 to ${MAX_FILES} files, one for each site, or nothing for a tour.`)

  const given: StagedJob | undefined = path
    ? { path, job: await loadJob(path, await loadAnalyses(flags)) }
    : undefined
  const fields = given ? undefined : await sharedStats(files, flags, signal)
  const modules = (flags.analyses ?? []).map((module) => `--analyses=${module}`)
  const listed = given?.job.definition.sites
  const sites = siteNames(files, listed)
  const threshold = Math.floor(sites.length / 2) + 1
  const [job, result] = await Stage.use(
    { members: sites, threshold, job: given?.job },
    signal,
    async (stage) => {
      const staged = given ?? (await stage.writeJob({ type: 'stats', ...fields }))
      say(
        `Starting a coordinator and one process for each file. It takes ${threshold} of the ${sites.length} to decrypt.`,
      )
      for (const line of forecastOf(staged.job, stage.operator.session)?.lines ?? []) say(line)
      await Promise.all(
        sites.map(async (site, i) => {
          const contributes = listed?.includes(site) ?? true
          const data = contributes ? [`--data=${at(files, i)}`, ...reading] : []
          stage.start(site, ['--job', staged.path, ...modules, ...data], (note) => say(`${site}: ${note}`))
          if (!contributes) return say(`${site} is not among the job's sites, and only helps to decrypt.`)
          await stage.submitted(site)
          say(`${site} has sent its input, encrypted.`)
        }),
      )
      say('The coordinator computes on the ciphertexts. The sites check the result, and decrypt only that.')
      const tell = sayChanges()
      return [staged.job, await stage.runJob(staged, ({ step }) => step && tell(step))] as const
    },
  )
  await showResult(job, result, flags)
}

/** The fields of a `stats` job over the numeric columns that all files have. */
async function sharedStats(files: readonly string[], flags: Flags, signal: AbortSignal): Promise<object> {
  say(`Looking for the numeric columns that the ${files.length} files share.`)
  const surveying = files.map(async (path) => {
    const input = { path, wanted: flags.column, ...readingOf(flags) }
    return (await isSmall(path))
      ? survey(input)
      : runInWorker<Survey>('src/cli/demo/columns.js', 'survey', input)
  })
  const { names, limits, leftOut } = chooseColumns(
    await abortable(Promise.all(surveying), signal),
    flags.column,
  )
  for (const line of leftOut) say(line)
  if (names.length === 0)
    throw new MheError(
      'INVALID_DATA',
      'The files share no column of numbers. Check that their headers agree.',
    )
  return { columns: names, ...limits }
}

/** A path that cannot be read fails in its survey, with the better message. */
const isSmall = (path: string): Promise<boolean> =>
  stat(path).then(
    (found) => found.isFile() && found.size <= SMALL_FILE_BYTES,
    () => true,
  )

/** A node name for each file. They differ even on a disk that ignores letter case. A job's own spelling wins. */
function siteNames(files: readonly string[], listed: readonly string[] = []): string[] {
  const taken = new Set([COORDINATOR])
  return files.map((path) => {
    const base = parse(path.replace(/\.gz$/i, '')).name
    const letters = base.normalize('NFKD').replace(/\p{M}/gu, '')
    const stem =
      letters
        .match(/[A-Za-z0-9]+/g)
        ?.join('-')
        .slice(0, 48) ?? 'site'
    let name = listed.find((site) => site.toLowerCase() === base.toLowerCase()) ?? stem
    for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${stem}-${n}`
    taken.add(name.toLowerCase())
    return name
  })
}
