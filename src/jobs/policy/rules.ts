// Holds a job against a policy. A refusal goes to the operator, so it follows from what the site offers, and from nothing in its data.
import { listNames, MheError, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { columnsBehind } from '../../analyses/expressions.js'
import { quoteAll, RECODE } from '../../analyses/words.js'
import { foldName, indexByName, named } from '../../tables/cells/names.js'
import { type Dictionary, describeValues } from '../../tables/dictionary/dictionary.js'
import { canBeOtherThanBinary, viewsOf } from '../../tables/dictionary/views.js'
import { type Balance, canPay, describeShortfall } from '../budget/balance.js'
import { rosterOf } from '../job.js'
import type { OfferedTable, Offering } from '../messages/questions.js'
import type { TableJob } from '../table-job.js'
import type { Policy } from './file.js'

const LEAST_MAX_ROWS = 1_000_000

export function refuse(reason: string): never {
  throw new MheError('REFUSED', reason)
}

/** A refusal under one rule of a policy. */
export class Breach extends MheError {
  readonly rule:
    | 'allow'
    | 'tables'
    | 'columns'
    | 'minSites'
    | 'minRows'
    | 'ask'
    | 'exact'
    | 'zeros'
    | 'strict'
    | 'budget'
  /** The columns that are not offered. */
  readonly names: readonly string[]

  constructor(rule: Breach['rule'], reason: string, names: readonly string[] = []) {
    super('REFUSED', reason)
    this.rule = rule
    this.names = names
  }
}

/** `balances` are by table. Without them, each budget is offered as if nothing were spent. */
export function offeringOf(
  { tables, allow, minSites, minRows, ask, version, exact, zeros }: Policy,
  { members }: Session,
  balances?: ReadonlyMap<string, Balance | undefined>,
): Offering {
  return {
    tables: tables.map(({ name, columns, dictionary, budget, reading }) => ({
      name,
      columns: [...columns],
      ...(dictionary && { dictionary }),
      ...(dictionary && reading.allowNoMatch && { allowNoMatch: true }),
      ...(budget && { budget: balances?.get(name) ?? { epsilon: budget, rhoSpent: 0 } }),
    })),
    allow: [...allow],
    minSites: minSites ?? members.length,
    minRows,
    ask,
    ...(version && { version, exact, zeros }),
  }
}

function tableFor({ tables }: Offering, job: TableJob): OfferedTable {
  const table = named(tables, job.table)
  if (table) return table
  const names = tables.map(({ name }) => name)
  const offered =
    names.length > 0 ? `It offers ${quoteAll(names)}.` : 'It offers none; leave it out with "sites".'
  const problem =
    job.table === undefined
      ? 'needs the job to name a table, with a line "table: NAME"'
      : `has no table ${quote(job.table)}`
  throw new Breach('tables', `Its policy's "tables" ${problem}. ${offered}`)
}

/** A policy holds each analysis of a plan against its rules. */
export const analysesOf = (job: TableJob): TableJob[] =>
  job.parts.length > 0 ? job.parts.map((part) => part.job) : [job]

/** Why a policy refuses a job, whichever table that reads. */
export function objectionTo(job: TableJob, offering: Offering, { members }: Session): Breach | undefined {
  const { allow, minSites, minRows, ask, version, exact, zeros } = offering
  const { minContributors } = rosterOf(
    job.definition,
    members.map(({ id }) => id),
  )
  const unlisted = analysesOf(job).find(({ type }) => !allow.includes(type))
  if (unlisted)
    return new Breach(
      'allow',
      `Its policy's "allow" does not list the type ${unlisted.type}. It lists ${listNames(allow) || 'none'}.`,
    )
  if (exact === 'refuse' && !job.privacy)
    return new Breach(
      'exact',
      'Its policy has "exact: refuse". Ask a private question, with a line such as "epsilon: 1".',
    )
  if (minContributors < minSites)
    return new Breach(
      'minSites',
      `Its policy's "minSites" is ${minSites}, and the job may run over ${minContributors}. ${job.invited ? 'Invite more' : 'Widen "sites"'}, or raise "minContributors".`,
    )
  if (job.minRows !== undefined && job.minRows < minRows)
    return new Breach(
      'minRows',
      `Its policy's "minRows" is ${minRows}, and the job's is ${job.minRows}. Set "minRows" to ${minRows} in the job file.`,
    )
  if (job.hasExpressions && !ask && !version)
    return new Breach(
      'ask',
      'Its policy has no "ask: true", which a job with an expression or a formula needs, since one can single out a row. Have that site set it, or do without them.',
    )
  if (zeros === 'withhold' && job.minRows !== undefined && minRows > 1 && !job.withholdsZeros)
    return new Breach(
      'zeros',
      'Its policy has "zeros: withhold", and the job shows counts of 0. Set "zeros" to withhold in the job file.',
    )
  if (version === 2 && !job.definition.strict)
    return new Breach(
      'strict',
      'Its policy is of version 2, which answers strict jobs only. Set "strict" to true in the job file.',
    )
  return undefined
}

/** Rows with other codes would count as missing. With R's 1 and 2, all that is left would be a curve of the censored rows. */
function checkBinary({ analysis, settings, selection }: TableJob, dictionary: Dictionary): void {
  const name = analysis.refuses(settings)?.binary
  const entry = name === undefined ? undefined : named(dictionary, name)
  // Of a column that the job derives or filters on, the dictionary does not say which values are left.
  if (!entry || named(selection.derive ?? [], name) || columnsBehind(selection).has(foldName(entry.name)))
    return
  if (canBeOtherThanBinary(entry, selection.missing))
    refuse(
      `By its dictionary, ${quote(entry.name)} can be ${describeValues(entry)}, and the job needs 0 or 1 there. ${RECODE} List a code for "unknown" under "missing".`,
    )
}

/** The table to read, unless the job takes no input from this site. What is left of its budget is not looked at. */
export function admit(
  offering: Offering,
  job: TableJob,
  session: Session,
  site: string,
): OfferedTable | undefined {
  const objection = objectionTo(job, offering, session)
  if (objection?.rule === 'allow') throw objection
  const table = (job.definition.sites?.includes(site) ?? true) ? tableFor(offering, job) : undefined
  const isOffered = indexByName(table?.columns ?? [])
  const others = [...new Set(job.columns)].filter((name) => isOffered(name) === undefined)
  if (table && others.length > 0)
    throw new Breach(
      'columns',
      `Its policy's "columns" for the table ${quote(table.name)} do not include ${quoteAll(others)}, so no job may read or filter on that.`,
      others,
    )
  if (objection) throw objection
  if (!table) return undefined
  if (job.privacy && !table.budget)
    throw new Breach(
      'budget',
      `Its policy has no "budget" for the table ${quote(table.name)}${offering.version ? '' : ', as it is of version 1'}, so it answers no private question. Leave out "epsilon", or have the site set a budget.`,
    )
  if (table.dictionary) {
    viewsOf(table.dictionary, job.schema, table.allowNoMatch)
    for (const each of analysesOf(job)) checkBinary(each, table.dictionary)
  } else if (
    analysesOf(job).some(
      ({ settings }) => Number(Object(settings).maxRows ?? LEAST_MAX_ROWS) < LEAST_MAX_ROWS,
    )
  )
    refuse(
      `Under a policy "maxRows" is at least ${LEAST_MAX_ROWS}, since a failure to meet it would count this site's rows. Remove that line.`,
    )
  return table
}

/** Why a site would refuse a job that it has not met yet, by its offer. */
export function foreseeRefusal(
  offering: Offering,
  job: TableJob,
  session: Session,
  site: string,
): MheError | undefined {
  try {
    const { budget } = admit(offering, job, session, site) ?? {}
    return job.privacy && budget && !canPay(budget, job.privacy)
      ? new Breach('budget', describeShortfall(budget, job.privacy))
      : undefined
  } catch (error) {
    return MheError.from(error)
  }
}
