// The fields of one analysis in a job file: those that every job has, and its own.
import { z } from 'zod'
import { quote } from '../../protocols/base/errors.js'
import { MAX_POINTS } from '../../protocols/session/session.js'
import type { Analysis } from '../analyses/define/analysis.js'
import type { FieldForm, FieldKind } from '../analyses/define/form.js'
import { explain, foldKey, isMap, listOf, text, whole } from '../analyses/define/schemas.js'
import { derivedCategories, misuseOf, whyTooLong, withExpressions } from '../analyses/expressions.js'
import { rhoOf } from '../analyses/privacy/accountant.js'
import { whyNotPrivate } from '../analyses/privacy/answer.js'
import { privacyFields } from '../analyses/privacy/fields.js'
import { selectionFields } from '../analyses/selection.js'
import { foldName } from '../tables/cells/names.js'
import type { Derived } from '../tables/query.js'
import {
  categoriesField,
  hasCategoriesByColumn,
  lookUpIn,
  type Stated,
  withCategories,
} from './categories.js'
import { DEFAULT_MIN_ROWS } from './fill-in.js'
import { invitedField } from './invited/list.js'
import { explainIssues, jobName, MAX_WAIT_SECONDS } from './job.js'
import { isOneRoundType } from './one-round.js'
import type { CommonFields } from './table/making.js'
import type { Role } from './yaml/misreadings.js'

export const VERSION = 1
const BLANKS: readonly unknown[] = ['', 'null', '~', null]
export const MAX_MIN_ROWS = 1000
export const NO_PRIVATE_INVITATIONS =
  'a job with invited contributors cannot be private, as only members can be counted on for their part of the noise. Leave out epsilon, or run the job among the members'

type Lists = Readonly<Record<string, readonly string[]>>

/** Throws, with the file's name before the reason. */
export type Invalid = (reason: string, cause?: Error) => never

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

export const COMMON_FIELDS: readonly string[] = Object.keys(common.shape)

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
  expression: 'words',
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

export const rolesFor = (analysis: Analysis | undefined): Record<string, Role | undefined> => ({
  ...COMMON_ROLES,
  ...rolesOf(analysis?.form.fields ?? {}),
})

export function stated(data: unknown, field: string): string {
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
  isInPlan: boolean,
): Stated {
  if (!listed && !derived) return written
  const all = { ...derivedCategories(derived), ...listed }
  const { categories: _, ...others } = written
  const { kind, of = '' } = fields.categories ?? {}
  // Where no field lists the columns, as with a formula, the analysis chooses from all.
  const mayHaveOthers = derived !== undefined || isInPlan
  const own =
    kind !== 'categoriesByColumn'
      ? undefined
      : written[of] === undefined
        ? all
        : mayHaveOthers
          ? undefined
          : listed
  const stated = own ? { ...others, categories: own } : listed ? others : written
  return withCategories(fields, stated, lookUpIn(all))
}

/** The fields that are not blank, spelt as in `names`. */
export function fieldsIn(data: Stated, names: readonly string[], type: string, invalid: Invalid): Stated {
  const known = [...new Set(names)]
  const fields = new Map<string, unknown>()
  for (const [key, value] of Object.entries(data)) {
    if (BLANKS.includes(value)) continue
    const field = known.find((name) => foldKey(name) === foldKey(key))
    if (!field)
      return invalid(
        `a ${type} job has no field ${quote(key)}. Its fields are ${known.filter((name) => name !== 'invited').join(', ')}`,
      )
    if (fields.has(field)) invalid(`${field} is given twice`)
    fields.set(field, value)
  }
  return Object.fromEntries(fields)
}

/**
 * Checks the values. `plan` has the fields of the plan that holds the analysis, if one does. Its `where` then holds too,
 * the categories may be those of other analyses, and earlier results may be used.
 */
export function readFields(
  analysis: Analysis,
  written: Stated,
  invalid: Invalid,
  plan?: Stated,
): { fields: CommonFields; settings: unknown } {
  const isInPlan = plan !== undefined
  const ownFields = Object.keys(analysis.form.fields)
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
  } = parse(common, COMMON_FIELDS)
  const listed = hasCategoriesByColumn(analysis.form.fields, written)
    ? parse(categoriesField, ['categories']).categories
    : undefined
  const wheres = [plan && parse(common.pick({ where: true }), ['where'], plan).where, where]
  const options = { ...plain, ...withExpressions(derive, wheres, lookUpIn(listed ?? {}), invalid) }
  if (options.invited && options.sites) invalid('a job with invited contributors has no "sites"')
  const settings = parse(
    analysis.schema,
    ownFields,
    spreadCategories(analysis, written, listed, options.derive, isInPlan),
  )
  const misuse = options.derive && misuseOf(analysis.columns(settings), options.derive)
  if (misuse) invalid(misuse)
  const [earlier] = analysis.earlier?.namesOf(settings) ?? []
  if (earlier !== undefined && !isInPlan)
    invalid(`it uses the result of ${quote(earlier)}, and a single job has no earlier analysis`)
  if (epsilon === undefined) {
    if (bounds) invalid('bounds is for a private job. Add epsilon, or select rows with where')
    return { fields: { ...options, minRows }, settings }
  }
  if (options.strict === false) invalid('a private job is always strict. Leave out "strict: false"')
  const privacy = { epsilon, rho: rhoOf(epsilon), bounds }
  const fault = options.invited
    ? NO_PRIVATE_INVITATIONS
    : (whyNotPrivate(analysis, settings, privacy) ?? whyTooLong(options.derive))
  if (fault) invalid(fault)
  // Noise takes the place of the test for small cells.
  return { fields: { ...options, minRows: 0, zeros: undefined, privacy }, settings }
}
