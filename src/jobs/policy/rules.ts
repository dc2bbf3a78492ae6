// Holds a job against a policy. A refusal goes to the operator, so it names rules, and nothing of the data.
import { listNames, MheError, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import type { Analysis } from '../../analyses/define/analysis.js'
import { quoteAll, smallCount } from '../../analyses/words.js'
import { indexByName } from '../../tables/cells/names.js'
import { type AnalysesOption, installed } from '../file.js'
import { rosterOf } from '../job.js'
import type { Offering } from '../messages/questions.js'
import type { TableJob } from '../table-job.js'
import type { Policy, PolicyTable } from './file.js'

const LEAST_MAX_ROWS = 1_000_000

export function refuse(reason: string): never {
  throw new MheError('REFUSED', reason)
}

/** A refusal under one rule of a policy. */
export class Breach extends MheError {
  readonly rule: 'allow' | 'tables' | 'columns' | 'minSites' | 'minRows' | 'ask'
  /** The columns that are not offered. */
  readonly names: readonly string[]

  constructor(rule: Breach['rule'], reason: string, names: readonly string[] = []) {
    super('REFUSED', reason)
    this.rule = rule
    this.names = names
  }
}

export function offeringOf(
  { tables, allow, minSites, minRows, ask }: Policy,
  { members }: Session,
): Offering {
  return {
    tables: tables.map(({ name, columns }) => ({ name, columns: [...columns] })),
    allow: [...allow],
    minSites: minSites ?? members.length,
    minRows,
    ask,
  }
}

function tableFor({ tables }: Policy, job: TableJob): PolicyTable {
  const names = tables.map(({ name }) => name)
  const offered =
    names.length > 0 ? `It offers ${quoteAll(names)}.` : 'It offers none; leave it out with "sites".'
  const index =
    job.table === undefined ? (tables.length === 1 ? 0 : undefined) : indexByName(names)(job.table)
  const problem =
    job.table === undefined
      ? 'needs the job to name a table, with a line "table: NAME"'
      : `has no table ${quote(job.table)}`
  const table = tables[index ?? -1]
  if (table) return table
  throw new Breach('tables', `Its policy's "tables" ${problem}. ${offered}`)
}

/** Why a policy refuses a job, as far as that follows from what it tells the operator. */
export function objectionTo(
  job: TableJob,
  { allow, minSites, minRows, ask }: Offering,
  { members }: Session,
): Breach | undefined {
  const { minContributors } = rosterOf(
    job.definition,
    members.map(({ id }) => id),
  )
  if (!allow.includes(job.type))
    return new Breach(
      'allow',
      `Its policy's "allow" does not list the type ${job.type}. It lists ${listNames(allow) || 'none'}.`,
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
  if (job.hasExpressions && !ask)
    return new Breach(
      'ask',
      'Its policy has no "ask: true", which a job with an expression or a formula needs, since one can single out a row. Have that site set it, or do without them.',
    )
  return undefined
}

/** The table to read, unless the job takes no input from this site. */
export function admit(
  policy: Policy,
  job: TableJob,
  session: Session,
  site: string,
): PolicyTable | undefined {
  const objection = objectionTo(job, offeringOf(policy, session), session)
  if (objection?.rule === 'allow') throw objection
  const table = (job.definition.sites?.includes(site) ?? true) ? tableFor(policy, job) : undefined
  const isOffered = indexByName(table?.columns ?? [])
  const others = [...new Set(job.columns)].filter((name) => isOffered(name) === undefined)
  if (table && others.length > 0)
    throw new Breach(
      'columns',
      `Its policy's "columns" for the table ${quote(table.name)} do not include ${quoteAll(others)}, so no job may read or filter on that.`,
      others,
    )
  if (objection) throw objection
  if (table && Number(Object(job.settings).maxRows ?? LEAST_MAX_ROWS) < LEAST_MAX_ROWS)
    refuse(
      `Under a policy "maxRows" is at least ${LEAST_MAX_ROWS}, since a failure to meet it would count this site's rows. Remove that line.`,
    )
  return table
}

const TRUST_IN_MEMBERS =
  'This site trusts every member to run the software unchanged. One that does not can take the key, if it runs the coordinator or has its help, and then read what this site gave to every job, whatever the policy says.'

function describeSmallCounts(allowed: readonly Analysis[], minRows: number): string[] {
  const caveats = allowed.flatMap(({ name, caveat }) => (caveat ? `In ${name}, ${caveat}.` : []))
  if (minRows <= 1) return ['No small counts are withheld, so a result can show a single row.', ...caveats]
  const exempt = allowed.flatMap(({ name, withholds }) => (withholds ? [] : name))
  return [
    `With minRows ${minRows}, a result withholds the figures of a cell or group whose count of rows is ${smallCount(minRows)}. ` +
      `That does not hide every person or site${caveats.length + exempt.length > 0 ? ':' : '.'}`,
    ...caveats,
    ...(exempt.length > 0 ? [`In ${listNames(exempt)}, nothing is withheld.`] : []),
  ]
}

const TRUST_UNDER_SUM_KEY =
  'Analyses that only add run under the sum key, which members below the threshold cannot open even if they and the coordinator lie. They can shift a result unnoticed, and so get small cells opened and steer a study. Unless a job is strict or takes all its sites, they can also single out an input.'

const TRUST_IN_OVERLAP =
  "A job of the type overlap runs under the general key. One member that lies can take that key, if it runs the coordinator or has its help, and then read this site's input to such jobs."

/** What a site agrees to by running a policy, one paragraph a line. */
export function describePolicy(policy: Policy, session: Session, own?: AnalysesOption): string[] {
  const { tables, allow, minSites, minRows, ask } = offeringOf(policy, session)
  const allowed = installed(own).filter(({ name }) => allow.includes(name))
  return [
    `This site answers the operator's jobs of the types ${listNames(allow) || '(none)'}, over at least ${minSites} sites. The coordinator and the members learn their pooled results, and what each job opens on the way.`,
    ...tables.map(
      ({ name, columns }) => `Of the table ${quote(name)}, a job may read or filter on ${quoteAll(columns)}.`,
    ),
    ...describeSmallCounts(allowed, minRows),
    ask
      ? 'Each job waits until "mhe approve" has shown what it reveals, and got a yes.'
      : 'Nobody here is asked about a job. So this site trusts the operator not to subtract answers from one another, nor to ask jobs that fail on chosen rows. Either can show a single row or site. To see each job first, set "ask: true".',
    ...(session.version <= 2 ? [TRUST_IN_MEMBERS] : [TRUST_UNDER_SUM_KEY]),
    ...(session.version > 2 && allow.includes('overlap') ? [TRUST_IN_OVERLAP] : []),
  ]
}
