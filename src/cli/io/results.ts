// A job's result: printed, and as a report.
import { stat } from 'node:fs/promises'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'
import { checkWritable, type WriteOptions, writeOutput } from './output-file.js'
import { print, say, UsageError } from './terminal.js'

export interface ResultFlags {
  readonly json?: boolean | undefined
  readonly csv?: boolean | undefined
  readonly report?: string | undefined
}

/** Before the job runs. `inputs` are the files that the command reads. */
export async function checkReport({ report }: ResultFlags, inputs: readonly string[]): Promise<void> {
  if (!report) return
  const identify = (path: string): Promise<string | undefined> =>
    stat(path, { bigint: true }).then(
      ({ dev, ino }) => `${dev}:${ino}`,
      () => undefined,
    )
  const [target, ...others] = await Promise.all([report, ...inputs].map(identify))
  // `mhe demo --report *.csv` takes the first data file for the report.
  if ((target && others.includes(target)) || /\.(csv|tsv|gz|xlsx|parquet|ya?ml|json)$/i.test(report))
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
  const outcomes = job.parts.length > 0 ? (job.resultOf(result).analyses ?? []) : []
  for (const { name, error } of outcomes) if (error) say(`${quote(name)} has no result. ${printable(error)}`)
  await saveReport(job, result, flags)
}
