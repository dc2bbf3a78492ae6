// mhe demo.
import { parse } from 'node:path'
import { abortable } from '../../../protocols/base/abort.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { runInWorker } from '../../threads/pool.js'
import type { TableFlags } from '../data-options.js'
import { print, say, UsageError } from '../terminal.js'
import { chooseColumns, type Survey } from './columns.js'
import { COORDINATOR, Stage } from './stage.js'
import { tour } from './tour.js'

/** Each file costs a process. */
const MAX_FILES = 32

interface Flags extends TableFlags {
  readonly column?: string[]
  readonly json?: boolean
}

export async function demo(files: readonly string[], flags: Flags, signal: AbortSignal): Promise<void> {
  const { decimal, delimiter, column, json = false } = flags
  if (files.length === 0 && !decimal && !delimiter && !column) return tour(json, signal)
  if (files.length < 2 || files.length > MAX_FILES)
    throw new UsageError(`Give from 2 to ${MAX_FILES} files, one for each site, or nothing for a tour.`)

  say(`Looking for the numeric columns that the ${files.length} files share.`)
  const surveying = files.map((path) =>
    runInWorker<Survey>('src/cli/demo/columns.js', 'survey', { path, decimal, delimiter }),
  )
  const { names, limits, leftOut } = chooseColumns(await abortable(Promise.all(surveying), signal), column)
  for (const line of leftOut) say(line)
  if (names.length === 0)
    throw new MheError(
      'INVALID_DATA',
      'The files share no column of numbers. Check that their headers agree.',
    )

  const sites = siteNames(files)
  const threshold = Math.floor(sites.length / 2) + 1
  const reading = Object.entries({ decimal, delimiter }).flatMap(([flag, value]) =>
    value ? `--${flag}=${value}` : [],
  )
  const text = await Stage.use(sites, threshold, signal, async (stage) => {
    const stats = await stage.writeJob({ type: 'stats', columns: names, ...limits })
    say(
      `Starting a coordinator and one process for each file. It takes ${threshold} of the ${sites.length} to decrypt.`,
    )
    for (const [i, site] of sites.entries())
      stage.start(site, ['--job', stats.path, `--data=${at(files, i)}`, ...reading])
    await Promise.all(
      sites.map((site) => stage.submitted(site).then(() => say(`${site} has sent its totals, encrypted.`))),
    )
    say('The coordinator adds the ciphertexts. The sites check the sum, and decrypt only that.')
    const result = await stage.runJob(stats)
    return json ? stats.job.toJson(result) : stats.job.toText(result)
  })
  await print(text)
}

/** A node name for each file. They differ even on a disk that ignores letter case. */
function siteNames(files: readonly string[]): string[] {
  const taken = new Set([COORDINATOR])
  return files.map((path) => {
    const letters = parse(path).name.normalize('NFKD').replace(/\p{M}/gu, '')
    const stem =
      letters
        .match(/[A-Za-z0-9]+/g)
        ?.join('-')
        .slice(0, 48) ?? 'site'
    let name = stem
    for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${stem}-${n}`
    taken.add(name.toLowerCase())
    return name
  })
}
