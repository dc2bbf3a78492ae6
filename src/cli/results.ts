import type { TableJob } from '../jobs/file.js'
import type { JobResult } from '../jobs/result.js'

export interface ResultFlags {
  readonly json?: boolean | undefined
  readonly csv?: boolean | undefined
}

export function formatResult(job: TableJob, result: JobResult, { json, csv }: ResultFlags): string {
  if (json) return job.toJson(result)
  return csv ? job.toCsv(result) : job.toText(result)
}
