// A job's result: printed, saved, and as a report.
import { mkdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { warningsOf } from '../../analyses/result/result.js'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'
import { checkWritable, type WriteOptions, writeOutput } from './output-file.js'
import { print, say, UsageError } from './terminal.js'

export interface ResultFlags {
  readonly json?: boolean | undefined
  readonly csv?: boolean | undefined
  readonly report?: string | undefined
  readonly save?: string | undefined
}

const SAVED = [
  ['result.txt', 'toText'],
  ['result.json', 'toJson'],
  ['result.csv', 'toCsv'],
] as const

async function isAmong(path: string, inputs: readonly string[]): Promise<boolean> {
  const identify = (each: string): Promise<string | undefined> =>
    stat(each, { bigint: true }).then(
      ({ dev, ino }) => `${dev}:${ino}`,
      () => undefined,
    )
  const [target, ...others] = await Promise.all([path, ...inputs].map(identify))
  return target !== undefined && others.includes(target)
}

/** Before the job runs. `inputs` are the files that the command reads. */
export async function checkOutputs({ report, save }: ResultFlags, inputs: readonly string[]): Promise<void> {
  if (report) await checkReport(report, inputs)
  if (!save) return
  // If the folder cannot be made, checkWritable says why.
  await mkdir(save, { recursive: true, mode: 0o700 }).catch(() => {})
  for (const [name] of SAVED) {
    const path = join(save, name)
    if (await isAmong(path, inputs))
      throw new UsageError(
        `--save would replace ${quote(path, 200)}, which this command reads. Give another folder.`,
      )
    await checkWritable(path)
  }
}

async function checkReport(report: string, inputs: readonly string[]): Promise<void> {
  // `mhe demo --report *.csv` takes the first data file for the report.
  if ((await isAmong(report, inputs)) || /\.(csv|tsv|gz|xlsx|parquet|ya?ml|json)$/i.test(report))
    throw new UsageError(
      `--report writes an HTML page, and ${quote(report, 200)} is named like a data or job file, or is one. Give a name such as report.html.`,
    )
  await checkWritable(report)
}

export async function writeReport(
  path: string,
  job: TableJob,
  result: JobResult,
  options?: WriteOptions,
): Promise<void> {
  const { renderReport } = await import('../../web/report/report.js')
  await writeOutput(path, await renderReport(job, result), options)
}

/** For after the result is printed, so that a failure here loses nothing. */
export async function saveReport(job: TableJob, result: JobResult, { report }: ResultFlags): Promise<void> {
  if (!report) return
  await writeReport(report, job, result).catch((cause: unknown) => {
    const { code, message } = MheError.from(cause)
    throw new MheError(code, `The result is printed, but its report is not written. ${message}`, { cause })
  })
  say(`The report is in ${report}`)
}

export async function showResult(job: TableJob, result: JobResult, flags: ResultFlags): Promise<void> {
  await print(flags.json ? job.toJson(result) : flags.csv ? job.toCsv(result) : job.toText(result))
  const figures = job.resultOf(result)
  for (const { name, error } of figures.analyses ?? [])
    if (error) say(`${quote(name)} has no result. ${printable(error)}`)
  for (const warning of warningsOf(figures)) say(warning)
  if (flags.save)
    for (const [name, form] of SAVED) await writeOutput(join(flags.save, name), `${job[form](result)}\n`)
  await saveReport(job, result, flags)
}
