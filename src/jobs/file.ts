// Job files: an analysis with its fields, in JSON or YAML.
import { z } from 'zod'
import { checkVersion, invalidArgument, MheError, printable, quote } from '../../protocols/base/errors.js'
import { MAX_POINTS } from '../../protocols/session/session.js'
import { BUILT_IN } from '../analyses/built-in.js'
import { type Analysis, isAnalysis } from '../analyses/define/analysis.js'
import type { FieldForm, FieldKind } from '../analyses/define/form.js'
import { explain, foldKey, isMap, listOf, text, whole } from '../analyses/define/schemas.js'
import { derivedCategories, misuseOf, whyTooLong, withExpressions } from '../analyses/expressions.js'
import { rhoOf } from '../analyses/privacy/accountant.js'
import { whyNotPrivate } from '../analyses/privacy/answer.js'
import { privacyFields } from '../analyses/privacy/fields.js'
import { selectionFields } from '../analyses/selection.js'
import { foldName } from '../tables/cells/names.js'
import { readTextFile } from '../tables/files/disk.js'
import type { Derived } from '../tables/query.js'
import {
  categoriesField,
  hasCategoriesByColumn,
  lookUpIn,
  type Stated,
  withCategories,
} from './categories.js'
import { additionsTo, DEFAULT_MIN_ROWS, type Offered, offeredTo } from './fill-in.js'
import { invitedField } from './invited/list.js'
import { explainIssues, jobName, MAX_WAIT_SECONDS } from './job.js'
import type { SiteOffering } from './messages/questions.js'
import { isOneRoundType } from './one-round.js'
import { TableJob } from './table-job.js'
import type { Role } from './yaml/misreadings.js'
import { readYaml } from './yaml/read.js'
import { writeYaml } from './yaml/write.js'

export { DEFAULT_MIN_ROWS, TableJob }

const VERSION = 1
const BLANKS: readonly unknown[] = ['', 'null', '~', null]
const MAX_FILE_BYTES = 16 << 20
export const MAX_MIN_ROWS = 1000
export const NO_PRIVATE_INVITATIONS =
  'a job with invited contributors cannot be private, as only members can be counted on for their part of the noise. Leave out epsilon, or run the job among the members'

type Lists = Readonly<Record<string, readonly string[]>>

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

const common = z.object({
  version: whole(0, 1e9).default(VERSION),
  type: text,
  name: text.pipe(jobName),
  sites: listOf(text, 2, MAX_POINTS).optional(),
  minContributors: whole(2, MAX_POINTS).optional(),
  waitSeconds: whole(0, MAX_WAIT_SECONDS).optional(),
  strict: z.stringbool().optional(),
  table: text.optional(),
  minRows: whole(0, MAX_MIN_ROWS).optional(),
  zeros: text
    .transform(foldName)
    .pipe(z.enum(['withhold', 'show'], 'expected withhold or show'))
    .optional(),
  ...selectionFields,
  ...privacyFields,
  invited: invitedField.optional(),
})

const COMMON_ROLES: Record<string, Role> = {
  name: 'title',
  table: 'words',
  sites: 'list',
  categories: 'list',
  missing: 'list',
  derive: 'words',
  where: 'conditions',
  bounds: 'numbers',
  invited: { contributors: { name: 'title' } },
}

const ROLES: Record<FieldKind, Role | undefined> = {
  column: 'words',
  text: 'words',
  columns: 'list',
  categories: 'list',
  categoriesByColumn: 'list',
  list: 'list',
  edges: 'numbers',
  choice: undefined,
  whole: undefined,
  number: undefined,
  group: undefined,
}

const rolesOf = (fields: Readonly<Record<string, FieldForm>>): Record<string, Role | undefined> =>
  Object.fromEntries(
    Object.entries(fields).map(([name, { kind, fields }]) => [name, fields ? rolesOf(fields) : ROLES[kind]]),
  )

/** The built-in analyses and then the user's own, once it is clear that a job file can tell them and their fields apart. */
export function installed({ analyses = [] }: AnalysesOption = {}): Analysis[] {
  if (!Array.isArray(analyses) || !analyses.every(isAnalysis))
    invalidArgument('"analyses" must be a list of what defineAnalysis returns.')
  const all = [...new Set([...BUILT_IN, ...analyses])]
  for (const [i, { name, form }] of all.entries()) {
    if (all.findIndex((other) => other.name === name) < i)
      invalidArgument(`Two analyses are named ${name}. Rename yours.`)
    const keys = [...Object.keys(common.shape), ...Object.keys(form.fields)]
    const taken = keys.find((key, k) => keys.findIndex((other) => foldKey(other) === foldKey(key)) < k)
    if (taken)
      invalidArgument(
        `The analysis ${name} cannot have the field ${taken}: its job files have one of that name already.`,
      )
  }
  return all
}

function stated(data: unknown, field: string): string {
  const entries = isMap(data) ? Object.entries(data) : []
  return String(
    entries.find(([key, value]) => foldKey(key) === field && !BLANKS.includes(value))?.[1] ?? '',
  ).trim()
}

