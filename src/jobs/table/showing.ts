// A job's result as text, JSON and CSV, and a site's look at its own rows.
import { at, listNames, MheError, printable, quote } from '../../../protocols/base/errors.js'
import type { Tallied } from '../../analyses/define/excluded.js'
import { plainPool } from '../../analyses/define/plain-pool.js'
import { isMap } from '../../analyses/define/schemas.js'
import { formatJson, type Json } from '../../analyses/result/formats.js'
import type { Result } from '../../analyses/result/result.js'
import { linesOf } from '../../analyses/result/text.js'
import { selectionInWords } from '../../analyses/selection.js'
import { sentences } from '../../analyses/words.js'
import { invalidJob } from '../job.js'
import type { JobResult } from '../result.js'
import type { TableJob } from '../table-job.js'
import type { Contribution, Kept } from './inputs.js'

export function resultIn({ name }: TableJob, { value }: JobResult): Result {
  if (isMap(value) && Array.isArray(value.tables)) return value as unknown as Result
  return invalidJob(`This is not the coordinator's result of the job ${quote(name)}.`)
}

/** Which rows count in a plan. Its flow of rows says only how many. */
function conditionsOf({ parts }: TableJob): string[] {
  const lists = parts.map(({ job }) => selectionInWords(job.selection).conditions)
  const shared = lists[0]?.filter((condition) => lists.every((list) => list.includes(condition))) ?? []
  return sentences(
    shared.length > 0 && `Only rows count where ${shared.join(', and ')}.`,
    ...parts.map(({ name }, i) => {
      const own = at(lists, i).filter((condition) => !shared.includes(condition))
      return (
        own.length > 0 &&
        `In ${quote(name)}, only ${shared.length > 0 ? 'those of them' : 'rows count'} where ${own.join(', and ')}.`
      )
    }),
  ).map(printable)
}

export function asText(job: TableJob, result: JobResult): string {
  const title = `${job.name}: ${job.type} over ${listNames(result.contributors)}, finished ${result.finishedAt.toISOString()}`
  return [title, ...conditionsOf(job), '', ...linesOf(job.resultOf(result))].join('\n')
}

export function asJson(job: TableJob, result: JobResult): string {
  const { contributors, finishedAt } = result
  const about = { name: job.name, contributors, finishedAt: finishedAt.toISOString() }
  return formatJson({ ...job.jsonOf(job.resultOf(result)), job: about })
}

/** The result as it would be if this were the only site, with nothing withheld. */
export const runAlone = (
  { privacy, answer, analysis, settings }: TableJob,
  tallied: Tallied,
): Promise<Result> =>
  privacy
    ? answer.run({ ...plainPool([tallied], 0), isPreview: true })
    : analysis.run({ ...plainPool([tallied.data], 0), isPreview: true }, settings)

export interface Preview extends Omit<Contribution, 'inputs'> {
  text(): string[]
  json(): Record<string, Json>
}

export async function previewOf(job: TableJob, { data, flow, ...rest }: Kept): Promise<Preview> {
  try {
    const own = await runAlone(job, { data, flow })
    return { ...rest, text: () => linesOf(own), json: () => job.jsonOf(own) }
  } catch (error) {
    const { code, message } = MheError.from(error)
    if (code !== 'INVALID_DATA' && code !== 'REFUSED') throw error
    return {
      ...rest,
      notes: [...rest.notes, `These rows alone give no result, though the pooled rows may. ${message}`],
      text: () => [],
      json: () => ({}),
    }
  }
}
