// Job files: an analysis with its fields, or a plan of several, in JSON or YAML.
import { checkVersion, invalidArgument, MheError, printable, quote } from '../../protocols/base/errors.js'
import { BUILT_IN } from '../analyses/built-in.js'
import { type Analysis, isAnalysis } from '../analyses/define/analysis.js'
import { foldKey, isMap } from '../analyses/define/schemas.js'
import { foldName } from '../tables/cells/names.js'
import { readTextFile } from '../tables/files/disk.js'
import type { Stated } from './categories.js'
import { COMMON_FIELDS, fieldsIn, type Invalid, readFields, rolesFor, stated, VERSION } from './fields.js'
import { additionsTo, DEFAULT_MIN_ROWS, type Offered, offeredTo } from './fill-in.js'
import type { SiteOffering } from './messages/questions.js'
import { filledPlan, planOf, planRoles, writtenPlan } from './plan/file.js'
import { PLAN } from './plan/plan-job.js'
import { TableJob } from './table-job.js'
import { readYaml } from './yaml/read.js'
import { writeYaml } from './yaml/write.js'

export { MAX_MIN_ROWS, NO_PRIVATE_INVITATIONS } from './fields.js'
export { DEFAULT_MIN_ROWS, TableJob }

const MAX_FILE_BYTES = 16 << 20

export interface AnalysesOption {
  /** Your own, from `defineAnalysis`, beside the built-in ones. A node runs no others. */
  readonly analyses?: readonly Analysis[] | undefined
}

export interface JobFileOptions extends AnalysesOption {
  /**
   * From `listTables`. If a site has a policy of version 2, the job gets what its file leaves out from these:
   * categories, bounds, `strict`, and the strictest `minRows` and `zeros`.
   */
  readonly offerings?: readonly SiteOffering[] | undefined
}

export interface ParseOptions extends JobFileOptions {
  /** Names the file in errors. */
  readonly subject?: string | undefined
  /** @internal In place of `offerings`. */
  readonly offered?: Offered | undefined
}

export const JOB_TYPES = BUILT_IN.map(({ name }) => name)

/** The built-in analyses and then the user's own, once it is clear that a job file can tell them and their fields apart. */
export function installed({ analyses = [] }: AnalysesOption = {}): Analysis[] {
  if (!Array.isArray(analyses) || !analyses.every(isAnalysis))
    invalidArgument('"analyses" must be a list of what defineAnalysis returns.')
  const all = [...new Set([...BUILT_IN, ...analyses])]
  for (const [i, { name, form }] of all.entries()) {
    if (all.findIndex((other) => other.name === name) < i)
      invalidArgument(`Two analyses are named ${name}. Rename yours.`)
    const keys = [...COMMON_FIELDS, ...Object.keys(form.fields)]
    const taken = keys.find((key, k) => keys.findIndex((other) => foldKey(other) === foldKey(key)) < k)
    if (taken)
      invalidArgument(
        `The analysis ${name} cannot have the field ${taken}: its job files have one of that name already.`,
      )
  }
  return all
}

/** Reads the text of a job file. */
export function parseJob(source: string, given: ParseOptions = {}): TableJob {
  const { subject = 'The job file', offerings = [] } = given
  const invalid: Invalid = (reason, cause) => {
    throw new MheError('INVALID_JOB', `${subject} is not valid: ${reason}.`, cause && { cause })
  }
  const analyses = installed(given)
  const analysisOf = (data: unknown): Analysis | undefined => {
    const type = foldName(stated(data, 'type'))
    return analyses.find(({ name }) => name === type)
  }
  const isPlan = (data: unknown): boolean => !analysisOf(data) && foldName(stated(data, 'type')) === PLAN
  const again = (filled: Stated): TableJob =>
    parseJob(writeYaml(filled), { subject, analyses: given.analyses })
  const data = readYaml(source, invalid, (data) =>
    isPlan(data) ? planRoles(data, analyses) : rolesFor(analysisOf(data)),
  )
  if (!isMap(data)) {
    return invalid(
      'it must list fields, such as "type: stats", "name: payroll-march" and "columns: [salary]"',
    )
  }

  const version = stated(data, 'version')
  if (version) checkVersion('job file', Number(version) || version, VERSION)
  if (isPlan(data)) {
    const plan = writtenPlan(data, analyses, invalid)
    const offered = given.offered ?? offeredTo(plan.fields, offerings)
    const filled = offered && filledPlan(plan, offered)
    return filled ? again(filled) : planOf(plan, source, invalid)
  }
  const analysis =
    analysisOf(data) ??
    invalid(
      `"type" must be one of ${analyses.map(({ name }) => name).join(', ')}, not ${quote(foldName(stated(data, 'type')))}. ` +
        'Any other analysis must be installed here, with --analyses',
    )

  const written = fieldsIn(
    data,
    [...COMMON_FIELDS, ...Object.keys(analysis.form.fields), 'categories'],
    analysis.name,
    invalid,
  )
  // A member has signed an invited job as it is.
  const offered = written.invited ? undefined : (given.offered ?? offeredTo(written, offerings))
  const additions = offered ? additionsTo(analysis, written, offered) : {}
  if (Object.keys(additions).length > 0) return again({ ...written, ...additions })
  const { fields, settings } = readFields(analysis, written, invalid)
  return new TableJob(fields, analysis, settings, source)
}

/** @internal The text of a job file, in any encoding that people save text in, and its name for errors. */
export const readJobFile = async (path: string): Promise<{ source: string; subject: string }> => ({
  source: await readTextFile(path, { maxBytes: MAX_FILE_BYTES, what: 'job file' }),
  subject: `The job file "${printable(path)}"`,
})

/** Reads a job file, in any encoding that people save text in. */
export async function loadJob(path: string, { analyses, offerings }: JobFileOptions = {}): Promise<TableJob> {
  const { source, subject } = await readJobFile(path)
  return parseJob(source, { subject, analyses, offerings })
}