/** The fields, with the job's categories, and those that its `derived` columns have, put wherever its analysis takes some. */
function spreadCategories(
  { form: { fields } }: Analysis,
  written: Stated,
  listed: Lists | undefined,
  derived: readonly Derived[] | undefined,
): Stated {
  if (!listed && !derived) return written
  const all = { ...derivedCategories(derived), ...listed }
  const { categories: _, ...others } = written
  const { kind, of = '' } = fields.categories ?? {}
  // Where no field lists the columns, as with a formula, the analysis chooses from all.
  const own =
    kind !== 'categoriesByColumn' ? undefined : written[of] === undefined ? all : derived ? undefined : listed
  const stated = own ? { ...others, categories: own } : listed ? others : written
  return withCategories(fields, stated, lookUpIn(all))
}

/** Reads the text of a job file. */
export function parseJob(source: string, given: ParseOptions = {}): TableJob {
  const { subject = 'The job file', offerings = [] } = given
  const invalid = (reason: string, cause?: z.ZodError): never => {
    throw new MheError('INVALID_JOB', `${subject} is not valid: ${reason}.`, cause && { cause })
  }
  const analyses = installed(given)
  const analysisOf = (data: unknown): Analysis | undefined => {
    const type = foldName(stated(data, 'type'))
    return analyses.find(({ name }) => name === type)
  }
  const data = readYaml(source, invalid, (data) => ({
    ...COMMON_ROLES,
    ...rolesOf(analysisOf(data)?.form.fields ?? {}),
  }))
  if (!isMap(data)) {
    return invalid(
      'it must list fields, such as "type: stats", "name: payroll-march" and "columns: [salary]"',
    )
  }

  const version = stated(data, 'version')
  if (version) checkVersion('job file', Number(version) || version, VERSION)
  const analysis =
    analysisOf(data) ??
    invalid(
      `"type" must be one of ${analyses.map(({ name }) => name).join(', ')}, not ${quote(foldName(stated(data, 'type')))}. ` +
        'Any other analysis must be installed here, with --analyses',
    )

  const ownFields = Object.keys(analysis.form.fields)
  const known = [...new Set([...Object.keys(common.shape), ...ownFields, 'categories'])]
  const fields = new Map<string, unknown>()
  for (const [key, value] of Object.entries(data)) {
    if (BLANKS.includes(value)) continue
    const field = known.find((name) => foldKey(name) === foldKey(key))
    if (!field)
      return invalid(
        `a ${analysis.name} job has no field ${quote(key)}. Its fields are ${known.filter((name) => name !== 'invited').join(', ')}`,
      )
    if (fields.has(field)) invalid(`${field} is given twice`)
    fields.set(field, value)
  }
  const written: Stated = Object.fromEntries(fields)
  // A member has signed an invited job as it is.
  const offered = written.invited ? undefined : (given.offered ?? offeredTo(written, offerings))
  const additions = offered ? additionsTo(analysis, written, offered) : {}
  if (Object.keys(additions).length > 0)
    return parseJob(writeYaml({ ...written, ...additions }), { subject, analyses: given.analyses })
  const parse = <T>(schema: z.ZodType<T>, names: readonly string[], from = written): T => {
    const picked = Object.fromEntries(Object.entries(from).filter(([name]) => names.includes(name)))
    const result = schema.safeParse(picked, { error: explain })
    return result.success ? result.data : invalid(explainIssues(result.error), result.error)
  }
  const isGuarded = analysis.withholds !== undefined && !isOneRoundType(analysis)
  const {
    minRows = isGuarded ? DEFAULT_MIN_ROWS : 0,
    epsilon,
    bounds,
    derive,
    where,
    ...plain
  } = parse(common, known)
  const listed = hasCategoriesByColumn(analysis.form.fields, written)
    ? parse(categoriesField, ['categories']).categories
    : undefined
  const options = { ...plain, ...withExpressions(derive, where, lookUpIn(listed ?? {}), invalid) }
  if (options.invited && options.sites) invalid('a job with invited contributors has no "sites"')
  const settings = parse(
    analysis.schema,
    ownFields,
    spreadCategories(analysis, written, listed, options.derive),
  )
  const misuse = options.derive && misuseOf(analysis.columns(settings), options.derive)
  if (misuse) invalid(misuse)
  const [earlier] = analysis.earlier?.namesOf(settings) ?? []
  if (earlier !== undefined)
    invalid(`it uses the result of ${quote(earlier)}, and a single job has no earlier analysis`)
  if (epsilon === undefined) {
    if (bounds) invalid('bounds is for a private job. Add epsilon, or select rows with where')
    return new TableJob({ ...options, minRows }, analysis, settings, source)
  }
  if (options.strict === false) invalid('a private job is always strict. Leave out "strict: false"')
  const privacy = { epsilon, rho: rhoOf(epsilon), bounds }
  const fault = options.invited
    ? NO_PRIVATE_INVITATIONS
    : (whyNotPrivate(analysis, settings, privacy) ?? whyTooLong(options.derive))
  if (fault) invalid(fault)
  // Noise takes the place of the test for small cells.
  return new TableJob({ ...options, minRows: 0, zeros: undefined, privacy }, analysis, settings, source)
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
