// A site pays for a private job even if others refuse it. So one that the offers show must fail is put to nobody.
import { listNames, MheError, printable } from '../../../protocols/base/errors.js'
import { isEnough, type Job, rosterOf } from '../job.js'
import type { Requester } from '../messages/messages.js'
import { foreseeRefusal } from '../policy/rules.js'
import { TableJob } from '../table-job.js'
import { listTables } from './client.js'

const MAX_REASONS = 3

export async function spareBudgets(coordinator: Requester, job: Job, signal?: AbortSignal): Promise<void> {
  if (!(job instanceof TableJob)) return
  const { session } = coordinator
  const members = session.members.map(({ id }) => id)
  const roster = rosterOf(job.definition, members)
  const byReason = new Map<string, string[]>()
  for (const offering of await listTables(coordinator, { signal })) {
    const reason = foreseeRefusal(offering, job, session, offering.site)?.message
    if (reason) byReason.set(reason, [...(byReason.get(reason) ?? []), offering.site])
  }
  const refusing = [...byReason.values()].flat()
  const others = (sites: readonly string[]): string[] => sites.filter((site) => !refusing.includes(site))
  if (isEnough(roster, others(roster.sites)) && session.isQuorum(others(members))) return
  const reasons = [...byReason]
    .slice(0, MAX_REASONS)
    .map(([reason, sites]) => `${listNames(sites)} would refuse. ${printable(reason)}`)
  throw new MheError('REFUSED', `${reasons.join(' ')} No site was asked, so none has paid.`)
}
