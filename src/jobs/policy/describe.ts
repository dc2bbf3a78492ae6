// What a site agrees to by running a policy, in plain words.
import { listNames, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { BUILT_IN } from '../../analyses/built-in.js'
import type { Analysis } from '../../analyses/define/analysis.js'
import { quoteAll, smallCount } from '../../analyses/words.js'
import { type AnalysesOption, installed } from '../file.js'
import type { Policy, PolicyTable } from './file.js'

const TRUST_IN_MEMBERS =
  'This site trusts every member to run the software unchanged. One that does not can take the key, if it runs the coordinator or has its help, and then read what this site gave to every job, whatever the policy says.'

function describeSmallCounts(allowed: readonly Analysis[], { minRows, zeros }: Policy): string[] {
  const caveats = allowed.flatMap(({ name, caveat }) => (caveat ? `In ${name}, ${caveat}.` : []))
  if (minRows <= 1) return ['No small counts are withheld, so a result can show a single row.', ...caveats]
  const exempt = allowed.flatMap(({ name, withholds }) => (withholds ? [] : name))
  return [
    `With minRows ${minRows}, a result withholds the figures of a cell or group whose count of rows is ${smallCount(minRows, zeros === 'withhold')}. ` +
      `That does not hide every person or site${caveats.length + exempt.length > 0 ? ':' : '.'}`,
    ...caveats,
    ...(exempt.length > 0 ? [`In ${listNames(exempt)}, nothing is withheld.`] : []),
  ]
}

const TRUST_UNDER_SUM_KEY =
  'Analyses that only add run under the sum key, which members below the threshold cannot open even if they and the coordinator lie. They can shift a result unnoticed, and so get small cells opened and steer a study. Unless a job is strict or takes all its sites, they can also single out an input. So they can in any exact job whose other sites are all theirs.'

const TRUST_IN_OVERLAP =
  "A job of the type overlap runs under the general key. One member that lies can take that key, if it runs the coordinator or has its help, and then read this site's input to such jobs."

const trustInOwn = (names: readonly string[]): string =>
  `If a job of ${listNames(names)} multiplies, it runs under the general key. One member that lies can take that key, if it runs the coordinator or has its help, and then read this site's input to such jobs.`

const ASKS = 'Each job waits until "mhe approve" has shown what it reveals, and got a yes.'

const ASKS_NOBODY =
  'Nobody here is asked about a job. So this site trusts the operator not to subtract answers from one another, nor to ask jobs that fail on chosen rows. Either can show a single row or site. To see each job first, set "ask: true".'

const FIRST_VERSION =
  'This policy is of version 1: every answer is exact, and a refusal can tell of a row. One of version 2 has a privacy budget and stops such refusals. "mhe policy init" drafts one.'

const EXACT = {
  ask: 'A job that wants exact figures waits until "mhe approve" has shown what it reveals, and got a yes. No budget covers those, and two of them that differ by one person show that person.',
  allow:
    'Exact jobs are answered, and nobody here is asked. So this site trusts the operator not to subtract answers from one another, which can show any single row. To see each job first, set "exact: ask".',
  refuse: 'Jobs that want exact figures are refused.',
}

const EXPRESSIONS =
  'One exact job with an expression or a formula can show a single row, whatever minRows is. Only a person who reads it before approving can stop that.'

const PUBLIC =
  "The operator sees each table's name, its columns with their types, bounds and categories, and what is left of its budget. No row decides whether a job is refused, unless it makes the whole table unreadable. The operator also sees how long this site takes, which no noise hides."

function describeTable({ name, columns, dictionary, budget }: PolicyTable): string {
  const reads = `Of the table ${quote(name)}, a job may read or filter on ${quoteAll(columns)}.`
  if (!dictionary) return reads
  return budget === undefined
    ? `${reads} It has no budget, so no private question is answered from it.`
    : `${reads} Private questions, whose answers carry noise that hides any one row, need no approval until they have used up a budget of ε = ${budget}.`
}

/** One paragraph a line. */
export function describePolicy(policy: Policy, session: Session, own?: AnalysesOption): string[] {
  const { tables, allow, minSites = session.members.length, ask, exact } = policy
  const allowed = installed(own).filter(({ name }) => allow.includes(name))
  const listedOwn = policy.isAllowDefault
    ? []
    : allowed.flatMap((each) => (BUILT_IN.includes(each) ? [] : each.name))
  return [
    `This site answers the operator's jobs of the types ${listNames(allow) || '(none)'}, over at least ${minSites} sites. The coordinator and the members learn their pooled results, and what each job opens on the way.`,
    ...tables.map(describeTable),
    ...(exact ? [PUBLIC, EXACT[exact]] : []),
    ...(exact === 'refuse' ? [] : describeSmallCounts(allowed, policy)),
    ...((exact ? exact !== 'refuse' : ask) ? [EXPRESSIONS] : []),
    ...(exact ? [] : [ask ? ASKS : ASKS_NOBODY, FIRST_VERSION]),
    ...(session.version <= 2 ? [TRUST_IN_MEMBERS] : [TRUST_UNDER_SUM_KEY]),
    ...(session.version > 2 && allow.includes('overlap') ? [TRUST_IN_OVERLAP] : []),
    ...(session.version > 2 && listedOwn.length > 0 ? [trustInOwn(listedOwn)] : []),
  ]
}
