// Job files: a built-in job in JSON or YAML.
import { z } from 'zod'
import { checkVersion, printable, quote } from '../../protocols/base/errors.js'
import { MAX_POINTS } from '../../protocols/session/session.js'
import { average, averageFields } from '../analyses/average.js'
import { crosstab, crosstabFields } from '../analyses/crosstab.js'
import { histogram, histogramFields } from '../analyses/histogram.js'
import { foldKey, isMap, type Recipe, text, whole } from '../analyses/kind.js'
import { overlap, overlapFields } from '../analyses/overlap.js'
import { quantiles, quantilesFields } from '../analyses/quantiles/quantiles.js'
import { regression, regressionFields } from '../analyses/regression/regression.js'
import { selectionFields } from '../analyses/selection.js'
import { stats, statsFields } from '../analyses/stats.js'
import type { Study } from '../analyses/study.js'
import { survival, survivalFields } from '../analyses/survival/survival.js'
import { foldName } from '../tables/cells/names.js'
import { readTextFile } from '../tables/files/disk.js'
import { invitedField } from './invited/list.js'
import { explainIssues, invalidJob, jobName, MAX_WAIT_SECONDS } from './job.js'
import { TableJob } from './kinds/table-job.js'
import { readYaml } from './kinds/yaml.js'

export { TableJob }

const VERSION = 1
const BLANKS: readonly unknown[] = ['', 'null', '~', null]
const MAX_FILE_BYTES = 16 << 20
export const DEFAULT_MIN_ROWS = 5
export const MAX_MIN_ROWS = 1000

interface Kind {
  readonly fields: readonly string[]
  readonly defaultMinRows: number
  schema(minRows: number): z.ZodType<Recipe | Study<unknown, unknown>>
}

const kind = <Fields extends z.ZodObject>(
  fields: Fields,
  make: (settings: z.output<Fields>, minRows: number) => Recipe | Study<unknown, unknown>,
  defaultMinRows = 0,
): Kind => ({
  fields: Object.keys(fields.shape),
  defaultMinRows,
  schema: (minRows) => fields.transform((settings) => make(settings, minRows)),
})

const kinds = new Map([
  ['stats', kind(statsFields, stats)],
  ['histogram', kind(histogramFields, histogram)],
  ['overlap', kind(overlapFields, overlap)],
  ['average', kind(averageFields, average)],
  ['crosstab', kind(crosstabFields, crosstab, DEFAULT_MIN_ROWS)],
  ['quantiles', kind(quantilesFields, quantiles, DEFAULT_MIN_ROWS)],
  ['regression', kind(regressionFields, regression, DEFAULT_MIN_ROWS)],
  ['survival', kind(survivalFields, survival, DEFAULT_MIN_ROWS)],
])

export const JOB_TYPES = [...kinds.keys()]

const common = z.object({
  version: whole(0, 1e9).default(VERSION),
  type: text,
  name: text.pipe(jobName),
  sites: z.array(text).min(2).max(MAX_POINTS).optional(),
  minContributors: whole(2, MAX_POINTS).optional(),
  waitSeconds: whole(0, MAX_WAIT_SECONDS).optional(),
  table: text.optional(),
  minRows: whole(0, MAX_MIN_ROWS).optional(),
  ...selectionFields,
  invited: invitedField.optional(),
})

/** In the words of someone who writes YAML. */
export function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'it is missing'
  if (issue.code === 'too_small' && issue.origin === 'array')
    return `the list needs at least ${issue.minimum} item(s)`
  if (issue.code === 'too_big' && issue.origin === 'array')
    return `the list may have ${issue.maximum} items at most`
  if (issue.code !== 'invalid_type') return undefined
  if (issue.expected === 'array') return 'expected a list, such as [a, b]'
  if (issue.expected !== 'string') return undefined
  return 'expected one value. Put it in straight quotes if it has a colon or brackets, or starts with a dash'
}

/** Reads the text of a job file. `subject` names it in errors. */
export function parseJob(source: string, subject = 'The job file'): TableJob {
  const invalid = (reason: string): never => invalidJob(`${subject} is not valid: ${reason}.`)
  const data = readYaml(source, invalid)
  if (!isMap(data)) {
    return invalid(
      'it must list fields, such as "type: stats", "name: payroll-march" and "columns: [salary]"',
    )
  }

  const given = Object.entries(data).filter(([, value]) => !BLANKS.includes(value))
  const fieldOf = (name: string): string =>
    String(given.find(([key]) => foldKey(key) === name)?.[1] ?? '').trim()
  if (fieldOf('version')) checkVersion('job file', Number(fieldOf('version')) || fieldOf('version'), VERSION)
  const type = foldName(fieldOf('type'))
  const chosen =
    kinds.get(type) ?? invalid(`"type" must be one of ${[...kinds.keys()].join(', ')}, not ${quote(type)}`)

  const known = [...Object.keys(common.shape), ...chosen.fields]
  const fields = new Map<string, unknown>()
  for (const [key, value] of given) {
    const field = known.find((name) => foldKey(name) === foldKey(key))
    if (!field)
      return invalid(
        `a ${type} job has no field ${quote(key)}. Its fields are ${known.filter((name) => name !== 'invited').join(', ')}`,
      )
    if (fields.has(field)) invalid(`${field} is given twice`)
    fields.set(field, value)
  }
  const parse = <T>(schema: z.ZodType<T>, names: readonly string[]): T => {
    const picked = Object.fromEntries([...fields].filter(([name]) => names.includes(name)))
    const result = schema.safeParse(picked, { error: explain })
    return result.success ? result.data : invalid(explainIssues(result.error))
  }
  const { minRows = chosen.defaultMinRows, ...options } = parse(common, known)
  if (options.invited && options.sites) invalid('a job with invited contributors has no "sites"')
  return new TableJob({ ...options, minRows }, type, parse(chosen.schema(minRows), chosen.fields), source)
}

/** Reads a job file, in any encoding that people save text in. */
export async function loadJob(path: string): Promise<TableJob> {
  const source = await readTextFile(path, { maxBytes: MAX_FILE_BYTES, what: 'job file' })
  return parseJob(source, `The job file "${printable(path)}"`)
}
