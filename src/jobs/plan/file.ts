// The file of a plan: named analyses, each of which is read as a job file with the plan's fields in it.
import { at, printable, quote } from '../../../protocols/base/errors.js'
import type { Analysis } from '../../analyses/define/analysis.js'
import { foldKey, isMap } from '../../analyses/define/schemas.js'
import { columnsBehind, whyTooLong } from '../../analyses/expressions.js'
import { foldName } from '../../tables/cells/names.js'
import { BadExpression } from '../../tables/expressions/syntax.js'
import type { Stated } from '../categories.js'
import { COMMON_FIELDS, fieldsIn, type Invalid, readFields, rolesFor, stated } from '../fields.js'
import { additionsTo, DEFAULT_MIN_ROWS, type Offered } from '../fill-in.js'
import type { CommonFields, PlanPart } from '../table/making.js'
import { TableJob } from '../table-job.js'
import type { Role } from '../yaml/misreadings.js'
import { PLAN, PlanJob } from './plan-job.js'

const MAX_ANALYSES = 50
const NAME = /^\p{L}[\p{L}\p{M}\p{N}_.-]{0,59}$/u
/** Maps by column. An analysis adds its own entries to the plan's. */
const EXTENDED = ['categories', 'derive', 'bounds']
/** Of the fields that any job has, those that an analysis may state. The others are the same for the whole plan. */
const OWN = ['type', 'where', ...EXTENDED]
/** The fields that only the plan may state. */
const OF_PLAN = COMMON_FIELDS.filter((field) => !OWN.includes(field))

interface Entry {
  readonly name: string
  readonly analysis: Analysis
  /** What it states itself. */
  readonly own: Stated
}

export interface WrittenPlan {
  /** All but `analyses`. */
  readonly fields: Stated
  readonly entries: readonly Entry[]
}

const ownFieldsOf = ({ form }: Analysis): string[] => Object.keys(form.fields)

const analysisOf = (data: unknown, installed: readonly Analysis[]): Analysis | undefined =>
  installed.find(({ name }) => name === foldName(stated(data, 'type')))

function listedIn(data: unknown): [string, unknown][] {
  const [, analyses] =
    Object.entries(isMap(data) ? data : {}).find(([key]) => foldKey(key) === 'analyses') ?? []
  return isMap(analyses) ? Object.entries(analyses) : []
}

export function planRoles(data: unknown, installed: readonly Analysis[]): Role {
  const each = listedIn(data)
    .slice(0, MAX_ANALYSES)
    .map(([name, own]) => [name, rolesFor(analysisOf(own, installed))] as const)
  return Object.assign(rolesFor(undefined), ...each.map(([, roles]) => roles), {
    analyses: Object.fromEntries(each),
  })
}

function entryOf(name: string, data: unknown, installed: readonly Analysis[], invalidPlan: Invalid): Entry {
  if (!NAME.test(name))
    invalidPlan(
      `analyses: a name starts with a letter, and has up to 60 letters, digits, dots, dashes and underscores, unlike ${quote(name)}`,
    )
  const invalid = within(name, invalidPlan)
  const analysis = analysisOf(data, installed)
  if (!analysis || !isMap(data))
    return invalid(
      `it needs a "type", one of ${installed.map((each) => each.name).join(', ')}, and the fields of that type`,
    )
  const stray = OF_PLAN.find((field) => Object.keys(data).some((key) => foldKey(key) === foldKey(field)))
  if (stray) invalid(`${stray} is the same for the whole plan. State it above "analyses"`)
  return { name, analysis, own: fieldsIn(data, [...OWN, ...ownFieldsOf(analysis)], analysis.name, invalid) }
}

/** Names the analysis in its errors, unless the fault is in a field of the plan. */
const within =
  (name: string, invalid: Invalid): Invalid =>
  (reason, cause) =>
    invalid(
      OF_PLAN.some((field) => reason.startsWith(`${field}: `)) ? reason : `analyses.${name}: ${reason}`,
      cause,
    )

/** Sorts out the fields, and checks none of their values yet. */
export function writtenPlan(data: Stated, installed: readonly Analysis[], invalid: Invalid): WrittenPlan {
  const listed = listedIn(data)
  if (listed.length === 0 || listed.length > MAX_ANALYSES)
    invalid(
      `a plan needs "analyses", with 1 to ${MAX_ANALYSES} names and the fields of each, such as "ages: { type: stats, columns: [age] }"`,
    )
  const entries = listed.map(([name, own]) => entryOf(name, own, installed, invalid))
  const twice = entries.find(
    ({ name }, i) => entries.findIndex((other) => foldKey(other.name) === foldKey(name)) < i,
  )
  if (twice) invalid(`analyses: ${quote(twice.name)} is too like an earlier name. Rename it`)
  const inheritable = entries.flatMap(({ analysis }) => ownFieldsOf(analysis))
  const known = [...COMMON_FIELDS, 'categories', 'analyses', ...inheritable]
  const { analyses: _, ...fields } = fieldsIn(data, known, PLAN, invalid)
  if (fields.invited) invalid('invited contributors come only once, so they cannot answer a plan')
  return { fields, entries }
}

/** An entry of `own` takes the place of the plan's for the same column. */
function extend(inherited: unknown, own: unknown): unknown {
  if (!isMap(inherited) || !isMap(own)) return own ?? inherited
  const spelt = new Map(Object.keys(own).map((key) => [foldName(key), key]))
  const kept = Object.entries(inherited).map(([key, value]) => [spelt.get(foldName(key)) ?? key, value])
  return { ...Object.fromEntries(kept), ...own }
}

