// What the sites would say to a job, by the policies that they have announced.
import { listNames, printable } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { quoted } from '../../analyses/words.js'
import type { TableJob } from '../../jobs/file.js'
import { isEnough, rosterOf } from '../../jobs/job.js'
import type { SiteOffering } from '../../jobs/operator/client.js'
import { Breach, foreseeRefusal } from '../../jobs/policy/rules.js'
import { named } from '../../tables/cells/names.js'
import { ANSWERS, LABELS, type Refusal } from './api.js'

const MAX_REFUSALS = 10

/** The reason and its remedy, for someone who has the form before them. */
function inFormWords({ rule, names, message }: Breach, offering: SiteOffering, job: TableJob): string {
  const { minRows, minSites, exact, tables } = offering
  const choose = (answer: string): string => `${quoted(answer)} under ${quoted(LABELS.answer)}`
  const orExact = exact === 'refuse' ? '' : `, or choose ${choose(ANSWERS.exact)}`
  const untick = `or untick it under ${quoted(LABELS.sites)}`
  const words: Partial<Record<Breach['rule'], string>> = {
    allow: `It does not answer this kind of question. Choose another under ${quoted(LABELS.type)}.`,
    tables: `It needs a table that it offers. Choose another under ${quoted(LABELS.table)}, ${untick}.`,
    columns: `It does not offer ${listNames(names.map(quoted))}. Leave that out of the question and its filters, ${untick}.`,
    exact: `It gives no exact answers. Choose ${choose(ANSWERS.private)}.`,
    budget: named(tables, job.table)?.budget
      ? `Its privacy budget cannot pay for this. Lower ${quoted(LABELS.epsilon)} to what is left, have the site raise its budget${orExact}.`
      : `It has no privacy budget for this table. Have the site set one${orExact}.`,
    minRows: `Set ${quoted(LABELS.minRows)} to ${minRows} or more.`,
    minSites: `Tick at least ${minSites} under ${quoted(LABELS.sites)}, and leave ${quoted(LABELS.minContributors)} empty or set it to ${minSites} or more.`,
  }
  return words[rule] ?? message
}

export function refusalsOf(job: TableJob, session: Session, offerings: readonly SiteOffering[]): Refusal[] {
  const members = session.members.map(({ id }) => id)
  const roster = rosterOf(job.definition, members)
  const byReason = new Map<string, { sites: string[]; inForm: string }>()
  for (const offering of offerings) {
    const { site } = offering
    const error = foreseeRefusal(offering, job, session, site)
    if (!error) continue
    const { message } = error
    const inForm = error instanceof Breach ? inFormWords(error, offering, job) : message
    if (!byReason.get(message)?.sites.push(site)) byReason.set(message, { sites: [site], inForm })
  }
  const refusing = new Set([...byReason.values()].flatMap(({ sites }) => sites))
  const others = (sites: readonly string[]): string[] => sites.filter((site) => !refusing.has(site))
  const isFatal = !isEnough(roster, others(roster.sites)) || !session.isQuorum(others(members))
  return [...byReason].slice(0, MAX_REFUSALS).map(([inFile, { sites, inForm }]) => {
    const who = `${listNames(sites)} would refuse${isFatal ? '' : ', and the job can go on without that'}.`
    return { inFile: printable(`${who} ${inFile}`), inForm: printable(`${who} ${inForm}`), isFatal }
  })
}