/** An analysis as a job file of its own, but for the plan's `where`, which holds beside its own. */
function asJobFile({ analysis, own }: Entry, plan: Stated): Stated {
  const known = [...COMMON_FIELDS, ...ownFieldsOf(analysis)]
  // The plan's list of values is for the plan's column.
  const isForOther = (field: string): boolean => {
    const column = analysis.form.fields[field]?.of ?? ''
    return (
      [own[column], plan[column]].every(Boolean) &&
      foldName(String(own[column])) !== foldName(String(plan[column]))
    )
  }
  const inherited = Object.entries(plan).filter(
    ([field]) => known.includes(field) && field !== 'where' && !isForOther(field),
  )
  const maps = EXTENDED.map((field) => [field, extend(plan[field], own[field])]).filter(([, value]) => value)
  return { ...Object.fromEntries(inherited), ...own, ...Object.fromEntries(maps) }
}

/**
 * The plan's file with what the offers add, if they add anything. Categories go to the analysis that lacks them, since
 * a column that one groups by may be a number in another's formula.
 */
export function filledPlan({ fields, entries }: WrittenPlan, offered: Offered): Stated | undefined {
  const forAll: Record<string, unknown> = {}
  let isChanged = false
  const analyses = entries.map((entry) => {
    const file = asJobFile(entry, fields)
    const own: Record<string, unknown> = { ...entry.own }
    for (const [field, value] of Object.entries(
      additionsTo(entry.analysis, { ...file, where: [fields.where, file.where] }, offered),
    )) {
      isChanged = true
      if (!EXTENDED.includes(field)) forAll[field] = value
      else {
        const added = Object.entries(Object(value)).filter(
          ([key]) => !Object.hasOwn(Object(file[field]), key),
        )
        own[field] = { ...Object(own[field]), ...Object.fromEntries(added) }
      }
    }
    return [entry.name, own]
  })
  return isChanged ? { ...fields, ...forAll, analyses: Object.fromEntries(analyses) } : undefined
}

/** A column that an analysis derives hides any of its name, also from the plan's `where`, which would then mean other rows. */
function checkSameRows(
  { own }: Entry,
  plan: Stated,
  { derive, where }: CommonFields,
  invalid: Invalid,
): void {
  // The plan's conditions come first.
  const count = isMap(plan.where) ? Object.keys(plan.where).length : Number(plan.where !== undefined)
  const behind = columnsBehind({ derive, where: where?.slice(0, count) })
  const hiding = Object.keys(Object(own.derive)).find((name) => behind.has(foldName(name)))
  if (hiding)
    invalid(
      `derive.${printable(hiding)}: the plan's "where" rests on that column, so it must be the same in every analysis. Choose another name, or derive it above "analyses"`,
    )
}

const derivationOf = ({ derive = [] }: Pick<CommonFields, 'derive'>): string =>
  JSON.stringify(derive.flatMap(({ name, text, kind, isFilter }) => (isFilter ? [] : [name, text, kind])))

/** The settings, with those of the earlier analyses whose results they use. */
function bound(
  analysis: Analysis,
  { fields, settings }: { fields: CommonFields; settings: unknown },
  earlier: readonly PlanPart[],
  invalid: Invalid,
): { settings: unknown; needs: readonly string[] } {
  const needs = analysis.earlier?.namesOf(settings) ?? []
  if (needs.length === 0) return { settings, needs }
  const used = needs.map((need): [string, unknown] => {
    const job = earlier.find(({ name }) => name === need)?.job
    if (job?.analysis !== analysis)
      return invalid(
        `it uses the result of ${quote(need)}, and no ${analysis.name} of that name stands before it`,
      )
    if (derivationOf(job.selection) !== derivationOf(fields))
      invalid(
        `it uses the result of ${quote(need)}, so both need the same "derive". State that above "analyses"`,
      )
    return [need, job.settings]
  })
  try {
    const whole = analysis.earlier?.bind(settings, new Map(used))
    analysis.columns(whole)
    return { settings: whole, needs }
  } catch (error) {
    if (error instanceof BadExpression) invalid(error.message)
    throw error
  }
}

export function planOf(
  { fields: given, entries }: WrittenPlan,
  source: string,
  invalidPlan: Invalid,
): PlanJob {
  const plan = { minRows: String(DEFAULT_MIN_ROWS), ...given }
  const parts: PlanPart[] = []
  const read = entries.map((entry) => {
    const { name, analysis } = entry
    const invalid = within(name, invalidPlan)
    const own = readFields(analysis, asJobFile(entry, plan), invalid, plan)
    const { fields } = own
    checkSameRows(entry, plan, fields, invalid)
    const { settings, needs } = bound(analysis, own, parts, invalid)
    // The shares are fixed before any data is seen.
    const privacy = fields.privacy && { ...fields.privacy, rho: fields.privacy.rho / entries.length }
    const job = new TableJob({ ...fields, privacy }, analysis, settings, source).today
    if (!job.onlyAdds)
      invalid(
        `${analysis.name} multiplies, so it runs under the general key, and a plan does not. Run it as a job of its own`,
      )
    parts.push({ name, needs, job })
    return fields
  })
  const { missing, derive, where, ...common } = at(read, 0)
  const fault = common.privacy && whyTooLong(read.flatMap((each) => each.derive ?? []))
  if (fault) invalidPlan(`${fault}. An expression of the plan counts once for each analysis`)
  return new PlanJob(common, parts, source)
}
